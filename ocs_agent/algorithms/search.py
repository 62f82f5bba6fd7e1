"""One-dimensional searches. They are here so that the live agent need not load SciPy."""

import math
from collections.abc import Callable

_GOLDEN = (math.sqrt(5) - 1) / 2


def last_true(holds: Callable[[float], bool], start: float, end: float) -> float:
    """The point furthest from `start`, towards `end`, at which `holds` is still true; else `start`."""
    for _ in range(52):
        middle = (start + end) / 2
        if holds(middle):
            start = middle
        else:
            end = middle
    return start


def lowest_point(convex: Callable[[float], float], low: float, high: float) -> float:
    """Where a convex function is least on an interval."""
    ends = (low, high)
    left, right = high - _GOLDEN * (high - low), low + _GOLDEN * (high - low)
    at_left, at_right = convex(left), convex(right)
    for _ in range(56):
        if at_left <= at_right:
            high, right, at_right = right, left, at_left
            left = high - _GOLDEN * (high - low)
            at_left = convex(left)
        else:
            low, left, at_left = left, right, at_right
            right = low + _GOLDEN * (high - low)
            at_right = convex(right)
    return min(*ends, left, key=convex)


def clip(value: float, low: float, high: float) -> float:
    """`value` brought within two limits. `high` wins where they cross."""
    return min(max(value, low), high)
