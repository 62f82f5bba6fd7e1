"""Files of intensity, forecasts, weather, sun and prices."""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np

from ocs_agent.backtest.files.columns import (
    DHI,
    DNI,
    FORECAST,
    INTENSITY,
    ONLY_PRICE,
    PRICE,
    SOLAR,
    TIME,
    UNTIL,
    WEATHER,
    ZENITH,
    Role,
    candidates,
)
from ocs_agent.backtest.files.entities import ENTITY, is_history, read_entities
from ocs_agent.backtest.files.header import find_columns, read_header
from ocs_agent.backtest.files.hints import Hints
from ocs_agent.backtest.files.numbers import read_numbers
from ocs_agent.backtest.files.spans import read_spans
from ocs_agent.backtest.files.table import Table, listed, read_table, rows_with
from ocs_agent.backtest.files.text import read_text
from ocs_agent.backtest.files.units import Unit
from ocs_agent.backtest.files.words import words
from ocs_agent.backtest.model import Grid
from ocs_agent.backtest.notes import Notes, plural
from ocs_agent.backtest.series import Series, weather_rows
from ocs_agent.errors import InputError
from ocs_agent.series import Array, Period

_IRRADIANCE = (DNI, DHI, ZENITH)
# The paper's figures, which are the defaults of PVWatts.
_INVERTER_EFFICIENCY = 0.95
_SYSTEM_LOSSES = 0.14
# The headings of columns that tell several series in one file apart.
_PLACES = r"(price |bidding )?(area|zone)( id| name| code)?|region( ?id| name)?|sequence|country|ba|map code"
_SENSORS = r"(sensor|entity|statistic|metadata|series|metric)( id| name)?|friendly name|topic|measurement"


@dataclass(frozen=True)
class _Samples:
    """One role's usable rows of one file."""

    source: str
    # A row each of lines, starts, ends and values.
    columns: Array


def read_grid(
    paths: Sequence[Path], solar_kwp: float, hints: Hints, notes: Notes, with_prices: bool = True
) -> Grid:
    """Several files may hold different years, or different columns."""
    if len(paths) > 1:
        hints = replace(hints, units={}, shared_units=hints.units)
    roles = (INTENSITY, FORECAST, *[PRICE] * with_prices, SOLAR, *_IRRADIANCE, *WEATHER)
    series = _read_series(paths, roles, hints, notes, solar_kwp > 0)
    names = " or ".join(map(str, paths))
    if INTENSITY.name not in series:
        raise InputError(
            f'{names}: no column for carbon_intensity; name it with --column "carbon_intensity=HEADING"'
        )
    if solar_kwp and SOLAR.name not in series:
        raise InputError(
            f"--solar-kwp needs a column solar_kw_per_kwp, or dni, dhi and zenith, in {names}; "
            "name it with --column, or add a file with another --grid"
        )
    hours = series[INTENSITY.name].hours
    grid = Grid(
        hours.start,
        series.pop(INTENSITY.name).hourly(hours),
        series.pop(FORECAST.name).hourly(hours) if FORECAST.name in series else None,
        solar_kwp * np.maximum(series.pop(SOLAR.name).hourly(hours), 0) if solar_kwp else None,
        series[PRICE.name].periods() if PRICE.name in series else (),
        weather_rows([series.get(role.name) for role in WEATHER], hours),
    )
    if gaps := int(np.isnan(grid.intensity).sum()):
        notes.remark(f"The intensity has gaps: {plural(gaps, 'hour')} of {len(hours):,}.")
    return grid


def read_prices(path: Path, hints: Hints, notes: Notes) -> tuple[Period, ...]:
    return _read_series([path], (ONLY_PRICE,), hints, notes, with_sun=False)[PRICE.name].periods()


def _read_series(
    paths: Sequence[Path], roles: Sequence[Role], hints: Hints, notes: Notes, with_sun: bool
) -> dict[str, Series]:
    """By role. A file needs values for one of the roles, and for the first if it has that column."""
    samples: dict[str, list[_Samples]] = defaultdict(list)
    used = [role for role in roles if with_sun or role not in (SOLAR, *_IRRADIANCE)]
    for path in paths:
        tables = _read_tables(path, roles, hints.for_file(path), notes)
        # Popping frees each table's memory before the next is converted.
        while tables:
            for name, found in _read_samples(tables.pop(0), used).items():
                samples[name].append(found)
    return {name: _in_order(name, samples.pop(name), notes) for name in list(samples)}


def _read_tables(path: Path, roles: Sequence[Role], hints: Hints, notes: Notes) -> list[Table]:
    text, missing = read_text(path, hints.encoding, notes), partial(_missing, roles)
    header = read_header(text, str(path), (TIME, ENTITY, *roles), missing, hints)
    if is_history(header):
        return read_entities(text, header, roles, notes)
    columns = find_columns(header, (TIME, *roles), missing)
    if ends := [found for found in candidates(UNTIL, header.headings) if found != columns[TIME.name]]:
        columns[UNTIL.name] = ends[0]
    columns |= {f"key {at}": (at,) for at in header.find(f"{_PLACES}|{_SENSORS}")}
    return [read_table(text, header, columns, notes)]


def _missing(roles: Sequence[Role], found: Collection[str]) -> list[str]:
    has_values = any(role.name in found for role in (ENTITY, *roles))
    return [TIME.name] * (TIME.name not in found) + [roles[0].name] * (not has_values)


def _read_samples(table: Table, roles: Sequence[Role]) -> dict[str, _Samples]:
    if not any(map(table.has, roles)):
        table.notes.remark(f"{table.entity or table.header.name} is not used without --solar-kwp.")
        return {}
    starts, ends = read_spans(table)
    _check_one_series(table, starts)
    columns: dict[str, Array] = {}
    units: dict[str, Unit] = {}
    for role in filter(table.has, roles):
        like = units.get(INTENSITY.name) if role is FORECAST else None
        columns[role.name], units[role.name] = read_numbers(table, role, rows_with(starts), "value", like)
    if SOLAR.name in units and units[SOLAR.name].name.endswith("Wh"):
        columns[SOLAR.name] *= 3600 / (ends - starts)
    if all(role.name in columns for role in _IRRADIANCE):
        columns.setdefault(SOLAR.name, _solar_per_kwp(*(columns.pop(role.name) for role in _IRRADIANCE)))
    samples = {
        name: _Samples(table.header.name, np.array([table.lines, starts, ends, values])[:, ~np.isnan(values)])
        for name, values in columns.items()
        if not np.isnan(values).all()
    }
    if not samples or (table.has(roles[0]) and roles[0].name not in samples):
        raise table.unusable("no row has a usable value")
    return samples


def _check_one_series(table: Table, starts: Array) -> None:
    """Rows of two price areas or sensors are two series, even where most of their values agree."""
    order = np.argsort(starts, kind="stable")[: np.count_nonzero(~np.isnan(starts))]
    for name in (name for name in table.columns if name.startswith("key ")):
        heading, cells = table.header.heading(table.columns[name]), table.cells[name]
        changes = returns = clashes = 0
        seen = set()
        for one, other in pairwise(map(int, order)):
            if cells[one] != cells[other] and any(each[one] != each[other] for each in table.measures()):
                seen.add(cells[one])
                changes += 1
                returns += cells[other] in seen
                clashes += starts[one] == starts[other]
        # A `zone` may also be a tariff's day and night, which take turns only now and then.
        is_mixed = returns and (changes > len(order) / 2 or re.fullmatch(_SENSORS, words(heading)))
        if clashes or is_mixed:
            raise table.error(
                f'{heading!r} has rows for {listed(cells)}; choose yours with --only "{heading}=VALUE"'
            )


def _solar_per_kwp(dni: Array, dhi: Array, zenith: Array) -> Array:
    """The paper's formula; the sine of the elevation is the cosine of the zenith angle."""
    kw_per_irradiance = _INVERTER_EFFICIENCY * (1 - _SYSTEM_LOSSES) / 1000
    irradiance: Array = dni * np.maximum(np.cos(np.radians(zenith)), 0) + dhi
    return irradiance * kw_per_irradiance


def _in_order(name: str, files: Sequence[_Samples], notes: Notes) -> Series:
    """One period for each start. Where rows disagree, all of them are skipped."""
    joined = np.concatenate([samples.columns for samples in files], axis=1)
    order = np.argsort(joined[1], kind="stable")
    sources = np.repeat(np.arange(len(files)), [samples.columns.shape[1] for samples in files])[order]
    joined = joined[:, order]
    lines, starts, ends, values = joined
    is_first = np.diff(starts, prepend=-np.inf) > 0
    group = np.cumsum(is_first) - 1
    is_disputed = np.bincount(group, values != values[is_first][group])[group] > 0
    kept = is_first & ~is_disputed
    for at in np.flatnonzero(~kept):
        reason = (
            f"another row has a different {name} for that time"
            if is_disputed[at]
            else f"repeats an earlier {name}"
        )
        notes.skip(files[sources[at]].source, "value", reason, f"line {lines[at]:.0f}")
    if kept.sum() < is_first.sum() / 2:
        problem = (
            f'most times have more than one {name}; keep the rows of one zone with --only "HEADING=VALUE"'
        )
        raise notes.failure(files[-1].source, problem)
    starts = starts[kept]
    return Series(starts, np.minimum(ends[kept], np.append(starts[1:], np.inf)), values[kept])
