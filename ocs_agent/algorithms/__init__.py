"""The online algorithms of Lechowicz et al. (2024), free of I/O, clocks and settings.

The names below are the public interface, which docs/python-api.md describes.
"""

from ocs_agent.algorithms.advice import ro_advice_max, ro_advice_min, trust_for
from ocs_agent.algorithms.guard import Guard
from ocs_agent.algorithms.offline import optimum_max, optimum_min
from ocs_agent.algorithms.problem import Bounds, Slot, total_cost, total_profit
from ocs_agent.algorithms.regret import Position, RegretGuard
from ocs_agent.algorithms.roro import Roro

__all__ = [
    "Bounds",
    "Guard",
    "Position",
    "RegretGuard",
    "Roro",
    "Slot",
    "optimum_max",
    "optimum_min",
    "ro_advice_max",
    "ro_advice_min",
    "total_cost",
    "total_profit",
    "trust_for",
]
