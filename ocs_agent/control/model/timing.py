"""Timers and averages that survive a clock that is set back."""

import math
from datetime import datetime, timedelta

# Cars and their meters need this long to follow a new offer.
SETTLE = timedelta(seconds=60)

_ZERO = timedelta()


def lasted(since: datetime | None, now: datetime, duration: timedelta) -> bool:
    """Whether `duration` has passed. A start that is unknown, or in the future, holds nothing up."""
    return since is None or not _ZERO <= now - since < duration


def smoothed(average: float, value: float, elapsed: timedelta, span: timedelta) -> float:
    """An exponential moving average, after `elapsed` at `value`."""
    return value + (average - value) * math.exp(-max(elapsed / span, 0.0))
