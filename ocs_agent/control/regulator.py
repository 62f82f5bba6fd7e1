"""The fast loop for one charger: from mode, need and plan to the amps that it asks for."""

import math
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

from ocs_agent.control import level
from ocs_agent.control.config import ChargerConfig, Goal, SiteConfig
from ocs_agent.control.deadline import Need
from ocs_agent.control.state import Cause, Charge, Output, Plan, Point
from ocs_agent.control.timing import lasted

# A planned current is changed only when it is off by this much; the rest is carried into the next plan.
_DEADBAND_A = 0.9
_MEASURE_LIMIT = timedelta(minutes=3)
_SUN_STEP = timedelta(seconds=20)
# Causes that can wait for the minimum on and off times.
_PATIENT = {Cause.PLAN, Cause.WAITING, Cause.SUN, Cause.NO_SUN, Cause.BEYOND_GOAL}
LAST_RANK = 3
_RANKS = {Cause.DEADLINE: 0, Cause.NOW: 1, Cause.LOW_BATTERY: 1, Cause.TOPPING_UP: 2, Cause.PLAN: 2}


@dataclass(frozen=True, slots=True)
class Want:
    current_a: int | None
    cause: Cause
    # Whether solar surplus may raise the current.
    takes_sun: bool = False

    @property
    def rank(self) -> int:
        return _RANKS.get(self.cause, LAST_RANK)


def firm_want(
    point: Point,
    charge: Charge,
    charger: ChargerConfig,
    goal: Goal,
    need: Need,
    blocked: bool,
    now: datetime,
) -> Want:
    """What a plugged-in car should get whether or not the sun shines."""
    if goal.mode == "off":
        return Want(0, Cause.OFF)
    if charge.response.is_waking(now):
        return Want(0, Cause.WAKING)
    use_grid = goal.mode == "now" or (goal.mode == "smart" and not blocked)
    if charge.met:
        if charger.after_goal == "continue" and use_grid:
            return Want(charger.max_a, Cause.BEYOND_GOAL)
        return Want(0, Cause.DONE, takes_sun=charger.after_goal != "stop")
    if charge.response.full:
        # The offer stands, in case the car has only taken a break.
        return Want(charger.min_a if use_grid else 0, Cause.FULL, takes_sun=not use_grid)
    if need.urgent and goal.mode == "smart":
        return _urgent(need, charge, charger, point.output, now)
    if goal.mode == "now":
        return Want(charger.max_a, Cause.NOW)
    if blocked:
        return Want(0, Cause.BLOCKED, takes_sun=True)
    percent = level.estimate_percent(charge, charger)
    if percent is not None and percent < charger.min_soc:
        return Want(charger.max_a, Cause.LOW_BATTERY)
    if goal.mode == "solar":
        return Want(0, Cause.NO_SUN, takes_sun=True)
    if need.finish_by is None:
        return Want(charger.max_a, Cause.TOPPING_UP)
    if now >= need.finish_by:
        return Want(point.output.current_a or charger.max_a, Cause.PLAN)
    want = _planned(point.plan, charge, charger, point.output, now)
    # A car that would not draw is tried on the full offer, in case it refuses a small one.
    return replace(want, current_a=charger.max_a) if want.current_a and charge.response.woken_at else want


def _urgent(need: Need, charge: Charge, charger: ChargerConfig, output: Output, now: datetime) -> Want:
    """While the hurry rests on the fear of a slow car, a minute or two can settle it."""
    in_vain = output.cause is Cause.MEASURING and lasted(output.changed_at, now, _MEASURE_LIMIT)
    if need.untried and output.cause is not Cause.DEADLINE and not in_vain:
        # The least current shows the phases that it uses, and only the most shows its own limit.
        low_a = min(output.current_a or charger.min_a, charger.max_a)
        return Want(low_a if charge.uptake.kw_per_a is None else charger.max_a, Cause.MEASURING)
    return Want(charger.max_a, Cause.DEADLINE)


def _planned(
    plan: Plan | None, charge: Charge, charger: ChargerConfig, output: Output, now: datetime
) -> Want:
    if plan is None or not plan.run_start <= now < plan.run_end:
        return Want(0, Cause.WAITING, takes_sun=plan is None or plan.take_surplus)
    rate = charge.uptake.rate(charger)
    if plan.take_surplus and max(plan.run_kw, charger.min_a * rate) <= plan.slots[0].solar_kw:
        # The plan counts on the sun alone, so the current comes and goes with it.
        return Want(0, Cause.NO_SUN, takes_sun=True)
    exact_a = charger.max_a if plan.run_kw >= plan.full_kw * 0.99 else plan.run_kw / rate
    if sum(slot.power_kw > 0 for slot in plan.slots[1:]) <= 1:
        # Little of the plan is left in which to make up for rounding down.
        current_a = math.ceil(exact_a - 0.05)
    elif output.cause is Cause.PLAN and output.current_a and abs(exact_a - output.current_a) < _DEADBAND_A:
        current_a = output.current_a
    else:
        current_a = round(exact_a)
    return Want(min(max(current_a, charger.min_a), charger.max_a), Cause.PLAN, takes_sun=plan.take_surplus)


def follow_sun(
    want: Want,
    output: Output,
    sun_a: float | None,
    charger: ChargerConfig,
    site: SiteConfig,
    blocked: bool,
    now: datetime,
) -> tuple[Want, Output]:
    """Raise a want to the surplus, `sun_a`. Starts and stops wait until the sun has made up its mind."""
    enough = want.takes_sun and sun_a is not None and sun_a >= charger.min_a
    sunny, turned_at = output.sunny, None if enough == output.sunny else output.sun_turned_at or now
    # A car that is charging anyway needs no start, and blocked hours allow no riding out a cloud on the grid.
    at_once = bool(output.current_a) if enough else not want.takes_sun or (blocked and sun_a is not None)
    if turned_at and (
        at_once or lasted(turned_at, now, site.sun_start_delay if enough else site.sun_stop_delay)
    ):
        sunny, turned_at = enough, None
    if (sunny, turned_at) != (output.sunny, output.sun_turned_at):
        output = replace(output, sunny=sunny, sun_turned_at=turned_at)
    if not sunny:
        return want, output
    present_a = output.current_a or 0
    current_a = present_a if sun_a is None else math.floor(sun_a + 0.05)
    if output.cause is Cause.SUN and present_a and not lasted(output.changed_at, now, _SUN_STEP):
        current_a = min(present_a, current_a) if blocked else present_a
    current_a = min(max(current_a, charger.min_a), charger.max_a)
    return (Want(current_a, Cause.SUN) if current_a > (want.current_a or 0) else want), output


def spare_contactor(
    want: Want, output: Output, charger: ChargerConfig, site: SiteConfig, now: datetime
) -> Want:
    """Keep to the minimum on and off times, where the cause can wait."""
    if output.cause in (Cause.MEASURING, Cause.WAKING):
        return want
    if output.current_a is None or want.current_a is None or bool(want.current_a) == bool(output.current_a):
        return want
    if want.current_a:
        can_wait = want.cause in _PATIENT and not lasted(output.switched_at, now, site.min_off)
        return Want(0, Cause.MIN_OFF) if can_wait else want
    # A run on the sun after the goal is as patient as one before it. The run that meets the goal is not.
    extra_run = want.cause is Cause.DONE and want.takes_sun and output.after_goal
    can_wait = (want.cause in _PATIENT or extra_run) and not lasted(output.switched_at, now, site.min_on)
    return Want(charger.min_a, Cause.MIN_ON) if can_wait else want
