"""What a car is expected to do: the plan as the regulator will run it, or what overrules that plan."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime

from ocs_agent.control.model import level
from ocs_agent.control.model.output import Cause
from ocs_agent.control.model.site import Charger, Site
from ocs_agent.control.regulate.reasons import coming_runs
from ocs_agent.series import HOUR, hour_number, hour_start, hours_between
from ocs_agent.service.report.snapshot import ShownSlot
from ocs_agent.service.storage.history import History

_LONGEST_RUN = 48 * HOUR


def shown_plan(history: History, site: Site, charger: Charger) -> tuple[ShownSlot, ...]:
    charge, output, config, now = charger.charge, charger.output, charger.config, site.now
    if charge is None or charge.remaining_kwh <= 0 or output.cause is Cause.MANUAL_STOP:
        return ()
    at_once_kwh = 0.0
    asked = output.cause in (Cause.NOW, Cause.BOOST, Cause.MANUAL_START)
    if asked or output.cause is Cause.DEADLINE or (charger.plan is None and output.cause is Cause.PLAN):
        at_once_kwh = charge.remaining_kwh
    elif output.cause is Cause.LOW_BATTERY:
        at_once_kwh = level.wall_kwh(config.min_soc - (charger.percent or 0.0), config)
    elif output.cause is Cause.MIN_ENERGY:
        at_once_kwh = min(config.min_kwh - charge.ledger.delivered_kwh, charge.remaining_kwh)
    if not (at_once_kwh > 0 and output.current_a):
        return tuple(_planned(charger, now))
    power_kw = min(output.current_a * charger.car.kw_per_a, charger.car.expected_kw)
    slots = list(_flat_out(history, site, power_kw, at_once_kwh, heeds_blocks=not asked))
    # The plan was made for the whole goal, so only as much of it as is then left still stands.
    left_kwh = charge.remaining_kwh - at_once_kwh
    for slot in _planned(charger, slots[-1].end) if slots and left_kwh > 0 else ():
        start = max(slot.start, slots[-1].end)
        hours = hours_between(start, slot.end)
        slots.append(replace(slot, start=start, power_kw=min(slot.power_kw, left_kwh / hours)))
        left_kwh = max(left_kwh - slot.power_kw * hours, 0.0)
    return tuple(slots)


def expected_cost(cost_so_far: float | None, plan: Sequence[ShownSlot], feed_in_price: float) -> float | None:
    """Of the whole charge, with the sun at what it would have earned. None if a planned hour has no price."""
    running = [slot for slot in plan if slot.power_kw > 0]
    if cost_so_far is None or not running:
        return None
    cost = cost_so_far
    for slot in running:
        if slot.price_per_kwh is None:
            return None
        sun_kw = min(slot.power_kw, max(slot.surplus_kw, 0.0))
        per_hour = sun_kw * feed_in_price + (slot.power_kw - sun_kw) * slot.price_per_kwh
        cost += per_hour * hours_between(slot.start, slot.end)
    return cost


def _planned(charger: Charger, after: datetime) -> Iterator[ShownSlot]:
    runs = coming_runs(charger)
    for slot in charger.plan.slots if charger.plan else ():
        pieces = [(slot.start, slot.end, 0.0)]
        if runs and runs[0].start < slot.end:
            run = runs.pop(0)
            pieces = [
                (slot.start, run.start, 0.0),
                (run.start, run.end, run.power_kw),
                (run.end, slot.end, 0.0),
            ]
        for start, end, power_kw in pieces:
            if end > max(start, after):
                yield ShownSlot(start, end, power_kw, slot.intensity, slot.solar_kw, slot.price)


def _flat_out(
    history: History, site: Site, power_kw: float, energy_kwh: float, heeds_blocks: bool
) -> Iterator[ShownSlot]:
    start = now = site.now
    spans = site.blocked if heeds_blocks and not site.config.blocked_yields else ()
    while energy_kwh > 1e-4 and start < now + _LONGEST_RUN:
        blocked = any(opens <= start < closes for opens, closes in spans)
        end = min(
            hour_start(hour_number(start) + 1),
            *(edge for span in spans for edge in span if edge > start),
            now + _LONGEST_RUN,
        )
        if not blocked:
            end = min(end, start + HOUR * (energy_kwh / power_kw))
            energy_kwh -= power_kw * hours_between(start, end)
        yield ShownSlot(
            start,
            end,
            0.0 if blocked else power_kw,
            history.intensity_now(now) if start == now else history.intensity_guess(start),
            (site.sun.spare_kw or 0.0) if start == now else 0.0,
            history.prices.at(start),
        )
        start = end
