"""What is to be replayed: the data, its prices and the settings."""

import argparse
import math
import os
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from datetime import UTC, timedelta, tzinfo

from ocs_agent.backtest.answer.sources import Data, Source, load_data
from ocs_agent.backtest.answer.usual import home_zone
from ocs_agent.backtest.answer.year import Frequency, frequency_of
from ocs_agent.backtest.files.grid import read_prices
from ocs_agent.backtest.files.hints import Hints
from ocs_agent.backtest.model import Grid, Session, Setup
from ocs_agent.backtest.notes import Notes, plural
from ocs_agent.backtest.options import hints_of
from ocs_agent.backtest.replay.charges import evenly_spaced, is_priced, usable_sessions
from ocs_agent.backtest.replay.hourly import goal_kwh
from ocs_agent.control.model.tuning import CARBON_ONLY, Tuning
from ocs_agent.errors import InputError
from ocs_agent.series import Period, hour_start
from ocs_agent.settings.charger import ChargerSettings
from ocs_agent.settings.load import load_settings
from ocs_agent.settings.site import Settings

DEFAULT_MAX_KW = 7.68
# The policies that the live controller can run.
LIVE_POLICIES = ("roro", "ro-advice")


@dataclass(frozen=True)
class Case:
    """One charge to replay, with its charger. `priced` is whether the whole stay has prices."""

    session: Session
    setup: Setup
    priced: bool


@dataclass(frozen=True)
class Study:
    source: Source
    origin: str
    is_usual: bool
    grid: Grid
    cases: list[Case]
    frequency: Frequency
    # The zone in which the result shows times.
    zone: tzinfo
    currency: str | None
    sells: bool
    closed_loop: bool

    @property
    def agent_policy(self) -> str | None:
        """The policy that stands for the agent; None with --sell, since the agent does not sell."""
        return None if self.sells else self.cases[0].setup.tuning.policy

    def is_live(self, policy: str) -> bool:
        return self.closed_loop and policy in LIVE_POLICIES


def load_study(arguments: argparse.Namespace, notes: Notes) -> Study:
    """An option wins over the agent's settings. With files, only an --env-file brings those in."""
    in_service = not arguments.grid and bool(os.environ.get("OCS_CHARGER"))
    settings = load_settings(arguments.env_file) if arguments.env_file or in_service else None
    hints = hints_of(arguments)
    hints = replace(hints, zone=hints.zone or (settings.timezone if settings else None))
    data = load_data(arguments, settings, hints, notes)
    if data.is_usual:
        hints = replace(hints, zone=home_zone(hints.zone))
    grid = replace(data.grid, prices=_prices(arguments, settings, data, hints, notes))
    hints.check_columns_matched()
    if arguments.sell:
        grid = replace(grid, solar_kw=None)
    tuning = _tuning(arguments, settings)
    if not grid.prices and (tuning.carbon_value != CARBON_ONLY or "feed_in_price" in arguments):
        raise InputError(
            "--carbon-value and --feed-in-price need prices: give --tariff, --prices or a price column"
        )

    name = str(arguments.sessions or ("usual goal" if data.is_usual else data.source))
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
            setups.get(data.chargers.get(session.id, ""), first),
            is_priced(grid, session),
        )
        for session in sessions
    ]
    _remark_on(cases, data, bool(grid.prices), settings, notes)
    return Study(
        data.source,
        data.origin,
        data.is_usual,
        grid,
        cases,
        frequency_of(data.sessions, usable),
        hints.zone or UTC,
        _currency(arguments, settings, notes),
        arguments.sell,
        arguments.closed_loop,
    )


def _prices(
    arguments: argparse.Namespace, settings: Settings | None, data: Data, hints: Hints, notes: Notes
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


def _currency(arguments: argparse.Namespace, settings: Settings | None, notes: Notes) -> str | None:
    stated = (column.currency for column in notes.how_read.values() if not arguments.tariff)
    return next(filter(None, stated), settings.currency if settings else None)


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
    setup = replace(setup, max_kw=arguments.max_kw or usual_kw, delay_h=int(arguments.delay))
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
    cases: Sequence[Case], data: Data, has_prices: bool, settings: Settings | None, notes: Notes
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
