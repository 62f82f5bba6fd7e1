"""Builds what the agent shows of itself."""

from collections.abc import Set
from dataclasses import replace
from datetime import datetime

from ocs_agent.control.model.footprint import Footprint
from ocs_agent.control.model.peak import highest_kw
from ocs_agent.control.model.record import FinishedCharge
from ocs_agent.control.model.site import Charger, Site
from ocs_agent.control.plan.promise import published
from ocs_agent.control.regulate.reasons import explain, status
from ocs_agent.series import Period, hour_number, hour_start
from ocs_agent.service.agent import Agent
from ocs_agent.service.report.notices import ignored_prices
from ocs_agent.service.report.savings import Totals
from ocs_agent.service.report.shown_plan import expected_cost, shown_plan
from ocs_agent.service.report.snapshot import ChargerView, LivePower, ShownState, Snapshot

_SHOWN_BEFORE_H, _SHOWN_AHEAD_H = 24, 48


def charger_view(
    agent: Agent, site: Site, charger: Charger, problems: tuple[str, ...], earlier: Totals
) -> ChargerView:
    """`earlier` is the sum of this charger's finished charges."""
    served, now = agent.by_name[charger.name], site.now
    charge, config, supply = charger.charge, served.config, agent.supply(now)
    goal, lasting = served.goals.goal, served.goals.lasting
    if charge and charge.unplugged_at:
        # The charge ends only once the unplugging has proved to be no glitch. The driver need not wait.
        goal = served.goals.after_charge(charge.unplugged_at, now)
    footprint = charge.footprint if charge else Footprint()
    present = Totals.so_far(footprint, footprint.priced or supply.price is not None)
    lifetime = earlier + present
    delivered_kwh = charge.ledger.delivered_kwh if charge else 0.0
    reported = served.level.reading.percent if served.level.reading and not served.cars else None
    percent = reported if charger.percent is None else charger.percent
    is_there = charge is not None and charge.unplugged_at is None
    target_soc = charger.goal.target_soc if is_there and charge and charge.level_is_known else goal.target_soc
    plan = shown_plan(agent.history, site, charger)
    running = [slot for slot in plan if slot.power_kw > 0]
    promise_g, promise_note = published(charger)
    peak_kw, tuning = agent.settings.peak_limit_kw, agent.site.tuning
    state = ShownState(
        connected=is_there,
        mode=goal.mode,
        status=status(charger),
        reason=explain(charger, replace(site, supply=supply)),
        current_a=charger.output.current_a or 0,
        power_kw=served.reading.power_kw or 0.0,
        phases=served.reading.phases or config.phases,
        goal_kwh=charge.goal_kwh if charge else goal.energy_kwh,
        energy_setting_kwh=lasting.energy_kwh,
        delivered_kwh=delivered_kwh,
        shortfall_kwh=charger.need.shortfall_kwh,
        departure=charge.departure if charge else goal.departure_after(now, agent.site.zone),
        usual_departure=str(goal.usual),
        next_start=running[0].start
        if running and running[0].start > now and not charger.output.current_a
        else None,
        expected_finish=running[-1].end if running else None,
        soc_percent=percent if charge is None or charge.level_is_known else None,
        target_soc_percent=target_soc if served.level.configured or served.cars else None,
        total_energy_kwh=charger.past.total_kwh + (charge.ledger.highest_kwh if charge else 0.0),
        intensity_g_per_kwh=supply.intensity,
        surplus_kw=agent.state.sun.spare_kw,
        solar_share_percent=min(max(100 * present.solar_kwh / delivered_kwh, 0.0), 100.0)
        if delivered_kwh > 0
        else 0.0,
        co2_g=present.co2_g,
        co2_saved_g=present.co2_saved_g,
        price_per_kwh=supply.price,
        cost=present.cost,
        cost_saved=present.cost_saved,
        bound=None,
        bound_note="No ratio is proven for a real charger; promise_g has the promise in grams.",
        problems=problems,
        dry_run=agent.dry_run,
        charger_online=served.reading.online,
        boost=goal.boost,
        energy_once_kwh=None if goal.energy_kwh == lasting.energy_kwh else goal.energy_kwh,
        target_soc_once_percent=None if goal.target_soc == lasting.target_soc else goal.target_soc,
        promise_g=promise_g,
        promise_note=promise_note,
        refusal=served.goals.refusal(now),
        total_solar_kwh=lifetime.solar_kwh,
        total_co2_kg=lifetime.co2_g / 1000,
        total_co2_saved_kg=lifetime.co2_saved_g / 1000,
        total_cost=lifetime.cost,
        total_cost_saved=lifetime.cost_saved,
        peak_limit_kw=peak_kw,
        month_peak_kw=peak_kw and highest_kw(site.peak, agent.site.zone, now),
        raised_peak_kw=site.peak_target_kw if peak_kw and (site.peak_target_kw or 0.0) > peak_kw else None,
        outside_limit_kw=site.outside_limit_kw,
        cheap=None if tuning.cheap_price is None else tuning.is_cheap(supply.price),
        car=charge.car if charge and is_there else None,
        expected_cost=expected_cost(present.cost, plan, supply.feed_in_price),
    )
    return ChargerView(
        served.name,
        state,
        plan,
        config.max_a * config.kw_per_a,
        tuple(served.past_kw.periods),
        lasting,
        cars=tuple(car.name for car in served.cars),
        car_corrected=goal.car is not None,
        plugged_in=charge.plugged_in if state.connected and charge else None,
        cards=served.remote.cards,
    )


def live_power(agent: Agent, metered: Set[str]) -> LivePower:
    """`metered` holds the roles of the meters that are set up. A grid meter known to be wrong is left out."""
    meters, cars_kw = agent.meter_reading, [served.reading.power_kw for served in agent.chargers]
    known_kw = [power_kw for power_kw in cars_kw if power_kw is not None]
    parts = {"solar": meters.solar_kw, "battery": meters.battery_kw}
    all_report = None not in cars_kw and all(parts[role] is not None for role in parts.keys() & metered)
    grid_kw = None if agent.state.meter.trust.flaw else meters.grid_kw
    house_kw = None
    if grid_kw is not None and all_report:
        rest_kw = grid_kw + (meters.solar_kw or 0.0) - (meters.battery_kw or 0.0) - sum(known_kw)
        # Less than nothing comes of a meter that is late, or of a roof that has none.
        house_kw = max(rest_kw, 0.0) if rest_kw >= 0 or "solar" in metered else None
    car_kw = sum(known_kw) if known_kw else None
    return LivePower(grid_kw, meters.solar_kw, house_kw, meters.battery_kw, car_kw)


def site_snapshot(agent: Agent, charges: tuple[FinishedCharge, ...], now: datetime) -> Snapshot:
    """All but the chargers, which change more often."""
    history, hour = agent.history, hour_number(now)
    past = range(hour - _SHOWN_BEFORE_H, hour)
    intensity = {h: history.intensity.means[h] for h in past if h in history.intensity.means}
    surplus_kw = {h: history.surplus.means[h] for h in past if h in history.surplus.means}
    if outlook := agent.shown_outlook(_SHOWN_AHEAD_H, now):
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
        ignored_prices=ignored_prices(agent.settings),
        has_panels=bool(agent.settings.solar_forecast)
        or any(m.role == "solar" for m in agent.settings.meter_sources),
    )


def _periods(by_hour: dict[int, float]) -> tuple[Period, ...]:
    return tuple(Period(hour_start(hour), hour_start(hour + 1), value) for hour, value in by_hour.items())
