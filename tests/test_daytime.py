from datetime import UTC, datetime, time
from zoneinfo import ZoneInfo

import pytest

from ocs_agent.daytime import Departures, Window, parse_moment, parse_time, parse_windows


@pytest.mark.parametrize(
    ("text", "hour", "minute"),
    [
        ("7:00", 7, 0),
        ("7", 7, 0),
        ("7.30", 7, 30),
        ("7 AM", 7, 0),
        ("7:30\N{NARROW NO-BREAK SPACE}PM", 19, 30),
        ("12am", 0, 0),
        ("12:15 p.m.", 12, 15),
        ("24:00", 0, 0),
    ],
)
def test_times_of_day(text, hour, minute):
    assert parse_time(text) == time(hour, minute)


@pytest.mark.parametrize("text", ["", "25:00", "24:01", "7:60", "13pm", "0am", "7.5", "noonish"])
def test_what_is_no_time_of_day(text):
    with pytest.raises(ValueError, match="not a time of day"):
        parse_time(text)


@pytest.mark.parametrize(
    ("text", "written"),
    [
        ("7am", "07:00"),
        ("0:00", "00:00"),
        ("Mon-Fri 7:00, sat,sun 9:30", "mon-fri 07:00, sat-sun 09:30"),
        ("weekdays=6.45; weekend none", "mon-fri 06:45"),
        ("07:00, wednesday 5am", "mon-tue 07:00, wed 05:00, thu-sun 07:00"),
        ("Mondays 7:00, weds 8:00", "mon 07:00, wed 08:00"),
        ("fri-mon 8:00", "mon 08:00, fri-sun 08:00"),
    ],
)
def test_departures_are_written_as_they_can_be_read(text, written):
    assert str(Departures.parse(text)) == written
    assert Departures.parse(written) == Departures.parse(text)


@pytest.mark.parametrize(
    ("text", "cause"),
    [("none", "at least one"), ("funday 7:00", "not a weekday"), ("monday", "no time of day")],
)
def test_wrong_departures_name_their_cause(text, cause):
    with pytest.raises(ValueError, match=cause):
        Departures.parse(text)


def test_a_single_weekly_departure_that_is_just_now_is_next_weeks():
    monday = datetime(2026, 1, 12, 7, tzinfo=UTC)
    assert Departures.parse("mon 07:00").next_after(monday, UTC) == monday.replace(day=19)


def test_a_window_over_midnight_belongs_to_the_day_it_starts_on_and_follows_the_clock_change():
    start, end = datetime(2026, 3, 27, tzinfo=UTC), datetime(2026, 3, 31, tzinfo=UTC)
    spans = list(Window.parse("sat 23:00-06:00").spans(start, end, ZoneInfo("Europe/Berlin")))
    assert spans == [(datetime(2026, 3, 28, 22, tzinfo=UTC), datetime(2026, 3, 29, 4, tzinfo=UTC))]


def test_several_windows():
    assert parse_windows("4pm to 7pm, sat 10:00 - 12:00") == (
        Window(time(16), time(19)),
        Window(time(10), time(12), frozenset({5})),
    )


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("9 am", "Thu 26 09:00"),
        ("tomorrow 9:00", "Thu 26 09:00"),
        ("Tomorrow at 7.30 pm", "Thu 26 19:30"),
        ("9am tomorrow", "Thu 26 09:00"),
        ("today 24:00", "Thu 26 00:00"),
        ("wed 22:00", "Wed 25 22:00"),
        ("Wednesday 9am", "Wed 01 09:00"),
        ("on Friday, 6:15", "Fri 27 06:15"),
        ("7 pm on thurs", "Thu 26 19:00"),
        ("this Saturday 9am", "Sat 28 09:00"),
        ("sat9", "Sat 28 09:00"),
        ("2026-03-27 9:00", "Fri 27 09:00"),
        ("2026-03-27 at 7:30 pm", "Fri 27 19:30"),
        ("2026-03-27T24:00", "Sat 28 00:00"),
        ("2026-03-27T09:00Z", "Fri 27 10:00"),
        pytest.param("sun 09:00", "Sun 29 09:00", id="after the clocks go forward"),
    ],
)
def test_a_moment_may_name_its_day(text, expected):
    zone = ZoneInfo("Europe/Berlin")
    wednesday_evening = datetime(2026, 3, 25, 20, tzinfo=zone)
    assert f"{parse_moment(text, wednesday_evening, zone).astimezone(zone):%a %d %H:%M}" == expected


def test_tomorrow_is_the_homes_and_not_that_of_utc():
    moment = parse_moment("tomorrow 9:00", datetime(2026, 1, 14, 3, tzinfo=UTC), ZoneInfo("America/Denver"))
    assert moment == datetime(2026, 1, 14, 16, tzinfo=UTC)


@pytest.mark.parametrize(
    "text", ["", "wed", "someday 9:00", "t 9:00", "mon-fri 7:00", "wed 25:00", "2026-02-30 07:00"]
)
def test_what_is_no_moment_is_refused(text):
    with pytest.raises(ValueError, match=r"time|weekday|day"):
        parse_moment(text, datetime(2026, 1, 14, tzinfo=UTC), UTC)
