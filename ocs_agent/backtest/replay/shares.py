"""A charge in the paper's units, where the whole demand is 1, and the baselines that need no forecast."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ocs_agent.algorithms import Bounds, Slot
from ocs_agent.algorithms.problem import TINY, room_after
from ocs_agent.control.plan.horizon import Horizon


def slots_of(horizon: Horizon, goal_kwh: float) -> list[Slot]:
    columns = np.array([horizon.signal, horizon.max_kw, horizon.hours, horizon.solar_kw]).T.tolist()
    return [
        Slot(signal, max_kw * hours / goal_kwh, hours, solar_kw * hours / goal_kwh)
        for signal, max_kw, hours, solar_kw in columns
    ]


def at_once(slots: Sequence[Slot]) -> list[float]:
    return _full_power_if(slots, lambda _: True)


def by_threshold(slots: Sequence[Slot], bounds: Bounds, sells: bool = False) -> list[float]:
    """Full power on the good side of the geometric mean of L and U."""
    mean = math.sqrt(max(bounds.lower, 0) * max(bounds.upper, 0))
    return _full_power_if(slots, lambda price: price >= mean if sells else price <= mean)


def grid_price(slot: Slot) -> float:
    assert not callable(slot.price)
    return slot.price


def _full_power_if(slots: Sequence[Slot], wanted: Callable[[float], bool]) -> list[float]:
    shares, left = [], 1.0
    for slot, later in zip(slots, room_after(slots), strict=True):
        shares.append(min(slot.limit, left) if wanted(grid_price(slot)) or later < left - TINY else 0.0)
        left -= shares[-1]
    return shares
