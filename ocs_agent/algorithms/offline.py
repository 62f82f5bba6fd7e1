"""The offline optimum, solved exactly and several times faster than by a general LP solver.

Put a price on the energy and the slots are linked only by switching, which one pass forward and one back
solves. The total is convex and piecewise linear in that price, so a few secant steps find the price at
which two neighbouring solutions bracket the energy wanted. The optimum is a mixture of the two.
"""

from bisect import insort
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ocs_agent.algorithms.problem import TINY, Prices, Slot, as_slots
from ocs_agent.series import Array


@dataclass(frozen=True)
class Offline:
    """Buy `energy` at rates between `floor` and `cap`. The first `solar` of a rate costs `solar_price`."""

    hours: Array
    price: Array
    solar: Array
    solar_price: Array
    floor: Array
    cap: Array
    energy: float
    beta: float
    previous: float = 0.0

    def energy_cost(self, rates: Array) -> Array:
        """Of one schedule, or of each row of several."""
        return (
            self.price * rates - (self.price - self.solar_price) * np.minimum(rates, self.solar)
        ) @ self.hours

    def cost(self, rates: Array) -> float:
        switching = abs(rates[0] - self.previous) + np.abs(rates[1:] - rates[:-1]).sum() + rates[-1]
        return float(self.energy_cost(rates) + self.beta * switching)

    def convex(self) -> "Offline":
        """Where the sun is dearer than the grid, price both at their mean at the highest possible rate."""
        dear = (self.solar > 0) & (self.solar_price > self.price)
        if not dear.any():
            return self
        highest = np.maximum(np.minimum(self.cap, self.energy / self.hours), TINY)
        mean = self.price + (self.solar_price - self.price) * np.minimum(self.solar / highest, 1)
        return replace(self, price=np.where(dear, mean, self.price), solar=np.where(dear, 0.0, self.solar))


def solve(problem: Offline) -> Array:
    """The cheapest rates; the floors or the caps if the energy does not lie between them."""
    problem = problem.convex()
    less, more = problem.floor, problem.cap
    less_energy, more_energy = float(less @ problem.hours), float(more @ problem.hours)
    if problem.energy <= less_energy + TINY:
        return less.copy()
    if problem.energy >= more_energy - TINY:
        return more.copy()
    scale = float(np.abs(problem.price).max()) + problem.beta + 1
    # A trace of switching cost breaks ties towards a smooth schedule.
    problem = replace(problem, beta=max(problem.beta, 1e-9 * scale))
    saving = np.where(problem.solar > problem.floor, problem.price - problem.solar_price, 0.0)
    columns = (
        problem.hours,
        problem.price - saving,
        saving * problem.hours,
        np.minimum(problem.solar, problem.cap),
        problem.floor,
        problem.cap,
    )
    rows = np.array(columns).T.tolist()
    less_cost, more_cost = problem.cost(less), problem.cost(more)
    while True:
        worth = (more_cost - less_cost) / (more_energy - less_energy)
        rates = _best_at(worth, rows, problem.beta, problem.previous)
        energy, cost = float(rates @ problem.hours), problem.cost(rates)
        gain = less_cost + worth * (energy - less_energy) - cost
        if gain <= 1e-13 * scale * more_energy or not less_energy < energy < more_energy:
            return less + (more - less) * (problem.energy - less_energy) / (more_energy - less_energy)
        if energy < problem.energy:
            less, less_energy, less_cost = rates, energy, cost
        else:
            more, more_energy, more_cost = rates, energy, cost


def _best_at(worth: float, rows: Sequence[Sequence[float]], beta: float, previous: float) -> Array:
    """The best rates if each unit of energy earns `worth`, and any amount may be bought.

    `kinks` holds the slope of the best cost so far, as a function of the next rate: it rises from -beta to
    beta in steps of [rate, size]. A slot tilts it and adds its own kinks and walls. What then lies beyond
    -beta or beta is cut off, since switching is cheaper, and the cuts are the range that the rate keeps to.
    """
    kinks = [[previous, 2 * beta]]
    ranges = []
    for hours, first_price, saving, solar, floor, cap in rows:
        tilt = hours * (first_price - worth)
        wall = 4 * beta + abs(tilt) + saving
        insort(kinks, [floor, wall])
        insort(kinks, [cap, wall])
        if saving:
            insort(kinks, [solar, saving])
        excess = wall - tilt
        while kinks[0][1] < excess:
            excess -= kinks.pop(0)[1]
        kinks[0][1] -= excess
        excess = wall + tilt + saving
        while kinks[-1][1] < excess and len(kinks) > 1:
            excess -= kinks.pop()[1]
        kinks[-1][1] -= excess
        ranges.append((kinks[0][0], kinks[-1][0]))
    rates, rate = [], 0.0
    for low, high in reversed(ranges):
        rate = low if rate < low else high if rate > high else rate
        rates.append(rate)
    return np.array(rates[::-1])


def optimum_min(prices: Prices, beta: float) -> list[float]:
    """The shares of a buyer who knows every price. Prices must be numbers, not functions."""
    slots = as_slots(prices)
    if any(callable(slot.price) for slot in slots):
        raise ValueError("the optimum needs prices that are numbers, not functions")
    hours, price, solar, solar_price, limit = np.array(
        [(slot.hours, slot.price, slot.solar, slot.solar_price, slot.limit) for slot in slots], dtype=float
    ).T
    cap = np.minimum(limit, 1) / hours
    rates = solve(Offline(hours, price, solar / hours, solar_price, np.zeros(len(slots)), cap, 1.0, beta))
    return [float(share) for share in rates * hours]


def optimum_max(prices: Prices, beta: float) -> list[float]:
    """The shares of a seller who knows every price."""
    return optimum_min([Slot.negated(slot) for slot in as_slots(prices)], beta)
