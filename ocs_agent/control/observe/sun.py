"""Works out the solar power that the house and its battery leave for the chargers."""

import math
from datetime import datetime, timedelta

from ocs_agent.control.model.config import SiteConfig
from ocs_agent.control.model.house import Sun
from ocs_agent.control.model.inputs import ChargerInputs, Inputs
from ocs_agent.control.model.readings import MeterReading
from ocs_agent.control.model.state import SiteState
from ocs_agent.control.model.timing import SETTLE, lasted, smoothed
from ocs_agent.control.observe import car
from ocs_agent.control.observe.chargers_part import Draw, split

_SMOOTHING = timedelta(seconds=15)
_NOISE_KW = 0.15


def observe(config: SiteConfig, state: SiteState, inputs: Inputs, now: datetime) -> Sun:
    meters, before = inputs.meters, state.sun
    draw = sum((_draw_kw(given, state, now) for given in inputs.chargers), Draw())
    outputs = (charger.output for charger in state.chargers.values())
    grid_kw = None if meters.grid_kw is None else (meters.grid_kw,)
    parts = split(before.split, grid_kw, meters.grid_at, [draw], outputs, _NOISE_KW, now)
    latest_kw = spare_kw = surplus_kw(meters, parts.chargers[0], config)
    if latest_kw is not None and before.spare_kw is not None:
        spare_kw = smoothed(before.spare_kw, latest_kw, now - state.at, _SMOOTHING)
    return Sun(parts, latest_kw, spare_kw, None if meters.battery_kw is None else -meters.battery_kw)


def surplus_kw(meters: MeterReading, chargers_kw: float, config: SiteConfig) -> float | None:
    """The home battery goes first: what it takes is not offered to the cars."""
    solar_kw, battery_kw = meters.solar_kw, meters.battery_kw or 0.0
    by_grid = math.inf if meters.grid_kw is None else chargers_kw - meters.grid_kw + min(battery_kw, 0)
    # The grid meter is not enough beside a battery: one that feeds the car looks just like sun.
    if meters.grid_kw is not None and not (config.has_battery and meters.battery_kw is None):
        by_solar = math.inf if solar_kw is None else solar_kw
    elif solar_kw is not None:
        by_solar = solar_kw - config.base_load_kw - max(battery_kw, 0)
    else:
        return None
    return max(0.0, min(by_grid, by_solar))


def _draw_kw(given: ChargerInputs, state: SiteState, now: datetime) -> Draw:
    own, power_kw, offered_kw = state.chargers[given.config.name], given.reading.power_kw, 0.0
    if own.charge and given.config.commanded:
        offered_kw = (own.output.current_a or 0) * car.kw_per_a(own.charge.uptake, given.config)
    if power_kw is None:
        # Just after a restart, a charger that has yet to report is still drawing what it drew.
        restored = own.output.changed_at == state.started_at and not lasted(state.started_at, now, SETTLE)
        power_kw = offered_kw if restored else 0.0
    return Draw.of(power_kw, offered_kw, own.output, now)
