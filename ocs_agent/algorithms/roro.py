"""The Ramp-On, Ramp-Off framework. Buying, selling and the on/off form differ only in their threshold."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from scipy.special import lambertw

from ocs_agent.algorithms.problem import TINY, Bounds, Prices, Slot, as_slots, room_after
from ocs_agent.algorithms.search import clip, last_true, lowest_point


@dataclass(frozen=True, slots=True)
class Roro:
    """A threshold `offset - drop * exp(rate * w)` on the price worth paying once the share w is bought.

    `ratio` is the paper's competitive ratio. A seller's threshold and prices are both negated.
    """

    ratio: float
    beta: float
    offset: float
    drop: float
    rate: float
    sells: bool = False
    # The only share besides 0 that the on/off form may trade.
    unit: float | None = None

    @classmethod
    def buying(cls, bounds: Bounds) -> "Roro":
        """RORO-min. Its ratio, alpha, is the one at which the threshold ends at L + beta."""
        low, high, beta = _usable(bounds)
        switching = 2 * beta / high
        rate = _lambert_w((switching + low / high - 1) * math.exp(switching - 1)) - switching + 1
        return cls(1 / rate, beta, high - beta, high - high * rate - 2 * beta, rate)

    @classmethod
    def selling(cls, bounds: Bounds) -> "Roro":
        """RORO-max. Its ratio, omega, is the one at which the threshold ends at U - beta."""
        low, high, beta = _usable(bounds, selling=True)
        switching = 2 * beta / low
        omega = _lambert_w((high / low - 1 - switching) / math.exp(1 + switching)) + 1 + switching
        return cls(omega, beta, -low - beta, low * omega - low - 2 * beta, omega, sells=True)

    @classmethod
    def on_off(cls, bounds: Bounds, count: int) -> "Roro":
        """Buy in exactly `count` slots: the double threshold of online pause and resume."""
        if count < 1:
            raise ValueError(f"count must be at least 1, not {count}")
        low, high, beta = _usable(bounds)

        def drop(y: float) -> float:
            return (high + 2 * beta / count) * (1 - y) - 2 * beta

        y = last_true(lambda y: drop(y) * (1 + y / count) ** count >= high - low - 2 * beta, 0, 1)
        return cls(1 / y, beta, high - beta, drop(y), count * math.log1p(y / count), unit=1 / count)

    def threshold(self, done: float) -> float:
        """The paper's phi(w)."""
        price = self.offset - self.drop * math.exp(self.rate * done)
        return -price if self.sells else price

    def step(self, slot: Slot, done: float = 0.0, previous: float = 0.0, later: float = math.inf) -> float:
        """The share to trade now.

        `done` is the share traded so far, `previous` the last slot's share per hour, and `later` the share
        that later slots can hold.
        """
        most = max(0.0, min(slot.limit, 1 - done))
        if self.unit is not None:
            most = self.unit if most > self.unit - TINY else 0.0
        if most == 0 or later < 1 - done - TINY:
            return most
        if self.sells:
            slot = slot.negated()
        held = previous * slot.hours
        if self.unit is not None:
            extra_cost = slot.value(most) + self.beta * (abs(most - held) - held)
            return most if extra_cost <= self.threshold(done) * most else 0.0
        if callable(slot.price) or (slot.solar > 0 and slot.solar_price > slot.price):
            return self._search(slot, done, held, most)
        ramp_on = self._reach(slot.price + self.beta) - done
        ramp_off = self._reach(slot.price - self.beta) - done
        if slot.solar > 0:
            ramp_on = max(ramp_on, min(slot.solar, self._reach(slot.solar_price + self.beta) - done))
            ramp_off = max(ramp_off, min(slot.solar, self._reach(slot.solar_price - self.beta) - done))
        return clip(clip(held, ramp_on, ramp_off), 0.0, most)

    def run(self, prices: Prices) -> list[float]:
        """The share of every slot. Each is chosen without a look at later prices."""
        slots = as_slots(prices)
        shares: list[float] = []
        done = previous = 0.0
        for slot, later in zip(slots, self._room_after(slots), strict=True):
            shares.append(self.step(slot, done, previous, later))
            done, previous = done + shares[-1], shares[-1] / slot.hours
        return shares

    def _room_after(self, slots: Sequence[Slot]) -> list[float]:
        if self.unit is None:
            return room_after(slots)
        # Checked again, because a slot that is off or on holds one unit or nothing.
        return room_after(as_slots([Slot(0, self.unit * (s.limit > self.unit - TINY)) for s in slots]))

    def _reach(self, price: float) -> float:
        """The share at which the threshold has fallen to `price`."""
        return math.log((self.offset - price) / self.drop) / self.rate if price < self.offset else -math.inf

    def _search(self, slot: Slot, done: float, held: float, most: float) -> float:
        def pseudo_cost(share: float) -> float:
            fallen = self.drop * math.exp(self.rate * done) * math.expm1(self.rate * share) / self.rate
            return slot.value(share) + self.beta * abs(share - held) - self.offset * share + fallen

        # Sun that is dearer than the grid makes the cost convex only on each side of where it runs out.
        edge = min(slot.solar, most)
        return min(lowest_point(pseudo_cost, 0, edge), lowest_point(pseudo_cost, edge, most), key=pseudo_cost)


def _lambert_w(value: float) -> float:
    return float(lambertw(value, tol=1e-14).real)


def _usable(bounds: Bounds, selling: bool = False) -> tuple[float, float, float]:
    clamped = bounds.clamped(selling)
    return clamped.lower, clamped.upper, clamped.beta
