"""A file of charges."""

from collections.abc import Collection
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

from ocs_agent.backtest.files.columns import ARRIVAL, DEPARTURE, DURATION, ENERGY, GOAL, ID, UNPLUGGED
from ocs_agent.backtest.files.durations import read_hours
from ocs_agent.backtest.files.header import find_columns, read_header
from ocs_agent.backtest.files.hints import Hints
from ocs_agent.backtest.files.numbers import read_numbers
from ocs_agent.backtest.files.table import Table, read_table, rows_with
from ocs_agent.backtest.files.text import read_text
from ocs_agent.backtest.files.times import read_times
from ocs_agent.backtest.files.zones import zone_of
from ocs_agent.backtest.model import Session
from ocs_agent.backtest.notes import Notes
from ocs_agent.backtest.replay.charges import replayed_part
from ocs_agent.errors import InputError
from ocs_agent.series import Array

_LONGEST_DURATION_H = 10_000


def read_sessions(path: Path, hints: Hints, notes: Notes) -> list[Session]:
    """In order of arrival. A charge without an id is named after its line."""
    table = _read_table(path, hints.for_file(path), notes)
    arrivals, departures, energies_kwh = _stays(table)
    sessions: dict[str, Session] = {}
    seen = set()
    for row in rows_with(energies_kwh):
        if table.hashes[row] in seen:
            table.skip(row, "repeats an earlier row")
        elif departures[row] <= arrivals[row]:
            table.skip(row, "the departure is not after the arrival")
        else:
            seen.add(table.hashes[row])
            line = f"line {table.lines[row]}"
            name = (table.cells[ID.name][row] if table.has(ID) else "") or line
            if name in sessions:
                notes.remark(f"{path}: some charges share an id, so their line was added to it.")
                name = f"{name}, {line}"
            arrival, departure = (datetime.fromtimestamp(at[row], UTC) for at in (arrivals, departures))
            sessions[name] = Session(name, arrival, departure, float(energies_kwh[row]))
    if not sessions:
        raise table.unusable("no row is a usable charge")
    return sorted(sessions.values(), key=lambda session: session.arrival)


def _read_table(path: Path, hints: Hints, notes: Notes) -> Table:
    if hints.stamps:
        raise InputError(f"--stamps is for files of intensity or prices, and {path} has charges")
    text = read_text(path, hints.encoding, notes)
    header = read_header(text, str(path), (ARRIVAL, DEPARTURE, DURATION, ENERGY), _missing, hints)
    has_end = DURATION.name not in hints.columns and find_columns(header, (DEPARTURE,), lambda _found: [])
    roles = [ID, ARRIVAL, DEPARTURE if has_end else DURATION, ENERGY]
    is_own_export = header.has_all("plugged in", "unplugged", "departure", "goal kwh")
    if is_own_export and has_end and DEPARTURE.name not in hints.columns:
        roles += [UNPLUGGED, GOAL]
    columns = find_columns(header, roles, _missing)
    if not header.sample:
        raise header.error(
            "there are no rows under the header; without --sessions your usual goal is replayed"
        )
    return read_table(text, header, columns, notes)


def _missing(found: Collection[str]) -> list[str]:
    known = {*found, DEPARTURE.name} if DURATION.name in found else found
    return [role.name for role in (ARRIVAL, DEPARTURE, ENERGY) if role.name not in known]


def _stays(table: Table) -> tuple[Array, Array, Array]:
    """Each row's arrival and departure in Unix seconds, and its kWh, which are NaN if it is unusable."""
    name = table.header.name
    if table.has(UNPLUGGED):
        arrivals, planned, unplugged = read_times(table, ARRIVAL, DEPARTURE, UNPLUGGED)
        goals_kwh, _ = read_numbers(table, GOAL, rows_with(unplugged))
        taken_kwh, _ = read_numbers(table, ENERGY, rows_with(goals_kwh))
        table.notes.remark(
            f"{name} is the agent's own: a stay ends at its departure or at unplugging, whichever came "
            "first, and energy beyond the goal is left out."
        )
        return arrivals, *replayed_part(arrivals, planned, unplugged, goals_kwh, taken_kwh)
    if table.has(DEPARTURE):
        arrivals, departures = read_times(table, ARRIVAL, DEPARTURE)
        if table.columns[ARRIVAL.name][0] == table.columns[DEPARTURE.name][0]:
            _end_next_day(table, departures, np.flatnonzero(departures < arrivals).tolist())
    else:
        [arrivals] = read_times(table, ARRIVAL)
        departures = arrivals + np.round(
            3600 * read_hours(table, rows_with(arrivals)).clip(max=_LONGEST_DURATION_H)
        )
        table.notes.remark(
            f"{name}: each stay ends after {table.heading(DURATION)!r}. If that counts only the time spent "
            "charging, the real saving is larger."
        )
    return arrivals, departures, read_numbers(table, ENERGY, rows_with(departures))[0]


def _end_next_day(table: Table, departures: Array, rows: Collection[int]) -> None:
    """For a file that has one date for both times of day."""
    for row in rows:
        same_day = datetime.fromtimestamp(departures[row], zone_of(table, DEPARTURE).zone or UTC)
        departures[row] = (same_day + timedelta(days=1)).timestamp()
        table.notes.remark(f"{table.header.name}: an end before its start was taken to be on the next day.")
