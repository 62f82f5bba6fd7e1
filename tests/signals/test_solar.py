import pytest

from ocs_agent.series import HOUR
from ocs_agent.settings.roof import Plane, parse_planes
from tests.support.feeds import DAY, MIDNIGHT, NOON, NOW, gaps, make_feed, steps, sunny_day, value_at, values
from tests.support.http import Reply

TWO_PLANES = "4 kWp 30 east; 2,5 kWp 45 270"


def estimate(watts):
    return {"result": {"watts": watts}}


def weather(irradiances, temperatures=None):
    """Open-Meteo's answer, with its first stamp at 13:00."""
    times = [int((NOON + HOUR).timestamp()) + 3600 * index for index in range(len(irradiances))]
    return {
        "hourly": {"time": times, "global_tilted_irradiance": irradiances, "temperature_2m": temperatures}
    }


@pytest.mark.parametrize(
    ("text", "planes"),
    [
        ("5.2 kWp 35 south", [(5.2, 35, 180)]),
        ("5,2kWp 35° SW; 3/20/90;", [(5.2, 35, 225), (3, 20, 90)]),
        ("5 kW, 35, North-West", [(5, 35, 315)]),
        ("5 0 360", [(5, 0, 0)]),
    ],
)
def test_planes_as_people_write_them(text, planes):
    assert parse_planes(text) == tuple(Plane(*plane) for plane in planes)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("5 35 -90", "not a compass direction"),
        ("5 35 400", "not a compass direction"),
        ("5 35 up", "not a compass direction"),
        ("5200 35 180", "in kWp"),
        ("5 180 35", "tilt"),
        ("5 35 s, 3 20 w", "a peak power, a tilt and a direction"),
        ("1 1 1;" * 7, "1 to 6 planes"),
    ],
)
def test_wrong_planes_are_explained(text, cause):
    with pytest.raises(ValueError, match=cause):
        parse_planes(text)


def test_compass_bearings_become_each_providers_azimuth(server):
    server.on("/estimate", estimate(sunny_day(MIDNIGHT)))
    server.on("/v1/forecast", weather([500]))
    roof = {"solar_planes": f"{TWO_PLANES}; 3 10 north", "solar_forecast_token": None, "latitude": -33.8688}
    make_feed(server.url, "forecast-solar", **roof).poll(NOW)
    make_feed(server.url, "open-meteo", **roof).poll(NOW)
    assert [request.target for request in server.requests[:3]] == [
        f"/estimate/-33.87/0/{plane}?time=utc" for plane in ("30/-90/4", "45/90/2.5", "10/-180/3")
    ]
    assert [request.query["azimuth"] for request in server.requests[3:]] == ["-90", "90", "-180"]


@pytest.mark.parametrize(
    ("longitude", "midnight"), [(0, MIDNIGHT), (82.5, MIDNIGHT - 5.5 * HOUR), (-120, MIDNIGHT + 8 * HOUR)]
)
def test_forecast_solar_keeps_the_days_energy_and_its_nights_are_zeros(server, longitude, midnight):
    server.on("/", estimate(sunny_day(midnight) | sunny_day(midnight + DAY)))
    update = make_feed(server.url, "forecast-solar", longitude=longitude).poll(NOW)
    assert sum(values(update.forecast)) == pytest.approx(2 * 3 * 11 / 2)
    assert (update.actual, gaps(update.forecast)) == ((), [])
    nights = [midnight + day * DAY + hour * HOUR for day in range(3) for hour in (-4, 0, 4)]
    assert {value_at(update.forecast, night) for night in nights} == {0}


def test_forecast_solars_instants_become_start_stamped_means(server):
    server.on("/", estimate(sunny_day(MIDNIGHT, noon_w=5500)))
    forecast = make_feed(server.url, "forecast-solar").poll(NOW).forecast
    hours = steps(MIDNIGHT + 5 * HOUR, MIDNIGHT + 8 * HOUR, HOUR)
    assert [value_at(forecast, hour) for hour in hours] == pytest.approx([0, 0.125, 1, 2])


@pytest.mark.parametrize("damage", ["null", "absurd", "absent", "the whole day absent"])
def test_a_hole_in_daylight_is_a_gap_not_a_night(server, damage):
    watts = sunny_day(MIDNIGHT)
    if damage in {"null", "absurd"}:
        watts[NOON.isoformat()] = None if damage == "null" else 1e7
    else:
        watts = {t: w for t, w in watts.items() if w == 0 or (damage == "absent" and t != NOON.isoformat())}
    server.on("/", estimate(watts | sunny_day(MIDNIGHT + DAY)))
    forecast = make_feed(server.url, "forecast-solar").poll(NOW).forecast
    assert value_at(forecast, NOW) is None
    assert value_at(forecast, NOW + DAY) > 2


def test_forecast_solar_is_called_hourly_away_from_the_full_hour(server):
    server.on("/", estimate(sunny_day(MIDNIGHT)))
    feed = make_feed(server.url, "forecast-solar")
    feed.poll(NOON)
    due = feed.next_due(NOON)
    assert 5 <= due.minute <= 55
    assert feed.poll(due).forecast
    assert feed.next_due(due) == due + HOUR


def test_open_meteos_end_stamped_irradiance_becomes_start_stamped_power(server):
    server.on("/", weather([1000, 1000, 500, None, -5, 9999, 0], [-9.2, 30, None]))
    forecast = make_feed(server.url, "open-meteo").poll(NOW).forecast
    assert values(forecast) == pytest.approx([4 * 0.88, 4 * 0.88 * (1 - 0.004 * 39.2), 2 * 0.88, 0])
    assert forecast[0].start == NOON
    assert gaps(forecast) == [(NOON + 3 * HOUR, NOON + 6 * HOUR)]


def test_planes_are_summed_and_capped_and_an_hour_that_one_lacks_is_unknown(server):
    server.on("/", weather([1000, 500, 500]), weather([1000, 200, None]))
    feed = make_feed(server.url, "open-meteo", solar_planes=TWO_PLANES, solar_inverter_kw="5 kW")
    assert values(feed.poll(NOW).forecast) == pytest.approx([5, (2 + 0.5) * 0.88])


def test_half_a_roof_is_not_passed_off_as_the_whole(server):
    server.on("/", weather([1000]), Reply(status=503))
    update = make_feed(server.url, "open-meteo", solar_planes=TWO_PLANES).poll(NOW)
    assert update.forecast == ()
    assert "HTTP 503" in update.problem


def test_another_roof_has_another_history(server):
    roofs = ({}, {}, {"solar_planes": TWO_PLANES}, {"latitude": 40})
    keys = [make_feed(server.url, "open-meteo", **roof).key for roof in roofs]
    assert keys[0] == keys[1]
    assert len(set(keys)) == 3
