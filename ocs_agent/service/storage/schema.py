"""The database's tables, and the queries that read them.

Stored data must open whole in every later release: change a table only by appending to `MIGRATIONS`.
"""

import math
import sqlite3
from dataclasses import fields
from datetime import UTC, datetime
from pathlib import Path

from ocs_agent.control.model.record import FinishedCharge
from ocs_agent.series import Period
from ocs_agent.service.story.entry import OUTAGE, PROBLEM, Entry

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
    """
    ALTER TABLE charges ADD COLUMN car TEXT;
    ALTER TABLE charges ADD COLUMN cause TEXT;
    CREATE TABLE events (
        time REAL NOT NULL, charger TEXT, kind TEXT NOT NULL, text TEXT NOT NULL, until REAL
    );
    CREATE INDEX events_by_time ON events (time);
    """,
)
VERSION = len(MIGRATIONS)

# In the order of the table.
_CHARGE_COLUMNS = [field.name for field in fields(FinishedCharge)]
_SAME_ENTRY = "time = ? AND charger IS ? AND kind = ? AND text = ?"
# A higher number in the header is a damaged byte, not a later release.
_HIGHEST_VERSION = 200


class NewerDatabaseError(sqlite3.OperationalError):
    """A later release wrote the database."""


def version_of(database: sqlite3.Connection) -> int:
    version = int(database.execute("PRAGMA user_version").fetchone()[0])
    if not 0 <= version <= _HIGHEST_VERSION:
        raise sqlite3.DatabaseError(f"there is no format {version}")
    if version > VERSION:
        raise NewerDatabaseError(f"a later release wrote it, in format {version}; this one knows {VERSION}")
    return version


def migrate(database: sqlite3.Connection, target: int = VERSION) -> None:
    for version in range(version_of(database), target):
        database.executescript(f"BEGIN; {MIGRATIONS[version]} PRAGMA user_version = {version + 1}; COMMIT;")


def connect(address: Path | str, patience_s: float = 1.0, uri: bool = False) -> sqlite3.Connection:
    database = sqlite3.connect(address, patience_s, uri=uri, check_same_thread=False)
    # One bad byte in a text must not make its whole table unreadable.
    database.text_factory = lambda raw: raw.decode(errors="replace")
    return database


def open_read_only(path: Path, patience_s: float = 5.0) -> sqlite3.Connection:
    address = path.resolve().as_uri()
    database = connect(f"{address}?mode=ro", patience_s, uri=True)
    try:
        database.execute("SELECT count(*) FROM sqlite_master")
    except sqlite3.Error as error:
        database.close()
        if not isinstance(error, sqlite3.OperationalError) or error.sqlite_errorname == "SQLITE_BUSY":
            raise
        # Reading beside a write-ahead log needs a file of its own, which a read-only disk cannot give.
        database = connect(f"{address}?immutable=1", uri=True)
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
    database.executemany("INSERT OR IGNORE INTO samples VALUES (?, ?, ?, ?)", rows)


def prune_samples(database: sqlite3.Connection, prefix: str, before: datetime) -> None:
    database.execute(
        "DELETE FROM samples WHERE series GLOB ? AND until < ?", (f"{prefix}*", before.timestamp())
    )


def read_entries(
    database: sqlite3.Connection,
    since: datetime | None = None,
    until: datetime | None = None,
    charger: str | None = None,
    most: int = -1,
) -> list[Entry]:
    """Oldest first, as `Store.timeline` describes. A format before 3 has none."""
    if version_of(database) < 3:
        return []
    query = f"""
        SELECT * FROM events
        WHERE time <= :until AND (:charger IS NULL OR charger IS NULL OR charger = :charger)
        AND (time >= :since OR kind IN ('{PROBLEM}', '{OUTAGE}') AND (until IS NULL OR until > :since))
        ORDER BY time DESC, rowid DESC LIMIT :most
    """
    span = {
        "since": since.timestamp() if since else -math.inf,
        "until": until.timestamp() if until else math.inf,
    }
    rows = database.execute(query, span | {"charger": charger, "most": most})
    return [
        Entry(_moment(time), name, kind, text, None if end is None else _moment(end))
        for time, name, kind, text, end in rows
    ][::-1]


def write_entry(database: sqlite3.Connection, entry: Entry) -> None:
    """An entry that is there already gets its `until` anew."""
    until = entry.until and entry.until.timestamp()
    same = (entry.time.timestamp(), entry.charger, entry.kind, entry.text)
    if not database.execute(f"UPDATE events SET until = ? WHERE {_SAME_ENTRY}", (until, *same)).rowcount:
        database.execute("INSERT INTO events VALUES (?, ?, ?, ?, ?)", (*same, until))


def delete_entry(database: sqlite3.Connection, entry: Entry) -> None:
    same = (entry.time.timestamp(), entry.charger, entry.kind, entry.text)
    database.execute(f"DELETE FROM events WHERE {_SAME_ENTRY}", same)


def prune_entries(database: sqlite3.Connection, before: datetime) -> None:
    database.execute("DELETE FROM events WHERE time < ?", (before.timestamp(),))


def _moment(seconds: float) -> datetime:
    return datetime.fromtimestamp(seconds, UTC)
