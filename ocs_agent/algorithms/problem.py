"""The problem in the paper's units: one unit is to be traded, and each slot takes a share of it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

Curve = Callable[[float], float]

# Shares below this are rounding errors.
TINY = 1e-9


@dataclass(frozen=True, slots=True)
class Bounds:
    """The paper's L and U, between which prices stay, and the cost of changing the rate by one."""

    lower: float
    upper: float
    beta: float = 0.0

    def __post_init__(self) -> None:
        if not all(map(math.isfinite, (self.lower, self.upper, self.beta))) or self.beta < 0:
            raise ValueError(f"bounds must be finite and beta at least 0, not {self}")

    def clamped(self, selling: bool = False) -> "Bounds":
        """The nearest bounds that the paper's formulas accept. No ratio is proven if they differ."""
        upper = self.upper if self.upper > 0 else 1.0
        lower = self.lower if self.lower > 0 else upper / 100
        if upper <= lower:
            # A flat price then sits at the lower end, where waiting gains nothing.
            lower, upper = (lower / 1.01, lower) if selling else (lower, lower * 1.01)
        most = min(upper - lower, lower if selling else math.inf) / 2
        return Bounds(lower, upper, self.beta if self.beta < most else 0.98 * most)


@dataclass(frozen=True, slots=True)
class Slot:
    """One time step. `price` is per unit, or a function from the share traded to its whole price.

    At most the share `limit` can be traded. The first `solar` of it costs `solar_price` per unit.
    """

    price: float | Curve
    limit: float = 1.0
    hours: float = 1.0
    solar: float = 0.0
    solar_price: float = 0.0

    def value(self, share: float) -> float:
        """What trading `share` costs a buyer, or earns a seller."""
        from_sun = min(share, self.solar)
        rest = share - from_sun
        return self.solar_price * from_sun + (self.price(rest) if callable(self.price) else self.price * rest)

    def negated(self) -> "Slot":
        """Selling is buying at the opposite price."""
        price = self.price
        opposite: float | Curve = (lambda share: -price(share)) if callable(price) else -price
        return Slot(opposite, self.limit, self.hours, self.solar, -self.solar_price)


Prices = Sequence[float | Curve | Slot]


def as_slots(prices: Prices) -> list[Slot]:
    slots = [price if isinstance(price, Slot) else Slot(price) for price in prices]
    for number, slot in enumerate(slots):
        if not (slot.hours > 0 and slot.limit >= 0 and slot.solar >= 0 and math.isfinite(slot.value(0))):
            raise ValueError(f"slot {number} needs a finite price, a length and no negative share: {slot}")
    if (room := sum(slot.limit for slot in slots)) < 1 - TINY:
        raise ValueError(f"the slots' limits add up to {room:g}, so they cannot hold the whole unit")
    return slots


def room_after(slots: Sequence[Slot]) -> list[float]:
    """For each slot, the share that the later ones can hold."""
    room = [0.0]
    for slot in slots[:0:-1]:
        room.append(room[-1] + slot.limit)
    return room[::-1]


def total_cost(prices: Prices, shares: Sequence[float], beta: float) -> float:
    """What a buyer pays, switching on and off included."""
    slots = as_slots(prices)
    rates = [0.0, *(share / slot.hours for slot, share in zip(slots, shares, strict=True)), 0.0]
    switching = sum(abs(after - before) for before, after in pairwise(rates))
    return sum(map(Slot.value, slots, shares)) + beta * switching


def total_profit(prices: Prices, shares: Sequence[float], beta: float) -> float:
    """What a seller earns, less all switching."""
    return total_cost(prices, shares, -beta)
