"""Columns of numbers, with either decimal mark and in the unit that the file states."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import replace
from functools import lru_cache

import numpy as np

from ocs_agent.backtest.files.columns import MONEY, PRICE, TIME, Measure, Role
from ocs_agent.backtest.files.table import Table
from ocs_agent.backtest.files.units import Unit, currency_code, energy_unit, has_unknown_unit
from ocs_agent.backtest.files.words import words
from ocs_agent.series import Array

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
# Currencies in which a kWh usually costs more than 1.
_CROWNS = re.compile(r"\b(dkk|nok|sek|czk|pln|kr)\b")


def read_numbers(
    table: Table, role: Role, rows: Iterable[int], kind: str = "row", like: Unit | None = None
) -> tuple[Array, Unit]:
    """The column in our unit, and the file's. Any of `rows` without a value is NaN, and counted as skipped.

    `like` is the unit of a kindred column, which serves where this one states none.
    """
    assert role.measure
    cells, measure = table.cells[role.name], role.measure
    marks, read_unit = _marks_shown(cells), lru_cache(maxsize=100)(measure.read_unit)
    numbers, factors = np.full(len(table), np.nan), np.full(len(table), np.nan)
    offsets = np.zeros(len(table))
    in_cells: dict[Unit, None] = {}
    for row in rows:
        digits, suffix = _parts(cells[row])
        if len(marks) != 1 and _EITHER_WAY.fullmatch(digits):
            marks = {_settle_mark(table, role, row, digits, marks)}
        number, own = _to_float(digits, marks), read_unit(suffix) if suffix else None
        is_odd_suffix = own is None and measure.unit_names and not _CURRENCY.fullmatch(suffix)
        if number is None or is_odd_suffix:
            table.skip(
                row, f"{role.name} is not a number" if cells[row] else f"no {role.name}", cells[row], kind
            )
            continue
        numbers[row] = number
        if own:
            factors[row], offsets[row], in_cells[own] = own.factor, own.offset, None
    bare = np.isnan(factors) & ~np.isnan(numbers)
    if in_cells and not bare.any():
        unit = next(iter(in_cells))
        table.note_how_read(role, " and ".join(each.name for each in in_cells), "by its cells", unit.currency)
    else:
        unit, basis = _stated_unit(table, role, measure) or _assumed_unit(
            table, role, measure, numbers[bare], like
        )
        if role.name == PRICE.name and not unit.currency:
            unit = replace(unit, currency=currency_code(_label_with_currency(table, role)))
        factors[bare], offsets[bare] = unit.factor, unit.offset
        table.note_how_read(role, unit.name, basis, unit.currency)
    values, (lowest, highest) = numbers * factors + offsets, measure.possible
    for row in np.flatnonzero((values < lowest) | (values > highest)).tolist():
        table.skip(row, f"{role.name} is not between {lowest:g} and {highest:g}", cells[row], kind)
        values[row] = np.nan
    return values, unit


def option_unit(measure: Measure, text: str) -> Unit | None:
    """As in a heading, but whoever gives the option may name any currency, or none."""
    any_currency = measure is PRICE.measure and re.fullmatch(r"([A-Z]{3})?/?(?i:kwh)", text)
    return measure.read_unit(text) or (Unit(text, 1, any_currency[1]) if any_currency else None)


@lru_cache(maxsize=10_000)
def _parts(cell: str) -> tuple[str, str]:
    """The digits and the unit of a cell; both are empty if it has no number."""
    text = re.sub("[\u2212\u2013]", "-", unicodedata.normalize("NFKC", cell))
    match = _CELL.fullmatch(_GROUPING_SPACE.sub("", _ACCOUNTANTS_MINUS.sub(r"-\1\2", text)))
    return (match["sign"] + match["digits"], match["unit"]) if match else ("", "")


def _marks_shown(cells: Iterable[str]) -> set[str]:
    """The decimal marks of the cells that can be read in one way only."""
    readings = (
        [mark for mark, form in _WELL_FORMED.items() if form.fullmatch(_parts(cell)[0])]
        for cell in cells
        if "." in cell or "," in cell
    )
    return {marks[0] for marks in readings if len(marks) == 1}


def _settle_mark(table: Table, role: Role, row: int, digits: str, shown: set[str]) -> str:
    if decimal := table.header.hints.decimal:
        return DECIMAL_MARKS[decimal]
    shown = shown or _marks_shown(cell for cells in table.measures() for cell in cells)
    header = table.header
    # Of the columns that are not in use, only amounts count: `18.10` may be a time and `1.2` a version.
    amounts = header.find(rf".*({MONEY}|\bkwh?\b).*")
    shown = shown or _marks_shown(cell for at in amounts for cell in header.examples(at))
    if len(shown) == 1:
        return next(iter(shown))
    usual = [DECIMAL_MARKS.get(header.publisher.decimal or ""), "." * (header.separator == ",")]
    if not shown and (mark := next((mark for mark in usual if mark and mark in digits), None)):
        return mark
    raise table.error(
        f"{digits!r} under {table.heading(role)!r} could be {digits.replace(',', '.')} or "
        f"{re.sub('[.,]', '', digits)}; say which with --decimal point or --decimal comma",
        row,
    )


def _to_float(digits: str, marks: set[str]) -> float | None:
    for mark in (*marks, ".", ","):
        if digits and _WELL_FORMED[mark].fullmatch(digits):
            return float(digits.replace("," if mark == "." else ".", "").replace(",", "."))
    return None


def _stated_unit(table: Table, role: Role, measure: Measure) -> tuple[Unit, str] | None:
    """The unit of the whole column, and where it stands."""
    header = table.header
    beside = [
        cell for at in header.find(r"units?( of measure(ment)?)?|einheit") for cell in header.examples(at)
    ]
    # A title may be about anything but a file's one series.
    titles = [" ".join(row) for row in header.titles if table.has(TIME) and len(table.measures()) == 1]
    in_titles = {unit for unit in map(measure.read_unit, titles) if unit and "/" in unit.name}
    # Nord Pool's sensor has `kwh` and a currency in its name even while it counts cents.
    in_name = measure.read_unit(table.entity) if table.entity and energy_unit(table.entity) else None
    stated = (
        (option_unit(measure, header.hints.units.get(role.name, "")), "by --unit"),
        (measure.read_unit(table.heading(role)), "by its heading"),
        (measure.read_unit(table.under_heading(role)), "by its row of units"),
        (measure.read_unit(beside[0]) if len(beside) == 1 else None, "by its column of units"),
        (in_titles.pop() if len(in_titles) == 1 else None, "by its title"),
        (option_unit(measure, header.hints.shared_units.get(role.name, "")), "by --unit"),
        (in_name if in_name and in_name.factor != 1 else None, "by its name"),
    )
    return next(((unit, basis) for unit, basis in stated if unit), None)


def _label_with_currency(table: Table, role: Role) -> str:
    beside = [cell for at in table.header.find("currency|valuta") for cell in table.header.examples(at)]
    return " ".join([table.label(role), *beside[:1]])


def _assumed_unit(
    table: Table, role: Role, measure: Measure, numbers: Array, like: Unit | None
) -> tuple[Unit, str]:
    """The default, if neither the words around the column nor the size of its values speak against it."""
    label = table.label(role)
    context = words(f"{label} {table.heading(TIME) if table.has(TIME) else ''}")
    suspect = next((unit for pattern, unit in measure.suspects.items() if re.search(pattern, context)), None)
    # A negative number may be a placeholder.
    sizes = numbers[numbers > 0] if (numbers > 0).any() else -numbers[numbers < 0]
    size = float(np.percentile(sizes, 90, method="nearest")) if len(sizes) else None
    if size is None:
        return Unit(measure.default_unit, 1), "assumed"
    is_in_crowns = role.name == PRICE.name and _CROWNS.search(words(_label_with_currency(table, role)))
    is_usual = measure.usual[0] <= size <= measure.usual[1] * (5 if is_in_crowns else 1)
    publisher = table.header.publisher
    published = measure.read_unit(publisher.units.get(role.name, ""))
    suspect = suspect or (published.name if published else None)
    if has_unknown_unit(label):
        doubt = "has a unit that is not known here"
    # Values that fit the default too may have been converted since the download.
    elif published and not is_usual:
        return published, publisher.basis
    elif like:
        return like, "like the intensity"
    elif suspect:
        doubt = f"states no unit, and such files are often in {suspect}"
    elif not is_usual:
        doubt = f"states no unit, and values around {size:g} leave it in doubt"
    else:
        return Unit(measure.default_unit, 1), "assumed" + "; --unit changes it" * bool(measure.unit_names)
    raise table.error(f"{label!r} {doubt}; give --unit {role.name}=UNIT with {measure.unit_names}")
