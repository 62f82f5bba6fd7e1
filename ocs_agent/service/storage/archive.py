"""Reads what an agent has stored, without disturbing it."""

import json
import sqlite3
from contextlib import closing, suppress
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

from ocs_agent.control.model.record import FinishedCharge
from ocs_agent.errors import InputError
from ocs_agent.series import Period, hour_number
from ocs_agent.service.storage import schema
from ocs_agent.service.storage.history import SOURCES_NOTE, SURPLUS_SERIES, weather_series
from ocs_agent.service.storage.timeline import Timeline
from ocs_agent.service.story.entry import Entry


@dataclass(frozen=True)
class Archive:
    # By hour number.
    intensity: dict[int, float] = field(default_factory=dict)
    forecast: dict[int, float] = field(default_factory=dict)
    surplus_kw: dict[int, float] = field(default_factory=dict)
    prices: tuple[Period, ...] = ()
    # Oldest first.
    charges: tuple[FinishedCharge, ...] = ()
    # As JSON, by key.
    notes: dict[str, str] = field(default_factory=dict)
    # For each of WEATHER_COLUMNS; empty without a source.
    weather: tuple[tuple[Period, ...], ...] = ()


def read_archive(data_dir: Path) -> Archive:
    path = data_dir / schema.FILE_NAME
    if not path.is_file():
        raise InputError(f"there is no database at {path}")
    try:
        with closing(schema.open_read_only(path)) as database:
            schema.version_of(database)
            notes = schema.read_notes(database)
            sources = json.loads(notes.get(SOURCES_NOTE, "{}"))
            carbon = sources.get("carbon", "")
            intensity, forecast, surplus_kw = (
                {hour_number(period.start): period.value for period in schema.read_samples(database, series)}
                for series in (carbon, f"{carbon}/early", SURPLUS_SERIES)
            )
            prices = Timeline(schema.read_samples(database, sources.get("price", ""))).periods
            return Archive(
                intensity,
                forecast,
                surplus_kw,
                tuple(prices),
                tuple(schema.read_charges(database))[::-1],
                notes,
                tuple(tuple(schema.read_samples(database, name)) for name in weather_series(sources)),
            )
    except (sqlite3.Error, ValueError) as error:
        raise InputError(f"{path} cannot be read: {error}") from None


def read_past(data_dir: Path, since: datetime) -> tuple[list[FinishedCharge], list[Entry]]:
    """The charges that have ended since then and the timeline, oldest first; as much as can be read."""
    charges: list[FinishedCharge] = []
    entries: list[Entry] = []
    with (
        suppress(sqlite3.Error, OSError, ValueError, TypeError, OverflowError),
        closing(schema.open_read_only(data_dir / schema.FILE_NAME)) as database,
    ):
        entries = schema.read_entries(database, since)
        charges = [charge for charge in schema.read_charges(database)[::-1] if charge.unplugged >= since]
    return charges, entries
