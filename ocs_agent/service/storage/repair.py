"""Finds damage in a database, and builds a sound one from all that can still be read."""

import sqlite3
from contextlib import closing, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from ocs_agent.service.storage import schema
from ocs_agent.service.storage.pages import Row, readable_rows

# Each table in an owner's words.
_CONTENTS = {
    "notes": "goals and the charge under way",
    "charges": "past charges",
    "samples": "the history of grid, sun and prices",
    "events": "the timeline",
}
_TIMES = ("plugged_in", "unplugged", "departure", "start", "until", "time")
# The columns of a charge in format 1. Later ones are absent from a row that was written then.
_FEWEST_CHARGE_COLUMNS = 12


@dataclass(frozen=True)
class Damage:
    kept_as: Path
    saved_charges: int
    # The tables that may have lost rows.
    incomplete: tuple[str, ...]

    def __str__(self) -> str:
        lost = "; ".join(_CONTENTS[table] for table in self.incomplete)
        saved = f"{self.saved_charges} past charge{'s' * (self.saved_charges != 1)}"
        outcome = f"What could be read was saved, with {saved}. Some of this may be lost: {lost}."
        return (
            f"The database was damaged. It is kept as {self.kept_as.name}. "
            f"{outcome if lost else 'Nothing was lost.'} "
            "Check your goals and the disk, then move that file elsewhere to clear this message."
        )


def is_damage(error: Exception) -> bool:
    """DatabaseError's subclasses stand for full disks, locks and the like."""
    return type(error) is sqlite3.DatabaseError or "unsupported file format" in str(error)


def check(database: sqlite3.Connection) -> None:
    """Raises DatabaseError unless the pages, the columns and the values are what we would have written."""
    try:
        version = schema.version_of(database)
        if (verdict := database.execute("PRAGMA integrity_check(1)").fetchone()[0]) != "ok":
            raise sqlite3.DatabaseError(verdict)
    except UnicodeDecodeError:
        # SQLite's own complaint quotes the bad byte.
        raise sqlite3.DatabaseError("the schema is not text") from None
    with closing(schema.connect(":memory:")) as model:
        schema.migrate(model, version)
        for table in _CONTENTS:
            if _columns(database, table) != (columns := _columns(model, table)):
                raise sqlite3.DatabaseError(f"the table {table} has other columns than in format {version}")
            if columns and database.execute(f"SELECT 1 FROM {table} WHERE {_absurd(columns)}").fetchone():
                raise sqlite3.DatabaseError(f"the table {table} holds a value that cannot be")


def check_header(path: Path) -> None:
    """Byte 18 is the version for writing. SQLite takes any above 2 for a file that it may only read."""
    with path.open("rb") as file:
        if file.read(19)[18:] > b"\x02":
            raise sqlite3.DatabaseError("the header forbids writing")


def salvage(path: Path, into: sqlite3.Connection) -> None:
    """Copies every row that can be read into an empty database."""
    schema.migrate(into)
    columns = {table: _columns(into, table) for table in _CONTENTS}
    with into:
        for row in readable_rows(path):
            if table := _table_of(row, len(columns["charges"])):
                values = (*row, *[None] * (len(columns[table]) - len(row)))
                into.execute(f"INSERT OR IGNORE INTO {table} VALUES ({', '.join('?' * len(values))})", values)
        for table in _CONTENTS:
            into.execute(f"DELETE FROM {table} WHERE {_absurd(columns[table])}")


def rebuild(path: Path) -> Damage:
    """Replaces a damaged file with what can be read of it. The file itself is kept, under another name."""
    fresh = _rebuilt(path)
    fresh.unlink(missing_ok=True)
    with closing(schema.connect(fresh)) as database:
        salvage(path, database)
        saved = {
            table: database.execute(f"SELECT count(*) FROM {table}").fetchone()[0] for table in _CONTENTS
        }
    incomplete = tuple(table for table in _CONTENTS if _rows_in(path, table) != saved[table])
    kept_as = path.with_name(f"{path.name}.damaged-{datetime.now(UTC):%Y%m%dT%H%M%S.%f}")
    for suffix in ("-wal", "-shm", "-journal", ""):
        with suppress(FileNotFoundError):
            path.with_name(path.name + suffix).rename(kept_as.with_name(kept_as.name + suffix))
    finish_rebuilding(path)
    return Damage(kept_as, saved["charges"], incomplete)


def finish_rebuilding(path: Path) -> None:
    """Also after a crash between the two renamings."""
    if not path.exists() and _rebuilt(path).exists():
        _rebuilt(path).rename(path)


def _rebuilt(path: Path) -> Path:
    return path.with_name(f"{path.name}.rebuilt")


def _columns(database: sqlite3.Connection, table: str) -> list[tuple[str, str, bool, bool]]:
    """The name and type of each, whether it is required, and whether it is part of the key."""
    return database.execute('SELECT name, type, "notnull", pk FROM pragma_table_info(?)', (table,)).fetchall()


def _absurd(columns: list[tuple[str, str, bool, bool]]) -> str:
    """SQL that holds for a row which would trip its reader."""
    tests = []
    for name, kind, _, _ in columns:
        tests.append(f"typeof({name}) NOT IN ('{kind.lower()}', 'null')")
        if kind == "REAL":
            tests.append(f"{name} NOT BETWEEN {-1e10 if name in _TIMES else -1e11} AND 1e11")
    return " OR ".join(tests)


def _table_of(row: Row, charge_columns: int) -> str | None:
    if isinstance(row[0], str):
        is_charge = _FEWEST_CHARGE_COLUMNS <= len(row) <= charge_columns
        return "charges" if is_charge else {2: "notes", 4: "samples"}.get(len(row))
    return "events" if len(row) == 5 else None


def _rows_in(path: Path, table: str) -> int | None:
    """None unless SQLite finds the table's own pages sound."""
    with suppress(sqlite3.Error, UnicodeDecodeError), closing(schema.open_read_only(path)) as database:
        if table == "events" and schema.version_of(database) < 3:
            return 0
        if database.execute(f"PRAGMA integrity_check({table})").fetchone()[0] == "ok":
            return int(database.execute(f"SELECT count(*) FROM {table}").fetchone()[0])
    return None
