"""Tells the chargers' part of a grid reading from the house's, although the two report at different times."""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta

from ocs_agent.control.model.house import Split
from ocs_agent.control.model.meter import LONGEST_LAG
from ocs_agent.control.model.output import Output
from ocs_agent.control.model.timing import SETTLE, lasted

# Draws that differ by less are one.
_SAME_KW = 0.15


@dataclass(frozen=True, slots=True)
class Draw:
    """What chargers report, and what they are on their way to, in the unit of the grid reading."""

    reported: float = 0.0
    expected: float = 0.0

    @classmethod
    def of(cls, reported: float, offered: float, output: Output, now: datetime) -> "Draw":
        if lasted(output.changed_at, now, SETTLE):
            return cls(reported, reported)
        raised = (output.current_a or 0) > output.previous_a
        return cls(reported, offered if raised else min(offered, reported))

    def __add__(self, other: "Draw") -> "Draw":
        return Draw(self.reported + other.reported, self.expected + other.expected)


def split(
    before: Split,
    grid: float | None,
    at: datetime | None,
    draw: Draw,
    patience: timedelta,
    noise: float,
    now: datetime,
) -> Split:
    """Take in the chargers' reports and the meter's.

    The meter shows the chargers' draws in the order in which they came, up to `patience` late. A move of
    the meter along that path is the chargers'; any other is the house's. A move that the meter's `noise`
    could feign does not prove that a draw has been shown.
    """
    if grid is None or before.grid is None:
        return Split(grid, at, draw.reported, draw.reported, draw.reported)
    reported, pending = before.reported, before.pending
    if abs(draw.reported - reported) > _SAME_KW:
        meter_was_first = not pending and _between(draw.reported, reported, before.chargers) == draw.reported
        reported, pending = draw.reported, pending if meter_was_first else (*pending, (now, draw.reported))
    if (grid, at) == (before.grid, before.at):
        return before if reported == before.reported else replace(before, reported=reported, pending=pending)
    # A meter that repeats its value may not have measured again.
    oldest = min(at or now, now) - (max(LONGEST_LAG, patience) if grid == before.grid else patience)
    shown = before.shown
    while pending and not oldest < pending[0][0] <= now:
        shown, pending = pending[0][1], pending[1:]
    if not pending:
        shown = _between(shown, draw.reported, draw.expected)
    path = (shown, *(value for _, value in pending), draw.expected)
    part, passed = _nearest(path, before.chargers + grid - before.grid)
    if abs(part - shown) < noise:
        passed = 0
    return Split(grid, at, part, reported, path[passed], pending[passed:])


def _nearest(path: tuple[float, ...], wanted: float) -> tuple[float, int]:
    """The first point on a path that is nearest to `wanted`, and the index of the last corner reached."""
    part, passed = path[0], 0
    for leg in range(1, len(path)):
        point = _between(wanted, path[leg - 1], path[leg])
        if abs(point - wanted) < abs(part - wanted):
            part, passed = point, leg if abs(point - path[leg]) <= _SAME_KW else leg - 1
    return part, passed


def _between(value: float, one_end: float, other_end: float) -> float:
    return min(max(value, min(one_end, other_end)), max(one_end, other_end))
