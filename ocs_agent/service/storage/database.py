"""The connection to the database file, which may be missing, damaged, locked, read-only or swapped."""

import logging
import sqlite3
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from ocs_agent.service.storage import repair, schema

log = logging.getLogger(__name__)

_PATIENCE_S = 1.0
# Once a write has failed, the next ones do not keep the control loop waiting for a lock.
_PATIENCE_WHILE_FAILING_S = 0.02
_CACHE_KIB = 200


class DatabaseFile:
    """With no path, it is in memory. `opened` is called with each connection, before anything is written."""

    def __init__(self, path: Path | None, opened: Callable[[sqlite3.Connection], None]) -> None:
        self._path, self._opened = path, opened
        # For reading only, unless `_writable`.
        self.connection: sqlite3.Connection | None = None
        self._writable = False
        self._identity: tuple[int, int] | None = None
        # A connection to a file that the path no longer leads to. Its rows go into the next file.
        self._stranded: sqlite3.Connection | None = None
        self._had_folder = False
        self._failure: Exception | None = None
        self.damage: repair.Damage | None = None

    @property
    def problems(self) -> list[str]:
        return [
            str(problem) for problem in (self._failure and _explain(self._failure), self.damage) if problem
        ]

    def needs_attention(self) -> bool:
        """Whether a write is worth trying even if there is nothing to write."""
        if self.damage and not self.damage.kept_as.exists():
            self.damage = None
        return self._failure is not None or self._has_moved()

    def write(self, change: Callable[[sqlite3.Connection], None]) -> bool:
        """Makes the change as one transaction, and says whether that worked."""
        try:
            try:
                self._transact(change)
            except sqlite3.DatabaseError as error:
                if not (self._path and repair.is_damage(error)):
                    raise
                self._disconnect()
                self.damage = repair.rebuild(self._path)
                log.error("The database is damaged (%s). It is kept as %s.", error, self.damage.kept_as.name)
                self._transact(change)
        except (sqlite3.Error, OSError) as error:
            self._failure = error
            if self.connection is None and not isinstance(error, schema.NewerDatabaseError):
                self._open_to_read()
            return False
        self._failure = None
        return True

    def close(self) -> None:
        self._disconnect()
        if self._stranded:
            self._stranded.close()
        self._stranded = None

    def _transact(self, change: Callable[[sqlite3.Connection], None]) -> None:
        if self.connection and self._has_moved():
            if self._writable and self._stranded is None:
                self._stranded, self.connection = self.connection, None
            self._disconnect()
        database = self.connection if self.connection and self._writable else self._open()
        database.execute(f"PRAGMA busy_timeout = {self._patience_s * 1000:.0f}")
        with database:
            if self._stranded:
                _carry_over(self._stranded, database)
            change(database)
        if self._stranded:
            self._stranded.close()
            self._stranded = None

    @property
    def _patience_s(self) -> float:
        return _PATIENCE_WHILE_FAILING_S if self._failure else _PATIENCE_S

    def _open(self) -> sqlite3.Connection:
        if self._path:
            # A folder that has gone is on a disk that may come back, and a new one would be in its way.
            if self._had_folder:
                self._path.parent.stat()
            self._path.parent.mkdir(parents=True, exist_ok=True)
            self._had_folder = True
            repair.finish_rebuilding(self._path)
        database = schema.connect(self._path or ":memory:", self._patience_s)
        try:
            repair.check(database)
            # A write-ahead log survives kill -9 without syncing each commit, which spares an SD card.
            database.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL;")
            # History is read once, at the start. A larger cache would only grow with the file.
            database.execute(f"PRAGMA cache_size = -{_CACHE_KIB}")
            schema.migrate(database)
            # SQLite opens a read-only file without complaint, and would never see it become writable.
            with database:
                database.execute("DELETE FROM notes WHERE 0")
            self._opened(database)
        except sqlite3.Error as error:
            database.close()
            if self._path and "readonly" in str(error):
                repair.check_header(self._path)
            raise
        self._disconnect()
        self.connection, self._writable, self._identity = database, True, self._identify()
        return database

    def _open_to_read(self) -> None:
        if self._path is None:
            return
        with suppress(sqlite3.Error, OSError):
            try:
                self.connection = schema.open_read_only(self._path, _PATIENCE_WHILE_FAILING_S)
                repair.check(self.connection)
            except sqlite3.Error as error:
                self._disconnect()
                if not repair.is_damage(error):
                    raise
                self.connection = schema.connect(":memory:")
                repair.salvage(self._path, self.connection)
            self._identity = self._identify()
            self._opened(self.connection)

    def _has_moved(self) -> bool:
        """Whether a disk was mounted over the file, or it was unmounted, deleted or replaced."""
        return self._path is not None and self._identify() != self._identity

    def _identify(self) -> tuple[int, int] | None:
        with suppress(OSError):
            if self._path:
                status = self._path.stat()
                return status.st_dev, status.st_ino
        return None

    def _disconnect(self) -> None:
        if self.connection:
            self.connection.close()
        self.connection, self._writable = None, False

    @property
    def readable(self) -> sqlite3.Connection | None:
        return self.connection or self._stranded


def _carry_over(source: sqlite3.Connection, target: sqlite3.Connection) -> None:
    """Adds the rows that the target lacks, as far as the source can still be read."""
    for table in ("charges", "samples"):
        with suppress(sqlite3.Error):
            rows = source.execute(f"SELECT * FROM {table}")
            marks = ", ".join("?" * len(rows.description))
            target.executemany(f"INSERT OR IGNORE INTO {table} VALUES ({marks})", rows)
    with suppress(sqlite3.Error):
        for entry in schema.read_entries(source):
            schema.write_entry(target, entry)


def _explain(error: Exception) -> str:
    cause = getattr(error, "strerror", None) or str(error)
    if isinstance(error, schema.NewerDatabaseError):
        cure = "Install that release again, or set OCS_DATA_DIR to another folder."
    elif isinstance(error, FileNotFoundError | FileExistsError | NotADirectoryError):
        cause, cure = "it is not there", "Mount its disk or create it, or correct OCS_DATA_DIR."
    elif "locked" in cause:
        cure = "Close the other program that has the database open."
    elif "full" in cause or "space" in cause:
        cure = "Free some space on its disk."
    else:
        cure = "Check its disk, and that the agent's user may write to OCS_DATA_DIR."
    return f"Nothing can be saved in the data folder ({cause}). Charging goes on. {cure}"
