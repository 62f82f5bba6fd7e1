"""Columns of numbers, with either decimal mark and in the unit that the file states."""

import re
import unicodedata
from collections.abc import Iterable

import numpy as np

from ocs_agent.backtest.files.columns import ROLES, Role, unit_factor
from ocs_agent.backtest.files.table import Table

DECIMAL_MARKS = {"point": ".", "comma": ","}

_CELL = re.compile(
    r"(?P<sign>[+-]?)[€£$]? ?(?P<digits>[+-]?[\d.,]*\d[.,]?(?:e[+-]?\d{1,3})?)"
    r" ?(?P<unit>[^\W\d_].*|[€£$¢°].*|)",
    re.IGNORECASE,
)
_ACCOUNTANTS_MINUS = re.compile(r"^(?:\(([\d.,]+)\)|([\d.,]+)-)$")
_GROUPING_SPACE = re.compile(r"(?<=\d)[ '\u2019](?=\d{3}\b)")
# 1.234 and 1,234 are a little over one in some countries, and over a thousand in others.
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_WELL_FORMED = {
    mark: re.compile(rf"[+-]?(\d*|[1-9]\d{{0,2}}(\{other}\d{{3}})+)(\{mark}\d*)?(e.*)?", re.IGNORECASE)
    for mark, other in (".,", ",.")
}
_CURRENCY = re.compile(r"[€£$°]|[A-Z]{3}|kr|")


def read_numbers(table: Table, role: Role, lines: Iterable[int], kind: str = "row") -> dict[int, float]:
    """The column's value on each of these lines, in our unit. Those without one are counted as skipped."""
    cells, parts = table.cells(role), _parts(table, role)
    marks = _marks_shown(parts.values())
    stated = _stated_factor(table, role)
    values, unlabelled = {}, []
    for line in lines:
        digits, unit = parts.get(line, ("", ""))
        if _EITHER_WAY.fullmatch(digits) and len(marks) != 1:
            marks = {_settle_mark(table, role, line, digits, marks)}
        number = _to_float(digits, marks)
        own = unit_factor(role, unit) if unit else None
        if number is None or (own is None and role.units and not _CURRENCY.fullmatch(unit)):
            reason = f"{role.name} is not a number" if cells[line] else f"no {role.name}"
            table.skip(line, reason, cells[line], kind)
            continue
        values[line] = number * (own or stated or 1)
        if not (own or stated):
            unlabelled.append(number)
    _check_unit(table, role, unlabelled)
    lowest, highest = role.possible
    for line in [line for line, value in values.items() if not lowest <= value <= highest]:
        table.skip(line, f"{role.name} is not between {lowest:g} and {highest:g}", cells[line], kind)
        del values[line]
    return values


def _parts(table: Table, role: Role) -> dict[int, tuple[str, str]]:
    """The digits and the unit of each cell that has them."""
    parts = {}
    for line, cell in table.cells(role).items():
        text = re.sub("[\u2212\u2013]", "-", unicodedata.normalize("NFKC", cell))
        text = _ACCOUNTANTS_MINUS.sub(r"-\1\2", text)
        if match := _CELL.fullmatch(_GROUPING_SPACE.sub("", text)):
            parts[line] = match["sign"] + match["digits"], match["unit"]
    return parts


def _marks_shown(parts: Iterable[tuple[str, str]]) -> set[str]:
    """The decimal marks of the cells that can be read in one way only."""
    readings = (
        [mark for mark, form in _WELL_FORMED.items() if form.fullmatch(digits)] for digits, _ in parts
    )
    return {marks[0] for marks in readings if len(marks) == 1}


def _settle_mark(table: Table, role: Role, line: int, digits: str, shown: set[str]) -> str:
    if table.hints.decimal:
        return DECIMAL_MARKS[table.hints.decimal]
    if not shown:
        others = (ROLES[name] for name in table.columns if ROLES[name].possible != (0, 0))
        shown = _marks_shown(part for other in others for part in _parts(table, other).values())
    if len(shown) == 1:
        return next(iter(shown))
    if not shown and table.separator == "," and "." in digits:
        return "."
    raise table.error(
        f"{digits!r} under {table.heading(role)!r} could be {digits.replace(',', '.')} or "
        f"{re.sub('[.,]', '', digits)}; say which with --decimal point or --decimal comma",
        line,
    )


def _to_float(digits: str, marks: set[str]) -> float | None:
    for mark in (*marks, ".", ","):
        if digits and _WELL_FORMED[mark].fullmatch(digits):
            return float(digits.replace("," if mark == "." else ".", "").replace(",", "."))
    return None


def _stated_factor(table: Table, role: Role) -> float | None:
    """The unit of the whole column: from the option, from its heading, or from a row of units under that."""
    first_cell = next(iter(table.cells(role).values()))
    under = "" if first_cell[:1].isdigit() else first_cell
    for text in (table.hints.units.get(role.name, ""), table.heading(role), under):
        if factor := unit_factor(role, text):
            return factor
    return None


def _check_unit(table: Table, role: Role, unlabelled: list[float]) -> None:
    sizes = [abs(number) for number in unlabelled if number]
    if sizes and not role.usual[0] <= (size := float(np.median(sizes))) <= role.usual[1]:
        raise table.error(
            f"{table.heading(role)!r} states no unit, and values around {size:g} leave it in doubt; "
            f"give --unit {role.name}=UNIT with {role.unit_names}"
        )
