"""Every sample response of every supported provider, served over loopback."""

import json
from dataclasses import dataclass
from datetime import datetime

import pytest

from ocs_agent.series import HOUR
from tests.support.feeds import gaps, make_feed, value_at, values
from tests.support.http import Reply

UNSUPPORTED = {"awattar", "energinet", "solcast"}


@dataclass(frozen=True)
class Case:
    source: str
    now: str = "2026-01-15T12:30Z"
    present: float | None = None
    counts: tuple[int, int] = (0, 0)  # Actual and forecast periods.
    problem: str | None = None
    status: int = 200


CASES = {
    "electricitymaps/error-401-invalid-token.json": Case(
        "electricitymaps", problem="Invalid auth", status=401
    ),
    "electricitymaps/error-401-not-in-plan.json": Case("electricitymaps", problem="zoneKey=GB", status=401),
    "electricitymaps/home-assistant-no-data.invented.json": Case("electricitymaps", problem="no intensity"),
    "electricitymaps/v4-forecast.invented.json": Case("electricitymaps", present=300, counts=(1, 25)),
    "electricitymaps/v4-history.invented.json": Case("electricitymaps", present=300, counts=(24, 0)),
    "electricitymaps/v4-latest.invented.json": Case("electricitymaps", present=300, counts=(1, 0)),
    "electricitymaps/v5-error-403-not-licensed.invented.json": Case(
        "electricitymaps", problem="OCS_CARBON_TOKEN", status=403
    ),
    "energy-charts/co2eq-at.json": Case("energy-charts", "2024-03-22T18:05Z", 88.3, (73, 212)),
    "energy-charts/co2eq-ch.json": Case("energy-charts", "2024-03-22T17:05Z", 14.8, (18, 42)),
    "energy-charts/co2eq-de.json": Case("energy-charts", "2024-03-22T16:20Z", 398.5, (66, 123)),
    "energy-charts/co2eq-fr.json": Case("energy-charts", "2024-03-22T18:05Z", 49.5, (19, 29)),
    "energy-charts/error-400-unknown-country.txt": Case("energy-charts", problem="'xx' is not", status=400),
    "energy-charts/price-v1.json": Case("day-ahead", "2024-12-09T23:30Z", 0.09285, (48, 0)),
    "energy-charts/price-v2.json": Case("day-ahead", "2026-10-06T22:20Z", 0.20153, (8, 0)),
    "forecast-solar/error-429.json": Case("forecast-solar", problem="rate limit", status=429),
    "forecast-solar/estimate-personal.json": Case("forecast-solar", "2024-04-27T02:48Z", None, (0, 104)),
    "forecast-solar/estimate-public.json": Case("forecast-solar", "2024-04-26T16:56Z", None, (0, 56)),
    "neso/empty-200-national.json": Case("neso", problem="no intensity"),
    "neso/empty-200-null.json": Case("neso", problem="no intensity"),
    "neso/empty-200-regional.json": Case("neso-region", problem="no intensity"),
    "neso/error-200-unknown-path.json": Case("neso", problem="valid path"),
    "neso/error-400-postcode.json": Case("neso-region", problem="give a region from 1 to 17", status=400),
    "neso/error-400-range-too-long.json": Case("neso", problem="greater than 31 days", status=400),
    "neso/error-500-outage.json": Case("neso", problem="fault of its own", status=500),
    "neso/national-current.json": Case("neso", "2026-11-10T10:02Z", 249, (2, 1)),
    "neso/national-fw48h.json": Case("neso", "2023-12-03T11:10Z", 216, (2, 96)),
    "neso/national-range-null-actual.json": Case("neso", "2026-11-10T10:02Z", 242, (4, 6)),
    "neso/national-range-zero-actual.json": Case("neso", "2026-08-06T12:20Z", 56, (4, 5)),
    "neso/regional-current-regionid.json": Case("neso-region", "2026-11-10T09:45Z", 263, (1, 1)),
    "neso/regional-fw48h-regionid.json": Case("neso-region", "2023-12-03T11:10Z", 136, (2, 96)),
    "neso/regional-range-postcode.json": Case("neso-region", "2026-11-03T00:40Z", 339, (2, 2)),
    "octopus/standard-unit-rates-flat.json": Case("octopus", "2020-11-01T12:00Z", 0.21672, (2, 0)),
    "open-meteo/error-400.docs.json": Case("open-meteo", problem="Latitude must be", status=400),
    "open-meteo/error-429.invented.json": Case("open-meteo", problem="Daily API request limit", status=429),
    "open-meteo/forecast-hourly.json": Case("open-meteo", problem="no tilted irradiance"),
    "watttime/forecast.docs.json": Case("watttime", "2022-07-15T00:01Z", 475.552224, (1, 2)),
    "watttime/historical.docs.json": Case("watttime", "2022-07-15T00:06Z", 390.089438, (2, 2)),
    "watttime/region-from-loc.docs.json": Case("watttime", problem="no intensity"),
}


@pytest.fixture
def responses(shared):
    return shared / "reference" / "responses"


@pytest.fixture
def replay(server, responses):
    """Answer every request with one file, and probe its feed."""

    def probe(name, now=None, **settings):
        case = CASES[name]
        server.on("/", Reply((responses / name).read_bytes(), case.status))
        server.on("/login", {"token": "abc"})
        feed = make_feed(server.url, case.source, **settings)
        return feed, feed.probe(now or datetime.fromisoformat(case.now))

    return probe


def test_every_file_of_a_supported_provider_has_a_case(responses):
    files = {f"{p.parent.name}/{p.name}" for p in responses.glob("*/*") if p.parent.name not in UNSUPPORTED}
    assert files == set(CASES)


@pytest.mark.parametrize("name", CASES)
def test_a_recorded_response_is_understood(replay, name):
    case = CASES[name]
    _, update = replay(name)
    assert case.problem in update.problem if case.problem else update.problem is None
    assert value_at(update.actual, datetime.fromisoformat(case.now)) == pytest.approx(case.present)
    assert (len(update.actual), len(update.forecast)) == case.counts
    assert 0 not in values(update.actual)
    assert gaps(update.forecast) == []


@pytest.mark.parametrize(
    "name", ["forecast-solar/estimate-public.json", "forecast-solar/estimate-personal.json"]
)
def test_forecast_solars_own_daily_totals_are_reproduced(replay, responses, name):
    _, update = replay(name, longitude=4)
    for day, energy_wh in json.loads((responses / name).read_text())["result"]["watt_hours_day"].items():
        ours_kwh = sum(period.value for period in update.forecast if str(period.start.date()) == day)
        assert ours_kwh == pytest.approx(energy_wh / 1000, rel=0.003)


def test_forecast_solars_retry_time_is_kept_and_its_caller_is_not_quoted(replay):
    now = datetime.fromisoformat("2024-04-27T01:48:53+02:00")
    feed, update = replay("forecast-solar/error-429.json", now)
    assert feed.next_due(now) >= now + HOUR
    assert "IP ADDRESS" not in update.problem


def test_watttime_finds_its_region_from_coordinates(replay, server):
    replay("watttime/region-from-loc.docs.json", carbon_zone=None, latitude=42.37, longitude=-72.52)
    _, located, forecast, *_ = server.requests
    assert (located.path, located.query["latitude"]) == ("/v3/region-from-loc", "42.37")
    assert forecast.query["region"] == "ISONE_WCMA"
