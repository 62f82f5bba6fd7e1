"""The compulsory trade: when a car must charge, whatever the planner, the meters or the providers do."""

from datetime import datetime, timedelta

from ocs_agent.control.model import level
from ocs_agent.control.model.config import ChargerConfig, Goal
from ocs_agent.control.model.need import Need
from ocs_agent.control.model.output import Cause
from ocs_agent.control.model.site import Charger, Site
from ocs_agent.control.plan.blocked import open_hours
from ocs_agent.series import hours_between

# Plans end a whole reserve before departure. The rule waits a little longer, so that rounding alone does
# not end a smooth charge in a burst.
RULE_SHARE_OF_RESERVE = 2 / 3
# Once it applies, it holds until this much time has been won back.
_RELEASE_H = 0.5
# Beyond its own gap, a phase switch may take this long to be given up.
_SWITCH_GRACE_S = 180


def is_urgent(slack_h: float, holding: bool) -> bool:
    return slack_h <= (_RELEASE_H if holding else 1e-6)


def was_urgent(charger: Charger) -> bool:
    cause = charger.output.cause
    return cause is Cause.DEADLINE or (cause is Cause.MEASURING and not charger.car.ceiling_shown)


def assess(charger: Charger, site: Site) -> Need:
    charge, config, goal, car = charger.charge, charger.config, charger.goal, charger.car
    spans, now, yields = site.blocked, site.now, site.config.blocked_yields
    if charge is None:
        return _expected_back(config, goal, site)
    if not goal.has_deadline or charge.remaining_kwh <= 0:
        return Need()
    taper = level.taper_time(charge, goal, config)
    due = charge.departure - taper - config.reserve * RULE_SHARE_OF_RESERVE
    # A level that is not believed may yet prove right, which only charging can show.
    possible_kwh = charge.possible_kwh - charge.ledger.delivered_kwh
    hours = max(charge.remaining_kwh, possible_kwh) / car.assured_kw
    switch_h = (charger.socket.switch_gap_s + _SWITCH_GRACE_S) / 3600
    if charge.on_one_phase and (charger.socket.can_switch_phases or charger.socket.switching):
        hours += switch_h
    open_h, holding = open_hours(spans, now, due), was_urgent(charger)
    if site.is_blocked:
        # Blocked hours that yield are used as late as can be, and so as little.
        urgent = yields and is_urgent(hours_between(now, due) - hours, holding)
    else:
        urgent = is_urgent(open_h - hours, holding)
    usable_h = max(open_hours(() if yields else spans, now, charge.departure), 0.0)
    shortfall_kwh = max(charge.remaining_kwh - usable_h * car.hoped_kw, 0.0)
    in_doubt = not car.rate_shown or (urgent and not car.ceiling_shown)
    untried = in_doubt and open_h - charge.remaining_kwh / car.hoped_kw > _RELEASE_H
    # Going to one phase needs more time in hand than staying there, or the charger would go to and fro.
    in_hand_h = (1.5 if charge.on_one_phase else 3) * (switch_h + _RELEASE_H)
    one_phase_kwh = (open_h - in_hand_h) * car.one_phase_kw
    finish_by = charge.departure - taper - config.reserve
    return Need(
        hours,
        open_h,
        urgent,
        shortfall_kwh,
        finish_by,
        untried,
        one_phase_is_enough=one_phase_kwh >= charge.remaining_kwh,
        due=due,
    )


def latest_start(charger: Charger, site: Site, safe_a: int | None) -> datetime | None:
    """When a charger that nobody watches must start, on `safe_a` if given, for its car to be ready."""
    need = charger.need
    if charger.charge is None or not need.hours:
        return None
    slower = max(charger.car.usable_a / safe_a, 1.0) if safe_a else 1.0
    left_h = need.open_h
    if site.is_blocked and need.due:
        # An unwatched charger knows no blocked hours, so it had best use as little of them as it can.
        left_h = hours_between(site.now, need.due)
    return site.now + timedelta(hours=max(left_h - need.hours * slower, 0.0))


def _expected_back(config: ChargerConfig, goal: Goal, site: Site) -> Need:
    """A car that is away may come home and want its usual goal from the same circuit."""
    circuit = site.config.circuit
    if circuit is None or not circuit.keep_room or not goal.has_deadline:
        return Need()
    due = goal.departure_after(site.now, site.config.zone) - config.reserve
    open_h = max(open_hours(site.blocked, site.now, due), 0.0)
    return Need(min(goal.energy_kwh / (config.max_a * config.kw_per_a), open_h), open_h)
