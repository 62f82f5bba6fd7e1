"""Follows a charge from plug-in to unplugging: its energy, its goal and its departure."""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta, tzinfo

from ocs_agent.control.model import level
from ocs_agent.control.model.charge import Charge, LevelMark, Past
from ocs_agent.control.model.config import ChargerConfig, Goal
from ocs_agent.control.model.footprint import Supply
from ocs_agent.control.model.inputs import ChargerInputs
from ocs_agent.control.model.ledger import Ledger
from ocs_agent.control.model.output import Output
from ocs_agent.control.model.readings import DRAWING_KW, ChargerReading
from ocs_agent.control.model.record import FinishedCharge
from ocs_agent.control.model.state import ChargerState
from ocs_agent.control.model.timing import SETTLE, lasted
from ocs_agent.control.observe import car, energy, footprint
from ocs_agent.control.observe.socket import is_present
from ocs_agent.series import HOUR, hours_between

UNPLUG_DELAY = timedelta(seconds=30)
_TRIP = timedelta(minutes=30)
_REMEMBERED_CARS = 5
# A goal counts as met within the first margin, and stays met within the second: counters and levels jitter.
_MET_KWH = 0.002
_STAYS_MET_KWH = 0.1
_STAYS_MET_PERCENT = 1.5
# A charger on its own, as after a crash, may draw this much whatever our limit is.
_UNCONTROLLED_A = 32


@dataclass(frozen=True, slots=True)
class Conditions:
    zone: tzinfo
    supply: Supply
    surplus_kw: float
    # The part of all chargers' power that the sun covers.
    solar_share: float


def follow(
    state: ChargerState, config: ChargerConfig, inputs: ChargerInputs, conditions: Conditions, now: datetime
) -> tuple[ChargerState, FinishedCharge | None]:
    """Bring a charger's charge up to date. Also returns the charge that has just ended, if one has."""
    present, finished = is_present(inputs.reading), None
    if state.charge and _has_ended(state.charge, config, inputs.reading, now):
        finished = footprint.record(state.charge, config, inputs.goal)
        state = ChargerState(output=state.output, past=_remember(state.past, state.charge, finished))
    charge, output = state.charge, state.output
    if charge is None:
        if not present:
            return state, finished
        charge = _begin(state.past, inputs, conditions.zone, now)
        output = replace(output, switched_at=None, changed_at=now)
    charge = _measure(charge, config, inputs, output, conditions, now)
    charge = _aim(charge, config, inputs.goal, conditions.zone, now)
    return ChargerState(charge, state.plan, output, state.past), finished


def _begin(past: Past, inputs: ChargerInputs, zone: tzinfo, now: datetime) -> Charge:
    goal, known, outdated_percent = inputs.goal, inputs.level, None
    if past.left_at and lasted(past.left_at, now, _TRIP):
        # A car that has been away has used energy. A level from when it left cannot show that.
        outdated_percent = known.percent if known and known.at < past.left_at + _TRIP else past.left_percent
    return Charge(
        plugged_in=now,
        departure=goal.departure_after(now, zone),
        scheduled_at=now,
        schedule=goal.schedule,
        goal_kwh=goal.energy_kwh,
        ledger=Ledger(now),
        seen_at=now,
        outdated_percent=outdated_percent,
    )


def _has_ended(charge: Charge, config: ChargerConfig, reading: ChargerReading, now: datetime) -> bool:
    if charge.unplugged_at and lasted(charge.unplugged_at, now, UNPLUG_DELAY):
        return True
    if not config.senses_plug:
        return charge.stayed_past is not None
    # The car has probably been away unseen. Taking this for the same charge could leave it empty.
    was_due = charge.stayed_past is not None or now - charge.departure > HOUR
    return was_due and now - charge.seen_at > HOUR and is_present(reading) is not None


def _remember(past: Past, charge: Charge, finished: FinishedCharge) -> Past:
    peaks_kw = (*past.peaks_kw, charge.uptake.peak_kw) if charge.uptake.peak_kw else past.peaks_kw
    return Past(
        total_kwh=past.total_kwh + charge.ledger.highest_kwh,
        peaks_kw=peaks_kw[-_REMEMBERED_CARS:],
        left_at=finished.unplugged,
        left_percent=charge.level.percent if charge.level else charge.outdated_percent,
    )


def _measure(
    charge: Charge,
    config: ChargerConfig,
    inputs: ChargerInputs,
    output: Output,
    conditions: Conditions,
    now: datetime,
) -> Charge:
    reading, present = inputs.reading, is_present(inputs.reading)
    offer_a = (output.current_a or 0) if config.commanded and present else 0
    power_kw = reading.power_kw if reading.online and present is not False else None
    uptake, response, mark = charge.uptake, charge.response, charge.level
    if power_kw is not None and present:
        if offer_a and power_kw >= DRAWING_KW and lasted(output.changed_at, now, SETTLE):
            uptake = car.learn(uptake, offer_a, power_kw, reading.phases, config)
        may_be_full = charge.met or not config.senses_plug or (mark is not None and mark.percent >= 99)
        # A charger's fault stops the car too, and says nothing about its battery.
        offered = offer_a > 0 and reading.fault is None and reading.offered_a != 0
        response = car.watch(response, offered, power_kw, may_be_full, now)
    rated_kw = 1.2 * max(config.max_a, _UNCONTROLLED_A) * config.kw_per_a
    paused = output.current_a == 0 and power_kw is not None and power_kw < DRAWING_KW
    ledger = energy.advance(charge.ledger, power_kw or 0.0, paused, reading.energy_kwh, rated_kw, now)
    if inputs.level and inputs.level.percent != (mark.percent if mark else charge.outdated_percent):
        mark = LevelMark(inputs.level.percent, ledger.delivered_kwh)
    booked = footprint.advance(
        charge.footprint,
        ledger.delivered_kwh,
        hours_between(charge.ledger.at, now),
        car.expected_kw(uptake, config),
        conditions.supply,
        conditions.surplus_kw,
        conditions.solar_share,
    )
    return replace(
        charge,
        seen_at=now if present else charge.seen_at,
        unplugged_at=None if present else charge.unplugged_at or (now if present is False else None),
        ledger=ledger,
        footprint=booked,
        uptake=uptake,
        response=response,
        level=mark,
    )


def _aim(charge: Charge, config: ChargerConfig, goal: Goal, zone: tzinfo, now: datetime) -> Charge:
    goal_kwh = level.goal_kwh(charge, goal, config)
    stays_met_kwh = level.wall_kwh(_STAYS_MET_PERCENT, config) if charge.level else _STAYS_MET_KWH
    met = goal_kwh - charge.ledger.delivered_kwh <= (stays_met_kwh if charge.met else _MET_KWH)
    if level.fills_up(charge, goal):
        met = met and (charge.met or charge.response.full)
    if (goal_kwh, met) != (charge.goal_kwh, charge.met):
        charge = replace(charge, goal_kwh=goal_kwh, met=met)
    if charge.schedule != goal.schedule:
        return replace(
            charge, departure=goal.departure_after(now, zone), scheduled_at=now, schedule=goal.schedule
        )
    # A charge that is short keeps its departure, and so stays urgent.
    if now >= charge.departure and (met or charge.response.full or not goal.has_deadline):
        return replace(
            charge,
            departure=goal.departure_after(now, zone),
            scheduled_at=now,
            stayed_past=charge.stayed_past or charge.departure,
        )
    return charge
