"""The database's tables, and the queries that read them.

Stored data must open whole in every later release: change a table only by appending to `MIGRATIONS`.
"""

import sqlite3
from dataclasses import fields
from datetime import UTC, datetime
from pathlib import Path

from ocs_agent.control.model.record import FinishedCharge
from ocs_agent.series import Period

FILE_NAME = "ocs-agent.db"

# Entry n takes a database from version n to n + 1. Times are Unix seconds.
MIGRATIONS = (
    """
    CREATE TABLE notes (key TEXT PRIMARY KEY, json TEXT NOT NULL) WITHOUT ROWID;
    CREATE TABLE charges (
        charger TEXT NOT NULL, plugged_in REAL NOT NULL, unplugged REAL NOT NULL, departure REAL NOT NULL,
        goal_kwh REAL NOT NULL, energy_kwh REAL NOT NULL, solar_kwh REAL NOT NULL,
        shortfall_kwh REAL NOT NULL, co2_g REAL NOT NULL, asap_co2_g REAL NOT NULL, cost REAL, asap_cost REAL,
        PRIMARY KEY (plugged_in, charger)
    );
    CREATE TABLE samples (
        series TEXT NOT NULL, start REAL NOT NULL, until REAL NOT NULL, value REAL NOT NULL,
        PRIMARY KEY (series, start)
    ) WITHOUT ROWID;
    """,
    "ALTER TABLE charges ADD COLUMN least_co2_g REAL;",
)
VERSION = len(MIGRATIONS)

# In the order of the table.
_CHARGE_COLUMNS = [field.name for field in fields(FinishedCharge)]


class NewerDatabaseError(sqlite3.OperationalError):
    """A later release wrote the database."""


def version_of(database: sqlite3.Connection) -> int:
    version = int(database.execute("PRAGMA user_version").fetchone()[0])
    if version > VERSION:
        raise NewerDatabaseError(f"a later release wrote it, in format {version}; this one knows {VERSION}")
    return version


def migrate(database: sqlite3.Connection) -> None:
    for version in range(version_of(database), VERSION):
        database.executescript(f"BEGIN; {MIGRATIONS[version]} PRAGMA user_version = {version + 1}; COMMIT;")


def open_read_only(path: Path) -> sqlite3.Connection:
    address = path.resolve().as_uri()
    database = sqlite3.connect(f"{address}?mode=ro", uri=True, check_same_thread=False)
    try:
        database.execute("SELECT count(*) FROM sqlite_master")
    except sqlite3.OperationalError:
        # Reading beside a write-ahead log needs a file of its own, which a read-only disk cannot give.
        database.close()
        database = sqlite3.connect(f"{address}?immutable=1", uri=True, check_same_thread=False)
    return database


def read_notes(database: sqlite3.Connection) -> dict[str, str]:
    return dict(database.execute("SELECT key, json FROM notes"))


def write_note(database: sqlite3.Connection, key: str, text: str) -> None:
    database.execute("INSERT OR REPLACE INTO notes VALUES (?, ?)", (key, text))


def read_charges(database: sqlite3.Connection, most: int = -1) -> list[FinishedCharge]:
    """Newest first. An older database that is only being read lacks the last columns, which have defaults."""
    query = "SELECT * FROM charges ORDER BY plugged_in DESC LIMIT ?"
    return [
        FinishedCharge(name, _moment(plugged_in), _moment(unplugged), _moment(departure), *figures)
        for name, plugged_in, unplugged, departure, *figures in database.execute(query, (most,))
    ]


def write_charge(database: sqlite3.Connection, charge: FinishedCharge) -> None:
    values = [getattr(charge, column) for column in _CHARGE_COLUMNS]
    marks = ", ".join("?" * len(values))
    database.execute(
        f"INSERT OR REPLACE INTO charges ({', '.join(_CHARGE_COLUMNS)}) VALUES ({marks})",
        [value.timestamp() if isinstance(value, datetime) else value for value in values],
    )


def read_samples(database: sqlite3.Connection, series: str, since: datetime | None = None) -> list[Period]:
    query = "SELECT start, until, value FROM samples WHERE series = ? AND until > ? ORDER BY start"
    rows = database.execute(query, (series, since.timestamp() if since else 0))
    return [Period(_moment(start), _moment(until), value) for start, until, value in rows]


def write_samples(database: sqlite3.Connection, series: str, periods: list[Period]) -> None:
    rows = [(series, period.start.timestamp(), period.end.timestamp(), period.value) for period in periods]
    database.executemany(
        "DELETE FROM samples WHERE series = ? AND start >= ? AND start < ?", (r[:3] for r in rows)
    )
    database.executemany("INSERT INTO samples VALUES (?, ?, ?, ?)", rows)


def prune_samples(database: sqlite3.Connection, prefix: str, before: datetime) -> None:
    database.execute(
        "DELETE FROM samples WHERE series GLOB ? AND until < ?", (f"{prefix}*", before.timestamp())
    )


def _moment(seconds: float) -> datetime:
    return datetime.fromtimestamp(seconds, UTC)
