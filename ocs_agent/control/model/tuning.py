"""The user's choices about what to minimise, and how."""

import math
from dataclasses import dataclass
from typing import Literal

CARBON_ONLY = math.inf
PRICE_ONLY = 0.0


@dataclass(frozen=True)
class Tuning:
    policy: Literal["ro-advice", "roro"] = "ro-advice"
    # Grams of CO2 that a change of 1 kW is worth avoiding.
    beta: float = 20.0
    trust: float = 0.95
    # Replaces `trust` where given.
    epsilon: float | None = None
    guard: float | None = 0.5
    # Fixed L and U in g/kWh; learned from history where None.
    carbon_min: float | None = None
    carbon_max: float | None = None
    # Money per tonne of CO2, from CARBON_ONLY to PRICE_ONLY.
    carbon_value: float = CARBON_ONLY
    # Money per kWh that exported solar earns.
    feed_in_price: float = 0.0
