"""The region's weather, from a server that answers as Open-Meteo's source does."""

import math

import pytest

from ocs_agent.errors import InputError
from ocs_agent.series import HOUR, MINUTE
from ocs_agent.signals.weather import region
from tests.support.feeds import DAY, MIDNIGHT, NOON, NOW, gaps, make_feed, open_meteo, value_at
from tests.support.http import Reply


def serving(server, *weather):
    server.on("/v1/forecast", open_meteo(lambda: NOW, *weather))
    return make_feed(server.url, "weather")


def test_an_hour_is_the_mean_of_all_points_with_the_sun_of_the_stamp_that_ends_it(server):
    update = serving(server, lambda at, point: (at.hour + point, 10.0 * at.hour, -at.hour)).probe(NOW)
    assert [value_at(periods, NOON) for periods in update.weather] == [12.5 + 6, 130, -12.5]
    assert update.problem is None


def test_a_start_brings_92_days_and_later_polls_only_what_is_missing(server):
    feed = serving(server)
    for periods in feed.poll(NOW).weather:
        assert periods[0].start <= MIDNIGHT - 92 * DAY
        assert periods[-1].end > NOW + 4 * DAY
        assert gaps(periods) == []
    assert feed.next_due(NOW) == NOON + 2 * MINUTE + 5 * MINUTE
    feed.poll(NOW + HOUR)
    assert feed.next_due(NOW + HOUR) == NOON + 3 * HOUR + 7 * MINUTE
    feed.poll(NOW + 3.5 * DAY)
    make_feed(server.url, "weather").probe(NOW)
    assert [request.query["past_days"] for request in server.requests] == ["92", "1", "4", "0"]


def test_the_past_days_are_asked_for_until_they_have_come(server):
    feed = serving(server)
    server.on("/v1/forecast", Reply({"error": True, "reason": "Overloaded"}, 503), open_meteo(lambda: NOW))
    assert "Overloaded" in feed.poll(NOW).problem
    assert feed.poll(NOW + 2 * MINUTE).wind_m_s[0].start < NOW - 90 * DAY


def test_restarts_without_end_use_under_half_of_the_daily_limit(server):
    feed = serving(server)
    feed.poll(NOW)
    query, limit = server.requests[0].query, feed.api.limit
    days, variables = int(query["past_days"]) + int(query["forecast_days"]), query["hourly"].count(",") + 1
    # As its calculateQueryWeight counts.
    weight = (query["latitude"].count(",") + 1) * max(1, days / 14 * variables / 10)
    assert weight * limit.calls * (DAY / limit.window) < 10_000 / 2


def test_nulls_and_impossible_values_are_gaps_unless_most_points_are_left(server):
    def weather(at, point):
        if at == NOON + 3 * HOUR and point < 4:
            return None, -999, None
        return (None, 5000, 300) if at == NOON + 6 * HOUR and point < 5 else (4.0, 0, -3.0)

    wind, sun, air = serving(server, weather).probe(NOW).weather
    assert gaps(wind) == gaps(air) == [(NOON + 5 * HOUR, NOON + 7 * HOUR)]
    assert gaps(sun) == [(NOON + 5 * HOUR, NOON + 6 * HOUR)]
    assert [{period.value for period in periods} for periods in (wind, sun, air)] == [{4}, {0}, {-3}]


def _changed(change):
    return lambda request: change(open_meteo(lambda: NOW)(request))


@pytest.mark.parametrize(
    ("reply", "words"),
    [
        (_changed(lambda ps: [p | {"hourly_units": {"wind_speed_10m": "km/h"}} for p in ps]), "in km/h"),
        (open_meteo(lambda: NOW, lambda *_: (None, None, None)), "no weather for the hours ahead"),
        (open_meteo(lambda: NOW - 9 * DAY), "clock"),
        (Reply('[{"latitude":52Unexpected error while streaming data'), "other than JSON"),
        (Reply({"error": True, "reason": "Daily API request limit exceeded."}, 429), "rate limit"),
        ([], "no weather for the hours ahead"),
    ],
)
def test_a_bad_answer_is_a_problem_and_gives_no_weather(server, reply, words):
    server.on("/v1/forecast", reply)
    update = make_feed(server.url, "weather").probe(NOW)
    assert words in update.problem
    assert not any(update.weather)


def test_a_relay_may_answer_with_one_point(server):
    server.on("/v1/forecast", _changed(lambda points: points[0]))
    assert value_at(make_feed(server.url, "weather").probe(NOW).wind_m_s, NOW) == 5


def test_neighbours_send_the_same_request(server):
    for latitude, longitude in ((52.37, 4.89), (51.6, 5.4)):
        make_feed(server.url, "weather", latitude=latitude, longitude=longitude).probe(NOW)
    assert server.requests[0].target == server.requests[1].target
    assert server.requests[0].query["latitude"].startswith("52,")


@pytest.mark.parametrize("home", [(52.4, 4.9), (-36.8, 179.6), (0, -180), (69.6, 19), (90, 0)])
def test_the_points_lie_on_the_globe_within_the_region(home):
    centre, *ring = region(*home)
    for north, east in ring:
        assert abs(north) <= 90
        assert abs(east) <= 180
        a, b, across = map(math.radians, (centre[0], north, east - centre[1]))
        km = 6371 * math.acos(
            min(math.sin(a) * math.sin(b) + math.cos(a) * math.cos(b) * math.cos(across), 1)
        )
        assert 130 < km < 330 or home[0] == 90


def test_the_weather_needs_a_position(server):
    with pytest.raises(InputError, match="OCS_WEATHER=open-meteo needs OCS_LONGITUDE"):
        make_feed(server.url, "weather", longitude=None)
