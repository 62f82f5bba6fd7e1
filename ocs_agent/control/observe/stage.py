"""From readings to beliefs: the grid meter, the house and its sun, and each charge with its car."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime, timedelta

from ocs_agent.control.model.config import SiteConfig
from ocs_agent.control.model.house import is_easing
from ocs_agent.control.model.inputs import Inputs
from ocs_agent.control.model.level import estimate_percent, is_well_short
from ocs_agent.control.model.meter import Sample
from ocs_agent.control.model.readings import MeterReading
from ocs_agent.control.model.record import FinishedCharge
from ocs_agent.control.model.site import Charger, Site
from ocs_agent.control.model.state import SiteState
from ocs_agent.control.model.timing import SETTLE
from ocs_agent.control.observe import car, charge, house, meter, peak, recognition, response, sun
from ocs_agent.control.observe.socket import Seen, see


def observe(
    config: SiteConfig, state: SiteState, inputs: Inputs, now: datetime
) -> tuple[Site, tuple[FinishedCharge, ...]]:
    """Also returns the charges that have just ended."""
    meters, elapsed = inputs.meters, now - state.at
    seen = [see(given, state.chargers[given.config.name]) for given in inputs.chargers]
    measured = not any(given.reading.power_estimated for given in inputs.chargers)
    watch = meter.observe(state.meter, _sample(meters, seen, now), meters.grid_at, measured, elapsed, now)
    load = house.observe(state.house, config, meters, seen, watch, elapsed, now)
    spare = sun.observe(config, state, meters, seen, watch, now)
    surplus_kw, power_kw = spare.latest_kw or 0.0, sum(charger.socket.power_kw or 0.0 for charger in seen)
    solar_share = min(surplus_kw / power_kw, 1.0) if power_kw else 0.0
    conditions = charge.Conditions(config.zone, inputs.supply, surplus_kw, solar_share)
    followed = [_follow(charger, conditions, _rivals(charger, seen), now) for charger in seen]
    windows = state.peak
    if config.peak:
        grid_kw = None if watch.trust.flaw else meters.grid_kw
        windows = peak.observe(windows, config.peak, config.zone, grid_kw, spare.split.chargers, seen, now)
    site = Site(
        config,
        now,
        state.started_at,
        tuple(charger for charger, _ in followed),
        load,
        spare,
        watch,
        inputs.supply,
        state.planner_failed_at,
        problems=(*meter.problems(watch.trust), *sun.problems(spare, seen, now)),
        battery_hold=state.battery_hold,
        backstop=state.backstop,
        peak=windows,
        outside_limit_kw=inputs.outside_limit_kw,
    )
    return site, tuple(record for _, record in followed if record)


def moments(site: Site) -> Iterator[datetime]:
    """When time alone may change a belief."""
    if site.config.peak and site.peak.start:
        yield site.peak.start + site.config.peak.window
    for charger in site.chargers:
        output, stay = charger.output, charger.charge
        if output.changed_at:
            yield output.changed_at + SETTLE
        if output.limited and site.house.window_at and is_easing(site.house):
            yield site.house.window_at + house.WINDOW
        if output.limited and len(site.house.others_a) > 1:
            yield site.house.others_a[-1][0] + site.meter.trust.patience
        if stay is None:
            continue
        if stay.ledger.power_kw and stay.remaining_kwh:
            yield site.now + timedelta(hours=min(stay.remaining_kwh / stay.ledger.power_kw, 1.0))
        if stay.response.woken_at:
            yield stay.response.woken_at + response.WAKE_PAUSE
        if stay.rephased_at:
            yield stay.rephased_at + SETTLE
        if stay.unplugged_at:
            yield stay.unplugged_at + charge.unplug_delay(stay)


def _sample(meters: MeterReading, chargers: Sequence[Seen], now: datetime) -> Sample | None:
    """None unless the meter and every charger that may be drawing are known."""
    unknown = any(c.socket.power_kw is None and c.state.charge and c.state.output.current_a for c in chargers)
    if meters.grid_kw is None or meters.net_kw is None or unknown or not chargers[0].config.commanded:
        return None
    draws = house.draws_a(chargers, True, False, now) if meters.grid_a else ()
    return Sample(
        grid_kw=meters.grid_kw,
        net_kw=meters.net_kw,
        solar_kw=meters.solar_kw or 0.0,
        grid_a=meters.grid_a,
        chargers_kw=sum(charger.socket.power_kw or 0.0 for charger in chargers),
        chargers_a=tuple(draw.reported for draw in draws),
        commanded_a=sum(charger.state.output.current_a or 0 for charger in chargers),
    )


def _rivals(own: Seen, chargers: Sequence[Seen]) -> recognition.Rivals:
    if not own.inputs.cars:
        return recognition.Rivals()
    stays = ((other.inputs, other.state.charge) for other in chargers if other is not own)
    return recognition.rivals([(inputs, stay) for inputs, stay in stays if stay and not stay.unplugged_at])


def _follow(
    seen: Seen, conditions: charge.Conditions, rivals: recognition.Rivals, now: datetime
) -> tuple[Charger, FinishedCharge | None]:
    state, aim, finished = charge.follow(seen, conditions, rivals, now)
    config, goal = (aim.config, aim.goal) if aim else (seen.config, seen.inputs.goal)
    stay, problems = state.charge, aim.problems if aim and goal.mode != "off" else ()
    believed = car.believe(state, config, seen.socket, now)
    percent = estimate_percent(stay, config) if stay else None
    if stay and stay.level_is_known and believed.stopped and is_well_short(percent, goal):
        believed = replace(believed, at_own_limit=True)
    charger = Charger(
        config,
        goal,
        seen.socket,
        believed,
        percent,
        stay,
        state.past,
        state.plan,
        state.output,
        problems=(*car.problems(stay, believed, percent), *problems) if stay else (),
        doubted_percent=aim.doubted_percent if aim else None,
    )
    return charger, finished
