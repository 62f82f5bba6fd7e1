"""What charges add up to, by month and in all."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date, tzinfo

from ocs_agent.control.model.footprint import Footprint
from ocs_agent.control.model.need import LEAST_SHORTFALL_KWH
from ocs_agent.control.model.record import FinishedCharge
from ocs_agent.series import hours_between

# Stands in for a charger that has since been renamed or removed.
_FASTEST_CHARGER_KW = 22.0


@dataclass(frozen=True)
class Totals:
    """Savings are against the same energy at full power from plug-in."""

    charges: int = 0
    energy_kwh: float = 0.0
    solar_kwh: float = 0.0
    co2_g: float = 0.0
    co2_saved_g: float = 0.0
    # None where no charge had a price.
    cost: float | None = None
    cost_saved: float | None = None

    @classmethod
    def of(cls, charge: FinishedCharge) -> "Totals":
        cost, asap_cost = charge.cost, charge.asap_cost
        return cls(
            1,
            charge.energy_kwh,
            charge.solar_kwh,
            charge.co2_g,
            charge.asap_co2_g - charge.co2_g,
            cost,
            None if cost is None or asap_cost is None else asap_cost - cost,
        )

    @classmethod
    def so_far(cls, footprint: Footprint, priced: bool) -> "Totals":
        """Of a charge under way."""
        actual, (asap_co2_g, asap_cost) = footprint.actual, footprint.if_charged_at_once()
        money = (actual.cost, asap_cost - actual.cost) if priced else (None, None)
        return cls(1, actual.energy_kwh, actual.solar_kwh, actual.co2_g, asap_co2_g - actual.co2_g, *money)

    def __add__(self, other: "Totals") -> "Totals":
        return Totals(
            self.charges + other.charges,
            self.energy_kwh + other.energy_kwh,
            self.solar_kwh + other.solar_kwh,
            self.co2_g + other.co2_g,
            self.co2_saved_g + other.co2_saved_g,
            _sum_of_known(self.cost, other.cost),
            _sum_of_known(self.cost_saved, other.cost_saved),
        )


class Savings:
    """Finished charges, summed. A charge counts in the month in which it began, by the home's clock."""

    def __init__(self, charges: Iterable[FinishedCharge], zone: tzinfo) -> None:
        self._zone = zone
        self.by_charger: dict[str, Totals] = defaultdict(Totals)
        # By the month's first day. It is replaced and never changed, because other threads read it.
        self.by_month: dict[date, Totals] = {}
        for charge in charges:
            self.add(charge)

    def add(self, charge: FinishedCharge) -> None:
        totals, month = Totals.of(charge), charge.plugged_in.astimezone(self._zone).date().replace(day=1)
        self.by_charger[charge.charger] += totals
        self.by_month = self.by_month | {month: self.by_month.get(month, Totals()) + totals}


def was_unplugged_early(charge: FinishedCharge, max_kw: Mapping[str, float]) -> bool:
    """Whether the car fell short by leaving while its charger still had time to make that up."""
    hours_left = hours_between(charge.unplugged, charge.departure)
    possible_kwh = hours_left * max_kw.get(charge.charger, _FASTEST_CHARGER_KW)
    return LEAST_SHORTFALL_KWH <= charge.shortfall_kwh <= possible_kwh


def _sum_of_known(first: float | None, second: float | None) -> float | None:
    return second if first is None else first + (second or 0.0)
