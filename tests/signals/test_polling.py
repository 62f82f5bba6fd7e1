"""When feeds call: schedule, backoff, rate limits and backfill."""

from datetime import UTC, datetime
from email.utils import format_datetime
from itertools import pairwise

import pytest

from ocs_agent.series import HOUR, MINUTE
from ocs_agent.signals.rows import tidy
from tests.support.feeds import DAY, MIDNIGHT, NOON, NOW, Memory, gaps, make_feed, neso, steps, sunny_day
from tests.support.http import Reply

CYCLE = MINUTE / 2
SLOWNESS = MINUTE / 2


def polled_at(feed, start, end):
    return [now for now in steps(start, end, CYCLE) if feed.poll(now)]


def test_polls_follow_each_quarter_hour(server):
    server.on("/", neso)
    times = polled_at(make_feed(server.url, "neso"), NOW, NOW + HOUR)
    assert [f"{time:%H:%M}" for time in times] == ["12:05", "12:16", "12:31", "12:46", "13:01"]


def test_failures_back_off_to_an_hour_and_a_success_ends_that(server):
    server.on("/", Reply(status=500))
    feed = make_feed(server.url, "neso")
    times = polled_at(feed, NOW, NOW + 4 * HOUR)
    assert [(later - earlier) / MINUTE for earlier, later in pairwise(times)] == [1, 2, 4, 8, 16, 32, 60, 60]
    server.on("/", neso, Reply(status=500))
    assert feed.probe(NOW + 5 * HOUR).problem is None
    assert feed.probe(NOW + 6 * HOUR).problem
    assert feed.next_due(NOW + 6 * HOUR) == NOW + 6 * HOUR + MINUTE


@pytest.mark.parametrize("source", ["carbon-entity", "price-entity"])
def test_home_assistant_is_tried_every_five_minutes_however_long_it_was_away(server, source):
    server.on("/", Reply(status=502), Reply(status=502), Reply({"message": "Entity not found."}, 404))
    times = polled_at(make_feed(server.url, source), NOW, NOW + HOUR)
    assert max(later - earlier for earlier, later in pairwise(times)) == 5 * MINUTE
    assert times[-1] > NOW + 55 * MINUTE


def test_a_wrong_zone_is_not_retried_quickly_but_a_restart_tries_the_mended_one_at_once(server):
    server.on("/", Reply({"error": {"message": "No match"}}, 400), neso)
    memory = Memory()
    assert len(polled_at(make_feed(server.url, "neso-region", memory), NOW, NOW + 10 * MINUTE)) == 1
    assert make_feed(server.url, "neso-region", memory, carbon_zone=7).poll(NOW + 11 * MINUTE).actual


@pytest.mark.parametrize(
    ("status", "headers", "wait"),
    [
        pytest.param(429, {"Retry-After": "7200"}, 2 * HOUR, id="seconds"),
        pytest.param(503, {"Retry-After": format_datetime(NOW + 3 * HOUR, True)}, 3 * HOUR, id="date"),
        pytest.param(
            429,
            {
                "Retry-After": format_datetime(NOW - 4 * HOUR, True),
                "Date": format_datetime(NOW - 5 * HOUR, True),
            },
            HOUR,
            id="date, with our clock five hours ahead",
        ),
        pytest.param(429, {}, 5 * MINUTE, id="none"),
        pytest.param(429, {"Retry-After": "later"}, 5 * MINUTE, id="unreadable"),
        pytest.param(429, {"Retry-After": "-5"}, 5 * MINUTE, id="negative"),
        pytest.param(429, {"Retry-After": "9" * 30}, DAY, id="absurd"),
    ],
)
def test_retry_after_is_honoured_across_a_restart(server, status, headers, wait):
    server.on("/", Reply(status=status, headers=headers), neso)
    memory = Memory()
    assert make_feed(server.url, "neso", memory).poll(NOW).problem
    restarted = make_feed(server.url, "neso", memory)
    assert NOW + wait <= restarted.next_due(NOW) <= NOW + wait + SLOWNESS
    assert restarted.poll(NOW + wait - CYCLE) is None
    assert restarted.probe(NOW + wait - CYCLE) is None
    assert len(server.requests) == 1
    assert restarted.poll(NOW + wait + SLOWNESS).problem is None


def test_a_call_is_saved_before_it_is_made(server):
    memory, seen = Memory(), []
    server.on("/", lambda request: seen.append(memory.load("calls:carbon:neso")))
    make_feed(server.url, "neso", memory).probe(NOW)
    assert len(seen[0]["calls_s"]) == 1


@pytest.mark.parametrize("planes", [1, 4, 6])
@pytest.mark.parametrize("jump", [0 * HOUR, 5 * HOUR, -5 * HOUR], ids=["steady", "ahead", "back"])
def test_a_crash_loop_and_a_clock_jump_keep_forecast_solar_within_12_calls_an_hour(server, planes, jump):
    server.on("/", {"result": {"watts": sunny_day(MIDNIGHT)}})
    memory, calls = Memory(), []
    for real in steps(NOW, NOW + 3 * HOUR, 5 * MINUTE):
        feed = make_feed(server.url, "forecast-solar", memory, solar_planes="4 30 180;" * planes)
        feed.poll(real + jump * (real > NOW + 20 * MINUTE))
        calls += [real] * (len(server.requests) - len(calls))
    assert max(sum(start <= call <= start + HOUR for call in calls) for start in calls) <= 12
    assert max(later - earlier for earlier, later in pairwise([*calls, NOW + 3 * HOUR])) <= 1.5 * HOUR


@pytest.mark.parametrize("jump", [5 * HOUR, -5 * HOUR], ids=["ahead", "back"])
def test_a_running_feed_carries_on_after_a_clock_jump(server, jump):
    server.on("/", neso)
    feed = make_feed(server.url, "neso")
    feed.poll(NOW)
    assert len(polled_at(feed, NOW + jump, NOW + jump + 30 * MINUTE)) in {2, 3}


@pytest.mark.parametrize("source", ["neso", "neso-region"])
@pytest.mark.parametrize(
    "now", [NOW, datetime(2027, 1, 9, 3, 5, tzinfo=UTC), datetime(2026, 12, 31, 9, 5, tzinfo=UTC)], ids=str
)
def test_the_first_poll_brings_90_days_without_a_gap_even_around_new_year(server, source, now):
    server.on("/", neso)
    update = make_feed(server.url, source).poll(now)
    assert update.actual[0].start <= now - 90 * DAY
    assert update.actual[-1].start <= now < update.actual[-1].end
    assert update.forecast[-1].end >= now + 45 * HOUR
    assert gaps(update.actual) == gaps(update.forecast) == []


@pytest.fixture
def backfilled(server):
    """The memory of a feed that has fetched its history, and has been polled once more."""
    server.on("/", neso)
    memory = Memory()
    polled_at(make_feed(server.url, "neso", memory), NOW, NOW + CYCLE)
    server.requests.clear()
    return memory


def test_history_is_fetched_once(server, backfilled):
    times = polled_at(make_feed(server.url, "neso", backfilled), NOW + HOUR, NOW + 9 * HOUR)
    assert len(server.requests) == len(times) > 30


def test_after_downtime_only_the_gap_is_fetched(server, backfilled):
    actual = make_feed(server.url, "neso", backfilled).poll(NOW + 3 * DAY).actual
    assert NOW - DAY < actual[0].start < NOW
    assert gaps(actual) == []
    assert len(server.requests) == 2


def test_another_zone_or_a_lost_database_brings_the_history_again(server, backfilled):
    for feed in (make_feed(server.url, "neso-region", backfilled), make_feed(server.url, "neso", Memory())):
        assert feed.poll(NOW + HOUR).actual[0].start < NOW - 89 * DAY


def test_a_crash_before_the_history_was_stored_brings_it_again(server):
    server.on("/", neso)
    memory = Memory()
    make_feed(server.url, "neso", memory).poll(NOW)
    assert make_feed(server.url, "neso", memory).poll(NOW + MINUTE).actual[0].start < NOW - 89 * DAY


@pytest.mark.parametrize(
    ("history", "had_days"),
    [
        pytest.param([neso, Reply(status=500)], 13, id="second part fails"),
        pytest.param([{"data": []}, None, *[{}] * 5], 0, id="all parts empty"),
    ],
)
def test_failed_history_is_no_problem_and_resumes_an_hour_later(server, history, had_days):
    server.on("/", neso, *history, neso)
    feed = make_feed(server.url, "neso")
    first = feed.poll(NOW)
    assert (first.problem, (NOW - first.actual[0].start).days) == (None, had_days)
    assert feed.poll(NOW + 30 * MINUTE).actual[0].start > NOON - 3 * HOUR
    later = feed.poll(NOW + 61 * MINUTE)
    assert later.actual[0].start < NOW - 89 * DAY
    assert gaps(tidy(first.actual + later.actual)) == []


@pytest.mark.parametrize("beyond", [Reply({}, 400), Reply({}, 401), {"data": []}])
def test_a_source_gives_what_it_has_and_is_asked_for_more_once_a_day(server, beyond):
    def forty_days(request):
        start = datetime.fromisoformat(request.path.split("/")[2])
        return neso(request) if start > NOW - 40 * DAY else beyond

    server.on("/", forty_days)
    feed = make_feed(server.url, "neso")
    assert (NOW - feed.poll(NOW).actual[0].start).days == 39
    server.requests.clear()
    assert len(polled_at(feed, NOW + MINUTE, NOW + 3 * HOUR)) == len(server.requests)
    server.on("/", neso)
    assert feed.poll(NOW + 25 * HOUR).actual[0].start < NOW - 88 * DAY


def test_an_installation_that_has_30_days_fetches_the_60_before(server):
    server.on("/", neso)
    memory = Memory()
    memory.save("carbon:neso:national", {"complete_until": NOW.timestamp(), "model": None})
    actual = make_feed(server.url, "neso", memory).poll(NOW).actual
    assert actual[0].start <= NOW - 90 * DAY
    ((older_end, _),) = gaps(actual)
    assert abs(older_end - (NOW - 30 * DAY)) < HOUR


def test_a_gap_that_cannot_be_fetched_now_is_fetched_later(server, backfilled):
    server.on("/", neso, Reply(status=500), neso)
    feed = make_feed(server.url, "neso", backfilled)
    assert feed.poll(NOW + 3 * DAY).actual[0].start > NOW + 2 * DAY
    assert NOW - DAY < feed.poll(NOW + 3 * DAY + 61 * MINUTE).actual[0].start < NOW


def test_a_probe_makes_one_call_and_leaves_the_history_for_the_agent(server):
    server.on("/", neso)
    memory = Memory()
    assert make_feed(server.url, "neso", memory).probe(NOW).actual
    assert len(server.requests) == 1
    assert make_feed(server.url, "neso", memory).poll(NOW).actual[0].start < NOW - 89 * DAY
