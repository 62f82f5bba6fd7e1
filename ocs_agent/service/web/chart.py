"""The chart's geometry. Every coordinate is a percentage, so that it fits any width without a script."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

from ocs_agent.series import HOUR, MINUTE, Period, hour_number, hour_start, hours_between
from ocs_agent.service.story.entry import Entry
from ocs_agent.service.web.chart_data import ChargerPower, ChartData, Series, cut, runs
from ocs_agent.service.web.wording import Wording, quantity

_LEAST_SUN_KW = 0.05
_MOST_TICKS = 12
# In percent, so that an outage of a minute can be seen.
_THINNEST_SPAN = 0.4
_TICK_HOURS = (1, 2, 3, 6, 12, 24)


@dataclass(frozen=True)
class Tick:
    at: float
    label: str
    # Left out on a narrow screen.
    minor: bool = False


@dataclass(frozen=True)
class Layer:
    """One series as SVG paths in a 100 by 100 box. `style` is its CSS class."""

    style: str
    label: str
    line: str
    area: str


@dataclass(frozen=True)
class Span:
    left: float
    width: float


@dataclass(frozen=True)
class Panel:
    style: str
    title: str
    unit: str
    ticks: list[Tick]
    layers: list[Layer]
    # Where a car charges.
    bands: list[Span]
    outages: tuple[Span, ...] = ()
    departure: datetime | None = None


@dataclass(frozen=True)
class Chart:
    data: ChartData
    wording: Wording
    max_kw: float

    def x(self, moment: datetime) -> float:
        start, end = self.data.start, self.data.end
        return round(100 * hours_between(start, moment) / hours_between(start, end), 2)

    def panels(self) -> list[Panel]:
        """Each charger's power, and then what they share."""
        data = self.data
        measured_until = hour_start(hour_number(data.now) + 1)
        sun = tuple(period for period in data.surplus_kw if period.value >= _LEAST_SUN_KW)
        panels = []
        for charger in data.chargers:
            power = [
                ("past", "Charged", charger.past_kw),
                ("planned", "Planned", charger.planned_kw),
                ("sun", "Spare sun", sun),
            ]
            title = charger.name if len(data.chargers) > 1 else "Power"
            panel = self._panel("power", title, "kW", power, [charger], reach=self.max_kw)
            panels.append(replace(panel, outages=self._outages(charger.name), departure=charger.departure))
        carbon = [
            ("measured", "Measured", cut(data.intensity, data.start, measured_until)),
            ("expected", "Expected", cut(data.intensity, measured_until, data.end)),
        ]
        if data.intensity:
            panels.append(self._panel("carbon", "Carbon", "g/kWh", carbon, data.chargers))
        if data.price:
            unit = f"{self.wording.currency}/kWh"
            panels.append(self._panel("price", "Price", unit, [("tariff", "", data.price)], data.chargers))
        return panels

    def outage_text(self, outage: Entry) -> str:
        when = self.wording.when
        span = (
            f"From {when(outage.time)} to {when(outage.until)}"
            if outage.until
            else f"Since {when(outage.time)}"
        )
        whose = f", {outage.charger}" if outage.charger and len(self.data.chargers) > 1 else ""
        return f"{span}{whose}: {outage.text}"

    def time_ticks(self) -> list[Tick]:
        """Round hours of the home's own clock; midnight shows the weekday."""
        start, end, zone = self.data.start, self.data.end, self.wording.zone
        step = next((h for h in _TICK_HOURS if hours_between(start, end) / h <= _MOST_TICKS), 24)
        ticks = []
        moment = start + timedelta(minutes=-start.astimezone(zone).minute % 60)
        while moment <= end:
            local = moment.astimezone(zone)
            if local.hour % step == 0 and not local.fold:
                label = f"{local:%H:%M}" if local.hour else f"{local:%a}"
                count = (local.toordinal() * 24 + local.hour) // step
                ticks.append(Tick(self.x(moment), label, minor=count % 2 == 1))
            moment += HOUR
        return ticks

    def summary(self) -> str:
        """What the picture says, for those who cannot see it."""
        data, when = self.data, self.wording.when
        sentences = [f"Chart from {when(data.start)} to {when(data.end)}."]
        for charger in data.chargers:
            whose = f" at {charger.name}" if len(data.chargers) > 1 else ""
            for verb, power_kw in (("Charged", charger.past_kw), ("Planned", charger.planned_kw)):
                if found := runs(power_kw):
                    energy, span = sum(run.value for run in found), (found[0].start, found[-1].end)
                    between = " and ".join(map(when, span))
                    sentences.append(f"{verb}{whose}: {quantity(energy, 'kWh')} between {between}.")
        if data.outages:
            sentences.append(f"Outages: {len(data.outages)}.")
        if ahead := cut(data.intensity, data.now, data.end):
            best = min(ahead, key=lambda period: period.value)
            cleanest = quantity(best.value, "g/kWh", 0)
            sentences.append(f"The cleanest hour ahead starts {when(best.start)}, at {cleanest}.")
        return " ".join(sentences)

    def _span(self, start: datetime, end: datetime) -> Span:
        left = self.x(max(start, self.data.start))
        return Span(left, round(max(self.x(end) - left, _THINNEST_SPAN), 2))

    def _outages(self, charger: str) -> tuple[Span, ...]:
        data = self.data
        own = (outage for outage in data.outages if outage.charger in (None, charger))
        return tuple(self._span(outage.time, min(outage.until or data.now, data.now)) for outage in own)

    def _panel(
        self,
        style: str,
        title: str,
        unit: str,
        series: Sequence[tuple[str, str, Series]],
        chargers: Sequence[ChargerPower],
        reach: float = 0.0,
    ) -> Panel:
        values = [0.0, reach, *(period.value for *_, periods in series for period in periods)]
        levels = axis_levels(min(values), max(values))
        scale = _Scale(levels[0], levels[-1])
        ticks = [Tick(scale.y(level), f"{level:g}".replace("-", "\N{MINUS SIGN}")) for level in levels]
        layers = [
            Layer(name, label, *self._steps(periods, scale)) for name, label, periods in series if periods
        ]
        bands = [
            self._span(run.start, run.end)
            for each in chargers
            for run in runs(each.past_kw + each.planned_kw)
        ]
        return Panel(style, title, unit, ticks, layers, bands)

    def _steps(self, periods: Series, scale: "_Scale") -> tuple[str, str]:
        """A stepped line and the area under it. A gap in the data stays a gap."""
        stretches: list[list[Period]] = []
        for period in periods:
            if not stretches or period.start - stretches[-1][-1].end >= MINUTE:
                stretches.append([])
            stretches[-1].append(period)
        line = area = ""
        for stretch in stretches:
            left, zero = self.x(stretch[0].start), scale.y(0)
            steps = "".join(f"V{scale.y(period.value):g}H{self.x(period.end):g}" for period in stretch)
            line += f"M{left:g} {scale.y(stretch[0].value):g}{steps}"
            area += f"M{left:g} {zero:g}{steps}V{zero:g}"
        return line, area


@dataclass(frozen=True)
class _Scale:
    low: float
    high: float

    def y(self, value: float) -> float:
        return round(100 * (self.high - value) / (self.high - self.low), 1)


def axis_levels(low: float, high: float) -> list[float]:
    """A few round numbers that span `low` to `high`."""
    span = high - low if high - low > 1e-6 else 1.0
    magnitude = 10 ** math.floor(math.log10(span / 4))
    step = next(factor * magnitude for factor in (1, 2, 3, 5, 10) if factor * magnitude >= span / 4)
    first, last = math.floor(low / step + 1e-9), math.ceil((low + span) / step - 1e-9)
    return [round(count * step, 9) for count in range(first, last + 1)]
