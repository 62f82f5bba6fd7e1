"""The slow loop: fixes the present slot's energy for each car, and says what to expect after it."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

import numpy as np

from ocs_agent.control.model.charge import Charge
from ocs_agent.control.model.house import spare_usually_a
from ocs_agent.control.model.outlook import Forecaster, Outlook
from ocs_agent.control.model.plan import Plan, PlanSlot
from ocs_agent.control.model.site import Charger, Site
from ocs_agent.control.model.timing import lasted
from ocs_agent.control.plan import guard, policy, power_limits, promise
from ocs_agent.control.plan.horizon import Horizon, build_horizon
from ocs_agent.series import HOUR, Array, hour_number, hours_between

_LONGEST_PLAN = timedelta(days=7)
# How far the facts may drift from a plan before it is made again.
_GOAL_DRIFT_KWH = 0.5
_POWER_DRIFT = 0.08
_ROOM_DRIFT = 0.15
_SUN_DRIFT_KW = 0.4
_SUN_DRIFT_AFTER = timedelta(minutes=10)
_NEARLY = 0.97
# The policy needs a goal above 0.
_NOTHING_KWH = 1e-9


@dataclass(frozen=True, slots=True)
class Request:
    charger: Charger
    charge: Charge
    finish_by: datetime


def is_outdated(request: Request, site: Site) -> bool:
    plan, charge, now, surplus_kw = request.charger.plan, request.charge, site.now, site.sun.spare_kw or 0.0
    if plan is None or not plan.slots[0].start <= now < plan.slots[0].end:
        return True
    settled = lasted(plan.slots[0].start, now, _SUN_DRIFT_AFTER)
    return (
        plan.departure != charge.departure
        or abs(plan.goal_kwh - charge.goal_kwh) > _GOAL_DRIFT_KWH
        or abs(request.charger.car.expected_kw / plan.full_kw - 1) > _POWER_DRIFT
        or not math.isclose(
            _room_kw(request.charger, site),
            plan.full_kw if plan.room_kw is None else plan.room_kw,
            rel_tol=_ROOM_DRIFT,
        )
        or (settled and abs(plan.surplus_kw - surplus_kw) > _SUN_DRIFT_KW)
    )


def plan_all(requests: Sequence[Request], site: Site, forecaster: Forecaster) -> dict[str, Charger]:
    """Plan the cars in turn, each on the current and the sun that those before it leave.

    A car whose time is up gets a promise, but no plan.
    """
    now, circuit = site.now, site.config.circuit
    last_end = min(max(request.charge.departure for request in requests), now + _LONGEST_PLAN)
    outlook = forecaster(hour_number(last_end) - hour_number(now) + 1, site.sun.latest_kw)
    spare_a = spare_usually_a(site.house, circuit) if circuit else None
    # All cars' slots start at the same instants, so a start names a slot.
    used_a: dict[tuple[datetime, int], float] = defaultdict(float)
    used_sun_kw: dict[datetime, float] = defaultdict(float)
    used_grid_kw: dict[datetime, float] = defaultdict(float)
    planned = {}
    for request in requests:
        config, car, end = request.charger.config, request.charger.car, min(request.finish_by, last_end)
        horizon = build_horizon(outlook, now, end, car.expected_kw, site.config.tuning, site.blocked)
        starts, rate = horizon.edges[:-1], car.kw_per_a
        solar_kw = np.maximum(horizon.solar_kw - [used_sun_kw[start] for start in starts], 0.0)
        max_kw = np.where(horizon.blocked, np.minimum(horizon.max_kw, solar_kw), horizon.max_kw)
        if spare_a is not None:
            room_a = [
                min(spare_a[p] - used_a[start, p] for p in request.charger.house_phases) for start in starts
            ]
            max_kw = np.minimum(max_kw, np.maximum(np.floor(room_a), 0.0) * rate)
        if (room_kw := _room_kw(request.charger, site)) < car.expected_kw:
            max_kw = np.minimum(
                max_kw,
                np.maximum(room_kw - np.array([used_grid_kw[start] for start in starts]), 0.0) + solar_kw,
            )
        horizon = replace(horizon, solar_kw=solar_kw, max_kw=max_kw)
        watch = _watch(request, site, horizon, outlook)
        plan = _plan(request, site, horizon, watch) if end > now else None
        for slot in plan.slots if plan else ():
            used_sun_kw[slot.start] += min(slot.power_kw, slot.solar_kw)
            used_grid_kw[slot.start] += max(slot.power_kw - slot.solar_kw, 0.0)
            for phase in request.charger.house_phases:
                used_a[slot.start, phase] += slot.power_kw / rate
        footprint = replace(request.charge.footprint, promise=watch.promise if watch else None)
        charge = replace(request.charge, footprint=footprint)
        planned[config.name] = replace(request.charger, charge=charge, plan=plan)
    return planned


def _watch(request: Request, site: Site, horizon: Horizon, outlook: Outlook) -> guard.Watch | None:
    charge, charger, tuning = request.charge, request.charger, site.config.tuning
    if site.supply.intensity is None:
        return None
    config, need, car = charger.config, charger.need, charger.car
    reserve = build_horizon(
        outlook, horizon.edges[-1], charge.departure, car.expected_kw, tuning, site.blocked
    )
    low_battery = charger.percent is not None and charger.percent < config.min_soc
    by_hand = charger.goal.boost or charger.socket.manual is not None
    at_once = low_battery or charge.ledger.delivered_kwh < config.min_kwh
    in_a_hurry = need.urgent and not need.untried
    is_cheap = bool(_cheap_kw(horizon, site).any())
    least_run_kwh = _min_kw(charger) * (site.config.min_on / HOUR)
    terms = guard.Terms(reserve, least_run_kwh, overruled=by_hand or at_once or in_a_hurry or is_cheap)
    books = promise.books(charge, horizon.band[0])
    return guard.watch(tuning, charge.footprint.promise, books, horizon, site.supply.intensity, terms)


def _plan(request: Request, site: Site, horizon: Horizon, watch: guard.Watch | None) -> Plan:
    charge, charger, earlier, now = request.charge, request.charger, request.charger.plan, site.now
    full_kw, rate, min_kw = charger.car.expected_kw, charger.car.kw_per_a, _min_kw(charger)
    running_kw = min((charger.output.current_a or 0) * rate, full_kw)
    cheap_kw = _cheap_kw(horizon, site)
    remaining_kwh = max(charge.remaining_kwh - float(cheap_kw @ horizon.hours), _NOTHING_KWH)
    if cheap_kw.any():
        horizon, watch = replace(horizon, max_kw=horizon.max_kw - cheap_kw), None
    if earlier and _continues(earlier, charge, now):
        # The books' goal moves with the charge's, or a change would look like energy delivered.
        state = replace(earlier.policy, goal_kwh=earlier.policy.goal_kwh + charge.goal_kwh - earlier.goal_kwh)
        elapsed_h = hours_between(earlier.slots[0].start, now)
    else:
        state, elapsed_h = policy.begin(remaining_kwh, running_kw), 0.0
    tuning, least_run_kwh = site.config.tuning, min_kw * (site.config.min_on / HOUR)
    decision = policy.decide(
        tuning, state, horizon, remaining_kwh, elapsed_h, min_kw, running_kw, watch, least_run_kwh
    )
    if not np.isfinite(decision.expected_kw).all():
        raise ArithmeticError("the policy gave a power that is not a number")
    slots = _slots(horizon, decision.expected_kw + cheap_kw, site.supply.intensity is not None)
    run_start, run_end, run_kw = _run(slots[0], min_kw, running_kw > 0, charge.remaining_kwh)
    return Plan(
        slots=slots,
        run_start=run_start,
        run_end=run_end,
        run_kw=run_kw,
        take_surplus=decision.take_surplus,
        policy=decision.state,
        departure=charge.departure,
        goal_kwh=charge.goal_kwh,
        full_kw=full_kw,
        surplus_kw=site.sun.spare_kw or 0.0,
        room_kw=_room_kw(charger, site),
    )


def _room_kw(charger: Charger, site: Site) -> float:
    """A car makes use of less than its least power by pausing, or on one phase."""
    room_kw = power_limits.room_kw(site, charger)
    return min(max(room_kw, _min_kw(charger)) if room_kw else 0.0, charger.car.expected_kw)


def _cheap_kw(horizon: Horizon, site: Site) -> Array:
    """What a car takes anyway, because the price is low."""
    tuning = site.config.tuning
    if tuning.cheap_price is None:
        return np.zeros(len(horizon.hours))
    return np.where([tuning.is_cheap(price) for price in horizon.price.tolist()], horizon.max_kw, 0.0)


def _min_kw(charger: Charger) -> float:
    return min(charger.config.min_a * charger.car.kw_per_a, charger.car.expected_kw)


def _continues(earlier: Plan, charge: Charge, now: datetime) -> bool:
    same_goal = abs(earlier.goal_kwh - charge.goal_kwh) <= guard.NEW_GOAL_SHARE * charge.goal_kwh
    return same_goal and earlier.departure == charge.departure and earlier.slots[0].start <= now


def _slots(horizon: Horizon, power_kw: Array, has_intensity: bool) -> tuple[PlanSlot, ...]:
    columns = (power_kw, horizon.intensity, horizon.solar_kw, horizon.price)
    return tuple(
        PlanSlot(
            start,
            end,
            max(kw, 0.0),
            intensity if has_intensity else None,
            solar_kw,
            None if math.isnan(price) else price,
        )
        for start, end, kw, intensity, solar_kw, price in zip(
            horizon.edges, horizon.edges[1:], *(column.tolist() for column in columns), strict=False
        )
    )


def _run(
    slot: PlanSlot, min_kw: float, running: bool, remaining_kwh: float
) -> tuple[datetime, datetime, float]:
    """When, and at what power, to serve the present slot.

    Less than the minimum is a shorter run: now if the car runs or finishes, else last, where the next can
    join it.
    """
    finishes = slot.power_kw * hours_between(slot.start, slot.end) >= remaining_kwh * _NEARLY
    if finishes or slot.power_kw >= min_kw * _NEARLY:
        return slot.start, slot.end, max(slot.power_kw, min_kw)
    length = (slot.end - slot.start) * (slot.power_kw / min_kw)
    return (slot.start, slot.start + length, min_kw) if running else (slot.end - length, slot.end, min_kw)
