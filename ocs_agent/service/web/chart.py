"""The chart's geometry. Every coordinate is a percentage, so that it fits any width without a script."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

from ocs_agent.series import HOUR, MINUTE, Period, hour_number, hour_start, hours_between
from ocs_agent.service.web.chart_data import ChartData, Series, cut, runs
from ocs_agent.service.web.wording import Wording, quantity

_LEAST_SUN_KW = 0.05
_MOST_TICKS = 12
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
class Panel:
    style: str
    title: str
    unit: str
    ticks: list[Tick]
    layers: list[Layer]


@dataclass(frozen=True)
class Chart:
    data: ChartData
    wording: Wording
    max_kw: float

    def x(self, moment: datetime) -> float:
        start, end = self.data.start, self.data.end
        return round(100 * hours_between(start, moment) / hours_between(start, end), 2)

    def panels(self) -> list[Panel]:
        data = self.data
        measured_until = hour_start(hour_number(data.now) + 1)
        sun = tuple(period for period in data.surplus_kw if period.value >= _LEAST_SUN_KW)
        power = [
            ("past", "Charged", data.past_kw),
            ("planned", "Planned", data.planned_kw),
            ("sun", "Spare sun", sun),
        ]
        carbon = [
            ("measured", "Measured", cut(data.intensity, data.start, measured_until)),
            ("expected", "Expected", cut(data.intensity, measured_until, data.end)),
        ]
        panels = [self._panel("power", "Power", "kW", power, reach=self.max_kw)]
        if data.intensity:
            panels.append(self._panel("carbon", "Carbon", "g/kWh", carbon))
        if data.price:
            unit = f"{self.wording.currency}/kWh"
            panels.append(self._panel("price", "Price", unit, [("tariff", "", data.price)]))
        return panels

    def bands(self) -> list[tuple[float, float]]:
        """Where the car charges, as left edge and width: these are shaded on every panel."""
        charging = runs(self.data.past_kw + self.data.planned_kw)
        return [(self.x(run.start), round(self.x(run.end) - self.x(run.start), 2)) for run in charging]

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
        for verb, power_kw in (("Charged", data.past_kw), ("Planned", data.planned_kw)):
            if found := runs(power_kw):
                energy = quantity(sum(run.value for run in found), "kWh")
                sentences.append(
                    f"{verb}: {energy} between {when(found[0].start)} and {when(found[-1].end)}."
                )
        if ahead := cut(data.intensity, data.now, data.end):
            best = min(ahead, key=lambda period: period.value)
            cleanest = quantity(best.value, "g/kWh", 0)
            sentences.append(f"The cleanest hour ahead starts {when(best.start)}, at {cleanest}.")
        return " ".join(sentences)

    def _panel(
        self, style: str, title: str, unit: str, series: Sequence[tuple[str, str, Series]], reach: float = 0.0
    ) -> Panel:
        values = [0.0, reach, *(period.value for *_, periods in series for period in periods)]
        levels = axis_levels(min(values), max(values))
        scale = _Scale(levels[0], levels[-1])
        ticks = [Tick(scale.y(level), f"{level:g}".replace("-", "\N{MINUS SIGN}")) for level in levels]
        layers = [
            Layer(name, label, *self._steps(periods, scale)) for name, label, periods in series if periods
        ]
        return Panel(style, title, unit, ticks, layers)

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
