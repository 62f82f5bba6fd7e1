"""Timers and averages that survive a clock that is set back."""

import math
from datetime import datetime, timedelta
from typing import TypeAlias, TypeVar

# A car has this long to follow a lower offer (IEC 61851).
RAMP = timedelta(seconds=5)
# Cars and their meters need this long to follow a new offer.
SETTLE = timedelta(seconds=60)

_ZERO = timedelta()

_Value = TypeVar("_Value")
# Values with the time at which each began, oldest first.
Recent: TypeAlias = tuple[tuple[datetime, _Value], ...]


def lasted(since: datetime | None, now: datetime, duration: timedelta) -> bool:
    """Whether `duration` has passed. A start that is unknown, or in the future, holds nothing up."""
    return since is None or not _ZERO <= now - since < duration


def smoothed(average: float, value: float, elapsed: timedelta, span: timedelta) -> float:
    """An exponential moving average, after `elapsed` at `value`."""
    return value + (average - value) * math.exp(-max(elapsed / span, 0.0))


def recent(earlier: Recent[_Value], value: _Value, now: datetime, span: timedelta) -> Recent[_Value]:
    """Add the present value, and drop those that were replaced more than `span` ago."""
    values = earlier if earlier and earlier[-1][1] == value else (*earlier, (now, value))
    while len(values) > 1 and lasted(values[1][0], now, span):
        values = values[1:]
    return values
