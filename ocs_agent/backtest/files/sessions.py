"""A file of charges."""

from collections.abc import Collection
from pathlib import Path

from ocs_agent.backtest.files.columns import ARRIVAL, DEPARTURE, ENERGY, ID
from ocs_agent.backtest.files.numbers import read_numbers
from ocs_agent.backtest.files.table import Hints, read_table
from ocs_agent.backtest.files.times import read_times
from ocs_agent.backtest.model import Session
from ocs_agent.backtest.notes import Notes


def read_sessions(path: Path, hints: Hints, notes: Notes) -> list[Session]:
    """In order of arrival. A charge without an id is named after its line."""
    table = read_table(path, (ID, ARRIVAL, DEPARTURE, ENERGY), _missing, hints, notes)
    stays = read_times(table, ARRIVAL, DEPARTURE)
    ids = table.cells(ID) if table.has(ID) else {}
    sessions: dict[str, Session] = {}
    seen = set()
    for line, energy_kwh in read_numbers(table, ENERGY, stays).items():
        arrival, departure = stays[line]
        row = tuple(table.rows[line])
        if row in seen:
            table.skip(line, "repeats an earlier row")
        elif departure <= arrival:
            table.skip(line, "the departure is not after the arrival")
        else:
            seen.add(row)
            name = ids.get(line) or f"line {line}"
            if name in sessions:
                notes.remark(f"{path}: some charges share an id, so their line was added to it.")
                name = f"{name}, line {line}"
            sessions[name] = Session(name, arrival, departure, energy_kwh)
    if not sessions:
        raise table.unusable("no row is a usable charge")
    return sorted(sessions.values(), key=lambda session: session.arrival)


def _missing(found: Collection[str]) -> list[str]:
    return [role.name for role in (ARRIVAL, DEPARTURE, ENERGY) if role.name not in found]
