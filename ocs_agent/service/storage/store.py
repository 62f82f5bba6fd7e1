"""What the agent stores. A failing disk never stops a charge: writes wait in memory and are tried again."""

import json
import logging
import re
import sqlite3
import threading
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path
from typing import Any, TypeVar

from ocs_agent.control.model.record import FinishedCharge
from ocs_agent.series import Period
from ocs_agent.service.storage import repair, schema
from ocs_agent.service.storage.database import DatabaseFile
from ocs_agent.service.storage.timeline import Timeline
from ocs_agent.service.story.entry import OUTAGE, PROBLEM, Entry

log = logging.getLogger(__name__)

_FEED = "feed/"
# How far a feed has got, under its key of `kind:provider:zone`.
_FEED_PROGRESS = re.compile(rf"{_FEED}(?!calls:)\w+:[\w-]+:")
_MOST_WAITING_ENTRIES = 5000
_MOST_FILES = 4
_Row = TypeVar("_Row")


@dataclass(frozen=True)
class Displaced:
    """Our own text of a note that has turned up late: as it was at the start, and as it had become."""

    at_start: str | None
    latest: str | None


@dataclass
class _Unwritten:
    notes: set[str] = field(default_factory=set)
    charges: list[FinishedCharge] = field(default_factory=list)
    samples: dict[str, Timeline] = field(default_factory=lambda: defaultdict(Timeline))
    samples_before: dict[str, datetime] = field(default_factory=dict)
    # By the entry without its `until`. None deletes it.
    entries: dict[Entry, Entry | None] = field(default_factory=dict)
    entries_before: datetime | None = None


class Store:
    """Changes are collected, and `commit` writes them as one transaction. Safe to use from any thread.

    With no folder, the database is in memory. A stored note is never replaced before it has been read: one
    that turns up after the start, as on a disk that is mounted late, waits for `adopt_late_notes`.
    """

    def __init__(self, folder: Path | None) -> None:
        self._lock = threading.RLock()
        self._notes: dict[str, str] = {}
        # The notes of each file that has been open, as we last read or wrote them there. Newest last.
        self._known: list[dict[str, str]] = []
        self._late: dict[str, str] = {}
        self._notes_at_start: dict[str, str] = {}
        self._unwritten = _Unwritten()
        self._unreadable: dict[str, None] = {}
        self._note_samples: Callable[[str, list[Period]], None] | None = None
        self._damage: repair.Damage | None = None
        self._file = DatabaseFile(folder / schema.FILE_NAME if folder else None, self._read_notes)
        self._commit()
        self.adopt_late_notes()

    @property
    def _database(self) -> sqlite3.Connection | None:
        return self._file.readable

    @property
    def problems(self) -> tuple[str, ...]:
        if not self._unreadable:
            return tuple(self._file.problems)
        unreadable = (
            f"Part of what was stored could not be read ({', '.join(self._unreadable)}). The rest is used. "
            "Check your goals, then restart the agent to clear this message."
        )
        return (*self._file.problems, unreadable)

    def note(self, key: str) -> str | None:
        return self._notes.get(key)

    def notes(self) -> dict[str, str]:
        with self._lock:
            return dict(self._notes)

    def put_note(self, key: str, text: str) -> None:
        with self._lock:
            if self._notes.get(key) != text:
                self._notes[key] = text
                self._unwritten.notes.add(key)

    def report_unreadable(self, key: str, now: datetime) -> None:
        """Keeps the note under another key, since the next write would destroy it, and tells the owner."""
        kept_as = f"unreadable/{now:%Y%m%dT%H%M%S}/{key}"
        log.error("The stored %s cannot be read whole. It is kept as %s.", key, kept_as)
        self.put_note(kept_as, self._notes[key])
        self._unreadable[key] = None

    def adopt_late_notes(self) -> dict[str, Displaced]:
        """From now on `note` gives the stored notes that have turned up since the last call."""
        if not self._late:
            return {}
        with self._lock:
            at_start = self._notes_at_start
            displaced = {key: Displaced(at_start.get(key), self._notes.get(key)) for key in self._late}
            self._notes |= self._late
            self._notes_at_start, self._late = at_start | self._late, {}
            return displaced

    def load(self, key: str) -> dict[str, Any] | None:
        """With `save`, the memory of the feeds and the links."""
        return _as_dict(self.note(_FEED + key))

    def save(self, key: str, value: dict[str, Any]) -> None:
        self.put_note(_FEED + key, json.dumps(value))
        self.commit()

    def charges(self, most: int = -1) -> list[FinishedCharge]:
        """Newest first."""
        with self._lock:
            stored = self._read(lambda database: schema.read_charges(database, most))
            return self._unwritten.charges[::-1] + stored

    def add_charge(self, charge: FinishedCharge) -> None:
        with self._lock:
            self._unwritten.charges.append(charge)

    def samples(self, series: str, since: datetime) -> list[Period]:
        with self._lock:
            periods = self._read(lambda database: schema.read_samples(database, series, since))
            if unwritten := self._unwritten.samples.get(series):
                periods = Timeline([*periods, *(p for p in unwritten.periods if p.end > since)]).periods
            if self._note_samples:
                self._note_samples(series, periods)
            return periods

    @contextmanager
    def noting_samples(self, note: Callable[[str, list[Period]], None]) -> Iterator[None]:
        """Calls `note` with each series that `samples` gives meanwhile."""
        self._note_samples = note
        try:
            yield
        finally:
            self._note_samples = None

    def add_samples(self, series: str, periods: Iterable[Period]) -> None:
        with self._lock:
            self._unwritten.samples[series].overlay(periods)

    def prune_samples(self, prefix: str, before: datetime) -> None:
        with self._lock:
            self._unwritten.samples_before[prefix] = before
            for series, timeline in self._unwritten.samples.items():
                if series.startswith(prefix):
                    timeline.drop_before(before)

    def timeline(
        self,
        since: datetime | None = None,
        until: datetime | None = None,
        charger: str | None = None,
        most: int = -1,
    ) -> list[Entry]:
        """Oldest first; with `most`, the newest so many.

        Earlier problems that reach into the span are included, and with a charger's entries the home's.
        """

        def is_wanted(entry: Entry) -> bool:
            lasts = entry.kind in (PROBLEM, OUTAGE)
            reaches = not since or entry.time >= since or (lasts and (not entry.until or entry.until > since))
            return (
                reaches
                and entry.time <= (until or entry.time)
                and (not charger or entry.charger in (None, charger))
            )

        with self._lock:
            stored = self._read(lambda database: schema.read_entries(database, since, until, charger, most))
            if not self._unwritten.entries:
                return stored
            merged = {replace(entry, until=None): entry for entry in stored} | self._unwritten.entries
        entries = sorted(
            (entry for entry in merged.values() if entry and is_wanted(entry)), key=lambda e: e.time
        )
        return entries if most < 0 else entries[max(len(entries) - most, 0) :]

    def put_entry(self, entry: Entry) -> None:
        """Adds it, or sets its `until`."""
        with self._lock:
            entries = self._unwritten.entries
            entries[replace(entry, until=None)] = entry
            if len(entries) > _MOST_WAITING_ENTRIES:
                del entries[next(iter(entries))]

    def remove_entry(self, entry: Entry) -> None:
        with self._lock:
            self._unwritten.entries[replace(entry, until=None)] = None

    def prune_timeline(self, before: datetime) -> None:
        with self._lock:
            self._unwritten.entries_before = before

    def commit(self) -> None:
        with self._lock:
            if self._file.needs_attention() or any(vars(self._unwritten).values()):
                self._commit()

    def watch(self) -> None:
        """Call now and then: it finds a disk that has come, gone or been mended while nothing changed."""
        with self._lock:
            if self._file.needs_attention():
                self._commit()

    def close(self) -> None:
        with self._lock:
            self.commit()
            self._file.close()

    def _commit(self) -> None:
        if self._file.write(self._write):
            self._known[-1] |= {key: self._notes[key] for key in self._notes_to_write()}
            self._unwritten = _Unwritten()

    def _notes_to_write(self) -> set[str]:
        return self._unwritten.notes - self._late.keys()

    def _write(self, database: sqlite3.Connection) -> None:
        unwritten = self._unwritten
        for key in self._notes_to_write():
            schema.write_note(database, key, self._notes[key])
        for charge in unwritten.charges:
            schema.write_charge(database, charge)
        for series, timeline in unwritten.samples.items():
            schema.write_samples(database, series, timeline.periods)
        for prefix, before in unwritten.samples_before.items():
            schema.prune_samples(database, prefix, before)
        for same, entry in unwritten.entries.items():
            (schema.write_entry if entry else schema.delete_entry)(database, entry or same)
        if unwritten.entries_before:
            schema.prune_entries(database, unwritten.entries_before)

    def _read(self, query: Callable[[sqlite3.Connection], list[_Row]]) -> list[_Row]:
        try:
            return query(self._database) if self._database else []
        except (sqlite3.Error, ValueError, TypeError, OverflowError) as error:
            log.warning("The database cannot be read: %s", error)
            return []

    def _read_notes(self, database: sqlite3.Connection) -> None:
        stored = schema.read_notes(database)
        for key, text in stored.items():
            if key not in self._notes or all(known.get(key) != text for known in self._known):
                self._late[key] = text
        if (damage := self._file.damage) and damage != self._damage and "samples" in damage.incomplete:
            # The feeds forget how far they have got, so that they fetch the history again.
            for key in filter(_FEED_PROGRESS.match, stored | self._notes):
                self._late.pop(key, None)
                self._notes[key] = "null"
        self._damage = damage
        self._unwritten.notes |= {key for key, text in self._notes.items() if stored.get(key) != text}
        self._known = [*(known for known in self._known if known != stored), stored][-_MOST_FILES:]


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
            with closing(schema.connect(self._path)) as database, database:
                repair.check(database)
                schema.migrate(database)
                schema.write_note(database, _FEED + key, json.dumps(value))


def _as_dict(text: str | None) -> dict[str, Any] | None:
    with suppress(ValueError):
        if isinstance(value := json.loads(text or "null"), dict):
            return value
    return None
