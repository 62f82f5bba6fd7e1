"""A goal given as the car's state of charge."""

from datetime import timedelta

from ocs_agent.control.model.charge import Charge, LevelMark
from ocs_agent.control.model.config import ChargerConfig, Goal

# Cars take the last few percent slowly.
_TAPER_FROM_PERCENT = 97.0
_TAPER_KW = 1.5
_WELL_SHORT_PERCENT = 5.0


def wall_kwh(percent: float, config: ChargerConfig) -> float:
    """The energy from the wall that raises the level by this much."""
    return percent / 100 * (config.battery_kwh or 0.0) / config.efficiency


def estimate_percent(charge: Charge, config: ChargerConfig) -> float | None:
    """The last reported level, plus what has been delivered since."""
    if charge.level is None or config.battery_kwh is None:
        return None
    added_kwh = charge.ledger.delivered_kwh - charge.level.delivered_kwh
    return min(charge.level.percent + added_kwh / wall_kwh(1, config), 100.0)


def wanted_kwh(level: LevelMark | None, goal: Goal, config: ChargerConfig) -> float:
    """What a charge should deliver in all. Without a level, that is the usual energy."""
    if level is None:
        return goal.energy_kwh
    return max(
        level.delivered_kwh + wall_kwh(max(goal.target_soc, config.min_soc) - level.percent, config), 0.0
    )


def is_well_short(percent: float | None, goal: Goal) -> bool:
    return percent is not None and percent < goal.target_soc - _WELL_SHORT_PERCENT


def fills_up(charge: Charge, goal: Goal, config: ChargerConfig) -> bool:
    """Only the car knows when it is at 100%."""
    return estimate_percent(charge, config) is not None and goal.target_soc >= 100


def taper_time(charge: Charge, goal: Goal, config: ChargerConfig) -> timedelta:
    if charge.level is None:
        return timedelta()
    return timedelta(hours=wall_kwh(max(goal.target_soc - _TAPER_FROM_PERCENT, 0.0), config) / _TAPER_KW)
