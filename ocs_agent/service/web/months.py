"""Spending and savings by month and year: the figures, and the bars of their chart."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import date

from dateutil.relativedelta import relativedelta

from ocs_agent.service.report.savings import Totals
from ocs_agent.service.web.wording import Fact, Wording, mass, quantity, share

_CHARTED_MONTHS = 12
# In the chart's unit. A first trial of a minute must not fill the chart.
_LEAST_SPAN = 1.0


@dataclass(frozen=True)
class Bar:
    """Top edges and heights are percentages of the chart. `part` is the sun's share, at the foot."""

    month: date
    label: str
    top: float
    height: float
    part: float


@dataclass(frozen=True)
class BarChart:
    style: str
    title: str
    unit: str
    zero: float
    bars: list[Bar]

    def summary(self) -> str:
        """What the picture says, for those who cannot see it."""
        months = ", ".join(f"{bar.month:%B} {bar.label}" for bar in self.bars if bar.label)
        return f"{self.title} by month, in {self.unit}: {months or 'none'}."


@dataclass(frozen=True)
class Months:
    # By each month's first day.
    totals: Mapping[date, Totals]
    wording: Wording
    has_sun: bool = True

    @property
    def in_all(self) -> Totals:
        return sum(self.totals.values(), Totals())

    def lately(self) -> list[tuple[str, str, list[Fact]]]:
        """Each period's name, what it cost, and what was saved."""
        today = self.wording.today
        this_month = today.replace(day=1)
        last_month = this_month - relativedelta(months=1)
        periods = {f"This month, {today:%B}": self.totals.get(this_month, Totals())}
        if last_month in self.totals:
            periods[f"Last month, {last_month:%B}"] = self.totals[last_month]
        periods[f"This year, {today.year}"] = self._year(today.year)
        return [(name, self._bill(totals), self._facts(totals)) for name, totals in periods.items()]

    def years(self) -> list[tuple[int, Totals, list[tuple[date, Totals]]]]:
        """Newest first, each with its months."""
        months = sorted(self.totals.items(), reverse=True)
        return [
            (year, self._year(year), [entry for entry in months if entry[0].year == year])
            for year in dict.fromkeys(month.year for month, _ in months)
        ]

    def charts(self) -> list[BarChart]:
        charts = [
            self._chart("co2", "CO₂ saved", "kg", lambda month: month.co2_saved_g / 1000),
            self._chart("energy", "Energy", "kWh", lambda month: month.energy_kwh, self.has_sun),
        ]
        if self.in_all.cost is not None:
            currency = self.wording.currency
            charts.append(self._chart("cost", "Spent", currency, lambda month: month.cost))
            charts.append(self._chart("money", "Money saved", currency, lambda month: month.cost_saved))
        return charts

    def _year(self, year: int) -> Totals:
        return sum((totals for month, totals in self.totals.items() if month.year == year), Totals())

    def _facts(self, totals: Totals) -> list[Fact]:
        saved_g, at_once_g = totals.co2_saved_g, totals.co2_g + totals.co2_saved_g
        change = f"{share(abs(saved_g), at_once_g)} {'less' if saved_g >= 0 else 'more'}"
        facts = [Fact("CO₂ saved", mass(saved_g), change if at_once_g > 0 and round(saved_g) else "")]
        if totals.cost_saved is not None:
            facts.append(Fact("Money saved", self.wording.money(totals.cost_saved)))
        if self.has_sun and totals.solar_kwh > 0:
            facts.append(Fact("From the sun", share(totals.solar_kwh, totals.energy_kwh)))
        return facts

    def _bill(self, totals: Totals) -> str:
        energy = quantity(totals.energy_kwh, "kWh", 0)
        return energy if totals.cost is None else f"{self.wording.money(totals.cost)} for {energy}"

    def _chart(
        self,
        style: str,
        title: str,
        unit: str,
        read: Callable[[Totals], float | None],
        shows_sun: bool = False,
    ) -> BarChart:
        this_month = self.wording.today.replace(day=1)
        months = [this_month - relativedelta(months=back) for back in reversed(range(_CHARTED_MONTHS))]
        values = {
            month: value
            for month in months
            if month in self.totals and (value := read(self.totals[month])) is not None
        }
        low = min([0.0, *values.values()])
        high = max([0.0, low + _LEAST_SPAN, *values.values()])
        scale, digits = 100 / (high - low), 0 if high - low >= 10 else 1
        zero, bars = high * scale, []
        for month in months:
            value = values.get(month, 0.0)
            label = quantity(values[month], digits=digits).replace(",", "") if month in values else ""
            solar_kwh = self.totals[month].solar_kwh if shows_sun and month in values else 0.0
            edges = (zero - max(value, 0) * scale, abs(value) * scale, max(solar_kwh, 0) * scale)
            bars.append(Bar(month, label, *(round(edge, 1) for edge in edges)))
        return BarChart(style, title, unit, round(zero, 1), bars)
