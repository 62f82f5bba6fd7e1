"""What the agent knows of the grid, the weather, the sun and prices, and the outlook that follows from it."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np

from ocs_agent.control.model.outlook import Outlook
from ocs_agent.control.model.tuning import Tuning
from ocs_agent.control.plan.outlook import build_outlook
from ocs_agent.forecast.carbon import forecast_carbon
from ocs_agent.forecast.solar import forecast_surplus
from ocs_agent.series import HOUR, WEATHER_COLUMNS, Array, Period, Trace, hour_number, hour_start
from ocs_agent.service.storage.samples import MEMORY_H, Averager, Hourly
from ocs_agent.service.storage.saved_values import write_note
from ocs_agent.service.storage.store import Store
from ocs_agent.service.storage.timeline import Timeline
from ocs_agent.signals.feed import Kind, Update

# The note that maps each kind of signal to the source that the agent last used for it.
SOURCES_NOTE = "sources"
SURPLUS_SERIES = "surplus"
# The lead at which forecasts are kept, to learn from and to judge by. A provider's last word before an
# hour is nearly a measurement, and would make it look far better than it is at planning a night.
LEAD_H = 6

_KEEP = timedelta(days=400)
_PRICE_MEMORY = timedelta(days=8)
_VALUE_STANDS = 2 * HOUR
_WEATHER_AHEAD_H = 3 * 24
# News is worth a new plan if it moves the present intensity by this share, or adds this many hours.
_NEWS_SHARE = 0.05
_NEWS_HOURS = 3


def weather_series(sources: Mapping[Kind, str]) -> list[str]:
    """The name of the stored series for each of `WEATHER_COLUMNS`; none without a source."""
    return [f"{sources['weather']}/{column}" for column in WEATHER_COLUMNS if "weather" in sources]


class _Forecasts:
    """A provider's latest forecast of each hour, and the one that it gave `LEAD_H` before."""

    def __init__(self, key: str, store: Store, now: datetime) -> None:
        self.latest, self.early = Hourly(f"{key}/forecast", store, now), Hourly(f"{key}/early", store, now)

    def add(self, periods: tuple[Period, ...], now: datetime) -> bool:
        new_hours, near = self.latest.add(periods), hour_number(now) + LEAD_H
        hours = {hour_number(period.start) for period in periods}.union(new_hours)
        self.early.add(
            [
                Period(hour_start(hour), hour_start(hour + 1), self.latest.means[hour])
                for hour in hours
                if hour in self.latest.means
                and (hour >= near or (hour > near - LEAD_H and hour not in self.early.means))
            ]
        )
        return len(new_hours) >= _NEWS_HOURS

    def trace(self, history: Array, hour: int, hours: int) -> Trace:
        if not self.latest.means:
            return Trace(history)
        past = self.early.array(hour + 1 - len(history), len(history))
        # The change since the last reading must come from one forecast, not from two of different ages.
        known = np.flatnonzero(~np.isnan(history[-LEAD_H:]))
        lately = LEAD_H - int(known[-1]) if len(known) else 1
        past[-lately:] = self.latest.array(hour + 1 - lately, lately)
        return Trace(history, past, self.latest.array(hour + 1, hours))


class History:
    def __init__(
        self, sources: Mapping[Kind, str], has_sun: bool, tuning: Tuning, store: Store, now: datetime
    ) -> None:
        self._store, self._tuning, self._has_sun = store, tuning, has_sun
        write_note(store, SOURCES_NOTE, dict(sources))
        self.intensity = Hourly(sources["carbon"], store, now)
        self.surplus = Hourly(SURPLUS_SERIES, store, now)
        self._forecasts = {
            kind: _Forecasts(sources.get(kind, kind), store, now) for kind in ("carbon", "solar")
        }
        self._weather = [Hourly(name, store, now) for name in weather_series(sources)]
        self._expected = Hourly(f"{sources['carbon']}/expected", store, now)
        self._price_key = sources.get("price", "price")
        self.prices = Timeline(store.samples(self._price_key, now - _PRICE_MEMORY))
        self._surplus_means = Averager(HOUR)
        self._outlook: Outlook | None = None
        self._sun_ahead: tuple[object, tuple[float, ...]] = None, ()
        self._estimate: tuple[object, float] = None, 0.0
        self._planned_on: float | None = None
        # Rises with each update.
        self.revision = 0
        self._outlook_key: tuple[int, float | None] | None = None

    def update(self, update: Update, now: datetime) -> bool:
        """Returns whether the news calls for a new plan."""
        if not any((update.actual, update.forecast, *update.weather)):
            return False
        self._outlook_key = None
        self.revision += 1
        if update.kind == "price":
            return self._add_prices(update.actual)
        if update.kind == "weather":
            for series, periods in zip(self._weather, update.weather, strict=False):
                series.add(periods)
            return True
        news = self._forecasts[update.kind].add(update.forecast, now)
        if update.kind == "carbon":
            # A feed's own stand-ins for late readings carry its forecast's bias. Ours do not.
            until = update.measured_until
            measured = [period for period in update.actual if until is None or period.start < until]
            news |= len(self.intensity.add(measured)) > _NEWS_HOURS
            present, before = self._present(now), self._planned_on
            news |= present is not None and (before is None or abs(present - before) > _NEWS_SHARE * before)
        return news

    def sample_surplus(self, surplus_kw: float | None, now: datetime) -> None:
        if self._has_sun and (ended := self._surplus_means.add(surplus_kw, now)):
            self.surplus.add(ended)

    def intensity_now(self, now: datetime) -> float | None:
        """The present value, or our estimate of it where readings come late."""
        present = self.intensity.recent.at(now)
        return self._made_up_for(now) if present is None else present

    def intensity_guess(self, now: datetime) -> float | None:
        """For the accounts while the source is down: the last outlook's word on this hour."""
        outlook = self._outlook
        if not self.intensity.means:
            return None
        if outlook is None:
            return self.intensity.means[max(self.intensity.means)]
        return float(
            outlook.intensity[np.clip(hour_number(now) - outlook.first_hour, 0, len(outlook.intensity) - 1)]
        )

    def outlook_for_plan(self, hours: int, surplus_kw: float | None, now: datetime) -> Outlook:
        self._planned_on = self._present(now)
        return self.outlook(hours, surplus_kw, now)

    def outlook(self, hours: int, surplus_kw: float | None, now: datetime) -> Outlook:
        hour, hours = hour_number(now), max(hours, LEAD_H + 1)
        key = hour, None if surplus_kw is None else round(surplus_kw, 1)
        if self._outlook is None or key != self._outlook_key or len(self._outlook.intensity) < hours:
            carbon = self._carbon_trace(self._rest_of_hour(now), hour, hours)
            solar = self._trace("solar", self.surplus, surplus_kw, hour, hours) if self._has_sun else None
            prices = tuple(self.prices.periods)
            self._outlook, self._outlook_key = (
                build_outlook(hour, hours, carbon, solar, self._tuning, prices),
                key,
            )
            if self._outlook.intensity_known:
                ahead = hour_start(hour + LEAD_H)
                self._expected.add([Period(ahead, ahead + HOUR, float(self._outlook.intensity[LEAD_H]))])
        return self._outlook

    def sun_ahead(self, now: datetime) -> tuple[float, ...]:
        """The spare sun expected of this hour and the next few, whatever it is at this moment."""
        key = hour_number(now), self.revision
        if self._has_sun and key != self._sun_ahead[0]:
            trace = self._trace("solar", self.surplus, None, key[0], LEAD_H)
            self._sun_ahead = key, tuple(forecast_surplus(trace, LEAD_H).tolist())
        return self._sun_ahead[1]

    def forecast_error(self, now: datetime) -> float | None:
        """The mean absolute error, over the last week, of what we expected `LEAD_H` ahead."""
        first = hour_number(now) - 7 * 24
        errors = np.abs(self._expected.array(first, 7 * 24) - self.intensity.array(first, 7 * 24))
        return None if np.isnan(errors).all() else float(np.nanmean(errors))

    def forget_old(self, now: datetime) -> None:
        forecasts = (series for pair in self._forecasts.values() for series in (pair.latest, pair.early))
        for series in (self.intensity, self.surplus, self._expected, *forecasts, *self._weather):
            series.forget_old(now)
        self.prices.drop_before(now - _PRICE_MEMORY)

    def prune_store(self, now: datetime) -> None:
        self._store.prune_samples("", now - _KEEP)

    def _add_prices(self, periods: tuple[Period, ...]) -> bool:
        changed = [period for period in periods if self.prices.between(period.start, period.end) != [period]]
        if changed:
            self.prices.overlay(changed)
            # With the neighbours, which the new periods may have cut.
            self._store.add_samples(
                self._price_key, self.prices.between(changed[0].start - HOUR, changed[-1].end + HOUR)
            )
        return bool(changed)

    def _present(self, now: datetime) -> float | None:
        rest = self._rest_of_hour(now)
        return self._made_up_for(now) if rest is None else rest

    def _made_up_for(self, now: datetime) -> float | None:
        """The last reading, moved on by the usual day and the provider's forecast; None if it is too old."""
        if not self.intensity.recent.between(now - _VALUE_STANDS, now):
            return None
        key = hour_number(now), self.revision
        if key != self._estimate[0]:
            forecast = forecast_carbon(self._carbon_trace(None, key[0], LEAD_H), LEAD_H, hour=key[0])
            self._estimate = key, round(float(forecast.intensity[0]), 1)
        return self._estimate[1]

    def _rest_of_hour(self, now: datetime) -> float | None:
        return self.intensity.recent.mean(now, hour_start(hour_number(now) + 1))

    def _carbon_trace(self, present: float | None, hour: int, hours: int) -> Trace:
        trace = self._trace("carbon", self.intensity, present, hour, hours)
        if not self._weather:
            return trace
        rows = [series.array(hour + 1 - MEMORY_H, MEMORY_H + _WEATHER_AHEAD_H) for series in self._weather]
        return replace(trace, weather=np.array(rows))

    def _trace(self, kind: str, series: Hourly, present: float | None, hour: int, hours: int) -> Trace:
        history = series.array(hour + 1 - MEMORY_H, MEMORY_H)
        if present is not None:
            history[-1] = present
        return self._forecasts[kind].trace(history, hour, hours)
