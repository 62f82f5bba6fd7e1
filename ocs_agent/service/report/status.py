"""Builds what the agent shows of itself."""

import logging
from dataclasses import replace
from datetime import datetime

from ocs_agent.control.model.footprint import Footprint
from ocs_agent.control.model.output import Cause
from ocs_agent.control.model.record import FinishedCharge
from ocs_agent.control.model.site import Charger, Site
from ocs_agent.control.regulate.reasons import explain
from ocs_agent.series import Period, hour_number, hour_start
from ocs_agent.service.agent import Agent
from ocs_agent.service.report.shown_plan import shown_plan
from ocs_agent.service.report.snapshot import ChargerView, ShownState, Snapshot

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


def charger_view(agent: Agent, site: Site, charger: Charger, problems: tuple[str, ...]) -> ChargerView:
    served, now = agent.by_name[charger.name], site.now
    charge, config, goal, supply = charger.charge, served.config, charger.goal, agent.supply(now)
    footprint = charge.footprint if charge else Footprint()
    actual, (asap_co2_g, asap_cost) = footprint.actual, footprint.if_charged_at_once()
    delivered_kwh = charge.ledger.delivered_kwh if charge else 0.0
    priced = footprint.priced or supply.price is not None
    reported = served.level.reading.percent if served.level.reading else None
    plan = shown_plan(agent.history, site, charger)
    running = [slot for slot in plan if slot.power_kw > 0]
    is_charging = charger.output.current_a and not charger.car.idle
    state = ShownState(
        connected=charge is not None and charge.unplugged_at is None,
        mode=goal.mode,
        status=_STATUSES.get(charger.output.cause, "charging" if is_charging else "waiting"),
        reason=explain(charger, replace(site, supply=supply)),
        current_a=charger.output.current_a or 0,
        power_kw=served.reading.power_kw or 0.0,
        phases=served.reading.phases or config.phases,
        goal_kwh=charge.goal_kwh if charge else goal.energy_kwh,
        energy_setting_kwh=goal.energy_kwh,
        delivered_kwh=delivered_kwh,
        shortfall_kwh=charger.need.shortfall_kwh,
        departure=charge.departure if charge else goal.departure_after(now, agent.site.zone),
        usual_departure=str(goal.usual),
        next_start=running[0].start
        if running and running[0].start > now and not charger.output.current_a
        else None,
        expected_finish=running[-1].end if running else None,
        soc_percent=reported if charger.percent is None else charger.percent,
        target_soc_percent=goal.target_soc if served.level.configured else None,
        total_energy_kwh=charger.past.total_kwh + (charge.ledger.highest_kwh if charge else 0.0),
        intensity_g_per_kwh=supply.intensity,
        surplus_kw=agent.state.sun.spare_kw,
        solar_share_percent=min(max(100 * actual.solar_kwh / delivered_kwh, 0.0), 100.0)
        if delivered_kwh > 0
        else 0.0,
        co2_g=actual.co2_g,
        co2_saved_g=asap_co2_g - actual.co2_g,
        price_per_kwh=supply.price,
        cost=actual.cost if priced else None,
        cost_saved=asap_cost - actual.cost if priced else None,
        bound=charger.plan.bound if charger.plan else None,
        bound_note=charger.plan.bound_note if charger.plan else "No bound applies: nothing is being planned.",
        problems=problems,
        dry_run=agent.dry_run,
    )
    return ChargerView(
        served.name, state, plan, config.max_a * config.kw_per_a, tuple(served.past_kw.periods)
    )


def site_snapshot(agent: Agent, charges: tuple[FinishedCharge, ...], now: datetime) -> Snapshot:
    """All but the chargers, which change more often."""
    history, hour = agent.history, hour_number(now)
    past = range(hour - _SHOWN_BEFORE_H, hour)
    intensity = {h: history.intensity.means[h] for h in past if h in history.intensity.means}
    surplus_kw = {h: history.surplus.means[h] for h in past if h in history.surplus.means}
    try:
        outlook = history.outlook(_SHOWN_AHEAD_H, agent.state.sun.spare_kw, now)
    except Exception:  # The planner meets the same fault, and reports it.
        log.debug("There is no outlook to show", exc_info=True)
    else:
        ahead = range(hour, hour + _SHOWN_AHEAD_H)
        if history.intensity.means:
            intensity |= zip(ahead, outlook.intensity.tolist(), strict=False)
        if surplus_kw or agent.state.sun.spare_kw is not None:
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
