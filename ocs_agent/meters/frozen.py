"""Notices a meter that goes on reporting, but has stopped measuring."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import pairwise

# A meter is lively if, among its last changes, this many were small and went back on the one before. A
# coarse meter that flips between two or three values may well rest on one of them.
_CHANGES, _LEAST_JITTERS, _LEAST_VALUES = 10, 3, 4
# It is frozen once it has repeated itself for this many times the longest of their gaps, and for a minute.
_GAPS, _LEAST_TIME = 4, timedelta(minutes=1)
# A reading that stands this long is no jitter, and a longer gap is an outage, not the meter's pace.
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
    # The reading on which it was last frozen. One odd reading in between does not clear that.
    stuck_on: _Values | None = None

    def is_frozen(self, values: _Values | None, read_at: datetime | None) -> bool:
        if values is None or read_at is None:
            return False
        if self.since is None or read_at < self.since:
            self.values, self.since = values, read_at
        stood = read_at - self.since
        if values != self.values:
            if self.stuck_on not in (values, self.values):
                self.stuck_on = None
            if self.values != self.stuck_on:
                self.earlier = (*self.earlier[-_CHANGES:], (min(stood, _LONGEST_GAP), self.values))
            self.values, self.since = values, read_at
        elif (
            stood >= _LEAST_TIME
            and self._is_lively()
            and stood >= _GAPS * max(gap for gap, _ in self.earlier)
        ):
            self.stuck_on = values
        return values == self.stuck_on

    def _is_lively(self) -> bool:
        readings = [values for _, values in self.earlier]
        moves = [
            max((new - old for old, new in zip(*pair, strict=True)), key=abs) for pair in pairwise(readings)
        ]
        jitters = sum(
            first * second < 0 and max(abs(first), abs(second)) <= self.jitter and stood < _LONGEST_GAP
            for (first, second), (stood, _) in zip(pairwise(moves), self.earlier[1:], strict=False)
        )
        return jitters >= _LEAST_JITTERS and len(set(readings)) >= _LEAST_VALUES
