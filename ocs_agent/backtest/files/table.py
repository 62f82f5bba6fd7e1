"""From the bytes of a file to its rows, with the columns that matter found."""

import codecs
import csv
import io
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import tzinfo
from pathlib import Path

from ocs_agent.backtest.files.columns import Role, candidates, words
from ocs_agent.backtest.notes import Notes
from ocs_agent.errors import InputError

_SEPARATORS = ",;\t| "
_MOST_TITLE_LINES = 100
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_PACKED = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\x1a\0"))
_NO_VALUE = re.compile(r"|[-\u2013\u2014?]+|#?n/?a|n/e|nan|nat|null|none|unknown|unavailable", re.IGNORECASE)


@dataclass(frozen=True)
class Hints:
    """The options that settle what a file leaves open. Columns and units are keyed by role."""

    zone: tzinfo | None = None
    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    # The roles whose chosen column has turned up. It need only be in one of the files.
    matched: set[str] = field(default_factory=set)

    def check_columns_matched(self) -> None:
        for role, heading in self.columns.items():
            if role not in self.matched:
                raise InputError(f"--column: there is no column {heading!r} for {role} in the files")


@dataclass(frozen=True)
class Table:
    name: str
    separator: str
    titles: list[list[str]]
    headings: list[str]
    # By line number.
    rows: dict[int, list[str]]
    # By role.
    columns: dict[str, tuple[int, ...]]
    hints: Hints
    notes: Notes

    def has(self, role: Role) -> bool:
        return role.name in self.columns

    def heading(self, role: Role) -> str:
        return "+".join(self.headings[at] for at in self.columns[role.name])

    def cells(self, role: Role) -> dict[int, str]:
        """A column by line number. Whatever stands for a missing value is empty."""
        positions = self.columns[role.name]
        joined = {line: " ".join(row[at] for at in positions).strip() for line, row in self.rows.items()}
        return {line: "" if _NO_VALUE.fullmatch(cell) else cell for line, cell in joined.items()}

    def skip(self, line: int, reason: str, cell: str = "", kind: str = "row") -> None:
        self.notes.skip(self.name, kind, reason, f"line {line}: {cell[:40]!r}" if cell else f"line {line}")

    def error(self, problem: str, line: int | None = None) -> InputError:
        return InputError(f"{self.name}{'' if line is None else f', line {line}'}: {problem}")

    def unusable(self, problem: str) -> InputError:
        """An error that shows why rows were skipped."""
        reasons = [str(skipped) for skipped in self.notes.skipped if skipped.source == self.name]
        return self.error("\n  ".join([problem, *reasons]))


def read_table(
    path: Path,
    roles: Sequence[Role],
    missing: Callable[[Collection[str]], list[str]],
    hints: Hints,
    notes: Notes,
) -> Table:
    """`missing` is given the roles that a line names, and returns those it would still need as the header."""
    lines = re.split(r"\r*\n|\r", _read_text(path, hints.encoding, notes))
    if not any(map(str.strip, lines)):
        raise InputError(f"{path} is empty")
    start, separator = _find_header(lines, roles, missing, hints)
    headings = _split(lines[start], separator)
    columns = _find_columns(str(path), headings, roles, missing, hints, notes)
    titles = [_split(line, separator) for line in lines[:start]]
    table = Table(str(path), separator, titles, headings, {}, columns, hints, notes)
    rows = {line: row for line, row in _rows(lines, start + 1, separator).items() if any(row)}
    if not rows:
        raise table.error("there are no rows under the header")
    # Some programs end every row with a separator.
    width = max(len(headings), Counter(map(len, rows.values())).most_common(1)[0][0])
    for line, row in rows.items():
        if row[0].startswith("#") and not any(map(str.isdigit, row[0][1:2])):
            table.skip(line, "a comment")
        elif len(row) > width or any(row[len(headings) :]):
            table.skip(line, "more cells than the header has; is a decimal comma unquoted?", lines[line - 1])
        else:
            table.rows[line] = row + [""] * (len(headings) - len(row))
    if len(table.rows) < len(rows) / 2:
        raise table.unusable("most rows do not fit the header")
    return table


def _read_text(path: Path, encoding: str | None, notes: Notes) -> str:
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if raw.startswith(_PACKED):
        raise InputError(f"{path} is a workbook or an archive; save or unpack it as CSV")
    return _decode(raw, str(path), encoding, notes).translate(_INVISIBLE)


def _decode(raw: bytes, name: str, encoding: str | None, notes: Notes) -> str:
    """The option may be meant for another file, so what a file shows of itself comes first."""
    shown = next((codec for mark, codec in _MARKS if raw.startswith(mark)), None)
    if shown is None and raw[:200].count(0) > len(raw[:200]) / 3:
        shown = "utf-16-be" if raw[:200:2].count(0) > raw[1:200:2].count(0) else "utf-16-le"
    with suppress(UnicodeError):
        return raw.decode(shown or "utf-8")
    if encoding and not shown:
        try:
            return raw.decode(encoding)
        except UnicodeError:
            raise InputError(f"{name} is not {encoding} text; correct --encoding") from None
    # Digits are the same in every code page, so only names can come out wrong.
    text = raw.decode(shown or "utf-8", errors="replace")
    if shown or sum(not letter.isascii() for letter in text) > 2 * text.count("\ufffd"):
        notes.remark(f"{name} has bytes that are not text, and they were replaced.")
        return text
    notes.remark(f"{name} is not UTF-8 and was read as Windows-1252; --encoding names another.")
    return raw.decode("cp1252", errors="replace")


def _find_header(
    lines: Sequence[str], roles: Sequence[Role], missing: Callable[[Collection[str]], list[str]], hints: Hints
) -> tuple[int, str]:
    """The first line that names all that is needed, or else the one most like a header; and its separator."""
    likeness = {}
    for number, line in enumerate(lines[:_MOST_TITLE_LINES]):
        # A space separates only where nothing else does, or a title's words would be taken for headings.
        for separator in [mark for mark in _SEPARATORS[:-1] if mark in line] or " ":
            cells = _split(line, separator)
            named = {role.name for role in roles if candidates(role, cells, hints.columns.get(role.name))}
            below = next((text for text in lines[number + 1 : number + 5] if text.strip()), line)
            fits = len(cells) > 1 and len(_split(below, separator)) == len(cells)
            if not missing(named) and len(cells) > 1 and (fits or separator != " "):
                return number, separator
            likeness[number, separator] = (separator != " ", fits, len(named), -number, len(cells))
    return max(likeness, key=likeness.__getitem__)


def _find_columns(
    name: str,
    headings: Sequence[str],
    roles: Sequence[Role],
    missing: Callable[[Collection[str]], list[str]],
    hints: Hints,
    notes: Notes,
) -> dict[str, tuple[int, ...]]:
    columns = {}
    chosen = {words(heading): role for role, heading in hints.columns.items()}
    for role in roles:
        # A column that the user has given to one role is not recognised as another.
        free = [heading if chosen.get(words(heading), role.name) == role.name else "" for heading in headings]
        found = candidates(role, free, hints.columns.get(role.name))
        names = ["+".join(headings[at] for at in positions) for positions in found]
        if len(found) > 1:
            raise InputError(
                f"{name}: {' and '.join(map(repr, names))} could each be {role.name}; "
                f'choose with --column "{role.name}={names[0]}", or rename one'
            )
        if found:
            columns[role.name] = found[0]
            if words(names[0]) == words(hints.columns.get(role.name, "")):
                hints.matched.add(role.name)
    if absent := missing(columns):
        raise InputError(
            f"{name}: no column for {' or '.join(absent)} among "
            f"{', '.join(repr(heading[:60]) for heading in headings[:30])}; "
            f'name it with --column "{absent[0]}=HEADING"'
        )
    renamed = [
        f"{heading!r} as {role}"
        for role, positions in columns.items()
        if words(heading := "+".join(headings[at] for at in positions)) != words(role)
    ]
    if renamed:
        notes.remark(f"{name}: read {', '.join(renamed)}; --column chooses others.")
    return columns


def _rows(lines: Sequence[str], first: int, separator: str) -> dict[int, list[str]]:
    text = io.StringIO("\n".join(lines[first:]))
    reader = csv.reader(text, delimiter=separator, skipinitialspace=True, strict=True)
    rows = {}
    try:
        for row in reader:
            rows[first + reader.line_num] = list(map(_tidy, row))
    except csv.Error:
        # A stray quote must not swallow the lines after it.
        return {number: _split(line, separator) for number, line in enumerate(lines[first:], first + 1)}
    return rows


def _split(line: str, separator: str) -> list[str]:
    reader = csv.reader([line[: csv.field_size_limit()]], delimiter=separator, skipinitialspace=True)
    return list(map(_tidy, next(reader, [])))


def _tidy(cell: str) -> str:
    """Without padding, or the marks that make a spreadsheet keep a cell as text."""
    cell = unicodedata.normalize("NFC", cell.strip())
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell.strip("'")
