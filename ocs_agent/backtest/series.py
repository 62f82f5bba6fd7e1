"""Long series of periods, as arrays."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import lru_cache, partial

import numpy as np

from ocs_agent.series import Array, Period


@dataclass(frozen=True)
class Series:
    """Periods in order and without overlap. Times are Unix seconds."""

    starts: Array
    ends: Array
    values: Array

    @classmethod
    def of(cls, periods: Sequence[Period]) -> "Series":
        return cls(*np.array([(p.start.timestamp(), p.end.timestamp(), p.value) for p in periods]).T)

    @property
    def hours(self) -> range:
        """The numbers of the hours that it reaches into."""
        return range(int(self.starts[0] // 3600), math.ceil(self.ends[-1] / 3600))

    def periods(self) -> tuple[Period, ...]:
        # One period's end is the next one's start, which saves a quarter of the memory.
        moment = lru_cache(maxsize=2)(partial(datetime.fromtimestamp, tz=UTC))
        rows = zip(self.starts, self.ends, self.values, strict=True)
        return tuple(Period(moment(start), moment(end), float(value)) for start, end, value in rows)

    def hourly(self, hours: range) -> Array:
        """The mean of each clock hour; NaN where less than half of it is known."""
        first = (self.starts // 3600).astype(int)
        touched = np.ceil(self.ends / 3600).astype(int) - first
        # An entry for each hour of each period.
        period = np.repeat(np.arange(len(first)), touched)
        hour = first[period] + np.arange(len(period)) - (np.cumsum(touched) - touched)[period]
        inside = (hour >= hours.start) & (hour < hours.stop)
        period, hour = period[inside], hour[inside]
        share = (
            np.minimum(self.ends[period], 3600 * (hour + 1)) - np.maximum(self.starts[period], 3600 * hour)
        ) / 3600
        known = np.bincount(hour - hours.start, share, len(hours))
        totals = np.bincount(hour - hours.start, share * self.values[period], len(hours))
        return np.where(known > 0.499, totals / np.maximum(known, 0.499), np.nan)


def weather_rows(columns: Sequence[Series | None], hours: range) -> Array | None:
    """A grid's weather, from a series or None for each of `WEATHER_COLUMNS`."""
    if not any(columns):
        return None
    return np.array([each.hourly(hours) if each else np.full(len(hours), np.nan) for each in columns])
