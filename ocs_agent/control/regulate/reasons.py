"""Says in a driver's words why the car is, or is not, charging."""

from dataclasses import replace
from datetime import datetime, timedelta

from ocs_agent.control.model.charge import Charge
from ocs_agent.control.model.level import is_well_short
from ocs_agent.control.model.need import LEAST_SHORTFALL_KWH
from ocs_agent.control.model.output import Cause
from ocs_agent.control.model.plan import PlanSlot
from ocs_agent.control.model.site import Charger, Site
from ocs_agent.control.model.tuning import CARBON_ONLY, PRICE_ONLY

_NOTABLE = 0.02
_SHORTEST_SHOWN = timedelta(seconds=10)

_PLAIN = {
    Cause.STARTING: "Starting: waiting for the first readings",
    Cause.UNHEARD: "No word from the charger, so it may charge any car that is plugged in",
    Cause.UNPLUGGED: "No car is plugged in",
    Cause.OFF: "Off: charging is switched off",
    Cause.WAKING: "Waking the car: it took no power when it was offered",
    Cause.MEASURING: "Checking for a minute how fast the car charges",
    Cause.NOW: "Charging at full power, as you asked",
    Cause.BOOST: "Boost: charging at full power until you end it or unplug",
    Cause.MANUAL_START: "Started at the charger: charging until you unplug or change a setting here",
    Cause.MANUAL_STOP: "Stopped at the charger: paused until you unplug or change a setting here",
    Cause.TOPPING_UP: "Topping up until the car stops by itself",
    Cause.BEYOND_GOAL: "Goal reached; charging on until the car is full",
    Cause.CHEAP: "Charging while power is very cheap, whatever the goal",
    Cause.SUN: "Charging on spare solar power",
    Cause.CLOUD: "Charging gently through a cloud, since the goal needs some grid power anyway",
    Cause.NO_SUN: "Waiting for enough spare solar power",
    Cause.MIN_ON: "Charging gently for a few more minutes, to spare the charger a short run",
    Cause.MIN_OFF: "Starting in a few minutes, to spare the charger a short pause",
}
_LIMITS = {"circuit": "the circuit", "peak": "the peak limit", "outside": "the limit from outside"}
_STATUSES = {
    Cause.STARTING: "starting",
    Cause.UNHEARD: "starting",
    Cause.UNPLUGGED: "unplugged",
    Cause.OFF: "off",
    Cause.MANUAL_STOP: "off",
    Cause.FULL: "done",
    Cause.DONE: "done",
}


def coming_runs(charger: Charger) -> list[PlanSlot]:
    """The plan as runs, at most one a slot. Less than the minimum power is a shorter run at it."""
    plan = charger.plan
    if plan is None or charger.charge is None:
        return []
    min_kw = min(charger.config.min_a * charger.car.kw_per_a, plan.full_kw)
    runs = [replace(plan.slots[0], start=plan.run_start, end=plan.run_end, power_kw=plan.run_kw)]
    for slot in plan.slots[1:]:
        run = slot
        if slot.power_kw < min_kw:
            length, joins_last = (
                (slot.end - slot.start) * (slot.power_kw / min_kw),
                runs[-1].end == slot.start,
            )
            start = slot.start if joins_last and runs[-1].start < runs[-1].end else slot.end - length
            run = replace(slot, start=start, end=start + length, power_kw=min_kw)
        runs.append(run)
    return [run for run in runs if run.end - run.start >= _SHORTEST_SHOWN]


def status(charger: Charger) -> str:
    """One word for what is going on: starting, unplugged, waiting, charging, done or off."""
    output = charger.output
    if _lacks_evidence(charger):
        return "waiting"
    if output.cause in _STATUSES:
        return _STATUSES[output.cause]
    if output.current_a and not _is_untaken(charger):
        return "charging"
    return "done" if _wants_no_more(charger) else "waiting"


def explain(charger: Charger, site: Site) -> str:
    charge, output, need, now = charger.charge, charger.output, charger.need, site.now
    if charge is None:
        unheard_and_paused = output.cause is Cause.UNHEARD and not output.current_a
        return "No word from the charger" if unheard_and_paused else _PLAIN[output.cause]
    reason = _reason(charger, charge, site)
    if need.shortfall_kwh < LEAST_SHORTFALL_KWH or output.cause is Cause.UNPLUGGED:
        return reason
    if now >= charge.departure:
        return f"{reason}; {need.shortfall_kwh:.1f} kWh still missing"
    return f"{reason}; about {need.shortfall_kwh:.1f} kWh will be missing at departure"


def _lacks_evidence(charger: Charger) -> bool:
    """Whether the readings are too old or too doubtful to say that the car charges, or has its goal."""
    if charger.charge is None or charger.output.cause in (Cause.UNPLUGGED, Cause.OFF, Cause.MANUAL_STOP):
        return False
    is_disputed = charger.charge.met and is_well_short(charger.doubted_percent, charger.goal)
    return not charger.socket.occupied or (is_disputed and not charger.socket.current_a)


def _is_untaken(charger: Charger) -> bool:
    """Whether current is on offer to a car that takes none."""
    output, car = charger.output, charger.car
    unused_preheat = output.cause is Cause.PREHEAT and not charger.socket.power_kw
    return bool(output.current_a) and (car.idle or car.stopped or unused_preheat)


def _wants_no_more(charger: Charger) -> bool:
    asked_for_more = charger.output.cause in (Cause.BOOST, Cause.MANUAL_START) and not charger.car.stopped
    return charger.charge is not None and charger.charge.remaining_kwh <= 0 and not asked_for_more


def _reason(charger: Charger, charge: Charge, site: Site) -> str:
    output = charger.output
    if _lacks_evidence(charger) and not charger.socket.occupied:
        return f"No word from the charger since {_clock(charge.seen_at, site)}"
    if _lacks_evidence(charger):
        return f"The car reports {charger.doubted_percent:g}%, which is less than was counted"
    if _is_untaken(charger) and output.cause is not Cause.UNPLUGGED:
        if not _wants_no_more(charger):
            return "Waiting for the car to take the power that it is offered"
        preheat = "; power is on offer for preheating" if output.cause is Cause.PREHEAT else ""
        return _finished(charger, charge) + preheat
    if output.sun_turned_at and not output.sunny and not output.current_a:
        return "Waiting a moment to see whether the sun lasts"
    if charger.socket.switching and output.current_a:
        return f"Switching to {'one phase' if output.phases == 1 else 'three phases'}"
    if output.limited and output.current_a:
        return f"Charging at {output.current_a} A, which is all that {_LIMITS[output.limit]} can spare"
    if output.limited:
        return f"Waiting: {_LIMITS[output.limit]} has no current to spare"
    if output.cause is Cause.SUN and output.phases == 1:
        return f"{_PLAIN[Cause.SUN]}, on one phase"
    return _PLAIN.get(output.cause) or _with_figures(charger, charge, site)


def _finished(charger: Charger, charge: Charge) -> str:
    added = f"{charge.ledger.delivered_kwh:.1f} kWh added"
    if charge.met:
        return f"Goal reached: {added}"
    if charger.car.at_own_limit:
        return f"The car has stopped at its own charge limit: {added}"
    return f"The car is {'full' if charger.config.senses_plug else 'full or away'}: {added}"


def _with_figures(charger: Charger, charge: Charge, site: Site) -> str:
    config, departure = charger.config, _clock(charge.departure, site)
    match charger.output.cause:
        case Cause.DONE | Cause.FULL:
            return _finished(charger, charge)
        case Cause.LOW_BATTERY:
            return f"Charging at full power up to the minimum level of {config.min_soc:.0f}%"
        case Cause.MIN_ENERGY:
            return f"Charging at full power for the first {config.min_kwh:g} kWh"
        case Cause.PREHEAT:
            return f"Power is on offer for preheating until {departure}"
        case Cause.DEADLINE if site.now >= charge.departure:
            return f"Charging at full power past the {departure} departure"
        case Cause.DEADLINE:
            return f"Charging at full power to be ready by {departure}"
        case Cause.BLOCKED:
            _, end = site.blocked[0]
            return f"Waiting: no charging from the grid until {_clock(end, site)}"
        case Cause.PLAN:
            return f"Charging as planned, to be ready by {departure}"
    runs = [run for run in coming_runs(charger) if run.end > site.now]
    if not runs or runs[0].start <= site.now:
        return f"Waiting: charging will start in time for {departure}"
    return f"Waiting for {_awaited(runs[0], site)} at {_clock(runs[0].start, site)}"


def _awaited(run: PlanSlot, site: Site) -> str:
    """What makes a later run better than charging now, as far as the owner's settings care."""
    if run.solar_kw >= run.power_kw / 2:
        return "spare solar power"
    supply, carbon_value = site.supply, site.config.tuning.carbon_value
    cheaper = carbon_value != CARBON_ONLY and _is_lower(run.price, supply.price)
    # Where only the price counts, carbon breaks ties.
    cleaner = _is_lower(run.intensity, supply.intensity) and not (cheaper and carbon_value == PRICE_ONLY)
    gains = [word for word, holds in (("cleaner", cleaner), ("cheaper", cheaper)) if holds]
    return f"{' and '.join(gains)} power" if gains else "the planned start"


def _is_lower(later: float | None, present: float | None) -> bool:
    return later is not None and present is not None and later < present - _NOTABLE * abs(present)


def _clock(moment: datetime, site: Site) -> str:
    local = moment.astimezone(site.config.zone)
    return f"{local:%H:%M}" if abs(moment - site.now) < timedelta(hours=20) else f"{local:%a %H:%M}"
