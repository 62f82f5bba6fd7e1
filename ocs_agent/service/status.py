"""Builds what the agent shows of itself."""

import logging
from datetime import datetime

from ocs_agent.control.deadline import Need
from ocs_agent.control.footprint import Footprint
from ocs_agent.control.level import estimate_percent
from ocs_agent.control.reasons import explain
from ocs_agent.control.record import FinishedCharge
from ocs_agent.control.state import Cause, Point
from ocs_agent.series import Period, hour_number, hour_start
from ocs_agent.service.agent import Agent
from ocs_agent.service.shown_plan import shown_plan
from ocs_agent.service.snapshot import ChargerState, ChargerView, Snapshot
from ocs_agent.service.station import Station

log = logging.getLogger(__name__)

_SHOWN_BEFORE_H, _SHOWN_AHEAD_H = 24, 48
_STATUSES = {
    Cause.STARTING: "starting",
    Cause.UNHEARD: "starting",
    Cause.UNPLUGGED: "unplugged",
    Cause.OFF: "off",
    Cause.FULL: "done",
    Cause.DONE: "done",
}


def charger_view(
    agent: Agent, station: Station, point: Point, need: Need, problems: tuple[str, ...], now: datetime
) -> ChargerView:
    charge, config, goal, supply = point.charge, station.config, station.wishes.goal, agent.supply(now)
    footprint = charge.footprint if charge else Footprint()
    actual, (asap_co2_g, asap_cost) = footprint.actual, footprint.if_charged_at_once()
    delivered_kwh = charge.ledger.delivered_kwh if charge else 0.0
    priced = footprint.priced or supply.price is not None
    reported = station.level.reading.percent if station.level.reading else None
    estimated = estimate_percent(charge, config) if charge else None
    plan = shown_plan(agent, point, config, now)
    running = [slot for slot in plan if slot.power_kw > 0]
    is_charging = point.output.current_a and not (charge and charge.response.wake_tries)
    state = ChargerState(
        connected=charge is not None and charge.unplugged_at is None,
        mode=goal.mode,
        status=_STATUSES.get(point.output.cause, "charging" if is_charging else "waiting"),
        reason=explain(point, config, need, agent.site, supply, now),
        current_a=point.output.current_a or 0,
        power_kw=station.reading.power_kw or 0.0,
        phases=station.reading.phases or config.phases,
        goal_kwh=charge.goal_kwh if charge else goal.energy_kwh,
        energy_setting_kwh=goal.energy_kwh,
        delivered_kwh=delivered_kwh,
        shortfall_kwh=need.shortfall_kwh,
        departure=charge.departure if charge else goal.departure_after(now, agent.site.zone),
        usual_departure=str(goal.usual),
        next_start=running[0].start
        if running and running[0].start > now and not point.output.current_a
        else None,
        expected_finish=running[-1].end if running else None,
        soc_percent=reported if estimated is None else estimated,
        target_soc_percent=goal.target_soc if station.level.configured else None,
        total_energy_kwh=point.past.total_kwh + (charge.ledger.highest_kwh if charge else 0.0),
        intensity_g_per_kwh=supply.intensity,
        surplus_kw=agent.state.surplus_kw,
        solar_share_percent=min(max(100 * actual.solar_kwh / delivered_kwh, 0.0), 100.0)
        if delivered_kwh > 0
        else 0.0,
        co2_g=actual.co2_g,
        co2_saved_g=asap_co2_g - actual.co2_g,
        price_per_kwh=supply.price,
        cost=actual.cost if priced else None,
        cost_saved=asap_cost - actual.cost if priced else None,
        bound=point.plan.bound if point.plan else None,
        bound_note=point.plan.bound_note if point.plan else "No bound applies: nothing is being planned.",
        problems=problems,
        dry_run=agent.dry_run,
    )
    return ChargerView(
        station.name, state, plan, config.max_a * config.kw_per_a, tuple(station.past_kw.periods)
    )


def site_snapshot(agent: Agent, charges: tuple[FinishedCharge, ...], now: datetime) -> Snapshot:
    """All but the chargers, which change more often."""
    history, hour = agent.history, hour_number(now)
    past = range(hour - _SHOWN_BEFORE_H, hour)
    intensity = {h: history.intensity.means[h] for h in past if h in history.intensity.means}
    surplus_kw = {h: history.surplus.means[h] for h in past if h in history.surplus.means}
    try:
        outlook = history.outlook(_SHOWN_AHEAD_H, agent.state.surplus_kw, now)
    except Exception:  # The planner meets the same fault, and reports it.
        log.debug("There is no outlook to show", exc_info=True)
    else:
        ahead = range(hour, hour + _SHOWN_AHEAD_H)
        if history.intensity.means:
            intensity |= zip(ahead, outlook.intensity.tolist(), strict=False)
        if surplus_kw or agent.state.surplus_kw is not None:
            surplus_kw |= zip(ahead, outlook.surplus_kw.tolist(), strict=False)
    return Snapshot(
        now=now,
        zone=agent.settings.timezone,
        currency=agent.settings.currency,
        chargers=(),
        intensity=_periods(intensity),
        surplus_kw=_periods(surplus_kw),
        prices=tuple(history.prices.between(hour_start(past[0]), hour_start(hour + _SHOWN_AHEAD_H))),
        forecast_error=history.forecast_error(now),
        charges=charges,
        attributions=tuple(dict.fromkeys(feed.attribution for feed in agent.feeds if feed.attribution)),
    )


def _periods(by_hour: dict[int, float]) -> tuple[Period, ...]:
    return tuple(Period(hour_start(hour), hour_start(hour + 1), value) for hour, value in by_hour.items())
