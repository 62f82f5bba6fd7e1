"""Notices a meter that goes on reporting, but has stopped measuring."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import pairwise

# A meter is lively if, among its last changes, this many were small and went back on the one before. A
# coarse meter that flips between two or three values may well rest on one of them.
_CHANGES, _LEAST_JITTERS, _LEAST_VALUES = 10, 3, 4
# It is frozen once it has repeated itself for this many times the longest of their gaps, and for a minute.
_GAPS, _LEAST_TIME = 4, timedelta(minutes=1)
# A longer gap is an outage, and says nothing of the meter's pace.
_LONGEST_GAP = timedelta(minutes=2)

_Values = tuple[float, ...]


@dataclass
class FreezeWatch:
    """A clean meter may rest on one value for hours. One that used to jitter does not. It is stored."""

    # The largest change that is not a load being switched.
    jitter: float
    # The last different readings: for how long each stood, and its values.
    earlier: tuple[tuple[timedelta, _Values], ...] = ()
    values: _Values = ()
    since: datetime | None = None
    # While it is frozen: that reading, and the last other one. It takes two new readings to end that.
    stuck_on: tuple[_Values, ...] = ()

    def is_frozen(self, values: _Values | None, read_at: datetime | None) -> bool:
        if values is None or read_at is None:
            return False
        if self.stuck_on:
            is_stuck = values in self.stuck_on or len(self.stuck_on) == 1
            self.stuck_on = tuple(dict.fromkeys((self.stuck_on[0], values))) if is_stuck else ()
            self.values, self.since = values, read_at
            return is_stuck
        if self.since is None or read_at < self.since:
            self.values, self.since = values, read_at
        stood = read_at - self.since
        if values != self.values:
            self.earlier = (*self.earlier[-_CHANGES:], (min(stood, _LONGEST_GAP), self.values))
            self.values, self.since = values, read_at
        elif (
            stood >= _LEAST_TIME
            and self._is_lively()
            and stood >= _GAPS * max(gap for gap, _ in self.earlier)
        ):
            self.stuck_on = (values,)
        return bool(self.stuck_on)

    def _is_lively(self) -> bool:
        readings = [values for _, values in self.earlier]
        moves = [
            max((new - old for old, new in zip(*pair, strict=True)), key=abs) for pair in pairwise(readings)
        ]
        jitters = sum(
            first * second < 0 and max(abs(first), abs(second)) <= self.jitter
            for first, second in pairwise(moves)
        )
        return jitters >= _LEAST_JITTERS and len(set(readings)) >= _LEAST_VALUES
