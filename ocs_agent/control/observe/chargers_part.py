"""Tells the chargers' part of a grid reading from the house's, although the two report at different times."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

from ocs_agent.control.model.house import Phases, Split
from ocs_agent.control.model.output import Output
from ocs_agent.control.model.timing import SETTLE, lasted

# For this long after a change, a grid reading that has not moved may be from before it.
_METER_LAG = timedelta(seconds=15)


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


def _is_fresh_change(outputs: Iterable[Output], now: datetime) -> bool:
    return not all(lasted(output.changed_at, now, _METER_LAG) for output in outputs)


def split(
    before: Split,
    grid: Phases | None,
    at: datetime | None,
    draws: Sequence[Draw],
    outputs: Iterable[Output],
    noise: float,
    now: datetime,
) -> Split:
    """Take in a grid reading, of one value or of one for each phase."""
    if grid is None or (grid, at) == (before.grid, before.at):
        return Split(grid, at, before.chargers)
    if before.grid is None:
        return Split(grid, at, tuple(draw.reported for draw in draws))
    fresh_change = _is_fresh_change(outputs, now)
    parts = (
        _chargers_part(before.chargers[i], grid[i] - before.grid[i], draw, fresh_change, noise)
        for i, draw in enumerate(draws)
    )
    return Split(grid, at, tuple(parts))


def _chargers_part(before: float, grid_change: float, draw: Draw, fresh_change: bool, noise: float) -> float:
    """The chargers' part of a new grid reading, given their part of the one before.

    A move of the meter towards what was commanded is the chargers'; any other is the house's. Once the
    chargers report what was commanded, their word counts.
    """
    pending = draw.expected - before
    part = before + min(max(grid_change, min(pending, 0.0)), max(pending, 0.0))
    part = max(part, min(draw.reported, draw.expected))
    if fresh_change and abs(grid_change) < noise:
        return part
    return min(part, max(draw.reported, draw.expected))
