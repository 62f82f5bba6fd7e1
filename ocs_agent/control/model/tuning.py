"""The user's choices about what to minimise, and how."""

import math
from dataclasses import dataclass
from typing import Literal

CARBON_ONLY = math.inf
PRICE_ONLY = 0.0

# An automatic beta is this share of the grid's daily swing, so that it weighs the same on every grid.
_BETA_SHARE = 0.004
# On a flat grid, this much still gives a low and steady current.
_LEAST_BETA = 0.05


@dataclass(frozen=True)
class Tuning:
    policy: Literal["ro-advice", "roro"] = "ro-advice"
    # Grams of CO2 that a change of 1 kW is worth avoiding.
    beta: float | Literal["auto"] = "auto"
    trust: float = 1.0
    # Replaces `trust` where given.
    epsilon: float | None = None
    guard: float | None = 0.75
    # Fixed L and U in g/kWh; learned from history where None.
    carbon_min: float | None = None
    carbon_max: float | None = None
    # Money per tonne of CO2, from CARBON_ONLY to PRICE_ONLY.
    carbon_value: float = CARBON_ONLY
    # Money per kWh that exported solar earns.
    feed_in_price: float = 0.0
    # At or below this price per kWh, cars charge whatever their goal.
    cheap_price: float | None = None

    def is_cheap(self, price: float | None) -> bool:
        return self.cheap_price is not None and price is not None and price <= self.cheap_price + 1e-9

    @property
    def looseness(self) -> float | None:
        """The guard's setting, or None without a guard. RORO alone runs as in the paper."""
        return self.guard if self.policy == "ro-advice" and self.trust > 0 else None

    def beta_for(self, swing: float) -> float:
        """Beta on a grid whose usual day swings by this many g/kWh."""
        return max(_BETA_SHARE * swing, _LEAST_BETA) if self.beta == "auto" else self.beta
