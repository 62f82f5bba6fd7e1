"""The series that the chart and its table show, cut to one stretch of time."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from math import isfinite

from ocs_agent.series import HOUR, MINUTE, Period, hour_number, hour_start, hours_between
from ocs_agent.service.report.snapshot import ChargerView, ShownSlot, Snapshot
from ocs_agent.service.storage.timeline import Timeline
from ocs_agent.service.story.entry import OUTAGE, Entry

Series = tuple[Period, ...]

_LEAST_EACH_WAY = 6 * HOUR
_MOST_BACK = timedelta(days=1)
_MOST_WITHOUT_A_PLAN = timedelta(days=2)
# Power is recorded every few minutes. The present reading stands in for the rest.
_UNRECORDED = 10 * MINUTE
# Less than this is a charger's own standby use.
_CHARGING_KW = 0.1


@dataclass(frozen=True)
class Row:
    start: datetime
    end: datetime
    # For each charger.
    chargers_kw: tuple[float | None, ...]
    surplus_kw: float | None
    intensity: float | None
    price: float | None

    @property
    def power_kw(self) -> float:
        return sum(filter(None, self.chargers_kw))


@dataclass(frozen=True)
class ChargerPower:
    name: str
    departure: datetime
    past_kw: Series
    planned_kw: Series


@dataclass(frozen=True)
class ChartData:
    """All times are in UTC, so that they compare and subtract truly when the clocks change."""

    start: datetime
    now: datetime
    end: datetime
    chargers: tuple[ChargerPower, ...]
    surplus_kw: Series
    intensity: Series
    price: Series
    outages: tuple[Entry, ...]

    def rows(self) -> list[Row]:
        """The mean of each series, hour by hour, and also cut at now and wherever a plan is."""
        hours = map(hour_start, range(hour_number(self.start), hour_number(self.end) + 1))
        planned = (
            edge for each in self.chargers for slot in each.planned_kw for edge in (slot.start, slot.end)
        )
        powers = [Timeline(each.past_kw + each.planned_kw) for each in self.chargers]
        shared = [Timeline(series) for series in (self.surplus_kw, self.intensity, self.price)]
        return [
            Row(
                start,
                end,
                tuple(power.mean(start, end) for power in powers),
                *(column.mean(start, end) for column in shared),
            )
            for start, end in pairwise(sorted({*hours, *planned, self.now}))
            if end - start >= MINUTE
        ]


def chart_data(snapshot: Snapshot, *chargers: ChargerView, entries: Sequence[Entry] = ()) -> ChartData:
    now = snapshot.now.astimezone(UTC)
    past_kw = [_up_to_now(charger, now) for charger in chargers]
    stays = (max(charger.plugged_in, now - _MOST_BACK) for charger in chargers if charger.plugged_in)
    first = min([now - _LEAST_EACH_WAY, *stays, *(run.start - HOUR for kw in past_kw for run in runs(kw))])
    departures = (min(charger.state.departure, now + _MOST_WITHOUT_A_PLAN) for charger in chargers)
    last = max([now + _LEAST_EACH_WAY, *departures, *(each.plan[-1].end for each in chargers if each.plan)])
    start, end = hour_start(hour_number(first)), hour_start(hour_number(last) + 1)
    longest_plan = max((charger.plan for charger in chargers if charger.plan), key=_end_of, default=())

    def continued(hourly: Series, field: str) -> Series:
        """A plan can reach further ahead than the snapshot's own series."""
        return cut(hourly, start, end) + cut(
            _planned(longest_plan, field), hourly[-1].end if hourly else now, end
        )

    return ChartData(
        start,
        now,
        end,
        chargers=tuple(
            ChargerPower(
                each.name,
                each.state.departure,
                cut(kw, start, now),
                cut(_planned(each.plan, "power_kw"), now, end),
            )
            for each, kw in zip(chargers, past_kw, strict=True)
        ),
        surplus_kw=continued(snapshot.surplus_kw, "surplus_kw") if snapshot.has_sun else (),
        intensity=continued(snapshot.intensity, "intensity_g_per_kwh"),
        price=continued(snapshot.prices, "price_per_kwh"),
        outages=tuple(e for e in entries if e.kind == OUTAGE and e.time <= now and (e.until or now) > start),
    )


def _up_to_now(charger: ChargerView, now: datetime) -> Series:
    past_kw = charger.past_kw
    if past_kw and now - past_kw[-1].end <= _UNRECORDED and charger.state.charger_online:
        past_kw += (Period(past_kw[-1].end, now, charger.state.power_kw),)
    return past_kw


def _planned(plan: Iterable[ShownSlot], field: str) -> list[Period]:
    return [
        Period(slot.start, slot.end, value) for slot in plan if (value := getattr(slot, field)) is not None
    ]


def _end_of(plan: Sequence[ShownSlot]) -> datetime:
    return plan[-1].end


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
