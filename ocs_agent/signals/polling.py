"""What all HTTP feeds share: when to call, how to back off, and which history is still missing."""

import logging
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from typing import Any, ClassVar

from ocs_agent.forecast.timeline import FIT_HOURS
from ocs_agent.series import HOUR, MINUTE
from ocs_agent.signals.client import Api, Client
from ocs_agent.signals.feed import FeedError, FeedMemory, Kind, Update
from ocs_agent.signals.rows import Periods, moment, tidy

log = logging.getLogger(__name__)

HISTORY = timedelta(days=30)
# What the carbon forecast is fitted on.
CARBON_HISTORY = FIT_HOURS * HOUR
# The newest values are estimates, so the filling of a gap starts this much earlier.
_ESTIMATED_FOR = 6 * HOUR
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


class Timer:
    """A wait. If the clock goes back it starts afresh, so it never lasts hours longer than meant."""

    def __init__(self) -> None:
        self._since, self._wait = _EPOCH, timedelta()

    def start(self, now: datetime, wait: timedelta) -> None:
        self._since, self._wait = now, wait

    def due(self, now: datetime) -> datetime:
        self._since = min(self._since, now)
        return max(now, self._since + self._wait)

    def running(self, now: datetime) -> bool:
        return self.due(now) > now


class HttpFeed(ABC):
    kind: Kind
    attribution: tuple[str, str] | None = None
    api: ClassVar[Api]
    # Polls fall on multiples of `interval`, plus an `offset` that gives new data time to appear.
    interval = 15 * MINUTE
    offset = MINUTE
    longest_backoff = HOUR
    # A poll does not start unless the rate limit has room for this many calls.
    calls_needed = 1
    # The most that one call to `history` may ask for; None where the provider has no history.
    history_span: timedelta | None = None
    # How far back the history is wanted.
    history_length = HISTORY
    # Names the provider's model. When it changes, the history is fetched again.
    model: str | None = None

    def __init__(self, provider: str, zone: str, url: str | None, memory: FeedMemory) -> None:
        self.key = f"{self.kind}:{provider}:{zone}"
        self.name = self.api.name
        self.client = Client(self.api, url, f"{self.kind}:{provider}", memory)
        self._memory = memory
        self._saved = self._progress = memory.load(self.key) or {}
        self._next_poll, self._next_gap, self._next_older = Timer(), Timer(), Timer()
        self._failures = 0

    @abstractmethod
    def fetch(self, now: datetime) -> Update:
        """The present and what is known ahead. Raises FeedError."""

    def history(self, start: datetime, end: datetime) -> Update:
        """The past from `start` to `end`, for feeds with a `history_span`. Raises FeedError."""
        raise NotImplementedError

    def next_due(self, now: datetime) -> datetime:
        return max(self._next_poll.due(now), self.client.allowance.free_at(now, self.calls_needed))

    def poll(self, now: datetime) -> Update | None:
        # Saved one poll late: by now the caller has stored the periods, so a crash cannot lose them for good.
        if self._progress != self._saved:
            self._memory.save(self.key, self._progress)
            self._saved = self._progress
        update = None if self._next_poll.running(now) else self.probe(now)
        if update and update.actual and self.history_span:
            return self._backfill(update, self.history_span, now)
        return update

    def probe(self, now: datetime) -> Update | None:
        if self.client.allowance.free_at(now, self.calls_needed) > now:
            return None
        self.client.set_time(now)
        try:
            update = self._guarded(self.fetch, now)
        except FeedError as error:
            # Asking again soon does not mend a wrong key or zone, and uses up the allowance.
            first_wait = self.interval if 400 <= (error.status or 0) < 429 else MINUTE
            self._next_poll.start(now, min(first_wait * 2 ** min(self._failures, 6), self.longest_backoff))
            self._failures += 1
            return Update(self.kind, self.key, problem=str(error))
        self._failures = 0
        self._next_poll.start(now, self.interval - (now - self.offset - _EPOCH) % self.interval)
        return replace(
            update, actual=self._near(update.actual, now), forecast=self._near(update.forecast, now)
        )

    def _backfill(self, update: Update, span: timedelta, now: datetime) -> Update:
        """Grow the stretch that has been delivered: forward to the start of `update`, then back in time."""
        oldest, present = now - self.history_length, update.actual[0].start
        since, until = self._delivered(now) or (present, present)
        if until < oldest:
            since, until = present, present
        parts: list[Update] = []
        if until < present and not self._next_gap.running(now):
            parts, reached = self._fetch_history(until - _ESTIMATED_FOR, present, span, self._next_gap, now)
            if self._next_gap.running(now):
                until = max(until, reached)
            elif parts:
                until = present
            else:
                # Some providers answer with nothing while they are down.
                self._next_gap.start(now, HOUR)
        if until >= present:
            until = min(update.actual[-1].end, now)
        if since > oldest and not self._next_older.running(now):
            older, since = self._fetch_history(since, oldest, -span, self._next_older, now)
            parts = older[::-1] + parts
            if since > oldest and not self._next_older.running(now):
                # A provider that has given some days and no more has most likely no more.
                self._next_older.start(now, 24 * HOUR if now - since > 2 * 24 * HOUR else HOUR)
        self._progress = {
            "complete_since": since.timestamp(),
            "complete_until": until.timestamp(),
            "model": self.model,
        }
        parts.append(update)
        return replace(
            update,
            actual=self._near(tidy(period for part in parts for period in part.actual), now),
            forecast=self._near(tidy(period for part in parts for period in part.forecast), now),
            measured_until=max((part.measured_until for part in parts if part.measured_until), default=None),
        )

    def _delivered(self, now: datetime) -> tuple[datetime, datetime] | None:
        until = moment(self._progress.get("complete_until"))
        if until is None or self._progress.get("model") != self.model:
            return None
        # A note without a start is from a release that fetched `HISTORY`.
        since = moment(self._progress.get("complete_since")) or until - HISTORY
        return min(since, now), min(until, now)

    def _fetch_history(
        self, start: datetime, end: datetime, step: timedelta, wait: Timer, now: datetime
    ) -> tuple[list[Update], datetime]:
        """The parts that have values, from `start` towards `end`, and how far the last one reaches.

        After a failure, `wait` runs.
        """
        parts, reached, edge = [], start, start
        try:
            while edge != end:
                after = end if abs(end - edge) <= abs(step) else edge + step
                part = self._guarded(self.history, min(edge, after), max(edge, after))
                if part.actual:
                    parts.append(part)
                    reached = after
                edge = after
        except FeedError as error:
            # The agent works without history, so this is no problem for the user to solve.
            log.info("No more history for now: %s", error)
            wait.start(now, 24 * HOUR if error.status in {400, 401, 403, 404} else HOUR)
        return parts, reached

    def _near(self, periods: Periods, now: datetime) -> Periods:
        """Without rows whose times are wrong by more than we ever ask for."""
        return tuple(period for period in periods if abs(period.start - now) < self.history_length + HISTORY)

    def _guarded(self, call: Callable[..., Update], *arguments: Any) -> Update:
        try:
            return call(*arguments)
        except FeedError:
            raise
        except Exception as error:
            # Only the type is told: the text may quote the answer, which may hold a key or an address.
            cause = f"sent an answer of an unexpected form ({type(error).__name__})"
        raise self.client.error(cause, f"Check {self.api.url_setting}, or update ocs-agent")
