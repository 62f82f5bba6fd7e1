"""Columns of times: the order of day and month, the time zone, and the nights when the clocks change."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from datetime import date, datetime, timedelta, timezone, tzinfo
from functools import cache, partial
from itertools import islice

import numpy as np

from ocs_agent.backtest.files.columns import ARRIVAL, TIME, Role
from ocs_agent.backtest.files.stamps import Stamp, as_one_stamp, parse_stamp
from ocs_agent.backtest.files.table import Table
from ocs_agent.backtest.files.zones import ColumnZone, zone_of, zone_using
from ocs_agent.series import Array

_ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_YEAR_FIRST = re.compile(r"\d{4}")
_EPOCH = datetime.fromisoformat("1970-01-01")
_GERMAN_NAMES = {"MEZ": "CET", "MESZ": "CEST"}


def read_times(table: Table, *roles: Role) -> list[Array]:
    """These columns in Unix seconds. A row that lacks one is counted as skipped, and is NaN from there on."""
    order = _date_order(table, roles)
    columns = [np.zeros(len(table))]
    for role in roles:
        columns.append(_read_column(table, role, order, columns[-1]))
    return columns[1:]


def stamp_in(table: Table, role: Role, row: int) -> Stamp | None:
    return parse_stamp(next(islice(_cells(table, role), row, None)))


def _cells(table: Table, role: Role) -> Iterator[str]:
    cells, width = table.cells[role.name], len(table.columns[role.name])
    if width < 4:
        return iter(cells) if width == 1 else map(as_one_stamp, cells)
    # Year, month, day, hour and perhaps minute, each in a column.
    return ("{}-{}-{} {}:{:0>2}".format(*cell.split(), *"00000") for cell in cells)


def _read_column(table: Table, role: Role, order: str | None, earlier: Array) -> Array:
    _check_has_time_of_day(table, role)
    # Looked up only when a cell has no offset, since the look-up can fail.
    zone, seconds = cache(partial(zone_of, table, role)), np.full(len(table), np.nan)
    # The rows in the hour that the clocks repeat, each with its two instants, and in the one they skip.
    repeated: dict[int, list[float]] = {}
    skipped: dict[int, datetime] = {}
    # The zones that cells name themselves, and None for the others.
    written: set[str | None] = set()
    for row, cell in enumerate(_cells(table, role)):
        if math.isnan(earlier[row]):
            continue
        stamp = parse_stamp(cell)
        moment = stamp and (stamp.by_order.get(None) or stamp.by_order.get(order))
        # In a series, a bare date is the row at midnight. A charge needs its time of day.
        if not stamp or not moment or not (stamp.has_time_of_day or role is TIME):
            table.skip(row, f"{role.name} is not a date and time" if cell else f"no {role.name}", cell)
            continue
        written.add(moment.tzname() or stamp.abbreviation)
        if moment.tzinfo:
            seconds[row] = moment.timestamp()
            continue
        possible = _instants_of_cell(table, row, cell, moment, stamp.abbreviation, zone())
        if len(possible) == 2:
            repeated[row] = possible
        elif possible:
            seconds[row] = possible[0]
        else:
            skipped[row] = moment
            table.skip(row, f"the clocks skip that time in {zone().zone}", f"{moment:%Y-%m-%d %H:%M}")
    if None in written:
        table.note_how_read(role, zone().name, zone().basis)
    else:
        table.note_how_read(role, " or ".join(sorted(filter(None, written))), "by its cells")
    if role is TIME:
        _check_clocks_change(table, skipped, repeated)
        _settle_by_position(table, seconds, repeated)
    elif repeated:
        _take_the_earlier(table, role, seconds, repeated)
    return seconds


def _check_has_time_of_day(table: Table, role: Role) -> None:
    stamps = list(islice(filter(None, map(parse_stamp, _cells(table, role))), 100))
    fix = f'if that has a column of its own, give --column "{role.name}=DATE+TIME" with their headings'
    if stamps and not any(stamp.has_time_of_day for stamp in stamps):
        raise table.error(f"{table.heading(role)!r} has dates without a time of day; {fix}")
    # A timer may start every charge at midnight, so this is no error.
    if role is ARRIVAL and len(stamps) > 1 and not any(stamp.seconds_after_midnight for stamp in stamps):
        table.notes.remark(
            f"{table.header.name}: the charges begin at midnight, so {table.heading(role)!r} may lack the "
            f"time of day; {fix}."
        )


def _date_order(table: Table, roles: Sequence[Role]) -> str | None:
    # The first row of each date that does not show the order of day and month.
    first_rows: dict[tuple[date, ...], tuple[int, str, Stamp]] = {}
    for role in roles:
        for row, cell in enumerate(_cells(table, role)):
            if not _YEAR_FIRST.match(cell) and (stamp := parse_stamp(cell)) and None not in stamp.by_order:
                first_rows.setdefault(tuple(map(datetime.date, stamp.by_order.values())), (row, cell, stamp))
    if not (open_dates := list(first_rows.values())):
        return None
    hinted = table.header.hints.date_order or table.header.publisher.date_order
    # The option may be meant for another file. It gives way if this one is plainly in another order.
    fits = Counter(order for _, _, stamp in open_dates for order in stamp.by_order)
    holds = hinted and (fits[hinted] > 2 / 3 * len(open_dates) or max(fits.values()) < len(open_dates))
    order = hinted if hinted and holds else _order_shown(table, open_dates)
    table.notes.remark(
        f"{table.header.name}: dates were read {_ORDER_NAMES[order]}; --date-order changes that."
    )
    return order


def _order_shown(table: Table, open_dates: Sequence[tuple[int, str, Stamp]]) -> str:
    # A two-digit year comes first only between dashes.
    orders = ["dmy", "mdy", *["ymd"] * bool(re.match(r"\d\d-\d\d-\d\d\b", open_dates[0][1]))]
    fix = f"say which with {' or '.join(f'--date-order {order}' for order in orders)}"
    for row, text, stamp in open_dates:
        fitting = [order for order in orders if order in stamp.by_order]
        if not fitting and not stamp.by_order.keys() <= {"ymd"}:
            raise table.error(f"{text!r} has day and month the other way round from other rows; {fix}", row)
        orders = fitting or orders
    if "dmy" in orders and all(stamp.dotted for _, _, stamp in open_dates):
        orders = ["dmy"]
    for row, text, stamp in open_dates:
        days = sorted({stamp.by_order[order].date() for order in orders if order in stamp.by_order})
        if len(days) > 1:
            spelled = " or ".join(f"{day.day} {day:%B %Y}" for day in days)
            raise table.error(f"{text!r} could be {spelled}; {fix}", row)
    return orders[0]


def _instants_of_cell(
    table: Table, row: int, cell: str, wall: datetime, own: str | None, stated: ColumnZone
) -> list[float]:
    """The instants of a wall-clock time. `own` is the abbreviation in its cell."""
    abbreviation = _GERMAN_NAMES.get(own or "", own) or stated.abbreviation
    if stated.zone and not abbreviation:
        return _instants(wall, stated.zone)
    zones = list(filter(None, (stated.zone, zone_using(own) if own else None)))
    for zone in zones:
        possible = _instants(wall, zone)
        if named := [at for at in possible if datetime.fromtimestamp(at, zone).tzname() == abbreviation]:
            return named
    if zones:
        fix = _zone_choices(table, zones[0], wall)
        raise table.error(f"{zones[0]} is not on {abbreviation} at {cell!r}; {fix}", row)
    raise table.error(
        f"{cell!r} has no time zone; name the one that it was written in, such as Europe/Oslo or UTC, with "
        f"--timezone ZONE, or with --timezone {table.header.name}=ZONE for this file alone",
        row,
    )


def _zone_choices(table: Table, zone: tzinfo, wall: datetime) -> str:
    """Each option with the case in which it is right, since a wrong zone shifts every value unnoticed."""
    winter = timezone(min(zone.utcoffset(wall.replace(month=m, day=1)) or timedelta() for m in (1, 7)))
    option = f"--timezone {table.header.name}="
    return (
        f"look up which zone its publisher uses, and give {option}{zone} if that is local time with summer "
        f"time, {option}{winter} if it is winter time all year, or else {option}ZONE"
    )


def _instants(wall: datetime, zone: tzinfo) -> list[float]:
    """None in the hour that the clocks skip, and two in the hour that they repeat."""
    first, second = (
        (wall - _EPOCH).total_seconds() - offset.total_seconds()
        for offset in (zone.utcoffset(wall), zone.utcoffset(wall.replace(fold=1)))
        if offset is not None
    )
    return [first] if first == second else [first, second] if first < second else []


def _check_clocks_change(
    table: Table, skipped: Mapping[int, datetime], repeated: Mapping[int, list[float]]
) -> None:
    """Values for the hour that the clocks skip are either filler, or a sign that the zone is wrong."""
    repeats_an_hour = len({possible[0] for possible in repeated.values()}) < len(repeated)
    if table.header.hints.file_zone or table.header.publisher.fills_skipped_hour or repeats_an_hour:
        return
    for row, wall in skipped.items():
        if any(cells[row] for cells in table.measures()) and (stated := zone_of(table, TIME)).zone:
            raise table.error(
                f"the clocks skip {table.cells[TIME.name][row]!r} in {stated.name}, so this row is filler or "
                f"the file is in another zone, such as UTC; {_zone_choices(table, stated.zone, wall)}",
                row,
            )


def _settle_by_position(table: Table, seconds: Array, repeated: Mapping[int, list[float]]) -> None:
    """Tell the two passes through a repeated hour apart by the order of the rows."""
    steps = np.diff(seconds[~np.isnan(seconds)])
    rising, falling = (steps >= 0).all(), (steps <= 0).all()
    occurrences, seen = Counter(possible[0] for possible in repeated.values()), Counter[float]()
    for row in sorted(repeated, reverse=not rising):
        first = repeated[row][0]
        if (rising or falling) and occurrences[first] > 1:
            seconds[row] = repeated[row][2 * seen[first] >= occurrences[first]]
            seen[first] += 1
        else:
            reason = "the clocks repeat that time, and the order of the rows does not tell which is meant"
            table.skip(row, reason, table.cells[TIME.name][row])


def _take_the_earlier(table: Table, role: Role, seconds: Array, repeated: Mapping[int, list[float]]) -> None:
    seconds[list(repeated)] = [possible[0] for possible in repeated.values()]
    lines = ", ".join(str(table.lines[row]) for row in repeated)
    table.notes.remark(
        f"{table.header.name}: the clocks went back, so the {role.name} on line {lines} came twice; "
        "the earlier was taken. An offset such as +01:00 settles it."
    )
