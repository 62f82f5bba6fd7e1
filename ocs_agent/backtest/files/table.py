"""The rows of a file, of which only the columns in use are kept."""

import re
from array import array
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ocs_agent.backtest.files.columns import ROLES, Role
from ocs_agent.backtest.files.header import NO_VALUE, Header
from ocs_agent.backtest.files.text import Text, tidy
from ocs_agent.backtest.files.words import same_words
from ocs_agent.backtest.notes import HowRead, Notes
from ocs_agent.errors import InputError
from ocs_agent.series import Array

MOST_ROWS = 600_000

_MOST_LISTED = 20
_LONGEST_CELL = 200
# Neither an id such as `#12`, nor a spreadsheet's error such as `#N/A` or `#REF!`.
_COMMENT = re.compile(r"#(?!\d|N/?[AV]$|[A-Z/0]+[!?]$)")


class Cells:
    """One column, in a fifth of the memory of a list. Whatever stands for a missing value is empty."""

    def __init__(self) -> None:
        self._bytes, self._edges = bytearray(), array("I", [0])

    def append(self, cell: str) -> None:
        if not NO_VALUE.fullmatch(cell):
            self._bytes += cell[:_LONGEST_CELL].encode(errors="replace")
        self._edges.append(len(self._bytes))

    def __getitem__(self, row: int) -> str:
        return self._bytes[self._edges[row] : self._edges[row + 1]].decode()

    def __iter__(self) -> Iterator[str]:
        return map(self.__getitem__, range(len(self._edges) - 1))


@dataclass(frozen=True)
class Table:
    """Rows are counted from 0."""

    header: Header
    notes: Notes
    # By role: the numbers of its columns, and their cells joined by a space.
    columns: Mapping[str, tuple[int, ...]]
    cells: Mapping[str, Cells]
    # Each row's line in the file, and a hash of all its cells.
    lines: "array[int]" = field(default_factory=lambda: array("I"))
    hashes: "array[int]" = field(default_factory=lambda: array("q"))
    # The Home Assistant entity whose states these are.
    entity: str | None = None

    def __len__(self) -> int:
        return len(self.lines)

    def has(self, role: Role) -> bool:
        return role.name in self.columns

    def heading(self, role: Role) -> str:
        return self.header.heading(self.columns[role.name])

    def under_heading(self, role: Role) -> str:
        return " ".join(self.header.units[at] for at in self.columns[role.name])

    def label(self, role: Role) -> str:
        """All that the file calls a column."""
        name = self.entity if self.entity and role.measure else self.heading(role)
        return f"{name} {self.under_heading(role)}".strip()

    def measures(self) -> list[Cells]:
        """The columns of numbers."""
        return [cells for name, cells in self.cells.items() if name in ROLES and ROLES[name].measure]

    def note_how_read(self, role: Role, how: str, basis: str, currency: str | None = None) -> None:
        """Note the zone or unit in which a column was read, and on what grounds."""
        column = self.entity if self.entity and role.measure else self.heading(role)
        self.notes.add_column(HowRead(self.header.name, role.name, column, how, basis, currency))

    def skip(self, row: int, reason: str, cell: str = "", kind: str = "row") -> None:
        self.notes.skip(self.header.name, kind, reason, _example(self.lines[row], cell))

    def error(self, problem: str, row: int | None = None) -> InputError:
        return self.header.error(problem, None if row is None else self.lines[row])

    def unusable(self, problem: str) -> InputError:
        return self.notes.failure(self.header.name, problem)


def read_table(
    text: Text,
    header: Header,
    columns: Mapping[str, tuple[int, ...]],
    notes: Notes,
    only: Mapping[int, str] | None = None,
) -> Table:
    """`only` has the cells that a row must have, by column, besides those that the user asks for."""
    table = Table(header, notes, columns, {role: Cells() for role in columns})
    wanted, named = {**_asked_for(header), **(only or {})}, len(header.headings)
    # Some programs end every row with a separator.
    width = max([named, *(length for length, _ in Counter(map(len, header.sample)).most_common(1))])
    too_long = table.error(f"it is over the limit of {MOST_ROWS:,} rows; keep fewer years, or split it")
    if not wanted and text.raw.count(b"\n") > header.last_line + MOST_ROWS:
        raise too_long
    misfits = 0
    for line, row in text.records(header.separator, header.last_line):
        row += [""] * (named - len(row))
        if _COMMENT.match(tidy(row[0])):
            notes.skip(header.name, "row", "a comment", _example(line))
        elif len(row) > width or any(map(tidy, row[named:])):
            reason = "more cells than the header has; is a decimal comma unquoted?"
            notes.skip(header.name, "row", reason, _example(line, header.separator.join(row)))
            misfits += 1
        elif all(tidy(row[at]).casefold() == cell.casefold() for at, cell in wanted.items()):
            _append(table, line, row)
        if len(table) > MOST_ROWS:
            raise too_long
    if misfits > len(table):
        raise table.unusable("most rows do not fit the header")
    if wanted and not len(table):
        found = "; ".join(f"{header.headings[at]} has {listed(header.examples(at))}" for at in wanted)
        raise table.error(f"--only leaves no row: {found}")
    if not len(table):
        raise table.error("there are no rows under the header")
    return table


def rows_with(values: Array) -> Iterator[int]:
    return map(int, np.flatnonzero(~np.isnan(values)))


def listed(names: Iterable[str]) -> str:
    different = list(dict.fromkeys(names))
    return ", ".join(repr(name[:80]) for name in different[:_MOST_LISTED]) + ", ..." * (
        len(different) > _MOST_LISTED
    )


def _asked_for(header: Header) -> dict[int, str]:
    wanted = {}
    for name, cell in header.hints.only.items():
        for at, heading in enumerate(header.headings):
            if same_words(heading, name):
                wanted[at] = cell
                header.hints.matched.add(f"only {name}")
    return wanted


def _append(table: Table, line: int, row: Sequence[str]) -> None:
    table.lines.append(line)
    table.hashes.append(hash(tuple(map(str.strip, row))))
    for role, columns in table.columns.items():
        table.cells[role].append(" ".join([tidy(row[at]) for at in columns]).strip())


def _example(line: int, cell: str = "") -> str:
    return f"line {line}: {cell[:40]!r}" if cell else f"line {line}"
