"""The guard: follow any advice for as long as the worst finish stays within a ratio of the lowest price."""

import math
from dataclasses import dataclass

from ocs_agent.algorithms.problem import TINY, Bounds, Slot
from ocs_agent.algorithms.roro import Roro
from ocs_agent.algorithms.search import clip, last_true, lowest_point


@dataclass(frozen=True, slots=True)
class Progress:
    """A buyer before a step: the cost so far, the share left, the last rate and the lowest price seen."""

    spent: float = 0.0
    left: float = 1.0
    previous: float = 0.0
    lowest: float = math.inf


@dataclass(frozen=True, slots=True)
class Guard:
    bounds: Bounds
    ratio: float

    @classmethod
    def at(cls, bounds: Bounds, looseness: float) -> "Guard":
        """The guard whose ratio, gamma, is the paper's robustness bound at lambda = `looseness`."""
        if not 0 <= looseness <= 1:
            raise ValueError(f"the guard must be between 0 and 1, not {looseness}")
        bounds = bounds.clamped()
        anything = (bounds.upper + 2 * bounds.beta) / bounds.lower
        return cls(bounds, looseness * anything + (1 - looseness) * Roro.buying(bounds).ratio)

    @property
    def starts_safe(self) -> bool:
        """Whether the ratio can be kept at all. The tightest guards cannot pay for their switching."""
        worst = self.bounds.upper + 2 * self.bounds.beta
        return self.reserve(worst, self.bounds.lower) <= 1 and worst <= self.ratio * self.bounds.upper

    def reserve(self, worst: float, floor: float) -> float:
        """The share to keep in hand in case prices fall to `floor`, if the worst finish costs `worst`."""
        upper = self.bounds.upper
        if worst <= self.ratio * floor or floor >= upper:
            return 0.0
        return self.ratio * math.log(
            (upper - floor) / max(upper - worst / self.ratio, TINY * (upper - floor))
        )

    def floor(self, lowest: float, later: float) -> float:
        """The least that hindsight could yet pay, if later slots can hold only the share `later`."""
        return lowest - min(later, 1.0) * max(lowest - self.bounds.lower, 0.0)

    def step(self, advice: float, slot: Slot, progress: Progress, later: float) -> float:
        """The safe share nearest to `advice`, or else the least unsafe. `lowest` includes this slot."""
        lower, upper, beta = self.bounds.lower, self.bounds.upper, self.bounds.beta
        lowest = clip(progress.lowest, lower, upper)
        floor = self.floor(lowest, later)

        def danger(share: float) -> float:
            rate, left = share / slot.hours, progress.left - share
            switching = beta * (abs(rate - progress.previous) + rate)
            worst = progress.spent + slot.value(share) + switching + left * (upper + 2 * beta)
            if_nothing_better_comes = (worst - self.ratio * lowest) / (upper - lower)
            if_prices_fall = self.reserve(worst, floor) - left
            return max(if_nothing_better_comes, if_prices_fall)

        most = min(slot.limit, progress.left)
        least = clip(progress.left - later, 0.0, most)
        advice = clip(advice, least, most)
        if least == most or danger(advice) <= TINY:
            return advice
        safest = lowest_point(danger, least, most)
        allowed = max(danger(safest), 0.0)
        return last_true(lambda share: danger(share) <= allowed, safest, advice)
