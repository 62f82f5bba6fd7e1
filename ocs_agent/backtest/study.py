"""What is to be replayed: the data, from files, the agent's database or thin air, and the settings."""

import argparse
import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from datetime import UTC, datetime, timedelta, tzinfo
from pathlib import Path
from typing import Literal

import numpy as np

from ocs_agent.backtest.charges import evenly_spaced, is_priced, usable_sessions
from ocs_agent.backtest.files.grid import read_grid, read_prices
from ocs_agent.backtest.files.sessions import read_sessions
from ocs_agent.backtest.files.table import Hints
from ocs_agent.backtest.hourly import goal_kwh
from ocs_agent.backtest.model import Grid, Session, Setup
from ocs_agent.backtest.notes import Notes, plural
from ocs_agent.backtest.options import hints_of
from ocs_agent.backtest.synthetic import synthetic_grid, synthetic_sessions
from ocs_agent.control.model.record import FinishedCharge
from ocs_agent.control.model.tuning import CARBON_ONLY, Tuning
from ocs_agent.errors import InputError
from ocs_agent.series import Array, Period, hour_start
from ocs_agent.service.storage.archive import read_archive
from ocs_agent.settings.catalog import FIELDS
from ocs_agent.settings.charger import ChargerSettings
from ocs_agent.settings.load import load_settings
from ocs_agent.settings.site import Settings

DEFAULT_MAX_KW = 7.68
# What the live controller can run.
LIVE_POLICIES = ("roro", "ro-advice")
_SYNTHETIC_START = datetime(2025, 3, 1, tzinfo=UTC)


@dataclass(frozen=True)
class Case:
    session: Session
    setup: Setup
    priced: bool


@dataclass(frozen=True)
class Study:
    source: Literal["files", "database", "synthetic"]
    origin: str
    grid: Grid
    cases: list[Case]
    # In which times are shown.
    zone: tzinfo
    currency: str | None
    sells: bool
    closed_loop: bool

    def is_live(self, policy: str) -> bool:
        return self.closed_loop and policy in LIVE_POLICIES


@dataclass(frozen=True)
class _Data:
    source: Literal["files", "database", "synthetic"]
    origin: str
    grid: Grid
    sessions: Sequence[Session]
    # What the agent recorded, by session id.
    records: Mapping[str, FinishedCharge]


def load_study(arguments: argparse.Namespace, notes: Notes) -> Study:
    """An option wins over the agent's settings. With files, only an --env-file brings those in."""
    in_service = not arguments.grid and bool(os.environ.get("OCS_CHARGER"))
    settings = load_settings(arguments.env_file) if arguments.env_file or in_service else None
    hints = replace(hints_of(arguments), zone=arguments.timezone or (settings.timezone if settings else None))
    data = _load_data(arguments, settings, hints, notes)
    grid = replace(data.grid, prices=_prices(arguments, settings, data, hints, notes))
    hints.check_columns_matched()
    if arguments.sell:
        grid = replace(grid, solar_kw=None)
    tuning = _tuning(arguments, settings)
    if not grid.prices and (tuning.carbon_value != CARBON_ONLY or "feed_in_price" in arguments):
        raise InputError(
            "--carbon-value and --feed-in-price need prices: give --tariff, --prices or a price column"
        )

    name = str(arguments.sessions or data.source)
    usable = usable_sessions(grid, data.sessions, name, notes, tuning.carbon_value != CARBON_ONLY)
    sessions = evenly_spaced(usable, arguments.sample)
    if len(sessions) < len(usable):
        notes.remark(f"This is an evenly spaced sample of {plural(len(usable), 'charge')}.")
    setups = {
        charger.name: _setup(arguments, tuning, charger, notes)
        for charger in (settings.chargers if settings else ())
    }
    first = next(iter(setups.values()), None) or _setup(arguments, tuning, None, notes)
    cases = [
        Case(
            session,
            setups.get(record.charger, first) if (record := data.records.get(session.id)) else first,
            is_priced(grid, session),
        )
        for session in sessions
    ]
    _remark_on(cases, data, bool(grid.prices), settings, notes)
    currency = settings.currency if settings else None
    return Study(
        data.source,
        data.origin,
        grid,
        cases,
        hints.zone or UTC,
        currency,
        arguments.sell,
        arguments.closed_loop,
    )


def _load_data(arguments: argparse.Namespace, settings: Settings | None, hints: Hints, notes: Notes) -> _Data:
    if arguments.grid:
        sessions = read_sessions(arguments.sessions, hints, notes)
        grid = read_grid(arguments.grid, arguments.solar_kwp, hints, notes)
        return _Data("files", str(arguments.sessions), grid, sessions, {})
    usual = settings.data_dir if settings else os.environ.get("OCS_DATA_DIR") or FIELDS["data_dir"].default
    try:
        data = _from_database(arguments.data_dir or Path(usual))
    except InputError as error:
        if arguments.data_dir:
            raise
        notes.remark(
            f"The data is made up: no --grid and --sessions were given, and {str(error).rstrip('.')}."
        )
        grid = synthetic_grid(_SYNTHETIC_START, days=120, solar_kwp=arguments.solar_kwp)
        return _Data("synthetic", "synthetic data", grid, synthetic_sessions(grid, 60), {})
    if arguments.solar_kwp:
        raise InputError(
            "--solar-kwp does not apply to the agent's database, which holds the measured surplus"
        )
    return data


def _from_database(data_dir: Path) -> _Data:
    archive = read_archive(data_dir)
    if not archive.charges or not archive.intensity:
        raise InputError(f"the database in {data_dir} has no finished charge with grid data yet")
    hours = range(min(archive.intensity), max(archive.intensity) + 1)

    def hourly(values: Mapping[int, float], missing: float = math.nan) -> Array | None:
        return np.array([values.get(hour, missing) for hour in hours]) if values else None

    intensity = np.array([archive.intensity.get(hour, math.nan) for hour in hours])
    # Many inverters fall silent at night, so an hour without a reading counts as dark.
    grid = Grid(
        hours.start, intensity, hourly(archive.forecast), hourly(archive.surplus_kw, 0), archive.prices
    )
    records = {f"{c.charger} {c.plugged_in.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}": c for c in archive.charges}
    sessions = [_as_session(name, charge) for name, charge in records.items()]
    return _Data("database", f"the agent's database in {data_dir}", grid, sessions, records)


def _as_session(name: str, charge: FinishedCharge) -> Session:
    """What the car took of its goal, by the departure or by the time it really left."""
    end = charge.departure if charge.plugged_in < charge.departure < charge.unplugged else charge.unplugged
    energy_kwh = min(charge.energy_kwh, charge.goal_kwh)
    return Session(name, charge.plugged_in.astimezone(UTC), end.astimezone(UTC), energy_kwh)


def _prices(
    arguments: argparse.Namespace, settings: Settings | None, data: _Data, hints: Hints, notes: Notes
) -> tuple[Period, ...]:
    if arguments.prices:
        return read_prices(arguments.prices, hints, notes)
    tariff = arguments.tariff or (settings.price_windows if settings and not data.grid.prices else None)
    if tariff is None:
        return data.grid.prices
    if hints.zone is None and len(tariff.rates) > 1 and data.source != "synthetic":
        raise InputError("--tariff is in wall-clock time; name the time zone, as in --timezone Europe/London")
    start = hour_start(data.grid.first_hour)
    return tuple(tariff.periods(start, start + timedelta(hours=len(data.grid.intensity)), hints.zone or UTC))


def _tuning(arguments: argparse.Namespace, settings: Settings | None) -> Tuning:
    given = {
        field.name: getattr(arguments, field.name) for field in fields(Tuning) if field.name in arguments
    }
    if "trust" in given:
        given["epsilon"] = None
    if arguments.bounds:
        given["carbon_min"], given["carbon_max"] = arguments.bounds
    return replace(settings.tuning if settings else Tuning(), **given)


def _setup(
    arguments: argparse.Namespace, tuning: Tuning, charger: ChargerSettings | None, notes: Notes
) -> Setup:
    setup = Setup(DEFAULT_MAX_KW, tuning)
    if charger:
        setup = Setup(0, tuning, charger.voltage, charger.phases, math.ceil(charger.min_current))
    setup = replace(
        setup, **{name: getattr(arguments, name) for name in ("voltage", "phases") if name in arguments}
    )
    kw_per_amp = setup.voltage * setup.phases / 1000
    usual_kw = round(math.floor(charger.max_current) * kw_per_amp, 6) if charger else DEFAULT_MAX_KW
    setup = replace(setup, max_kw=arguments.max_kw or usual_kw)
    if not (arguments.max_kw or charger):
        notes.remark(f"The charger was taken to give {DEFAULT_MAX_KW} kW; --max-kw changes that.")
    if arguments.closed_loop:
        amps = round(setup.max_kw / kw_per_amp, 6)
        supply = (
            f"{setup.max_kw:g} kW is {amps:.4g} A on {plural(setup.phases, 'phase')} at {setup.voltage:g} V"
        )
        if not setup.min_current_a <= amps < 81:
            raise InputError(
                f"{supply}, and --closed-loop needs {setup.min_current_a} to 80 A; "
                "change --max-kw, --phases or --voltage"
            )
        if amps % 1:
            notes.remark(f"{supply}. The live controller offers whole amps, so it stops at {int(amps)} A.")
    return setup


def _remark_on(
    cases: Sequence[Case], data: _Data, has_prices: bool, settings: Settings | None, notes: Notes
) -> None:
    if cut := sum(goal_kwh(case.session, case.setup) < case.session.energy_kwh for case in cases):
        notes.remark(
            f"The demand of {plural(cut, 'charge')} did not fit into the stay, and was cut to what does."
        )
    if has_prices and (unpriced := sum(not case.priced for case in cases)):
        notes.remark(f"Money leaves out {plural(unpriced, 'charge')} with no price for some of the stay.")
    if data.records:
        records = [data.records[case.session.id] for case in cases]
        co2_kg, energy_kwh = sum(r.co2_g for r in records) / 1000, sum(r.energy_kwh for r in records)
        notes.remark(
            f"For these charges the agent itself recorded {energy_kwh:,.1f} kWh and {co2_kg:,.1f} kg of CO2."
        )
    if settings and (settings.blocked_hours or settings.circuit_limit):
        notes.remark("Each charge is replayed alone, without blocked hours or a circuit limit.")
