"""Notices a meter that goes on reporting, but has stopped measuring."""

from datetime import datetime, timedelta
from itertools import pairwise

# A meter is lively if, among its last changes, this many were small and went back on the one before. A
# coarse meter that flips between two or three values may well rest on one of them.
_CHANGES, _LEAST_JITTERS, _LEAST_VALUES = 10, 3, 4
# It is frozen once it has repeated itself for this many times the longest of their gaps, and for a minute.
_GAPS, _LEAST_TIME = 4, timedelta(minutes=1)

_Values = tuple[float, ...]


class FreezeWatch:
    """A clean meter may rest on one value for hours. One that used to jitter does not."""

    def __init__(self, jitter: float) -> None:
        """`jitter` is the largest change that is not a load being switched."""
        self._jitter = jitter
        # The last different readings: for how long each stood, and its values.
        self._earlier: list[tuple[timedelta, _Values]] = []
        self._values: _Values = ()
        self._since: datetime | None = None

    def is_frozen(self, values: _Values | None, read_at: datetime | None) -> bool:
        if values is None or read_at is None:
            return False
        if self._since is None or read_at < self._since:
            self._values, self._since = values, read_at
        stood = read_at - self._since
        is_frozen = (
            stood >= _LEAST_TIME
            and self._is_lively()
            and stood >= _GAPS * max(gap for gap, _ in self._earlier)
        )
        if values == self._values:
            return is_frozen
        if not is_frozen:
            self._earlier = [*self._earlier[-_CHANGES:], (stood, self._values)]
        self._values, self._since = values, read_at
        return False

    def _is_lively(self) -> bool:
        readings = [values for _, values in self._earlier]
        moves = [
            max((new - old for old, new in zip(*pair, strict=True)), key=abs) for pair in pairwise(readings)
        ]
        jitters = sum(
            first * second < 0 and max(abs(first), abs(second)) <= self._jitter
            for first, second in pairwise(moves)
        )
        return jitters >= _LEAST_JITTERS and len(set(readings)) >= _LEAST_VALUES
