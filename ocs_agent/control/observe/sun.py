"""Works out the solar power that the house and its battery leave for the chargers."""

import math
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta

from ocs_agent.control.model.config import SiteConfig
from ocs_agent.control.model.house import Sun
from ocs_agent.control.model.meter import MeterWatch
from ocs_agent.control.model.output import Cause
from ocs_agent.control.model.readings import MeterReading
from ocs_agent.control.model.state import SiteState
from ocs_agent.control.model.timing import SETTLE, lasted, smoothed
from ocs_agent.control.observe import noise
from ocs_agent.control.observe.chargers_part import Draw, split
from ocs_agent.control.observe.socket import Seen

_SMOOTHING = timedelta(seconds=15)
# A home battery without a meter makes a good grid meter look blind at night. Its export by day gets a trial.
_RETRIAL_AFTER = timedelta(hours=6)
_BALANCED_KW, _CURTAILED_AFTER, _MIDDAY = 0.1, timedelta(minutes=20), range(10, 16)
_CURTAILED = (
    "The house neither imports nor exports, so no spare sun can be seen. If the inverter is curtailed to "
    "zero export, allow it some export, or use a boost while the sun shines. A home battery needs a meter."
)


def observe(
    config: SiteConfig,
    state: SiteState,
    meters: MeterReading,
    chargers: Sequence[Seen],
    watch: MeterWatch,
    now: datetime,
) -> Sun:
    before, battery_kw, trust = state.sun, meters.battery_kw, watch.trust
    draw = sum((_draw_kw(charger, state.started_at, now) for charger in chargers), Draw())
    noise_kw = watch.flicker.span_kw
    parts = split(before.split, meters.net_kw, meters.grid_at, draw, trust.patience, noise_kw, now)
    credible = trust.flaw is None or meters.solar_kw is not None
    if trust.flaw is None:
        latest_kw = surplus_kw(meters, parts.chargers, config)
    elif trust.flaw == "blind" and (not trust.certain or lasted(trust.flaw_at, now, _RETRIAL_AFTER)):
        latest_kw = surplus_kw(meters, 0.0, config)
    else:
        latest_kw = surplus_kw(replace(meters, grid_kw=None), 0.0, config) or 0.0
    steadied = None
    if latest_kw is not None:
        steadied = noise.steady(before.steadied, latest_kw, watch.flicker, is_exact=not parts.pending)
        latest_kw = steadied.kw
    spare_kw = latest_kw
    if latest_kw is not None and before.spare_kw is not None and credible:
        spare_kw = smoothed(before.spare_kw, latest_kw, now - state.at, _SMOOTHING)
    battery_out_kw = None if battery_kw is None else -battery_kw
    balanced_since = (before.balanced_since or now) if _is_balanced(meters, config, now) else None
    return Sun(parts, latest_kw, spare_kw, battery_out_kw, credible, steadied, balanced_since)


def problems(sun: Sun, chargers: Sequence[Seen], now: datetime) -> tuple[str, ...]:
    waits = any(
        each.state.charge and each.state.output.cause in (Cause.NO_SUN, Cause.WAITING) for each in chargers
    )
    has_lasted = sun.balanced_since is not None and lasted(sun.balanced_since, now, _CURTAILED_AFTER)
    return (_CURTAILED,) if has_lasted and waits else ()


def _is_balanced(meters: MeterReading, config: SiteConfig, now: datetime) -> bool:
    """No house uses just what its roof gives for long, unless the inverter sees to that."""
    if (
        meters.grid_kw is None
        or abs(meters.grid_kw) > _BALANCED_KW
        or abs(meters.battery_kw or 0) > _BALANCED_KW
    ):
        return False
    if meters.solar_kw is not None:
        return meters.solar_kw > _BALANCED_KW
    # A meter that shows exactly nothing has nothing behind it.
    return meters.grid_kw != 0 and now.astimezone(config.zone).hour in _MIDDAY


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


def _draw_kw(charger: Seen, started_at: datetime, now: datetime) -> Draw:
    config, charge, output = charger.config, charger.state.charge, charger.state.output
    power_kw, offered_kw = charger.socket.power_kw, 0.0
    if charge and config.commanded:
        rate = config.voltage / 1000 if charger.socket.switched_phases == 1 else charge.uptake.kw_per_a
        offered_kw = (output.current_a or 0) * (rate or config.kw_per_a)
    if power_kw is None:
        # Just after a restart, a charger that has yet to report is still drawing what it drew.
        restored = output.changed_at == started_at and not lasted(started_at, now, SETTLE)
        power_kw = offered_kw if restored else 0.0
    return Draw.of(power_kw, offered_kw, output, now)
