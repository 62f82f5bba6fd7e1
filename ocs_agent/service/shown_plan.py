"""What a car is expected to do: the plan as the regulator will run it, or what overrules that plan."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime

from ocs_agent.control import level
from ocs_agent.control.blocked import blocked_spans
from ocs_agent.control.config import ChargerConfig
from ocs_agent.control.reasons import coming_runs
from ocs_agent.control.state import Cause, Point
from ocs_agent.series import HOUR, hour_number, hour_start, hours_between
from ocs_agent.service.agent import Agent
from ocs_agent.service.snapshot import PlanSlot

_LONGEST_RUN = 48 * HOUR


def shown_plan(agent: Agent, point: Point, charger: ChargerConfig, now: datetime) -> tuple[PlanSlot, ...]:
    charge, output = point.charge, point.output
    if charge is None or charge.remaining_kwh <= 0:
        return ()
    at_once_kwh = 0.0
    if output.cause in (Cause.DEADLINE, Cause.NOW) or (point.plan is None and output.cause is Cause.PLAN):
        at_once_kwh = charge.remaining_kwh
    elif output.cause is Cause.LOW_BATTERY:
        at_once_kwh = level.wall_kwh(
            charger.min_soc - (level.estimate_percent(charge, charger) or 0.0), charger
        )
    if not (at_once_kwh > 0 and output.current_a):
        return tuple(_planned(point, charger, now))
    power_kw = min(output.current_a * charge.uptake.rate(charger), charge.uptake.expected_kw(charger))
    slots = list(_flat_out(agent, power_kw, at_once_kwh, output.cause is not Cause.NOW, now))
    # The plan was made for the whole goal, so only as much of it as is then left still stands.
    left_kwh = charge.remaining_kwh - at_once_kwh
    for slot in _planned(point, charger, slots[-1].end) if slots and left_kwh > 0 else ():
        start = max(slot.start, slots[-1].end)
        hours = hours_between(start, slot.end)
        slots.append(replace(slot, start=start, power_kw=min(slot.power_kw, left_kwh / hours)))
        left_kwh = max(left_kwh - slot.power_kw * hours, 0.0)
    return tuple(slots)


def _planned(point: Point, charger: ChargerConfig, after: datetime) -> Iterator[PlanSlot]:
    runs = coming_runs(point, charger)
    for slot in point.plan.slots if point.plan else ():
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
                yield PlanSlot(start, end, power_kw, slot.intensity, slot.solar_kw, slot.price)


def _flat_out(
    agent: Agent, power_kw: float, energy_kwh: float, heeds_blocks: bool, now: datetime
) -> Iterator[PlanSlot]:
    history, start = agent.history, now
    spans = blocked_spans(agent.site, now) if heeds_blocks and not agent.site.blocked_yields else ()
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
        yield PlanSlot(
            start,
            end,
            0.0 if blocked else power_kw,
            history.intensity_now(now) if start == now else history.intensity_guess(start),
            (agent.state.surplus_kw or 0.0) if start == now else 0.0,
            history.prices.at(start),
        )
        start = end
