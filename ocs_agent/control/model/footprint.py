"""The CO2 and money of one charge, beside what charging at once would have cost."""

from dataclasses import dataclass, field
from itertools import pairwise


@dataclass(frozen=True, slots=True)
class Supply:
    """What electricity is like at this moment."""

    intensity: float | None = None
    price: float | None = None
    feed_in_price: float = 0.0


@dataclass(frozen=True, slots=True)
class Tally:
    energy_kwh: float = 0.0
    solar_kwh: float = 0.0
    co2_g: float = 0.0
    cost: float = 0.0
    # Grid energy taken while no intensity or price was known. It is billed at the next one that is.
    unrated_kwh: float = 0.0
    unpriced_kwh: float = 0.0

    def add(self, energy_kwh: float, solar_share: float, supply: Supply) -> "Tally":
        solar_kwh = energy_kwh * solar_share
        unrated_kwh = self.unrated_kwh + energy_kwh - solar_kwh
        unpriced_kwh = self.unpriced_kwh + energy_kwh - solar_kwh
        return Tally(
            self.energy_kwh + energy_kwh,
            self.solar_kwh + solar_kwh,
            self.co2_g + unrated_kwh * (supply.intensity or 0.0),
            self.cost + unpriced_kwh * (supply.price or 0.0) + solar_kwh * supply.feed_in_price,
            unrated_kwh if supply.intensity is None else 0.0,
            unpriced_kwh if supply.price is None else 0.0,
        )


@dataclass(frozen=True, slots=True)
class Footprint:
    actual: Tally = field(default_factory=Tally)
    # A car that has drawn full power since plug-in, and (kWh, grams, money) at points along its way.
    at_once: Tally = field(default_factory=Tally)
    at_once_marks: tuple[tuple[float, float, float], ...] = ((0.0, 0.0, 0.0),)
    # What has held since the last cycle.
    supply: Supply = field(default_factory=Supply)
    solar_share: float = 0.0
    surplus_kw: float = 0.0
    # Whether a price has been known at any time.
    priced: bool = False

    def if_charged_at_once(self) -> tuple[float, float]:
        """Grams and money for the energy delivered so far."""
        energy_kwh, newest = self.actual.energy_kwh, self.at_once
        marks = (*self.at_once_marks, (newest.energy_kwh, newest.co2_g, newest.cost))
        for (kwh, co2_g, cost), (next_kwh, next_co2_g, next_cost) in pairwise(marks):
            if kwh < energy_kwh <= next_kwh:
                part = (energy_kwh - kwh) / (next_kwh - kwh)
                return co2_g + part * (next_co2_g - co2_g), cost + part * (next_cost - cost)
        # The real car has kept up with the imagined one.
        return self.actual.co2_g, self.actual.cost
