"""Feeds aimed at a loopback server, and made-up answers in each provider's format."""

import json
from datetime import UTC, datetime, timedelta
from itertools import pairwise

from ocs_agent.series import HOUR, MINUTE
from ocs_agent.settings.load import load_settings
from ocs_agent.signals.sources import build_feeds

NOW = datetime(2026, 3, 10, 12, 5, tzinfo=UTC)
NOON = NOW.replace(minute=0)
MIDNIGHT = NOON.replace(hour=0)
DAY = timedelta(days=1)
SECRET = "s3cret/k+y"
ROOF = {"latitude": 52, "longitude": 0, "solar_planes": "4 kWp 30 south"}

# The least that each HTTP feed needs.
SOURCES = {
    "electricitymaps": {"carbon_provider": "electricitymaps", "carbon_zone": "de", "carbon_token": SECRET},
    "neso": {"carbon_provider": "neso"},
    "neso-region": {"carbon_provider": "neso", "carbon_zone": 13},
    "watttime": {
        "carbon_provider": "watttime",
        "carbon_zone": "CAISO_NORTH",
        "carbon_username": "zoë",
        "carbon_token": SECRET,
    },
    "energy-charts": {"carbon_provider": "energy-charts", "carbon_zone": "DE"},
    "carbon-entity": {"carbon_provider": "homeassistant", "carbon_entity": "sensor.co2", "ha_token": SECRET},
    "forecast-solar": {"solar_forecast": "forecast-solar", "solar_forecast_token": SECRET, **ROOF},
    "open-meteo": {"solar_forecast": "open-meteo", **ROOF},
    "octopus": {"price_provider": "octopus", "price_zone": "c", "currency": "GBP"},
    "day-ahead": {"price_provider": "energy-charts", "price_zone": "de-lu"},
    "price-entity": {"price_provider": "homeassistant", "price_entity": "sensor.np", "ha_token": SECRET},
}
BASICS = {"charger": "generic", "charger_topic": "wallbox", "carbon_provider": "mqtt", "carbon_topic": "co2"}


class Memory:
    """Goes through JSON, as the database does."""

    def __init__(self):
        self.texts = {}

    def load(self, key):
        return json.loads(self.texts.get(key, "null"))

    def save(self, key, value):
        self.texts[key] = json.dumps(value, allow_nan=False)


def environment(**settings):
    return {f"OCS_{k.upper()}": str(v) for k, v in {**BASICS, **settings}.items() if v is not None}


def make_feed(url, source, memory=None, **changes):
    urls = dict.fromkeys(("carbon_url", "solar_forecast_url", "price_url", "ha_url"), url)
    settings = load_settings(None, environment(**{**SOURCES[source], **urls, **changes}))
    (feed,) = build_feeds(settings, memory or Memory())
    return feed


def values(periods):
    return [period.value for period in periods]


def value_at(periods, when):
    return next((period.value for period in periods if period.start <= when < period.end), None)


def gaps(periods):
    """Also holds the periods to being sorted and free of overlaps."""
    assert all(p.start < p.end for p in periods)
    assert all(p.end <= after.start for p, after in pairwise(periods))
    return [(p.end, after.start) for p, after in pairwise(periods) if p.end < after.start]


def steps(start, end, step):
    """The whole steps from the one that holds `start` to the one that holds `end`."""
    first = start - (start - MIDNIGHT) % step
    return [first + index * step for index in range((end - first) // step + 1)]


def query_times(request, *names):
    return [datetime.fromisoformat(request.query[name]) for name in names]


def neso_row(start, forecast=200, actual=None):
    return {
        "from": f"{start:%Y-%m-%dT%H:%MZ}",
        "to": f"{start + 30 * MINUTE:%Y-%m-%dT%H:%MZ}",
        "intensity": {"forecast": forecast, "actual": actual},
    }


def neso(request):
    """With its habits: periods are chosen by their end, and a region's stop at the end of the year."""
    regional = request.path.startswith("/regional")
    first, last = request.path.partition("/intensity/")[2].split("/")[:2]
    start = datetime.fromisoformat(first)
    end = start + 48 * HOUR if last == "fw48h" else datetime.fromisoformat(last)
    assert end - start < 14 * DAY
    ends = [
        t for t in steps(start, end, 30 * MINUTE) if t >= start and (t.year == start.year or not regional)
    ]
    rows = [neso_row(t - 30 * MINUTE) for t in ends]
    return {"data": {"regionid": 13, "data": rows} if regional else rows}


def maps_rows(start, intensities, **more):
    return [
        {"datetime": f"{start + index * HOUR:%Y-%m-%dT%H:%M}:00.000Z", "carbonIntensity": value, **more}
        for index, value in enumerate(intensities)
    ]


def watttime_body(start, pounds, units="lbs_co2_per_mwh", model="2025-01-01"):
    return {
        "data": [
            {"point_time": (start + i * 5 * MINUTE).isoformat(), "value": v} for i, v in enumerate(pounds)
        ],
        "meta": {
            "units": units,
            "data_point_period_seconds": 300,
            "model": {"date": model},
            "warnings": None,
        },
    }


def charts_body(starts, **columns):
    return {"unix_seconds": [int(start.timestamp()) for start in starts], **columns}


def sunny_day(midnight, noon_w=3000):
    """Forecast.Solar's watts: a triangle from 06:30 to 17:30."""
    points = {6.5: 0, **{hour: noon_w * (1 - abs(hour - 12) / 5.5) for hour in range(7, 18)}, 17.5: 0}
    return {(midnight + hour * HOUR).isoformat(): watts for hour, watts in points.items()}
