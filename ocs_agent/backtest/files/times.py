"""Columns of times: the order of day and month, the time zone, and the nights when the clocks change."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from itertools import pairwise

from ocs_agent.backtest.files.columns import TIME, Role
from ocs_agent.backtest.files.stamps import Stamp, parse_stamp
from ocs_agent.backtest.files.table import Table

_ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_UTC_HEADING = re.compile(r"(?<![a-z])(utc|gmt)(?![a-z]|\s*[+-]\s*\d)", re.IGNORECASE)


def read_times(table: Table, *roles: Role) -> dict[int, tuple[datetime, ...]]:
    """These columns in UTC, by line. A row that lacks any of them is counted as skipped."""
    cells = [_cells(table, role) for role in roles]
    stamps = [
        {line: stamp for line, cell in column.items() if (stamp := parse_stamp(cell))} for column in cells
    ]
    order = _date_order(table, cells, stamps)
    lines = list(table.rows)
    columns = []
    for role, texts, parsed in zip(roles, cells, stamps, strict=True):
        if parsed and not any(stamp.has_clock for stamp in parsed.values()):
            raise table.error(
                f"{table.heading(role)!r} has dates without a time of day; "
                f'if that has a column of its own, give --column "{role.name}=DATE+TIME" with their headings'
            )
        written = {}
        for line in lines:
            readings = parsed[line].readings if line in parsed else {}
            # Only a series has rows at midnight so often that programs drop the time.
            if (moment := readings.get(None) or readings.get(order)) and (
                parsed[line].has_clock or role is TIME
            ):
                written[line] = moment
            else:
                table.skip(
                    line,
                    f"{role.name} is not a date and time" if texts[line] else f"no {role.name}",
                    texts[line],
                )
        columns.append(_in_utc(table, role, written, parsed))
        lines = list(columns[-1])
    return {line: tuple(column[line] for column in columns) for line in lines}


def _cells(table: Table, role: Role) -> dict[int, str]:
    cells = table.cells(role)
    if len(table.columns[role.name]) < 4:
        return cells
    # Year, month, day, hour and perhaps minute, each in a column.
    parts = {line: [*cell.split(), *"00000"] for line, cell in cells.items()}
    return {line: "{}-{}-{} {}:{:0>2}".format(*numbers) for line, numbers in parts.items()}


def _date_order(
    table: Table, cells: Sequence[Mapping[int, str]], stamps: Sequence[Mapping[int, Stamp]]
) -> str | None:
    open_dates = [
        (line, texts[line], stamp)
        for texts, column in zip(cells, stamps, strict=True)
        for line, stamp in column.items()
        if None not in stamp.readings
    ]
    if not open_dates:
        return None
    if hinted := table.hints.date_order:
        # The option may be meant for another file. It gives way if this one is plainly in another order.
        fits = Counter(order for _, _, stamp in open_dates for order in stamp.readings)
        if fits[hinted] > 2 / 3 * len(open_dates) or max(fits.values()) < len(open_dates):
            return hinted
    # A two-digit year comes first only between dashes.
    orders = ["dmy", "mdy", *["ymd"] * bool(re.match(r"\d\d-\d\d-\d\d\b", open_dates[0][1]))]
    fix = f"say which with {' or '.join(f'--date-order {order}' for order in orders)}"
    for line, text, stamp in open_dates:
        fitting = [order for order in orders if order in stamp.readings]
        if not fitting and not stamp.readings.keys() <= {"ymd"}:
            raise table.error(f"{text!r} has day and month the other way round from other rows; {fix}", line)
        orders = fitting or orders
    if "dmy" in orders and all(stamp.dotted for _, _, stamp in open_dates):
        orders = ["dmy"]
    for line, text, stamp in open_dates:
        days = sorted({stamp.readings[order].date() for order in orders if order in stamp.readings})
        if len(days) > 1:
            spelled = " or ".join(f"{day.day} {day:%B %Y}" for day in days)
            raise table.error(f"{text!r} could be {spelled}; {fix}", line)
    table.notes.remark(f"{table.name}: dates were read {_ORDER_NAMES[orders[0]]}; --date-order changes that.")
    return orders[0]


def _in_utc(
    table: Table, role: Role, written: Mapping[int, datetime], stamps: Mapping[int, Stamp]
) -> dict[int, datetime]:
    zone = _stated_zone(table, role) or table.hints.zone
    readings = {}
    for line, moment in written.items():
        abbreviation = stamps[line].abbreviation
        if moment.tzinfo:
            readings[line] = [moment.astimezone(UTC)]
        elif zone is None:
            raise table.error(
                f"{table.cells(role)[line]!r} has no time zone; "
                "name it, as in --timezone Europe/Oslo or --timezone UTC",
                line,
            )
        elif not (possible := _instants(moment, zone)):
            table.skip(line, f"the clocks skip that time in {zone}", f"{moment:%Y-%m-%d %H:%M}")
        elif named := [at for at in possible if abbreviation in (None, at.astimezone(zone).tzname())]:
            readings[line] = named
        else:
            raise table.error(f"{zone} is not on {abbreviation} on that day; correct --timezone", line)
    twice = [line for line, possible in readings.items() if len(possible) == 2]
    if twice and role is TIME:
        return _by_position(table, written, readings, twice)
    if twice:
        table.notes.remark(
            f"{table.name}: the clocks went back, so the {role.name} on line {', '.join(map(str, twice))} "
            "came twice; the earlier was taken. An offset such as +01:00 settles it."
        )
    return {line: possible[0] for line, possible in readings.items()}


def _stated_zone(table: Table, role: Role) -> tzinfo | None:
    if _UTC_HEADING.search(table.heading(role)):
        return UTC
    # NSRDB files have two title rows, of names and of values.
    for names, values in pairwise(table.titles):
        offset = dict(zip(names, values, strict=False)).get("Time Zone", "")
        if re.fullmatch(r"[+-]?1?\d(\.\d+)?", offset):
            return timezone(timedelta(hours=float(offset)))
    return None


def _instants(wall: datetime, zone: tzinfo) -> list[datetime]:
    """None in the hour that the clocks skip, and two in the hour that they repeat."""
    first, second = (wall.replace(tzinfo=zone, fold=fold).astimezone(UTC) for fold in (0, 1))
    return [first] if first == second else [first, second] if first < second else []


def _by_position(
    table: Table, written: Mapping[int, datetime], readings: Mapping[int, list[datetime]], twice: list[int]
) -> dict[int, datetime]:
    """Tell the two passes through a repeated hour apart by the order of the rows."""
    instants = {line: possible[0] for line, possible in readings.items() if len(possible) == 1}
    sure = list(instants.values())
    rising, falling = sure == sorted(sure), sure == sorted(sure, reverse=True)
    occurrences, seen = Counter(written[line] for line in twice), Counter[datetime]()
    for line in twice if rising else reversed(twice):
        wall = written[line]
        if (rising or falling) and occurrences[wall] > 1:
            instants[line] = readings[line][2 * seen[wall] >= occurrences[wall]]
            seen[wall] += 1
        else:
            reason = "the clocks repeat that time, and the order of the rows does not tell which is meant"
            table.skip(line, reason, f"{wall:%Y-%m-%d %H:%M}")
    return dict(sorted(instants.items()))
