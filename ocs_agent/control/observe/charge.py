"""Follows a charge from plug-in to unplugging: its energy, its goal and its departure."""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta, tzinfo

from ocs_agent.control.model.car import Uptake
from ocs_agent.control.model.charge import TRIP, Charge, Past
from ocs_agent.control.model.config import ChargerConfig, Goal
from ocs_agent.control.model.footprint import Supply
from ocs_agent.control.model.ledger import Ledger
from ocs_agent.control.model.level import fills_up, wall_kwh
from ocs_agent.control.model.output import Output
from ocs_agent.control.model.readings import DRAWING_KW
from ocs_agent.control.model.record import FinishedCharge
from ocs_agent.control.model.site import Socket
from ocs_agent.control.model.state import ChargerState
from ocs_agent.control.model.timing import lasted
from ocs_agent.control.observe import car, energy, footprint, recognition, response
from ocs_agent.control.observe.recognition import Aim, Rivals
from ocs_agent.control.observe.socket import Seen
from ocs_agent.series import HOUR, hours_between

_UNPLUG_DELAY = timedelta(seconds=30)
_SWAP_DELAY = timedelta(seconds=10)
# A goal needs a hurry if it leaves less than the first to spare. A departure within the second is soon.
_CALM, _SOON = timedelta(minutes=30), timedelta(hours=3)
# Nobody is waiting for a car that has stayed this long past its departure without drawing.
_NOT_LEAVING = timedelta(hours=2)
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
    seen: Seen, conditions: Conditions, rivals: Rivals, now: datetime
) -> tuple[ChargerState, Aim | None, FinishedCharge | None]:
    """Bring a charger's charge up to date. Also returns its aim, and a charge that has just ended."""
    state, config, goal, finished = seen.state, seen.config, seen.inputs.goal, None
    if state.charge and _has_ended(state.charge, config, seen.socket, now):
        finished = footprint.record(state.charge, config, goal)
        state = ChargerState(output=state.output, past=_remember(state.past, state.charge, config, finished))
    charge, output, past = state.charge, state.output, state.past
    if charge is None:
        if not seen.socket.occupied:
            return state, None, finished
        charge = _begin(past, seen, conditions.zone, now)
        output = replace(output, switched_at=None, changed_at=now)
    elif seen.socket.occupied and now - charge.seen_at >= TRIP:
        charge = recognition.after_gap(replace(charge, uptake=Uptake(), one_phase_uptake=Uptake()), now)
    charge = _measure(car.observe(charge, seen, output, now), past, seen, output, conditions, now)
    aim = recognition.aim(charge, seen.inputs, config, past, rivals, now)
    charge = _schedule(_judge_goal(aim), goal, conditions.zone, now)
    if state.charge is None and _was_only_moved(charge, aim, past):
        departure = goal.departure_after(charge.departure, conditions.zone)
        charge = replace(charge, departure=departure, put_off=True)
    elif charge.put_off and _level_asks(aim):
        departure = goal.departure_after(max(charge.plugged_in, now), conditions.zone)
        charge = replace(charge, departure=departure, put_off=False)
    return ChargerState(charge, state.plan, output, past), aim, finished


def unplug_delay(charge: Charge) -> timedelta:
    """A loose plug must not restart a charge. After the goal, the next car must not be taken for the last."""
    return _SWAP_DELAY if charge.remaining_kwh <= 0 else _UNPLUG_DELAY


def _begin(past: Past, seen: Seen, zone: tzinfo, now: datetime) -> Charge:
    goal = seen.inputs.goal
    charge = Charge(
        plugged_in=now,
        departure=goal.departure_after(now, zone),
        scheduled_at=now,
        schedule=goal.schedule,
        goal_kwh=goal.energy_kwh,
        ledger=Ledger(now),
        seen_at=now,
    )
    return charge if seen.inputs.cars else recognition.at_plug_in(charge, seen.inputs.level, past)


def _was_only_moved(charge: Charge, aim: Aim, past: Past) -> bool:
    """Whether a charged car is back without a trip, so near its departure that a new goal is a hurry."""
    config = aim.config
    if not past.left_ready or lasted(past.left_at, charge.plugged_in, TRIP) or not config.senses_plug:
        return False
    if aim.goal.once == charge.departure != past.left_departure or _level_asks(aim):
        # The driver has asked for this departure since, or the car has.
        return False
    hours = charge.remaining_kwh / car.expected_kw(charge.uptake, past, config)
    hurry = min(hours * HOUR + config.reserve + _CALM, _SOON)
    return hours > 0 and charge.plugged_in + hurry > charge.departure


def _level_asks(aim: Aim) -> bool:
    missing_kwh = aim.level_kwh - aim.charge.ledger.delivered_kwh
    return aim.charge.level is not None and missing_kwh > wall_kwh(_STAYS_MET_PERCENT, aim.config)


def _has_ended(charge: Charge, config: ChargerConfig, socket: Socket, now: datetime) -> bool:
    if charge.unplugged_at and lasted(charge.unplugged_at, now, unplug_delay(charge)):
        return True
    if not config.senses_plug:
        return charge.stayed_past is not None
    # The car has probably been away unseen. Taking this for the same charge could leave it empty.
    was_due = charge.stayed_past is not None or now - charge.departure > HOUR
    return was_due and now - charge.seen_at > HOUR and socket.occupied is not None


def _remember(past: Past, charge: Charge, config: ChargerConfig, finished: FinishedCharge) -> Past:
    return replace(
        recognition.remember(car.remember(past, charge.uptake), charge, config),
        total_kwh=past.total_kwh + charge.ledger.highest_kwh,
        left_at=finished.unplugged,
        left_departure=charge.departure if charge.scheduled_at < finished.unplugged else None,
        # A charge that was put off for this reason has not been needed either.
        left_ready=charge.remaining_kwh <= 0 or charge.put_off,
    )


def _measure(
    charge: Charge, past: Past, seen: Seen, output: Output, conditions: Conditions, now: datetime
) -> Charge:
    config, reading, present = seen.config, seen.inputs.reading, seen.socket.occupied
    power_kw = reading.power_kw if reading.online and present is not False else None
    rated_kw = 1.2 * max(config.max_a, _UNCONTROLLED_A) * config.kw_per_a
    paused = output.current_a == 0 and power_kw is not None and power_kw < DRAWING_KW
    ledger = charge.ledger if reading.online else energy.fallen_silent(charge.ledger)
    ledger = energy.advance(ledger, power_kw or 0.0, paused, reading.energy_kwh, rated_kw, now)
    if not ledger.anchors and reading.power_at and reading.power_at > charge.ledger.at:
        ledger = replace(ledger, unconfirmed_kwh=0.0)
    booked = footprint.advance(
        charge.footprint,
        ledger.delivered_kwh,
        hours_between(charge.ledger.at, now),
        car.expected_kw(charge.uptake, past, config),
        conditions.supply,
        conditions.surplus_kw,
        conditions.solar_share,
    )
    is_blind = not reading.online or hours_between(charge.ledger.at, now) > energy.MAX_GAP_H
    # What cannot be seen may be drawing.
    may_draw = power_kw is None or power_kw >= DRAWING_KW
    return replace(
        charge,
        seen_at=now if present else charge.seen_at,
        unplugged_at=None if present else charge.unplugged_at or (now if present is False else None),
        drew_at=now if may_draw else charge.drew_at,
        blind_at=now if is_blind else charge.blind_at,
        ledger=ledger,
        footprint=booked,
        response=response.observe(charge, seen, output, now),
    )


def _judge_goal(aim: Aim) -> Charge:
    charge, config = aim.charge, aim.config
    has_level = charge.level is not None and config.battery_kwh is not None
    stays_met_kwh = wall_kwh(_STAYS_MET_PERCENT, config) if has_level else _STAYS_MET_KWH
    met = aim.goal_kwh - charge.ledger.delivered_kwh <= (stays_met_kwh if charge.met else _MET_KWH)
    if fills_up(charge, aim.goal, config):
        met = met and (charge.met or charge.response.full)
    if (aim.goal_kwh, aim.level_kwh, met) == (charge.goal_kwh, charge.possible_kwh, charge.met):
        return charge
    return replace(charge, goal_kwh=aim.goal_kwh, possible_kwh=aim.level_kwh, met=met)


def _schedule(charge: Charge, goal: Goal, zone: tzinfo, now: datetime) -> Charge:
    if charge.schedule != goal.schedule:
        return replace(
            charge, departure=goal.departure_after(now, zone), scheduled_at=now, schedule=goal.schedule
        )
    # A charge that is short keeps its departure, and so stays urgent while someone may be waiting for it.
    stays = now - max(charge.departure, charge.drew_at or charge.departure) >= _NOT_LEAVING
    if now >= charge.departure and (charge.met or charge.response.full or not goal.has_deadline or stays):
        return replace(
            charge,
            departure=goal.departure_after(now, zone),
            scheduled_at=now,
            stayed_past=charge.stayed_past or charge.departure,
        )
    return charge
