"""Keeps calls to a provider within its rate limit, across restarts."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from ocs_agent.signals.feed import FeedMemory
from ocs_agent.signals.rows import number

# A longer Retry-After is more likely a mistake than a ban.
_LONGEST_HOLD_S = 24 * 3600.0


@dataclass(frozen=True)
class Limit:
    """At most half of what the provider allows.

    A clock that jumps ahead looks like time passing and renews the allowance early.
    The other half covers that.
    """

    calls: int
    window: timedelta


class Allowance:
    def __init__(self, key: str, limit: Limit, memory: FeedMemory) -> None:
        self._key, self._limit, self._memory = f"calls:{key}", limit, memory
        saved = memory.load(self._key) or {}
        self._calls_s = [stamp for stamp in map(number, saved.get("calls_s", ())) if stamp is not None]
        # The wait that the provider asked for, counted from the last call.
        self._hold_s = number(saved.get("hold_s")) or 0.0

    def free_at(self, now: datetime, calls: int = 1) -> datetime:
        """The first moment, from `now` on, at which that many calls may be made."""
        if not self._calls_s:
            return now
        # Calls in the future mean that the clock went back. Count the wait from now, not from hours ahead.
        if (ahead_s := self._calls_s[-1] - now.timestamp()) > 0:
            self._calls_s = [stamp - ahead_s for stamp in self._calls_s]
            self._save()
        free_s = self._calls_s[-1] + self._hold_s
        if (excess := len(self._calls_s) + calls - self._limit.calls) > 0:
            free_s = max(free_s, self._calls_s[excess - 1] + self._limit.window.total_seconds())
        return max(now, datetime.fromtimestamp(free_s, UTC))

    def spend(self, now: datetime) -> None:
        """Note a call before it is made, so that a crash during it cannot hide it."""
        self._calls_s = [*self._calls_s, now.timestamp()][-self._limit.calls :]
        self._hold_s = 0.0
        self._save()

    def hold(self, seconds: float) -> None:
        self._hold_s = min(seconds, _LONGEST_HOLD_S)
        self._save()

    def _save(self) -> None:
        self._memory.save(self._key, {"calls_s": self._calls_s, "hold_s": self._hold_s})
