"""Periods in order, where later news replaces earlier."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from datetime import datetime
from operator import attrgetter

from ocs_agent.series import Period, hours_between

_START, _END = attrgetter("start"), attrgetter("end")


class Timeline:
    def __init__(self, periods: Iterable[Period] = ()) -> None:
        self.periods: list[Period] = []
        self.overlay(periods)

    def overlay(self, periods: Iterable[Period]) -> None:
        for new in periods:
            if new.end <= new.start:
                continue
            first, last = self._overlapping(new.start, new.end)
            pieces = [new]
            if first < last:
                head, tail = self.periods[first], self.periods[last - 1]
                if head.start < new.start:
                    pieces.insert(0, Period(head.start, new.start, head.value))
                if tail.end > new.end:
                    pieces.append(Period(new.end, tail.end, tail.value))
            self.periods[first:last] = pieces

    def between(self, start: datetime, end: datetime) -> list[Period]:
        """The periods that overlap a stretch, uncut."""
        first, last = self._overlapping(start, end)
        return self.periods[first:last]

    def at(self, moment: datetime) -> float | None:
        index = bisect_right(self.periods, moment, key=_START) - 1
        return self.periods[index].value if index >= 0 and moment < self.periods[index].end else None

    def mean(self, start: datetime, end: datetime) -> float | None:
        """The mean over the known parts of a stretch. A gap counts for nothing, not for zero."""
        parts = [
            (hours_between(max(p.start, start), min(p.end, end)), p.value) for p in self.between(start, end)
        ]
        known_h = sum(hours for hours, _ in parts)
        return sum(hours * value for hours, value in parts) / known_h if known_h > 0 else None

    def drop_before(self, moment: datetime) -> None:
        del self.periods[: bisect_right(self.periods, moment, key=_END)]

    def _overlapping(self, start: datetime, end: datetime) -> tuple[int, int]:
        return bisect_right(self.periods, start, key=_END), bisect_left(self.periods, end, key=_START)
