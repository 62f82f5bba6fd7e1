"""What a policy may know of a grid at each hour, and the loop that replans slot by slot."""

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import replace
from datetime import datetime

import numpy as np

from ocs_agent.backtest.model import Grid, Schedule, Session, Setup
from ocs_agent.control.model.outlook import Outlook
from ocs_agent.control.plan.horizon import Horizon, build_horizon
from ocs_agent.control.plan.outlook import build_outlook
from ocs_agent.forecast.seen import daily_swing
from ocs_agent.forecast.timeline import CARBON_HISTORY_HOURS, HISTORY_HOURS, cut, fill_gaps
from ocs_agent.series import Array, Trace, hour_number, hour_start, hours_between

FORECAST_HOURS = 48
# Day-ahead prices are known for between about 11 and 35 hours.
PRICE_HOURS = 24

# Given the horizon and the kWh still wanted, it returns the first slot's power in kW.
Rule = Callable[[Horizon, float], float]


def goal_kwh(session: Session, setup: Setup) -> float:
    """The charge's energy, cut to what the charger can give during the stay."""
    return min(session.energy_kwh, setup.max_kw * hours_between(session.arrival, session.departure))


def window(grid: Grid, values: Array, first_hour: int, hours: int) -> Array:
    """Some hours of one of the grid's columns; NaN where the grid does not reach."""
    return cut(values, first_hour - grid.first_hour, hours)


def outlook_at(grid: Grid, hour: int, hours: int, setup: Setup) -> Outlook:
    """The live agent's outlook in `hour`, on the readings that have arrived by then."""
    first_hour = hour + 1 - CARBON_HISTORY_HOURS

    def past(values: Array) -> Array:
        return window(grid, values, first_hour, CARBON_HISTORY_HOURS)

    carbon = Trace(past(grid.intensity))
    carbon.history[max(CARBON_HISTORY_HOURS - setup.delay_h, 0) :] = np.nan
    if grid.forecast is not None:
        ahead = window(grid, grid.forecast, hour + 1, FORECAST_HOURS)
        carbon = Trace(carbon.history, past(grid.forecast), ahead)
    if grid.weather is not None:
        weather = window(grid, grid.weather, first_hour, CARBON_HISTORY_HOURS + FORECAST_HOURS)
        carbon = replace(carbon, weather=weather)
    solar = None if grid.solar_kw is None or not grid.solar_kw.any() else Trace(past(grid.solar_kw))
    first, last = (
        bisect_left(grid.prices, hour_start(edge), key=lambda period: period.start)
        for edge in (hour - HISTORY_HOURS, hour + 1 + PRICE_HOURS)
    )
    return build_outlook(hour, hours, carbon, solar, setup.tuning, grid.prices[max(first - 1, 0) : last])


def hindsight(grid: Grid, session: Session, setup: Setup) -> Horizon:
    """The charge's slots as they turned out. Gaps in the intensity are bridged; one in the sun counts as 0.

    With beta set to auto, its value at the arrival holds for the whole stay.
    """
    hour, hours = hour_number(session.arrival), _hours_touched(session.arrival, session.departure)
    intensity = window(grid, grid.intensity, hour, hours)
    if np.isnan(intensity).any():
        everything = fill_gaps(grid.intensity)
        intensity = everything[np.clip(np.arange(hours) + hour - grid.first_hour, 0, len(everything) - 1)]
    sun_kw = (
        np.zeros(hours) if grid.solar_kw is None else np.nan_to_num(window(grid, grid.solar_kw, hour, hours))
    )
    swing = daily_swing(window(grid, grid.intensity, hour + 1 - HISTORY_HOURS, HISTORY_HOURS))
    lower, upper = float(intensity.min()), float(intensity.max())
    outlook = Outlook(hour, intensity, sun_kw, lower, upper, grid.prices, swing=swing)
    return build_horizon(outlook, session.arrival, session.departure, setup.max_kw, setup.tuning)


def horizon_at(grid: Grid, now: datetime, session: Session, setup: Setup) -> Horizon:
    outlook = outlook_at(grid, hour_number(now), _hours_touched(now, session.departure), setup)
    return build_horizon(outlook, now, session.departure, setup.max_kw, setup.tuning)


def run_hourly(grid: Grid, session: Session, setup: Setup, rule: Rule) -> Schedule:
    """Ask `rule` at the start of each slot, with a car that takes exactly what it is given."""
    schedule: Schedule = []
    now, remaining_kwh = session.arrival, goal_kwh(session, setup)
    while hours_between(now, session.departure) > 0:
        if remaining_kwh < 1e-9:
            return [*schedule, (now, 0.0)]
        horizon = horizon_at(grid, now, session, setup)
        power_kw = rule(horizon, remaining_kwh)
        schedule.append((now, power_kw))
        now, remaining_kwh = horizon.edges[1], remaining_kwh - power_kw * float(horizon.hours[0])
    return schedule


def _hours_touched(start: datetime, end: datetime) -> int:
    return max(-int(-end.timestamp() // 3600) - hour_number(start), 1)
