"""The regret guard: follow any proposal for as long as the cost can be kept within a sum of hindsight's.

docs/algorithms.md has the proof. Switching is no part of the cost here.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial

from ocs_agent.algorithms.advice import left_after_each
from ocs_agent.algorithms.problem import TINY, Bounds, Prices, Slot, as_slots, room_after
from ocs_agent.algorithms.search import clip, last_true, lowest_point

# A price, and the amount to be had at it.
Layer = tuple[float, float]


def cheapest(layers: Iterable[Layer], amount: float) -> list[Layer]:
    """How hindsight buys `amount`, or as much as there is."""
    bought = []
    for price, room in sorted(layers):
        if (taken := min(room, amount)) > 0:
            bought.append((price, taken))
            amount -= taken
    return bought


def cost_of(layers: Iterable[Layer]) -> float:
    return sum(price * amount for price, amount in layers)


@dataclass(frozen=True, slots=True)
class Position:
    """A buyer between two slots. Amounts may be in any one unit."""

    whole: float = 1.0
    left: float = 1.0
    spent: float = 0.0
    # All the room that has gone by, used or not. Sun is room at the price 0.
    seen: tuple[Layer, ...] = ()
    # The room that is to come, and the most of it that can be sun.
    later: float = math.inf
    later_sun: float = 0.0

    def after(self, slot: Slot, bought: float) -> "Position":
        """With the slot seen and paid for. `later` must already leave it out."""
        sun = min(slot.solar, slot.limit)
        seen = (*self.seen, (0.0, sun), (_price(slot), slot.limit - sun))
        spent = self.spent + slot.value(bought)
        return Position(self.whole, self.left - bought, spent, seen, self.later, self.later_sun)


@dataclass(frozen=True, slots=True)
class RegretGuard:
    """Keeps the cost within `regret` of hindsight's least, while prices stay from `lower` to `upper`."""

    lower: float
    upper: float
    regret: float = 0.0

    def __post_init__(self) -> None:
        if not 0 <= self.lower <= self.upper < math.inf:
            raise ValueError(f"the guard needs 0 <= lower <= upper, not {self.lower} and {self.upper}")

    @classmethod
    def at(cls, bounds: Bounds, looseness: float, position: Position = Position()) -> "RegretGuard":
        """From the least regret that can be promised, at 0, to what any schedule keeps, at 1."""
        if not 0 <= looseness <= 1:
            raise ValueError(f"the guard must be between 0 and 1, not {looseness}")
        guard = cls(bounds.lower, bounds.upper)
        least, most = guard.least_regret(position), guard.most_regret(position)
        return replace(guard, regret=least + looseness * (most - least))

    def harm(self, room: float, sun: float) -> float:
        """The most that hindsight can gain from this much room, of which `sun` may be free."""
        return room * (self.upper - self.lower) + min(room, sun) * self.lower

    def most_regret(self, position: Position) -> float:
        """What any schedule keeps to from here, if it finishes."""
        hindsight, left = _Hindsight(self, position), position.left
        return position.spent + left * self.upper - max(hindsight.answered(0.0), hindsight.matched(left))

    def least_regret(self, position: Position) -> float:
        """What the guard can keep to from here."""
        hindsight, left = _Hindsight(self, position), position.left
        return position.spent + left * self.upper - max(hindsight.answered(left), hindsight.matched(left))

    def step(self, wanted: float, slot: Slot, position: Position) -> float:
        """The safe amount nearest to `wanted`, or else the least unsafe."""
        most = min(slot.limit, position.left)
        least = clip(position.left - position.later, 0.0, most)
        wanted, hindsight = clip(wanted, least, most), _Hindsight(self, position.after(slot, 0.0))

        def regret(bound: Callable[[float], float], amount: float) -> float:
            left = position.left - amount
            return position.spent + slot.value(amount) + left * self.upper - bound(left)

        # Each is convex in the amount, but the lesser of the two is not.
        regrets = [partial(regret, hindsight.answered), partial(regret, hindsight.matched)]
        allowed = self.regret + TINY * self.upper * position.whole
        if any(each(wanted) <= allowed for each in regrets):
            return wanted
        options = [_nearest(each, allowed, wanted, least, most) for each in regrets]
        return min((excess, abs(amount - wanted), amount) for excess, amount in options)[2]

    def run(self, prices: Prices, proposal: Sequence[float], sun: float = 0.0) -> list[float]:
        """The proposed shares, made feasible and safe. All slots together bring at most the share `sun`."""
        slots, position, shares = as_slots(prices), Position(later_sun=sun), []
        for slot, later, proposed_left in zip(
            slots, room_after(slots), left_after_each(slots, proposal), strict=True
        ):
            later_sun = max(position.later_sun - min(slot.solar, slot.limit), 0.0)
            position = replace(position, later=later, later_sun=later_sun)
            shares.append(self.step(position.left - proposed_left, slot, position))
            position = position.after(slot, shares[-1])
        return shares


class _Hindsight:
    """Two bounds on its cost, each net of what the buyer will gain meanwhile with the amount that is left."""

    def __init__(self, guard: RegretGuard, position: Position) -> None:
        self._guard, self._position = guard, position
        layers = cheapest((*position.seen, (guard.upper, position.whole)), position.whole)
        self._if_nothing_better_comes = cost_of(layers)
        # Later room can replace only the dearest layers, and the sun only the dearest of those.
        exposed = _dearest(layers, position.later)
        self._above_lower = [(price, amount) for price, amount in exposed[::-1] if price > guard.lower]
        self._sunlit = cost_of((min(p, guard.lower), k) for p, k in _dearest(exposed, position.later_sun))
        self._at_lower = cost_of(layers) - cost_of((p - guard.lower, k) for p, k in self._above_lower)

    def matched(self, left: float) -> float:
        """Hindsight gains on the buyer only from room that is skipped, and only so much can be."""
        skipped = clip(self._position.later - left, 0.0, self._position.whole)
        return self._if_nothing_better_comes - self._guard.harm(skipped, self._position.later_sun)

    def answered(self, reserve: float) -> float:
        """Each layer counts up to a level, below which the reserve can answer every fall with a purchase."""
        level, upper, cost = self._guard.lower, self._guard.upper, self._at_lower
        if reserve * upper <= self._sunlit:
            return cost - self._sunlit + reserve * upper
        reserve -= self._sunlit / upper
        rising = sum(amount for _, amount in self._above_lower)
        for price, amount in self._above_lower:
            reach = upper - (upper - level) * math.exp(-reserve / max(rising, TINY))
            cost += rising * (min(reach, price) - level)
            if reach <= price:
                break
            reserve -= rising * math.log((upper - level) / (upper - price))
            level, rising = price, rising - amount
        return cost


def _nearest(
    regret: Callable[[float], float], allowed: float, wanted: float, least: float, most: float
) -> tuple[float, float]:
    """The least regret beyond `allowed`, and the amount nearest to `wanted` that keeps to it."""
    safest = lowest_point(regret, least, most)
    # A trace more, so that rounding does not hide that a whole range is equally unsafe.
    limit = max(allowed, regret(safest) + TINY * abs(regret(safest)))
    return limit - allowed, last_true(lambda amount: regret(amount) <= limit, safest, wanted)


def _dearest(layers: Sequence[Layer], amount: float) -> list[Layer]:
    return [(-price, taken) for price, taken in cheapest(((-price, room) for price, room in layers), amount)]


def _price(slot: Slot) -> float:
    if callable(slot.price) or slot.solar_price:
        raise ValueError("the regret guard needs prices that are numbers, and sun that is free")
    return slot.price
