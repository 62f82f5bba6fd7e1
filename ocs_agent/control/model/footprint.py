"""The CO2 and money of one charge, beside what charging at once would have cost, and hindsight."""

from dataclasses import dataclass, field
from itertools import pairwise

from ocs_agent.algorithms.regret import Layer, cheapest, cost_of
from ocs_agent.control.model.promise import Promise

# So that a long stay is stored in little space, the nearest two of more intensities than this are merged.
_MOST_LAYERS = 64
# The grid's first news may take a moment. Beyond this many hours without, hindsight is not known.
_UNRATED_H = 0.25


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
class Room:
    """What the stay has offered so far, whether or not it was taken."""

    sun_kwh: float = 0.0
    # Each intensity, and its hours at full power: the car's power may show only later.
    grid_h: tuple[tuple[float, float], ...] = ()
    unrated_h: float = 0.0

    def add(self, sun_kwh: float, grid_h: float, intensity: float | None) -> "Room":
        if intensity is None or not grid_h:
            return Room(self.sun_kwh + sun_kwh, self.grid_h, self.unrated_h + grid_h)
        hours = dict(self.grid_h)
        hours[intensity] = hours.get(intensity, 0.0) + grid_h
        if len(hours) > _MOST_LAYERS:
            low, high = min(pairwise(sorted(hours)), key=lambda pair: pair[1] - pair[0])
            low_h, high_h = hours.pop(low), hours.pop(high)
            hours[(low * low_h + high * high_h) / (low_h + high_h)] = low_h + high_h
        return Room(self.sun_kwh + sun_kwh, tuple(hours.items()), self.unrated_h)

    def layers(self, full_kw: float) -> list[Layer]:
        return [(0.0, self.sun_kwh), *((intensity, hours * full_kw) for intensity, hours in self.grid_h)]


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
    room: Room = field(default_factory=Room)
    # The car's likely power; the most that it has been allowed since the last cycle; and other cars' draw.
    full_kw: float = 0.0
    limit_kw: float | None = None
    others_kw: float = 0.0
    promise: Promise | None = None

    def least_co2_g(self, peak_kw: float) -> float | None:
        """For the energy delivered so far. `peak_kw` is the most that the car has been seen to draw."""
        if self.room.unrated_h > _UNRATED_H:
            return None
        actual = self.actual
        bought = cheapest(self.room.layers(max(self.full_kw, peak_kw)), actual.energy_kwh)
        # A counter may show a little more than there was room for.
        beyond_kwh = actual.energy_kwh - sum(kwh for _, kwh in bought)
        return min(cost_of(bought) + beyond_kwh * (bought[-1][0] if bought else 0.0), actual.co2_g)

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
