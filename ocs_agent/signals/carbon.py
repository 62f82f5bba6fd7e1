"""Which carbon intensities to believe, and the present's best value."""

from dataclasses import replace
from datetime import datetime, timedelta

from ocs_agent.series import HOUR, Period
from ocs_agent.signals.feed import Kind, Update
from ocs_agent.signals.polling import CARBON_HISTORY, HttpFeed
from ocs_agent.signals.rows import Periods, covers, hourly_means

# Lignite, the dirtiest fuel, stays under 1500 g/kWh.
MAX_G_PER_KWH = 2000.0
G_PER_KWH_IN_LB_PER_MWH = 0.45359237
# No grid's average falls from above this to almost nothing and comes straight back.
_LOW_G_PER_KWH = 50.0
_DIP_SHARE = 0.1
_ZERO_DOUBTED_FOR = HOUR
_LATE_BUT_USABLE = 2 * HOUR


class CarbonFeed(HttpFeed):
    kind: Kind = "carbon"
    history_length = CARBON_HISTORY
    # Whether 0 g/kWh can be true. It cannot for a whole country, or where life-cycle emissions count.
    can_be_zero = False
    # Whether the signal can drop and recover within one step, as a marginal rate does.
    can_dip = False

    def past(self, measured: Periods, forecast: Periods, until: datetime) -> Update:
        """The believable values. Measurements lag, so the forecast stands in from the last one to `until`."""
        measured = tuple(period for period in self._believable(measured) if period.start <= until)
        forecast = self._believable(forecast)
        estimated = [
            p for p in forecast if p.start <= until and (not measured or p.start >= measured[-1].end)
        ]
        measured_until = measured[-1].end if measured else None
        return Update(self.kind, self.key, (*measured, *estimated), forecast, measured_until=measured_until)

    def hourly_past(self, measured: Periods, forecast: Periods, until: datetime) -> Update:
        """As `past`, for a history of short steps. Only its hourly means are ever used."""
        update = self.past(measured, forecast, until)
        # A mean must not mix measurements with what stands in for them.
        edge = update.measured_until or until
        actual = (
            *hourly_means(tuple(period for period in update.actual if period.start < edge)),
            *hourly_means(tuple(period for period in update.actual if period.start >= edge)),
        )
        return replace(update, actual=actual, forecast=hourly_means(update.forecast))

    def present(self, measured: Periods, forecast: Periods, now: datetime) -> Update:
        """As `past`, with a value for `now`, or else a problem."""
        update = self.past(measured, forecast, now)
        actual, problem = update.actual, None
        if not actual and not update.forecast:
            cause = "sent only impossible intensities" if measured or forecast else "sent no intensity"
            raise self.client.error(cause, f"It may be out of service. {self.api.request_fix}")
        if not covers(actual, now):
            if actual and now - actual[-1].end < _LATE_BUT_USABLE:
                actual = (*actual, Period(actual[-1].end, now + self.interval, actual[-1].value))
            else:
                fix = "Check this machine's clock; if it is right, the provider is behind"
                problem = str(self.client.error("has no intensity for the present", fix))
        return replace(update, actual=actual, problem=problem)

    def _believable(self, periods: Periods) -> Periods:
        possible = [p for p in periods if 0 < p.value <= MAX_G_PER_KWH or (p.value == 0 and self.can_be_zero)]
        return tuple(p for index, p in enumerate(possible) if self.can_dip or not _is_dip(possible, index))


def _is_dip(periods: list[Period], index: int) -> bool:
    if not 0 < index < len(periods) - 1:
        return False
    before, period, after = periods[index - 1 : index + 2]
    level = min(before.value, after.value)
    adjacent = before.end == period.start and period.end == after.start
    return adjacent and level > _LOW_G_PER_KWH and period.value < _DIP_SHARE * level


def is_believable_hour(lowest: float, highest: float) -> bool:
    """Whether a sensor's mean over an hour is free of a failure to 0, and of impossible values."""
    return 0 <= lowest <= highest <= MAX_G_PER_KWH and (lowest > 0 or 0 < highest <= _LOW_G_PER_KWH)


class Sampler:
    """Turns single readings of unknown origin into periods.

    Sensors often fail to 0, yet some grids do reach it. A 0 is believed after a low value, or as the first
    value of all; after a high one, only once it has lasted.
    """

    def __init__(self) -> None:
        self._last: Period | None = None
        self._zero_since: datetime | None = None

    def add(self, value: float, now: datetime, stands_for: timedelta) -> Periods:
        """The new period, after the last one cut short; nothing if the value is not believed."""
        last = self._last
        if value == 0 and last and last.value > _LOW_G_PER_KWH:
            self._zero_since = min(self._zero_since or now, now)
            if now - self._zero_since < _ZERO_DOUBTED_FOR:
                return ()
        if not 0 <= value <= MAX_G_PER_KWH:
            return ()
        self._zero_since = None
        self._last = Period(now, now + stands_for, value)
        if last and last.start < now < last.end:
            return Period(last.start, now, last.value), self._last
        return (self._last,)
