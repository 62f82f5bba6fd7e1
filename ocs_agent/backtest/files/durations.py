"""A column of durations, as wallboxes write them."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from ocs_agent.backtest.files.columns import DURATION
from ocs_agent.backtest.files.numbers import read_numbers
from ocs_agent.backtest.files.table import Table
from ocs_agent.backtest.files.units import duration_unit
from ocs_agent.series import Array

_HOURS = {"d": 24, "h": 1, "m": 1 / 60, "s": 1 / 3600}
# `5:18`, `33:59:49`, `1:09:59:49`, `1 day, 9:59:49` or `1.09:59:49`.
_CLOCK = re.compile(r"(?:(\d+)(?:\.| ?[a-z]+,? ))?(\d+(?::[0-5]\d){1,3})(?:[.,]\d+)?(?: ?h)?")
# In a heading, such as `mm:ss`.
_FORM = re.compile(r"\b[dhms]{1,3}(?::[hms]{1,2})+\b")
# One part of `1T 9H 59min 49S`, `3h30m0s`, `03h:30m` or `1 Std. und 30 Min.`
_PART = re.compile(r"(\d+(?:[.,]\d+)?) ?([^\W\d]+)[ ,.:]*(?:(?:and|und|et|og|och|en|y) )?")


def read_hours(table: Table, rows: Iterable[int]) -> Array:
    """NaN for any row without a duration, and those of `rows` are counted as skipped."""
    cells, hours, plain = table.cells[DURATION.name], np.full(len(table), np.nan), []
    forms, used = _clock_forms(table), dict[str, None]()
    for row in rows:
        text = cells[row].lower()
        if clock := _CLOCK.fullmatch(text):
            numbers = list(map(int, clock[2].split(":")))
            form = forms[len(numbers)]
            parts = zip(numbers, form, strict=True)
            hours[row] = 24 * int(clock[1] or 0) + sum(number * _HOURS[unit] for number, unit in parts)
            used[":".join(form)] = None
        elif (total := _sum_of_parts(text)) is not None:
            hours[row], used["the units written"] = total, None
        elif len(re.findall(r"\d[\d.,' ]*", text)) > 1:
            table.skip(row, "duration has a unit that is not known here", cells[row])
        else:
            plain.append(row)
    if plain:
        hours[plain] = read_numbers(table, DURATION, plain)[0][plain]
    if used:
        table.note_how_read(DURATION, " and ".join(used), "by its cells")
    return hours


def _clock_forms(table: Table) -> dict[int, Sequence[str]]:
    """What the numbers between the colons count, by how many there are."""
    # Beside `1:05:33`, `45:12` is a stay of under an hour.
    cells = table.cells[DURATION.name]
    has_seconds = any(cell.count(":") > 1 for cell in cells)
    has_minutes = any(re.fullmatch(r"(2[4-9]|[3-5]\d):\d\d", cell) for cell in cells)
    forms: dict[int, Sequence[str]] = {2: "ms" if has_seconds and has_minutes else "hm", 3: "hms", 4: "dhms"}
    if stated := _FORM.search(f"{table.heading(DURATION)} {table.under_heading(DURATION)}".lower()):
        form = [part[0] for part in stated[0].split(":")]
        forms[len(form)] = form
    return forms


def _sum_of_parts(text: str) -> float | None:
    # ISO 8601 has `PT3H30M` and `P1DT3H`.
    text = text[1:].replace("t", "") if text.startswith("p") else text
    # `3h30` leaves its minutes unnamed.
    text = re.sub(r"(?<=\d)( ?h ?[0-5]\d)$", r"\1m", text)
    # `t` is a German day where hours follow, and otherwise a Nordic hour.
    text = re.sub(r"(?<=\d) ?t(?=[ ,]*\d+ ?(h|std))", "d", text)
    parts = [(float(n.replace(",", ".")), duration_unit(word)) for n, word in _PART.findall(text)]
    if not parts or _PART.sub("", text) or not all(unit for _, unit in parts):
        return None
    return sum(number * unit.factor for number, unit in parts if unit)
