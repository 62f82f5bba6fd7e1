"""From when to when each row of a series holds."""

import re
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ocs_agent.backtest.files.columns import PRICE, TIME, UNTIL
from ocs_agent.backtest.files.table import Table, rows_with
from ocs_agent.backtest.files.times import read_times, stamp_in
from ocs_agent.backtest.files.words import words
from ocs_agent.backtest.notes import Notes
from ocs_agent.errors import InputError
from ocs_agent.series import Array

_HOUR_S = 3600
# A logger's interval varies. One up to this many times as long as its neighbours is no gap.
_JITTER = 1.1
# A sensor is unavailable for a moment at each restart.
_RESTART_S = 300
# A price may stay the same for months. Any other sensor that is unchanged this long has stopped reporting.
_LONGEST_STATE_S = 24 * _HOUR_S


def read_spans(table: Table) -> tuple[Array, Array]:
    """Each row's start and end in Unix seconds; NaN for a row that does not count."""
    [stamps] = read_times(table, TIME)
    if np.isnan(stamps).mean() > 0.5:
        raise table.unusable("most rows have no usable time")
    heading = words(table.heading(TIME))
    if table.entity or re.match("last (changed|updated)", heading):
        if table.header.hints.stamps == "end":
            raise table.error("it has changes of state, which hold until the next row; leave --stamps out")
        return _until_the_next(table, stamps)
    stamps = _on_the_minute(stamps)
    moments, places = np.unique(stamps, return_inverse=True)
    steps = np.diff(moments[~np.isnan(moments)])
    marks, basis = _what_stamps_mark(table)
    if marks != "end" and (stated := _stated_ends(table, stamps, steps)) is not None:
        return stamps, stated
    if len(steps) and steps.min() > _JITTER * _HOUR_S:
        raise table.error(
            f"rows are {np.median(steps) / _HOUR_S:g} hours apart; at least one an hour is needed"
        )
    if marks == "end":
        table.notes.remark(f"{table.header.name}: each time was read as the end of its period ({basis}).")
        return stamps - _lengths(steps[::-1])[::-1].take(places, mode="clip"), stamps
    if marks is None and len(steps):
        _remark_if_ends(table, stamps, steps[0])
    # Weather files with a column of minutes that is always 30 stamp each hour in its middle.
    cells = table.cells[TIME.name]
    if "minute" in heading.split() and all(cells[row].endswith(" 30") for row in rows_with(stamps)):
        stamps = stamps - _HOUR_S / 2
    return stamps, stamps + _lengths(steps).take(places, mode="clip")


def _what_stamps_mark(table: Table) -> tuple[str | None, str]:
    """The "start" or "end" of a period, and what says so. None if nothing does."""
    header, heading = table.header, words(table.heading(TIME))
    stated = (
        (header.hints.stamps, "by --stamps"),
        ("end" if re.search(r"\b(end(ing)?|fin|ende)\b", heading) else None, "by its heading"),
        ("start" if re.search(r"\b(start|from|begin\w*|von|debut)\b", heading) else None, "by its heading"),
        (header.publisher.stamps, header.publisher.basis),
    )
    return next((entry for entry in stated if entry[0]), (None, ""))


def _remark_if_ends(table: Table, stamps: Array, step_s: float) -> None:
    """Whole days run from 00:00 to 23:00 if stamped at each hour's start, and 01:00 to 24:00 at its end."""
    first, last = (stamp_in(table, TIME, int(row)) for row in (np.nanargmin(stamps), np.nanargmax(stamps)))
    if first and last and (first.seconds_after_midnight, last.seconds_after_midnight) == (step_s, 0):
        table.notes.remark(
            f"{table.header.name}: each time was read as the start of its period, but the rows begin one "
            "step after midnight and stop at midnight. If its publisher stamps the end of a period, give "
            f"--stamps {table.header.name}=end."
        )


def _on_the_minute(stamps: Array) -> Array:
    """Loggers stamp a value a little after its time. Where rows are minutes apart, seconds mean nothing."""
    steps = np.diff(np.unique(stamps[~np.isnan(stamps)]))
    return stamps if len(steps) and steps.min() < 60 else np.round(stamps / 60) * 60


def _lengths(steps: Array) -> Array:
    """The seconds that each row lasts: until the next, or as long as its neighbours if a gap follows."""
    padded = np.concatenate(([np.nan], steps, [np.nan, np.nan]))
    before, own, after = padded[:-2], padded[1:-1], padded[2:]
    usual = np.fmin(np.fmax(before, after), _HOUR_S)
    return np.where(own <= _JITTER * usual, own, usual)


def _stated_ends(table: Table, stamps: Array, steps: Array) -> Array | None:
    """For a tariff that has a row for each rate, however long that lasts."""
    if (
        table.has(UNTIL)
        and table.has(PRICE)
        and len(table.measures()) == 1
        and steps.max(initial=0) > _HOUR_S
    ):
        with suppress(InputError):
            # Where the ends cannot be read, the steps serve, so nothing is skipped.
            [ends] = read_times(replace(table, notes=Notes()), UNTIL)
            if np.nanmax(ends - stamps, initial=0) > 2 * _HOUR_S:
                return np.where(ends > stamps, _on_the_minute(ends), stamps + _HOUR_S)
    return None


def _until_the_next(table: Table, stamps: Array) -> tuple[Array, Array]:
    table.notes.remark(f"{table.header.name}: each state holds until the next row.")
    rows = np.argsort(stamps, kind="stable")[: np.count_nonzero(~np.isnan(stamps))]
    has_value = np.zeros(len(table), bool)
    for cells in table.measures():
        has_value |= np.fromiter(map(bool, cells), bool)
    rows = rows[has_value[rows] | (np.diff(stamps[rows], append=np.inf) > _RESTART_S)]
    # A price of 17:00 is stamped some moments later.
    late_s = stamps[rows] % 300
    begins = stamps[rows] - np.where(late_s < 30, late_s, 0)
    lengths = np.diff(begins, append=begins[-1] + _HOUR_S)
    if not table.has(PRICE):
        lengths = np.minimum(lengths, _LONGEST_STATE_S)
    starts, ends = np.full(len(table), np.nan), np.full(len(table), np.nan)
    starts[rows], ends[rows] = np.where(lengths > 0, begins, np.nan), begins + lengths
    return starts, ends
