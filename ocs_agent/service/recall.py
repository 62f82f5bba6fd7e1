"""Joins what was stored before a disk came late with what the agent has done since it started."""

import json
from contextlib import suppress
from dataclasses import replace

from ocs_agent.control.model.state import ChargerState
from ocs_agent.service.storage.store import Displaced, Store


def keep_recent_commands(store: Store, key: str, ours: Displaced) -> None:
    """The commands that were given since the start are the later word."""
    with suppress(ValueError, TypeError, AttributeError):
        at_start, latest = json.loads(ours.at_start or "{}"), json.loads(ours.latest or "{}")
        recent = {name: change for name, change in latest.items() if at_start.get(name) != change}
        store.put_note(key, json.dumps(json.loads(store.note(key) or "{}") | recent))


def joined(stored: ChargerState, ours: ChargerState, finished_kwh: float | None) -> ChargerState:
    """`finished_kwh` is the energy of the charges that have ended since the start; None if none has."""
    if finished_kwh is not None:
        cut_off_kwh = stored.charge.ledger.highest_kwh if stored.charge else 0.0
        total_kwh = stored.past.total_kwh + cut_off_kwh + finished_kwh
        return replace(ours, past=replace(ours.past, total_kwh=total_kwh))
    if stored.charge is None or (ours.charge and ours.charge.plugged_in == stored.charge.plugged_in):
        return replace(ours, past=stored.past)
    # As after a restart, but with the current that the charger has now.
    return replace(stored, output=ours.output, plan=None)
