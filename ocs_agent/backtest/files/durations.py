"""A column of durations, as wallboxes write them."""

import re
from collections.abc import Iterable

import numpy as np

from ocs_agent.backtest.files.columns import DURATION
from ocs_agent.backtest.files.numbers import read_numbers
from ocs_agent.backtest.files.table import Table
from ocs_agent.backtest.files.units import duration_unit
from ocs_agent.series import Array

# `33:59:49`, `5:18`, `1 day, 9:59:49` or `1.09:59:49`.
_CLOCK = re.compile(r"(?:(\d+)(?:\.| ?[a-z]+,? ))?(\d+):([0-5]\d)(?::([0-5]\d)(?:[.,]\d+)?)?(?: ?h)?")
# One part of `1T 9H 59min 49S` or `3h30m0s`.
_PART = re.compile(r"(\d+(?:\.\d+)?) ?([a-z]+)[ ,]*")


def read_hours(table: Table, rows: Iterable[int]) -> Array:
    """NaN for any row without a duration, and those of `rows` are counted as skipped."""
    cells, hours, plain = table.cells[DURATION.name], np.full(len(table), np.nan), []
    starts_with_minutes = re.search(r"(?<![h:])mm:ss", table.heading(DURATION).lower())
    for row in rows:
        text = cells[row].lower()
        if clock := _CLOCK.fullmatch(text):
            days, hour, minute, second = (int(part or 0) for part in clock.groups())
            hours[row] = (24 * days + hour + minute / 60 + second / 3600) / (60 if starts_with_minutes else 1)
        elif (total := _sum_of_parts(text)) is not None:
            hours[row] = total
        else:
            plain.append(row)
    is_spelled_out = not np.isnan(hours).all()
    if plain:
        hours[plain] = read_numbers(table, DURATION, plain)[0][plain]
    if is_spelled_out:
        table.tell(
            DURATION, "minutes and seconds" if starts_with_minutes else "hours and minutes", "by its cells"
        )
    return hours


def _sum_of_parts(text: str) -> float | None:
    # ISO 8601 has `PT3H30M` and `P1DT3H`.
    text = text[1:].replace("t", "") if text.startswith("p") else text
    parts = [(float(number), duration_unit(word)) for number, word in _PART.findall(text)]
    if not parts or _PART.sub("", text) or not all(unit for _, unit in parts):
        return None
    return sum(number * unit.factor for number, unit in parts if unit)
