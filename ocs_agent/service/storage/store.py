"""The SQLite database. A failing disk never stops a charge: writes wait in memory and are tried again."""

import json
import logging
import sqlite3
import threading
from collections import defaultdict
from collections.abc import Callable, Iterable
from contextlib import closing, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, TypeVar

from ocs_agent.control.model.record import FinishedCharge
from ocs_agent.series import Period
from ocs_agent.service.storage import schema
from ocs_agent.service.storage.timeline import Timeline

log = logging.getLogger(__name__)

_FEED = "feed/"
_BUSY_TIMEOUT_S = 1
_CACHE_KIB = 200
_Row = TypeVar("_Row")


class Store:
    """Changes are collected, and `commit` writes them as one transaction. Safe to use from any thread.

    With no folder, the database is in memory.
    """

    def __init__(self, folder: Path | None) -> None:
        self._path = folder / schema.FILE_NAME if folder else None
        self._lock = threading.RLock()
        self._database: sqlite3.Connection | None = None
        self._writable = False
        self._notes: dict[str, str] = {}
        self._unwritten_notes: set[str] = set()
        self._unwritten_charges: list[FinishedCharge] = []
        self._unwritten_samples: dict[str, Timeline] = defaultdict(Timeline)
        self._prune_before: dict[str, datetime] = {}
        self._failure: str | None = None
        self._set_aside_as: str | None = None
        self._attempt(self._open)

    @property
    def problems(self) -> tuple[str, ...]:
        failure = (
            self._failure and f"Nothing can be saved in the data folder ({self._failure}). Charging goes on."
        )
        damage = self._set_aside_as and f"The database was damaged. It is kept as {self._set_aside_as}."
        return tuple(problem for problem in (failure, damage) if problem)

    def note(self, key: str) -> str | None:
        return self._notes.get(key)

    def put_note(self, key: str, text: str) -> None:
        with self._lock:
            if self._notes.get(key) != text:
                self._notes[key] = text
                self._unwritten_notes.add(key)

    def load(self, key: str) -> dict[str, Any] | None:
        """With `save`, the memory of the feeds and the links."""
        return _as_dict(self.note(_FEED + key))

    def save(self, key: str, value: dict[str, Any]) -> None:
        self.put_note(_FEED + key, json.dumps(value))
        self.commit()

    def charges(self, most: int = -1) -> list[FinishedCharge]:
        """Newest first."""
        with self._lock:
            return self._unwritten_charges[::-1] + self._read(
                lambda database: schema.read_charges(database, most)
            )

    def add_charge(self, charge: FinishedCharge) -> None:
        with self._lock:
            self._unwritten_charges.append(charge)

    def samples(self, series: str, since: datetime) -> list[Period]:
        with self._lock:
            return self._read(lambda database: schema.read_samples(database, series, since))

    def add_samples(self, series: str, periods: Iterable[Period]) -> None:
        with self._lock:
            self._unwritten_samples[series].overlay(periods)

    def prune_samples(self, prefix: str, before: datetime) -> None:
        with self._lock:
            self._prune_before[prefix] = before
            for series, timeline in self._unwritten_samples.items():
                if series.startswith(prefix):
                    timeline.drop_before(before)

    def commit(self) -> None:
        with self._lock:
            unwritten = (
                self._unwritten_notes,
                self._unwritten_charges,
                self._unwritten_samples,
                self._prune_before,
            )
            if any(unwritten) and self._attempt(self._write):
                for collection in unwritten:
                    collection.clear()

    def close(self) -> None:
        with self._lock:
            self.commit()
            self._disconnect()

    def _write(self) -> None:
        database = self._database if self._database and self._writable else self._open()
        with database:
            for key in self._unwritten_notes:
                schema.write_note(database, key, self._notes[key])
            for charge in self._unwritten_charges:
                schema.write_charge(database, charge)
            for series, timeline in self._unwritten_samples.items():
                schema.write_samples(database, series, timeline.periods)
            for prefix, before in self._prune_before.items():
                schema.prune_samples(database, prefix, before)

    def _read(self, query: Callable[[sqlite3.Connection], list[_Row]]) -> list[_Row]:
        try:
            return query(self._database) if self._database else []
        except sqlite3.Error as error:
            log.warning("The database cannot be read: %s", error)
            return []

    def _attempt(self, action: Callable[[], object]) -> bool:
        try:
            try:
                action()
            except sqlite3.DatabaseError as error:
                # Its subclasses stand for full disks, locks and the like. The class itself means damage.
                if type(error) is not sqlite3.DatabaseError:
                    raise
                self._set_aside(error)
                action()
        except (sqlite3.Error, OSError) as error:
            self._failure = getattr(error, "strerror", None) or str(error)
            if not self._writable and not isinstance(error, schema.NewerDatabaseError):
                self._open_to_read()
            return False
        self._failure = None
        return True

    def _open(self) -> sqlite3.Connection:
        self._disconnect()
        if self._path:
            self._path.parent.mkdir(parents=True, exist_ok=True)
        database = sqlite3.connect(self._path or ":memory:", _BUSY_TIMEOUT_S, check_same_thread=False)
        try:
            schema.version_of(database)
            if (verdict := database.execute("PRAGMA quick_check(1)").fetchone()[0]) != "ok":
                raise sqlite3.DatabaseError(verdict)
            # A write-ahead log survives kill -9 without syncing each commit, which spares an SD card.
            database.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL;")
            # History is read once, at the start. A larger cache would only grow with the file.
            database.execute(f"PRAGMA cache_size = -{_CACHE_KIB}")
            schema.migrate(database)
            self._notes = schema.read_notes(database) | self._notes
        except sqlite3.Error:
            database.close()
            raise
        self._database, self._writable = database, True
        return database

    def _open_to_read(self) -> None:
        if self._path:
            with suppress(sqlite3.Error, OSError):
                self._database = schema.open_read_only(self._path)
                self._notes = schema.read_notes(self._database) | self._notes

    def _disconnect(self) -> None:
        if self._database:
            self._database.close()
        self._database, self._writable = None, False

    def _set_aside(self, error: sqlite3.DatabaseError) -> None:
        self._disconnect()
        if self._path is None:
            return
        name = f"{self._path.name}.damaged-{datetime.now(UTC):%Y%m%dT%H%M%S.%f}"
        for suffix in ("-wal", "-shm", ""):
            with suppress(FileNotFoundError):
                self._path.with_name(self._path.name + suffix).rename(self._path.with_name(name + suffix))
        log.error("The database is damaged (%s). It is kept as %s, and a new one is started.", error, name)
        self._set_aside_as = name
        # The feeds forget what they have fetched, so that they fetch it again.
        self._notes = {key: text for key, text in self._notes.items() if not key.startswith(_FEED)}
        self._unwritten_notes.clear()
        self._unwritten_notes.update(self._notes)


class FeedStore:
    """The feeds' memory, for a command that runs beside the agent. It repairs nothing and never fails."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / schema.FILE_NAME
        self._saved: dict[str, dict[str, Any]] = {}

    def load(self, key: str) -> dict[str, Any] | None:
        if key not in self._saved:
            with suppress(sqlite3.Error, OSError), closing(schema.open_read_only(self._path)) as database:
                return _as_dict(schema.read_notes(database).get(_FEED + key))
        return self._saved.get(key)

    def save(self, key: str, value: dict[str, Any]) -> None:
        self._saved[key] = value
        with suppress(sqlite3.Error, OSError):
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with closing(sqlite3.connect(self._path, _BUSY_TIMEOUT_S)) as database, database:
                schema.migrate(database)
                schema.write_note(database, _FEED + key, json.dumps(value))


def _as_dict(text: str | None) -> dict[str, Any] | None:
    with suppress(ValueError):
        if isinstance(value := json.loads(text or "null"), dict):
            return value
    return None
