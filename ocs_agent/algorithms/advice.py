"""RO-Advice: a fixed blend of untrusted advice and RORO, each of which keeps its own progress."""

from collections.abc import Sequence
from itertools import accumulate

from ocs_agent.algorithms.guard import Guard, Progress
from ocs_agent.algorithms.problem import Bounds, Prices, Slot, as_slots, room_after
from ocs_agent.algorithms.roro import Roro
from ocs_agent.algorithms.search import clip


def trust_for(roro: Roro, epsilon: float) -> float:
    """The paper's lambda: the trust at which perfect advice comes within 1 + `epsilon` of the optimum."""
    if not epsilon >= 0:
        raise ValueError(f"epsilon must be at least 0, not {epsilon}")
    if epsilon >= roro.ratio - 1:
        return 0.0
    return (roro.ratio / (1 + epsilon) - 1 if roro.sells else roro.ratio - 1 - epsilon) / (roro.ratio - 1)


def ro_advice_min(
    prices: Prices, advice: Sequence[float], bounds: Bounds, trust: float, guard: float | None = None
) -> list[float]:
    """Buy with advice, which is a share for each slot. `guard` is the guard's looseness, from 0 to 1."""
    followed = _follow(as_slots(prices), advice, None if guard is None else Guard.at(bounds, guard))
    return _blend(followed, Roro.buying(bounds).run(prices), trust)


def ro_advice_max(prices: Prices, advice: Sequence[float], bounds: Bounds, trust: float) -> list[float]:
    """Sell with advice, which is a share for each slot."""
    return _blend(_follow(as_slots(prices), advice, None), Roro.selling(bounds).run(prices), trust)


def left_after_each(slots: Sequence[Slot], advice: Sequence[float]) -> list[float]:
    """The share that the advice means to have left after each slot."""
    if len(advice) != len(slots) or not all(share >= -1e-6 for share in advice):
        raise ValueError(f"the advice needs a share of at least 0 for each of the {len(slots)} slots")
    return [1 - bought for bought in accumulate(min(share, 1.0) for share in advice)]


def _blend(advice: Sequence[float], roro: Sequence[float], trust: float) -> list[float]:
    if not 0 <= trust <= 1:
        raise ValueError(f"trust must be between 0 and 1, not {trust}")
    return [trust * advised + (1 - trust) * robust for advised, robust in zip(advice, roro, strict=True)]


def _follow(slots: Sequence[Slot], advice: Sequence[float], guard: Guard | None) -> list[float]:
    """The advice, made feasible and, with a guard, safe. What it falls behind by is caught up at once."""
    shares: list[float] = []
    progress = Progress()
    for slot, advised_left, later in zip(
        slots, left_after_each(slots, advice), room_after(slots), strict=True
    ):
        left = progress.left
        share = clip(max(left - advised_left, left - later), 0.0, min(slot.limit, left))
        if guard is None:
            progress = Progress(left=left - share)
        else:
            lowest = min(progress.lowest, slot.value(slot.solar + 1) - slot.value(slot.solar))
            share = guard.step(share, slot, Progress(progress.spent, left, progress.previous, lowest), later)
            rate = share / slot.hours
            spent = progress.spent + slot.value(share) + guard.bounds.beta * abs(rate - progress.previous)
            progress = Progress(spent, left - share, rate, lowest)
        shares.append(share)
    return shares
