"""Files of intensity, forecasts, sun and prices, at any step up to an hour."""

import math
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from itertools import pairwise
from pathlib import Path
from statistics import median_low

import numpy as np

from ocs_agent.backtest.files.columns import (
    DHI,
    DNI,
    FORECAST,
    INTENSITY,
    PRICE,
    SOLAR,
    TIME,
    ZENITH,
    Role,
    words,
)
from ocs_agent.backtest.files.numbers import read_numbers
from ocs_agent.backtest.files.table import Hints, Table, read_table
from ocs_agent.backtest.files.times import read_times
from ocs_agent.backtest.model import Grid
from ocs_agent.backtest.notes import Notes, plural
from ocs_agent.errors import InputError
from ocs_agent.series import HOUR, MINUTE, Array, Period, hour_number

_IRRADIANCE = (DNI, DHI, ZENITH)
# The paper's figures, which are the defaults of PVWatts.
_INVERTER_EFFICIENCY = 0.95
_SYSTEM_LOSSES = 0.14


@dataclass(frozen=True, slots=True)
class _Sample:
    period: Period
    table: Table
    line: int


def read_grid(paths: Sequence[Path], solar_kwp: float, hints: Hints, notes: Notes) -> Grid:
    """Several files may hold different years, or different columns."""
    series = _read_series(
        paths, (INTENSITY, FORECAST, PRICE, SOLAR, *_IRRADIANCE), hints, notes, solar_kwp > 0
    )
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
    intensity = series[INTENSITY.name]
    hours = range(hour_number(intensity[0].start), math.ceil(intensity[-1].end.timestamp() / 3600))
    grid = Grid(
        hours.start,
        _hourly(intensity, hours),
        _hourly(series[FORECAST.name], hours) if FORECAST.name in series else None,
        solar_kwp * np.maximum(_hourly(series[SOLAR.name], hours), 0) if solar_kwp else None,
        series.get(PRICE.name, ()),
    )
    if gaps := int(np.isnan(grid.intensity).sum()):
        notes.remark(f"The intensity has gaps: {plural(gaps, 'hour')} of {len(hours):,}.")
    return grid


def read_prices(path: Path, hints: Hints, notes: Notes) -> tuple[Period, ...]:
    return _read_series([path], (PRICE,), hints, notes, with_sun=False)[PRICE.name]


def _read_series(
    paths: Sequence[Path], roles: Sequence[Role], hints: Hints, notes: Notes, with_sun: bool
) -> dict[str, tuple[Period, ...]]:
    """By role. A file needs values for one of the roles, and for the first if it has that column."""
    samples: dict[str, list[_Sample]] = defaultdict(list)
    for path in paths:
        table = read_table(path, (TIME, *roles), partial(_missing, roles), hints, notes)
        spans = _spans(table)
        columns = {
            role.name: read_numbers(table, role, spans, "value")
            for role in roles
            if table.has(role) and (with_sun or role not in (SOLAR, *_IRRADIANCE))
        }
        if all(role.name in columns for role in _IRRADIANCE):
            columns.setdefault(SOLAR.name, _solar_per_kwp(*(columns.pop(role.name) for role in _IRRADIANCE)))
        if not columns:
            notes.remark(f"{path} is not used without --solar-kwp.")
        elif not columns.get(roles[0].name, any(columns.values())):
            raise table.unusable("no row has a usable value")
        for name, values in columns.items():
            samples[name] += (
                _Sample(Period(*spans[line], value), table, line) for line, value in values.items()
            )
    return {name: _in_order(name, found) for name, found in samples.items() if found}


def _missing(roles: Sequence[Role], found: Collection[str]) -> list[str]:
    has_values = any(role.name in found for role in roles)
    return [TIME.name] * (TIME.name not in found) + [roles[0].name] * (not has_values)


def _spans(table: Table) -> dict[int, tuple[datetime, datetime]]:
    """When each row holds. The step is taken from its neighbours, so it may change within a file."""
    stamps = {line: moment for line, (moment,) in read_times(table, TIME).items()}
    if len(stamps) < len(table.rows) / 2:
        raise table.unusable("most rows have no usable time")
    moments = sorted(set(stamps.values()))
    steps = [later - earlier for earlier, later in pairwise(moments)] or [HOUR]
    if min(steps) > HOUR:
        raise table.error(
            f"rows are {median_low(steps) / HOUR:g} hours apart; at least one an hour is needed"
        )
    heading = words(table.heading(TIME)).split()
    ends = "end" in heading or "ending" in heading
    if ends:
        table.notes.remark(f"{table.name}: each time was read as the end of its period.")
        moments.reverse()
        steps.reverse()
    # NSRDB stamps an hour in its middle.
    early = 30 * MINUTE * ("minute" in heading and all(moment.minute == 30 for moment in moments))
    lengths = {}
    for at, moment in enumerate(moments):
        beside = steps[max(at - 1, 0) : at] + steps[at + 1 : at + 2]
        lengths[moment] = min(HOUR, *steps[at : at + 1], max(beside, default=HOUR))
    return {
        line: (moment - lengths[moment], moment)
        if ends
        else (moment - early, moment - early + lengths[moment])
        for line, moment in stamps.items()
    }


def _solar_per_kwp(
    dni: Mapping[int, float], dhi: Mapping[int, float], zenith: Mapping[int, float]
) -> dict[int, float]:
    """The paper's formula; the sine of the elevation is the cosine of the zenith angle."""
    kw_per_irradiance = _INVERTER_EFFICIENCY * (1 - _SYSTEM_LOSSES) / 1000
    return {
        line: (dni[line] * max(math.cos(math.radians(angle)), 0) + dhi[line]) * kw_per_irradiance
        for line, angle in zenith.items()
        if line in dni and line in dhi
    }


def _in_order(name: str, samples: Sequence[_Sample]) -> tuple[Period, ...]:
    """One period for each start. Where rows disagree, none of them is believed."""
    by_start: dict[datetime, list[_Sample]] = defaultdict(list)
    for sample in samples:
        by_start[sample.period.start].append(sample)
    periods: list[Period] = []
    for start, (first, *others) in sorted(by_start.items()):
        if any(other.period.value != first.period.value for other in others):
            for sample in (first, *others):
                sample.table.skip(
                    sample.line, f"another row has a different {name} for that time", kind="value"
                )
            continue
        for other in others:
            other.table.skip(other.line, f"repeats an earlier {name}", kind="value")
        if periods and periods[-1].end > start:
            periods[-1] = Period(periods[-1].start, start, periods[-1].value)
        periods.append(first.period)
    if len(periods) < len(by_start) / 2:
        raise samples[-1].table.unusable(
            f"most times have more than one {name}; keep the rows of one zone only"
        )
    return tuple(periods)


def _hourly(periods: Sequence[Period], hours: range) -> Array:
    """The mean of each clock hour; NaN where less than half of it is known."""
    starts, ends, values = np.array([(p.start.timestamp(), p.end.timestamp(), p.value) for p in periods]).T
    totals, known = np.zeros(len(hours)), np.zeros(len(hours))
    # No period is longer than an hour, so it touches at most two.
    for hour in (starts // 3600, starts // 3600 + 1):
        share = np.maximum(np.minimum(ends, 3600 * (hour + 1)) - np.maximum(starts, 3600 * hour), 0) / 3600
        inside = (hour >= hours.start) & (hour < hours.stop)
        index = hour[inside].astype(int) - hours.start
        np.add.at(totals, index, (share * values)[inside])
        np.add.at(known, index, share[inside])
    return np.where(known > 0.499, totals / np.maximum(known, 0.499), np.nan)
