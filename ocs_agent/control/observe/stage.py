"""From readings to beliefs: the spare sun, each charge and its car, and the load of the house."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, timedelta

from ocs_agent.control.model.config import ChargerConfig, SiteConfig
from ocs_agent.control.model.house import is_easing
from ocs_agent.control.model.inputs import ChargerInputs, Inputs
from ocs_agent.control.model.level import estimate_percent
from ocs_agent.control.model.readings import ChargerReading
from ocs_agent.control.model.record import FinishedCharge
from ocs_agent.control.model.site import Charger, Site
from ocs_agent.control.model.state import ChargerState, SiteState
from ocs_agent.control.model.timing import SETTLE
from ocs_agent.control.observe import car, charge, house, sun
from ocs_agent.control.observe.socket import read_socket


def observe(
    config: SiteConfig, state: SiteState, inputs: Inputs, now: datetime
) -> tuple[Site, tuple[FinishedCharge, ...]]:
    """Also returns the charges that have just ended."""
    spare = sun.observe(config, state, inputs, now)
    surplus_kw = spare.latest_kw or 0.0
    power_kw = sum(given.reading.power_kw or 0.0 for given in inputs.chargers)
    solar_share = min(surplus_kw / power_kw, 1.0) if power_kw else 0.0
    conditions = charge.Conditions(config.zone, inputs.supply, surplus_kw, solar_share)
    followed = [
        _follow(state.chargers[given.config.name], given, conditions, now) for given in inputs.chargers
    ]
    chargers = tuple(charger for charger, _ in followed)
    load = state.house
    if config.circuit:
        load = house.observe(load, inputs.meters, chargers, now - state.at, now)
    site = Site(
        config,
        now,
        state.started_at,
        chargers,
        load,
        spare,
        inputs.supply,
        state.planner_failed_at,
        battery_hold=state.battery_hold,
    )
    return site, tuple(record for _, record in followed if record)


def moments(site: Site) -> Iterator[datetime]:
    """When time alone may change a belief."""
    for charger in site.chargers:
        output, stay = charger.output, charger.charge
        if output.changed_at:
            yield output.changed_at + SETTLE
        if output.limited and site.house.window_at and is_easing(site.house):
            yield site.house.window_at + house.WINDOW
        if stay is None:
            continue
        if stay.ledger.power_kw and stay.remaining_kwh:
            yield site.now + timedelta(hours=min(stay.remaining_kwh / stay.ledger.power_kw, 1.0))
        if stay.response.woken_at:
            yield stay.response.woken_at + car.WAKE_PAUSE
        if stay.unplugged_at:
            yield stay.unplugged_at + charge.UNPLUG_DELAY


def _follow(
    state: ChargerState, given: ChargerInputs, conditions: charge.Conditions, now: datetime
) -> tuple[Charger, FinishedCharge | None]:
    config = _within_own_limit(given.config, given.reading)
    state, finished = charge.follow(state, config, given, conditions, now)
    believed = car.believe(state.charge, state.past, config, now)
    charger = Charger(
        config,
        given.goal,
        read_socket(given.reading, config, believed, state.output),
        believed,
        estimate_percent(state.charge, config) if state.charge else None,
        state.charge,
        state.past,
        state.plan,
        state.output,
    )
    return charger, finished


def _within_own_limit(config: ChargerConfig, reading: ChargerReading) -> ChargerConfig:
    if reading.limit_a is None or not config.min_a <= reading.limit_a < config.max_a:
        return config
    return replace(config, max_a=int(reading.limit_a))
