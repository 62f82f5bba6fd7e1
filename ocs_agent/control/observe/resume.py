"""Carries the controller's state over a restart, or over a step of the system clock."""

from dataclasses import replace
from datetime import datetime, timedelta, tzinfo

from ocs_agent.control.model.config import Goal
from ocs_agent.control.model.state import ChargerState

# A machine without a battery clock may start up with the time at which it stopped.
_UNSEEN_H = 1.0


def after_restart(state: ChargerState, now: datetime) -> ChargerState:
    """The stored current stands until there is reason to change it. What flowed meanwhile is unknown."""
    charge = state.charge
    if charge is None:
        return ChargerState(past=state.past)
    charge = replace(
        charge,
        ledger=replace(charge.ledger, power_kw=0.0, paused=False, live_h=charge.ledger.live_h + _UNSEEN_H),
        blind_at=now,
        response=replace(charge.response, idle_since=None, untaken_since=None),
    )
    return replace(state, charge=charge, output=replace(state.output, changed_at=now, sun_turned_at=None))


def after_clock_step(
    state: ChargerState, step: timedelta, misdated: bool, goal: Goal, zone: tzinfo
) -> ChargerState:
    """A `misdated` charge began before the clock was corrected, so its departure may be wrong too."""
    charge = state.charge
    if charge is None:
        return state
    charge = replace(charge, ledger=replace(charge.ledger, at=charge.ledger.at + step))
    if misdated:
        scheduled_at = charge.scheduled_at + step
        charge = replace(
            charge,
            plugged_in=charge.plugged_in + step,
            seen_at=charge.seen_at + step,
            scheduled_at=scheduled_at,
            departure=goal.departure_after(scheduled_at, zone),
        )
    return replace(state, charge=charge, plan=None)
