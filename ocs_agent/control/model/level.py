"""A goal given as the car's state of charge."""

from datetime import timedelta

from ocs_agent.control.model.charge import Charge
from ocs_agent.control.model.config import ChargerConfig, Goal

# Cars take the last few percent slowly.
_TAPER_FROM_PERCENT = 97.0
_TAPER_KW = 1.5


def wall_kwh(percent: float, config: ChargerConfig) -> float:
    """The energy from the wall that raises the level by this much."""
    return percent / 100 * (config.battery_kwh or 0.0) / config.efficiency


def estimate_percent(charge: Charge, config: ChargerConfig) -> float | None:
    """The last reported level, plus what has been delivered since."""
    if charge.level is None or config.battery_kwh is None:
        return None
    added_kwh = charge.ledger.delivered_kwh - charge.level.delivered_kwh
    return min(charge.level.percent + added_kwh / wall_kwh(1, config), 100.0)


def wanted_kwh(charge: Charge, goal: Goal, config: ChargerConfig) -> float:
    """What this charge should deliver in all. Until a level is known, that is the usual energy."""
    if charge.level is None or config.battery_kwh is None:
        return goal.energy_kwh
    target = max(goal.target_soc, config.min_soc)
    return max(charge.level.delivered_kwh + wall_kwh(target - charge.level.percent, config), 0.0)


def fills_up(charge: Charge, goal: Goal) -> bool:
    """Only the car knows when it is at 100%."""
    return charge.level is not None and goal.target_soc >= 100


def taper_time(charge: Charge, goal: Goal, config: ChargerConfig) -> timedelta:
    if charge.level is None:
        return timedelta()
    return timedelta(hours=wall_kwh(max(goal.target_soc - _TAPER_FROM_PERCENT, 0.0), config) / _TAPER_KW)
