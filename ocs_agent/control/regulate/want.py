"""The fast loop for one charger: from mode, need and plan to the amps that it asks for."""

import math
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

from ocs_agent.control.model.charge import Charge
from ocs_agent.control.model.output import Cause, Limit
from ocs_agent.control.model.site import Charger, Site
from ocs_agent.control.model.timing import lasted
from ocs_agent.control.regulate import phases

# A planned current is changed only when it is off by this much; the rest is carried into the next plan.
_DEADBAND_A = 0.9
_ROUNDING_KW = 0.01
_MEASURE_LIMIT = timedelta(minutes=3)
LAST_RANK = 3
_RANKS = {
    Cause.DEADLINE: 0,
    **dict.fromkeys((Cause.BOOST, Cause.MANUAL_START, Cause.NOW, Cause.LOW_BATTERY, Cause.MIN_ENERGY), 1),
    **dict.fromkeys((Cause.TOPPING_UP, Cause.PLAN, Cause.PREHEAT, Cause.CHEAP), 2),
}


@dataclass(frozen=True, slots=True)
class Want:
    current_a: int | None
    cause: Cause
    # Whether solar surplus may raise the current.
    takes_sun: bool = False
    # The phases that the current is meant for; None for those in use.
    phases: int | None = None

    @property
    def rank(self) -> int:
        return _RANKS.get(self.cause, LAST_RANK)


@dataclass(frozen=True, slots=True)
class Proposal:
    """What the limits leave of a want."""

    charger: Charger
    want: Want
    # None leaves the charger as it is.
    current_a: int | None
    # The one that has lowered it, if any has.
    limit: Limit = "circuit"

    @property
    def spreads(self) -> bool:
        """Whether the charger is to go from one phase to three."""
        asked = phases.to_ask(self.charger, self.want.phases)
        return asked == phases.THREE and phases.in_use(self.charger) == phases.ONE

    @property
    def phase_count(self) -> int:
        """The most phases that the current is for. A charger pauses before it goes to one."""
        asked = phases.to_ask(self.charger, self.want.phases) or phases.in_use(self.charger)
        return 1 if asked == phases.ONE else self.charger.phase_count


def firm_want(charger: Charger, charge: Charge, site: Site) -> Want:
    """What a plugged-in car should get whether or not the sun shines."""
    blocked, now = site.is_blocked, site.now
    config, goal, manual = charger.config, charger.goal, charger.socket.manual
    if manual == "stop":
        return Want(0, Cause.MANUAL_STOP)
    if manual == "start" or goal.boost:
        want = Want(config.max_a, Cause.MANUAL_START if manual else Cause.BOOST)
    elif goal.mode == "off":
        return Want(0, Cause.OFF)
    else:
        want = _by_mode(charger, charge, blocked, now)
        is_cheap = goal.mode != "now" and not blocked and site.config.tuning.is_cheap(site.supply.price)
        if is_cheap and not (want.current_a == config.max_a and want.rank < _RANKS[Cause.PLAN]):
            want = Want(config.max_a, Cause.CHEAP)
    leaving_soon = charge.departure - config.preheat <= now < charge.departure
    grid_allowed = goal.mode == "now" or not blocked
    if leaving_soon and grid_allowed and want.current_a != config.max_a:
        # The car draws when its own timer says so, and needs no waking for that.
        return Want(config.max_a, Cause.PREHEAT)
    return Want(0, Cause.WAKING) if charger.car.waking else want


def _by_mode(charger: Charger, charge: Charge, blocked: bool, now: datetime) -> Want:
    config, goal, need, car = charger.config, charger.goal, charger.need, charger.car
    use_grid = goal.mode == "now" or (goal.mode == "smart" and not blocked)
    if charge.met:
        if config.after_goal == "continue" and use_grid:
            return Want(config.max_a, Cause.BEYOND_GOAL)
        return Want(0, Cause.DONE, takes_sun=config.after_goal != "stop")
    if car.stopped:
        # The offer stands, in case the car has only taken a break.
        return Want(config.min_a if use_grid else 0, Cause.FULL, takes_sun=not use_grid)
    if need.urgent and goal.mode == "smart":
        return _urgent(charger, now)
    if goal.mode == "now":
        return Want(config.max_a, Cause.NOW)
    if blocked:
        return Want(0, Cause.BLOCKED, takes_sun=True)
    if charger.percent is not None and charger.percent < config.min_soc:
        return Want(config.max_a, Cause.LOW_BATTERY)
    if charge.ledger.delivered_kwh < config.min_kwh:
        return Want(config.max_a, Cause.MIN_ENERGY)
    if goal.mode == "solar":
        return Want(0, Cause.NO_SUN, takes_sun=True)
    if need.finish_by is None:
        return Want(config.max_a, Cause.TOPPING_UP)
    if now >= need.finish_by:
        return Want(charger.output.current_a or config.max_a, Cause.PLAN)
    want = _planned(charger, now)
    # A car that would not draw is tried on the full offer, in case it refuses a small one.
    return replace(want, current_a=config.max_a) if want.current_a and car.was_woken else want


def _urgent(charger: Charger, now: datetime) -> Want:
    """While the hurry rests on the fear of a slow car, a minute or two can settle it."""
    config, need, output = charger.config, charger.need, charger.output
    in_vain = output.cause is Cause.MEASURING and lasted(output.changed_at, now, _MEASURE_LIMIT)
    if need.untried and output.cause is not Cause.DEADLINE and not in_vain:
        # The least current shows the phases that it uses, and only the most shows its own limit.
        low_a = min(output.current_a or config.min_a, config.max_a)
        return Want(config.max_a if charger.car.rate_shown else low_a, Cause.MEASURING)
    return Want(config.max_a, Cause.DEADLINE)


def _planned(charger: Charger, now: datetime) -> Want:
    config, plan, output = charger.config, charger.plan, charger.output
    if plan is None or not plan.run_start <= now < plan.run_end:
        return Want(0, Cause.WAITING, takes_sun=plan is None or plan.take_surplus)
    slot, counts = plan.slots[0], phases.choices(charger)
    # Plans know only the full phases, and so top weak sun up to their least power. One phase need not.
    tops_up_to_kw = max(slot.solar_kw, phases.least_kw(charger, counts[-1]) + _ROUNDING_KW)
    has_sun = plan.take_surplus and slot.solar_kw >= phases.least_kw(charger, counts[0])
    if has_sun and slot.power_kw <= tops_up_to_kw:
        # The plan counts on the sun alone, so the current comes and goes with it.
        return Want(0, Cause.NO_SUN, takes_sun=True)
    rate = phases.kw_per_a(charger, counts[-1])
    exact_a = config.max_a if plan.run_kw >= plan.full_kw * 0.99 else plan.run_kw / rate
    if sum(later.power_kw > 0 for later in plan.slots[1:]) <= 1:
        # Little of the plan is left in which to make up for rounding down.
        current_a = math.ceil(exact_a - 0.05)
    elif output.cause is Cause.PLAN and output.current_a and abs(exact_a - output.current_a) < _DEADBAND_A:
        current_a = output.current_a
    else:
        current_a = round(exact_a)
    return Want(min(max(current_a, config.min_a), config.max_a), Cause.PLAN, takes_sun=plan.take_surplus)
