"""The live controller against a simulated car, on a backtest's data."""

import math
from collections.abc import Callable
from dataclasses import replace
from datetime import datetime, timedelta
from functools import cache, partial

from ocs_agent.backtest.model import Grid, Schedule, Session, Setup
from ocs_agent.backtest.replay.hourly import goal_kwh, outlook_at
from ocs_agent.control import controller
from ocs_agent.control.model.car import Uptake
from ocs_agent.control.model.charge import Charge
from ocs_agent.control.model.config import ChargerConfig, Goal, SiteConfig
from ocs_agent.control.model.footprint import Supply
from ocs_agent.control.model.inputs import ChargerInputs, Inputs
from ocs_agent.control.model.ledger import Ledger
from ocs_agent.control.model.outlook import Outlook
from ocs_agent.control.model.readings import ChargerReading, MeterReading
from ocs_agent.control.model.site import Charger
from ocs_agent.control.model.state import ChargerState, SiteState
from ocs_agent.daytime import Departures
from ocs_agent.errors import InputError
from ocs_agent.series import HOUR, hour_number, hour_start, hours_between
from ocs_agent.simulation.car import Car

# The live agent cycles far more often. It would decide the same, since the data changes only on the hour and
# a cycle also runs at each `wake_at` that the controller asks for.
_LONGEST_STEP = timedelta(minutes=10)

# A function like `outlook_at(grid, hour, hours, setup)`.
Forecast = Callable[[Grid, int, int, Setup], Outlook]


def run_closed_loop(
    grid: Grid,
    session: Session,
    setup: Setup,
    watcher: Callable[[Charger], None] | None = None,
    forecast: Forecast = outlook_at,
    is_measured: bool = True,
) -> Schedule:
    """The live defaults, for a car that takes nothing beyond its goal.

    `watcher` is shown the charger after each cycle. `forecast` replaces the agent's own.
    With `is_measured`, the car's speed is known at plug-in, as it is to the other policies. Live, the agent
    spends a minute on measuring it where that matters.
    """
    max_a = math.floor(setup.max_kw * 1000 / (setup.voltage * setup.phases) + 1e-9)
    if max_a < setup.min_current_a:
        raise InputError(f"{setup.max_kw:g} kW is less than the minimum current of {setup.min_current_a} A")
    charger = ChargerConfig("car", setup.min_current_a, max_a, setup.voltage, setup.phases, after_goal="stop")
    site = SiteConfig(tuning=setup.tuning)
    goal = Goal("smart", Departures.parse("07:00"), goal_kwh(session, setup), once=session.departure)
    car = Car(voltage=setup.voltage, phases=setup.phases, max_current_a=max_a, plugged=True)
    now, current_a, schedule = session.arrival, 0, [(session.arrival, 0.0)]
    state = (
        _measured(site, charger, goal, now)
        if is_measured
        else SiteState({charger.name: ChargerState()}, now - HOUR, now - HOUR)
    )
    intensity = cache(partial(_intensity, forecast, grid, setup))
    while now < session.departure:
        hour, power_kw = hour_number(now), car.power_kw(current_a)
        inputs = Inputs(
            (ChargerInputs(charger, goal, ChargerReading(True, power_kw, car.charged_kwh)),),
            Supply(intensity(hour)),
            partial(_outlook, forecast, grid, hour, setup),
            MeterReading(solar_kw=grid.at(grid.solar_kw, hour)),
        )
        step = controller.step(site, state, inputs, now)
        if step.planner_error:
            raise step.planner_error
        state, own = step.state, step.site.chargers[0]
        if watcher:
            watcher(own)
        if own.charge and own.charge.met:
            return [*schedule, (now, 0.0)]
        if (own.output.current_a or 0) != current_a:
            # The charger reports the new power at once, so the controller runs again before time moves on.
            current_a = own.output.current_a or 0
            schedule = [*(entry for entry in schedule if entry[0] < now), (now, car.power_kw(current_a))]
            continue
        later = _next_moment(now, step.wake_at, hour_start(hour + 1), session.departure)
        car.charge(current_a, hours_between(now, later))
        now = later
    return schedule


def _measured(site: SiteConfig, charger: ChargerConfig, goal: Goal, now: datetime) -> SiteState:
    """A charge that has just begun, of a car that is known to take the full offer."""
    stay = Charge(
        now, goal.departure_after(now, site.zone), now, goal.schedule, goal.energy_kwh, Ledger(now), now
    )
    full_kw = charger.max_a * charger.kw_per_a
    uptake = Uptake(charger.kw_per_a, charger.max_a, full_kw, full_kw, full_kw, charger.phases, full_kw)
    return SiteState({charger.name: ChargerState(replace(stay, uptake=uptake))}, now - HOUR, now - HOUR)


def _intensity(forecast: Forecast, grid: Grid, setup: Setup, hour: int) -> float:
    """The reading, or the estimate that the agent makes where that is late or missing."""
    reading = None if setup.delay_h else grid.at(grid.intensity, hour)
    return float(forecast(grid, hour, 1, setup).intensity[0]) if reading is None else reading


def _outlook(
    forecast: Forecast, grid: Grid, hour: int, setup: Setup, hours: int, _spare_kw: float | None
) -> Outlook:
    return forecast(grid, hour, hours, setup)


def _next_moment(now: datetime, *moments: datetime | None) -> datetime:
    return min(now + _LONGEST_STEP, *filter(None, moments))
