"""The series that a charger's chart and its table show, cut to one stretch of time."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from math import isfinite

from ocs_agent.series import HOUR, MINUTE, Period, hour_number, hour_start, hours_between
from ocs_agent.service.report.snapshot import ChargerView, Snapshot
from ocs_agent.service.storage.timeline import Timeline

Series = tuple[Period, ...]

_LEAST_EACH_WAY = 6 * HOUR
_MOST_WITHOUT_A_PLAN = timedelta(days=2)
# Power is recorded every few minutes. The present reading stands in for the rest.
_UNRECORDED = 10 * MINUTE
# Less than this is a charger's own standby use.
_CHARGING_KW = 0.1


@dataclass(frozen=True)
class Row:
    start: datetime
    end: datetime
    power_kw: float | None
    surplus_kw: float | None
    intensity: float | None
    price: float | None


@dataclass(frozen=True)
class ChartData:
    """All times are in UTC, so that they compare and subtract truly when the clocks change."""

    start: datetime
    now: datetime
    end: datetime
    past_kw: Series
    planned_kw: Series
    surplus_kw: Series
    intensity: Series
    price: Series

    def rows(self) -> list[Row]:
        """The mean of each series, hour by hour, and also cut at now and wherever the plan is."""
        hours = map(hour_start, range(hour_number(self.start), hour_number(self.end) + 1))
        planned = (edge for slot in self.planned_kw for edge in (slot.start, slot.end))
        power_kw = self.past_kw + self.planned_kw
        columns = [Timeline(series) for series in (power_kw, self.surplus_kw, self.intensity, self.price)]
        return [
            Row(start, end, *(column.mean(start, end) for column in columns))
            for start, end in pairwise(sorted({*hours, *planned, self.now}))
            if end - start >= MINUTE
        ]


def chart_data(snapshot: Snapshot, charger: ChargerView) -> ChartData:
    now, plan, past_kw = snapshot.now.astimezone(UTC), charger.plan, charger.past_kw
    if past_kw and now - past_kw[-1].end <= _UNRECORDED:
        past_kw += (Period(past_kw[-1].end, now, charger.state.power_kw),)
    first = min([now - _LEAST_EACH_WAY, *(run.start - HOUR for run in runs(past_kw))])
    departure = min(charger.state.departure, now + _MOST_WITHOUT_A_PLAN)
    last = max([now + _LEAST_EACH_WAY, departure, *(slot.end for slot in plan)])
    start, end = hour_start(hour_number(first)), hour_start(hour_number(last) + 1)

    def continued(hourly: Series, by_plan: Iterable[Period]) -> Series:
        """The plan can reach further ahead than the snapshot's own series."""
        return cut(hourly, start, end) + cut(by_plan, hourly[-1].end if hourly else now, end)

    def planned(field: str) -> list[Period]:
        return [Period(s.start, s.end, value) for s in plan if (value := getattr(s, field)) is not None]

    return ChartData(
        start,
        now,
        end,
        past_kw=cut(past_kw, start, now),
        planned_kw=cut(planned("power_kw"), now, end),
        surplus_kw=continued(snapshot.surplus_kw, planned("surplus_kw")),
        intensity=continued(snapshot.intensity, planned("intensity_g_per_kwh")),
        price=continued(snapshot.prices, planned("price_per_kwh")),
    )


def cut(periods: Iterable[Period], start: datetime, end: datetime) -> Series:
    pieces = (
        Period(max(period.start, start).astimezone(UTC), min(period.end, end).astimezone(UTC), period.value)
        for period in periods
        if isfinite(period.value)
    )
    return tuple(piece for piece in pieces if piece.start < piece.end)


def runs(power_kw: Iterable[Period]) -> list[Period]:
    """The unbroken stretches of charging, each with its kWh."""
    found: list[Period] = []
    for period in power_kw:
        if period.value >= _CHARGING_KW:
            start, energy_kwh = period.start, period.value * hours_between(period.start, period.end)
            if found and start - found[-1].end < MINUTE:
                earlier = found.pop()
                start, energy_kwh = earlier.start, energy_kwh + earlier.value
            found.append(Period(start, period.end, energy_kwh))
    return found
