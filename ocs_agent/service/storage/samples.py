"""Hourly series and running means, kept in memory and in the store."""

from collections.abc import Sequence
from datetime import UTC, datetime, timedelta

import numpy as np

from ocs_agent.forecast.timeline import CARBON_HISTORY_HOURS
from ocs_agent.series import HOUR, Array, Period, hour_number, hour_start
from ocs_agent.service.storage.store import Store
from ocs_agent.service.storage.timeline import Timeline

# What the forecasts look back on.
MEMORY_H = CARBON_HISTORY_HOURS
# A reading says nothing about a longer gap.
_MAX_GAP_S = 600


class Hourly:
    """One quantity: its hourly means for `MEMORY_H`, and its periods as they came for the last few hours."""

    def __init__(self, name: str, store: Store, now: datetime) -> None:
        self._name, self._store = name, store
        stored = store.samples(name, now - MEMORY_H * HOUR)
        self.means = {hour_number(period.start): period.value for period in stored}
        self.recent = Timeline(period for period in stored if period.end > now - 3 * HOUR)

    def add(self, periods: Sequence[Period]) -> list[int]:
        """Returns the hours of which nothing was known before."""
        self.recent.overlay(periods)
        hours = {
            hour
            for period in periods
            for hour in range(hour_number(period.start), hour_number(period.end - timedelta.resolution) + 1)
        }
        new_hours, changed = sorted(hour for hour in hours if hour not in self.means), []
        for hour in sorted(hours):
            start = hour_start(hour)
            mean = self.recent.mean(start, start + HOUR)
            if mean is not None and mean != self.means.get(hour):
                self.means[hour] = mean
                changed.append(Period(start, start + HOUR, mean))
        if changed:
            self._store.add_samples(self._name, changed)
        return new_hours

    def array(self, first_hour: int, count: int) -> Array:
        get = self.means.get
        return np.array([get(hour, np.nan) for hour in range(first_hour, first_hour + count)])

    def forget_old(self, now: datetime) -> None:
        oldest = hour_number(now) - MEMORY_H
        self.means = {hour: mean for hour, mean in self.means.items() if hour >= oldest}
        self.recent.drop_before(now - 3 * HOUR)


class Averager:
    """Turns readings at any pace into the mean of each step of the clock."""

    def __init__(self, step: timedelta) -> None:
        self._step_s = step.total_seconds()
        self._at_s = 0.0
        self._value: float | None = None
        self._sum = self._known_s = 0.0

    def add(self, value: float | None, now: datetime) -> list[Period]:
        """Returns the steps that have ended."""
        now_s, ended = now.timestamp(), []
        held = self._value if 0 <= now_s - self._at_s <= _MAX_GAP_S else None
        while True:
            start_s = self._at_s // self._step_s * self._step_s
            end_s = start_s + self._step_s
            if held is not None:
                seconds = min(now_s, end_s) - self._at_s
                self._sum, self._known_s = self._sum + held * seconds, self._known_s + seconds
            if start_s <= now_s < end_s:
                break
            if self._known_s:
                start, end = datetime.fromtimestamp(start_s, UTC), datetime.fromtimestamp(end_s, UTC)
                ended.append(Period(start, end, self._sum / self._known_s))
            self._at_s, self._sum, self._known_s = now_s if held is None else end_s, 0.0, 0.0
        self._at_s, self._value = now_s, value
        return ended
