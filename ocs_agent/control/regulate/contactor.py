"""Spares the charger and the car short runs, short pauses and many starts."""

from dataclasses import replace
from datetime import datetime, timedelta

from ocs_agent.control.model.output import Cause, Output
from ocs_agent.control.model.site import Site, Socket
from ocs_agent.control.model.timing import lasted
from ocs_agent.control.regulate.want import Want

# Causes that can wait for the minimum on and off times.
_PATIENT = {Cause.PLAN, Cause.WAITING, Cause.SUN, Cause.CLOUD, Cause.NO_SUN, Cause.BEYOND_GOAL, Cause.CHEAP}
# Some cars give up after ten breaks. Four starts in hand, and one more earned every nine minutes, make at
# most ten in any hour.
_STARTS_IN_HAND = 4
_EARNS_A_START = timedelta(minutes=9)
# A contactor needs this long to close, and a car on standby draws less than this.
_CLOSING = timedelta(seconds=2)
_DRAWING_A = 1.0


def spare_contactor(want: Want, output: Output, min_a: int, site: Site) -> Want:
    """Put off a start or a stop that comes too soon."""
    if output.current_a is None or want.current_a is None or bool(want.current_a) == bool(output.current_a):
        return want
    if want.current_a:
        # Where the circuit has stopped the car, it is the circuit that keeps it waiting.
        return want if output.limited or may_start(want, output, site) else Want(0, Cause.MIN_OFF)
    # A run on the sun after the goal is as patient as one before it. The run that meets the goal is not.
    on_sun = output.cause in (Cause.SUN, Cause.MIN_ON)
    extra_run = want.cause is Cause.DONE and want.takes_sun and output.after_goal and on_sun
    can_wait = (want.cause in _PATIENT or extra_run) and output.cause is not Cause.MEASURING
    if can_wait and not site.is_blocked and not lasted(output.switched_at, site.now, site.config.min_on):
        return Want(min_a, Cause.MIN_ON)
    return want


def may_start(want: Want, output: Output, site: Site) -> bool:
    just_pressed = want.cause is Cause.MANUAL_START and output.cause is not Cause.MANUAL_START
    if output.switched_at is None or just_pressed:
        return True
    patient = want.cause in _PATIENT
    must_rest = output.was_cut or (patient and output.cause is not Cause.WAKING)
    rested = lasted(output.switched_at, site.now, site.config.min_off)
    return (rested or not must_rest) and _has_start(output, site.now, patient)


def may_interrupt(output: Output, site: Site) -> bool:
    """Whether the sun may switch phases, which ends a run and starts another."""
    if not output.current_a:
        return True
    return lasted(output.switched_at, site.now, site.config.min_on) and _has_start(output, site.now, True)


def note_start(output: Output, after_goal: bool, now: datetime) -> Output:
    owed = min(_owed(output, now) + _EARNS_A_START, _STARTS_IN_HAND * _EARNS_A_START)
    return replace(output, switched_at=now, after_goal=after_goal, was_cut=False, starts_earned_at=now + owed)


def note_stop(output: Output, by_circuit: bool, socket: Socket, now: datetime) -> Output:
    # An offer that is withdrawn before the car is seen to take it was no run, and needs no pause.
    may_have_drawn = socket.power_kw is None or socket.current_a >= _DRAWING_A
    ran = may_have_drawn and lasted(output.switched_at, now, _CLOSING)
    return replace(output, switched_at=now, was_cut=by_circuit and ran)


def _has_start(output: Output, now: datetime, patient: bool) -> bool:
    # What can wait leaves the last start to what cannot.
    needed = 2 if patient else 1
    return _owed(output, now) <= (_STARTS_IN_HAND - needed) * _EARNS_A_START


def _owed(output: Output, now: datetime) -> timedelta:
    owed = (output.starts_earned_at or now) - now
    # More than can be owed means that the clock was set back.
    return owed if timedelta() < owed <= _STARTS_IN_HAND * _EARNS_A_START else timedelta()
