"""Where a backtest's grid and charges come from: files, the agent's database, its provider, or made up."""

import argparse
import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Literal

import numpy as np

from ocs_agent.backtest.answer.usual import OPTIONS, home_zone, usual_goals, usual_sessions
from ocs_agent.backtest.files.grid import read_grid
from ocs_agent.backtest.files.hints import Hints
from ocs_agent.backtest.files.sessions import read_sessions
from ocs_agent.backtest.model import Grid, Session
from ocs_agent.backtest.notes import Notes
from ocs_agent.backtest.replay.charges import HISTORY_DAYS, replayed_part
from ocs_agent.backtest.series import Series, weather_rows
from ocs_agent.backtest.synthetic import synthetic_grid, synthetic_sessions
from ocs_agent.control.model.record import FinishedCharge
from ocs_agent.errors import InputError
from ocs_agent.series import Array, Period
from ocs_agent.service.storage.archive import Archive, read_archive
from ocs_agent.service.storage.store import Store
from ocs_agent.settings.catalog import FIELDS
from ocs_agent.settings.site import Settings
from ocs_agent.signals.sources import build_feeds

Source = Literal["files", "database", "provider", "synthetic"]

_SYNTHETIC_START = datetime(2025, 3, 1, tzinfo=UTC)
# A shorter history cannot cover a night's charge.
_LEAST_HOURS = 12


@dataclass(frozen=True)
class Data:
    source: Source
    origin: str
    grid: Grid
    sessions: Sequence[Session] = ()
    # Whether the charges are the usual goal, and not ones that took place.
    is_usual: bool = False
    # Both by session id: the charger's name, and what the agent recorded.
    chargers: Mapping[str, str] = field(default_factory=dict)
    records: Mapping[str, FinishedCharge] = field(default_factory=dict)


def wants_usual(arguments: argparse.Namespace) -> bool:
    return arguments.usual or any(name in arguments for name in OPTIONS)


def load_data(arguments: argparse.Namespace, settings: Settings | None, hints: Hints, notes: Notes) -> Data:
    if arguments.grid:
        return _from_files(arguments, settings, hints, notes)
    try:
        data = _from_agent(arguments, settings, hints, notes)
    except InputError as error:
        if arguments.data_dir or wants_usual(arguments):
            raise
        notes.remark(f"The data is made up: no --grid was given, and {str(error).rstrip('.')}.")
        grid = synthetic_grid(_SYNTHETIC_START, days=120, solar_kwp=arguments.solar_kwp)
        return Data("synthetic", "synthetic data", grid, synthetic_sessions(grid, 60))
    if arguments.solar_kwp:
        raise InputError("--solar-kwp needs a --grid file; the agent's database holds the measured surplus")
    return data


def _from_files(arguments: argparse.Namespace, settings: Settings | None, hints: Hints, notes: Notes) -> Data:
    sessions = read_sessions(arguments.sessions, hints, notes) if arguments.sessions else []
    grid = read_grid(arguments.grid, arguments.solar_kwp, hints, notes, with_prices=not arguments.prices)
    if sessions:
        return Data("files", str(arguments.sessions), grid, sessions)
    data = Data("files", " and ".join(map(str, arguments.grid)), grid)
    return _with_usual_goal(data, arguments, settings, {}, hints, notes)


def _from_agent(arguments: argparse.Namespace, settings: Settings | None, hints: Hints, notes: Notes) -> Data:
    """Its own charges, or else its usual goal over the longest history at hand."""
    usual = settings.data_dir if settings else os.environ.get("OCS_DATA_DIR") or FIELDS["data_dir"].default
    folder, archive = arguments.data_dir or Path(usual), Archive()
    lacks = [f"the database in {folder} has no whole night of grid data yet"]
    try:
        archive = read_archive(folder)
    except InputError as error:
        if arguments.data_dir:
            raise
        lacks = [str(error)]
    histories = []
    if archive.intensity:
        stored = Data("database", f"the agent's database in {folder}", _stored_grid(archive, notes))
        if archive.charges and not wants_usual(arguments):
            return _with_own_charges(stored, archive.charges)
        histories.append(stored)
    if settings and len(archive.intensity) < 2 * 24 * HISTORY_DAYS:
        try:
            histories.append(_from_provider(settings, notes))
        except InputError as error:
            lacks.append(str(error))
    longest = max(histories, key=_known_hours, default=None)
    if longest is None or _known_hours(longest) < _LEAST_HOURS:
        raise InputError("; ".join(lacks))
    if longest.grid.solar_kw is not None:
        notes.remark("The sun counts only in the hours for which the agent has measured a surplus.")
    if settings and settings.price_windows:
        # Stored prices begin at the agent's first start, whereas the tariff can price the whole history.
        longest = replace(longest, grid=replace(longest.grid, prices=()))
    return _with_usual_goal(longest, arguments, settings, archive.notes, hints, notes)


def _known_hours(data: Data) -> int:
    return int(np.count_nonzero(~np.isnan(data.grid.intensity)))


def _stored_grid(archive: Archive, notes: Notes) -> Grid:
    hours = range(min(archive.intensity), max(archive.intensity) + 1)

    def hourly(values: Mapping[int, float], missing: float = math.nan) -> Array | None:
        return np.array([values.get(hour, missing) for hour in hours]) if values else None

    intensity = np.array([archive.intensity.get(hour, math.nan) for hour in hours])
    # Many inverters fall silent at night, so an hour without a reading counts as dark.
    sun_kw, weather = hourly(archive.surplus_kw, 0), _weather(archive.weather, hours, notes)
    return Grid(hours.start, intensity, hourly(archive.forecast), sun_kw, archive.prices, weather)


def _weather(columns: Sequence[Sequence[Period]], hours: range, notes: Notes) -> Array | None:
    if any(columns):
        notes.remark("The weather of past hours is its last forecast, which flatters the agent a little.")
    return weather_rows([Series.of(periods) if periods else None for periods in columns], hours)


def _from_provider(settings: Settings, notes: Notes) -> Data:
    """The history that the agent would fetch at its first start. Nothing is stored."""
    now, memory = datetime.now(UTC), Store(None)
    feeds = {feed.kind: feed for feed in build_feeds(settings, memory)}
    try:
        if not (carbon := feeds.get("carbon")):
            raise InputError("this source of carbon intensity serves no history")
        update = carbon.poll(now)
        # Forecasts are left out: those of past hours were revised until the hour, so are too accurate.
        measured = [period for period in update.actual if period.end <= now] if update else []
        series = Series.of(measured) if measured else None
        if series is None or len(series.hours) < _LEAST_HOURS:
            raise InputError((update and update.problem) or f"{carbon.name} serves too little history")
        prices: tuple[Period, ...] = ()
        if "price" in feeds and (priced := feeds["price"].poll(now)):
            prices = priced.actual
            if priced.problem:
                notes.remark(priced.problem)
        weather = None
        if "weather" in feeds and (forecast := feeds["weather"].poll(now)):
            weather = _weather(forecast.weather, series.hours, notes)
            if forecast.problem:
                notes.remark(forecast.problem)
    finally:
        memory.close()
    for feed in (carbon, feeds.get("price"), feeds.get("weather")):
        if feed and feed.attribution:
            notes.remark(f"Data: {feed.attribution[0]}, {feed.attribution[1]}")
    grid = Grid(series.hours.start, series.hourly(series.hours), prices=prices, weather=weather)
    return Data("provider", f"the history of {carbon.name}", grid)


def _with_own_charges(data: Data, charges: Sequence[FinishedCharge]) -> Data:
    records = {f"{c.charger} {c.plugged_in.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}": c for c in charges}
    figures = [
        (c.plugged_in.timestamp(), c.departure.timestamp(), c.unplugged.timestamp(), c.goal_kwh, c.energy_kwh)
        for c in records.values()
    ]
    ends, energies_kwh = replayed_part(*np.array(figures).T)
    sessions = [
        Session(name, charge.plugged_in.astimezone(UTC), datetime.fromtimestamp(end, UTC), float(energy_kwh))
        for (name, charge), end, energy_kwh in zip(records.items(), ends, energies_kwh, strict=True)
    ]
    chargers = {name: charge.charger for name, charge in records.items()}
    return replace(data, sessions=sessions, chargers=chargers, records=records)


def _with_usual_goal(
    data: Data,
    arguments: argparse.Namespace,
    settings: Settings | None,
    stored: Mapping[str, str],
    hints: Hints,
    notes: Notes,
) -> Data:
    chargers = {
        session: goal.charger
        for goal in usual_goals(arguments, settings, stored)
        for session in usual_sessions(data.grid, goal, home_zone(hints.zone), notes)
    }
    if not chargers:
        raise InputError(f"{data.origin} does not cover one whole stay from arrival to departure")
    return replace(
        data,
        sessions=sorted(chargers, key=lambda session: session.arrival),
        is_usual=True,
        chargers={session.id: charger for session, charger in chargers.items()},
    )
