"""Says in a driver's words why the car is, or is not, charging."""

from dataclasses import replace
from datetime import datetime, timedelta

from ocs_agent.control.model.charge import Charge
from ocs_agent.control.model.need import LEAST_SHORTFALL_KWH
from ocs_agent.control.model.output import Cause
from ocs_agent.control.model.plan import PlanSlot
from ocs_agent.control.model.site import Charger, Site
from ocs_agent.control.model.tuning import CARBON_ONLY

_NOTABLY = 0.98
_SHORTEST_SHOWN = timedelta(seconds=10)

_PLAIN = {
    Cause.STARTING: "Starting: waiting for the first readings",
    Cause.UNHEARD: "No word from the charger, so it may charge any car that is plugged in",
    Cause.UNPLUGGED: "No car is plugged in",
    Cause.OFF: "Off: charging is switched off",
    Cause.WAKING: "Waking the car: it took no power when it was offered",
    Cause.MEASURING: "Checking for a minute how fast the car charges",
    Cause.NOW: "Charging at full power, as you asked",
    Cause.TOPPING_UP: "Topping up until the car stops by itself",
    Cause.BEYOND_GOAL: "Goal reached; charging on until the car is full",
    Cause.SUN: "Charging on spare solar power",
    Cause.NO_SUN: "Waiting for enough spare solar power",
    Cause.MIN_ON: "Charging gently for a few more minutes, to spare the charger a short run",
    Cause.MIN_OFF: "Starting in a few minutes, to spare the charger a short pause",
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


def explain(charger: Charger, site: Site) -> str:
    charge, output, need, now = charger.charge, charger.output, charger.need, site.now
    if charge is None:
        unheard_and_paused = output.cause is Cause.UNHEARD and not output.current_a
        return "No word from the charger" if unheard_and_paused else _PLAIN[output.cause]
    if charger.car.idle and output.current_a:
        reason = "Waiting for the car to take the power that it is offered"
    elif output.sun_turned_at and not output.sunny and not output.current_a:
        reason = "Waiting a moment to see whether the sun lasts"
    elif output.limited:
        reason = (
            f"Charging at {output.current_a} A, which is all that the circuit can spare"
            if output.current_a
            else "Waiting: the circuit has no current to spare"
        )
    else:
        reason = _PLAIN.get(output.cause) or _with_figures(charger, charge, site)
    if need.shortfall_kwh < LEAST_SHORTFALL_KWH or output.cause is Cause.UNPLUGGED:
        return reason
    if now >= charge.departure:
        return f"{reason}; {need.shortfall_kwh:.1f} kWh still missing"
    return f"{reason}; about {need.shortfall_kwh:.1f} kWh will be missing at departure"


def _with_figures(charger: Charger, charge: Charge, site: Site) -> str:
    supply, now = site.supply, site.now
    added = f"{charge.ledger.delivered_kwh:.1f} kWh added"
    match charger.output.cause:
        case Cause.DONE:
            return f"Goal reached: {added}"
        case Cause.FULL:
            return f"The car is {'full' if charger.config.senses_plug else 'full or away'}: {added}"
        case Cause.LOW_BATTERY:
            return f"Charging at full power up to the minimum level of {charger.config.min_soc:.0f}%"
        case Cause.DEADLINE if now >= charge.departure:
            return f"Charging at full power past the {_clock(charge.departure, site)} departure"
        case Cause.DEADLINE:
            return f"Charging at full power to be ready by {_clock(charge.departure, site)}"
        case Cause.BLOCKED:
            _, end = site.blocked[0]
            return f"Waiting: no charging from the grid until {_clock(end, site)}"
        case Cause.PLAN:
            figures = _figures(supply.intensity, supply.price, site)
            return f"Charging as planned, at {figures}" if figures else "Charging steadily until departure"
    return _waiting(charger, charge, site)


def _waiting(charger: Charger, charge: Charge, site: Site) -> str:
    supply, now = site.supply, site.now
    runs = [run for run in coming_runs(charger) if run.end > now]
    if not runs or runs[0].start <= now:
        return f"Waiting: charging will start in time for {_clock(charge.departure, site)}"
    run, start = runs[0], _clock(runs[0].start, site)
    if run.solar_kw >= run.power_kw / 2:
        return f"Waiting: spare solar power expected from {start}"
    present, expected = (
        _figures(supply.intensity, supply.price, site),
        _figures(run.intensity, run.price, site),
    )
    no_better = run.price == supply.price and (run.intensity or 0) > _NOTABLY * (supply.intensity or 0)
    if not present or not expected or no_better:
        return f"Waiting: charging is planned from {start}"
    return f"Waiting: {present} now, about {expected.removesuffix(' g/kWh')} expected from {start}"


def _figures(intensity: float | None, price: float | None, site: Site) -> str:
    parts = [] if intensity is None else [f"{intensity:.0f} g/kWh"]
    if price is not None and site.config.tuning.carbon_value != CARBON_ONLY:
        parts.append(f"{price:.2f} a kWh")
    return " and ".join(parts)


def _clock(moment: datetime, site: Site) -> str:
    local = moment.astimezone(site.config.zone)
    return f"{local:%H:%M}" if abs(moment - site.now) < timedelta(hours=20) else f"{local:%a %H:%M}"
