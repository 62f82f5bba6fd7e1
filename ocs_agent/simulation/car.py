"""An imperfect car."""

import math
from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Ramp:
    """A current on its way from one value to another, in a straight line."""

    from_a: float = 0.0
    to_a: float = 0.0
    begins_s: float = 0.0
    ends_s: float = 0.0

    def at(self, time_s: float) -> float:
        if time_s >= self.ends_s:
            return self.to_a
        return self.from_a + (self.to_a - self.from_a) * (time_s - self.begins_s) / (
            self.ends_s - self.begins_s
        )

    def amp_seconds(self, start_s: float, end_s: float) -> float:
        bend_s = min(max(self.ends_s, start_s), end_s)
        return (self.at(start_s) + self.at(bend_s)) / 2 * (bend_s - start_s) + self.to_a * (end_s - bend_s)


@dataclass
class Car:
    # The energy that the battery still takes from the wall.
    room_kwh: float = math.inf
    voltage: float = 230.0
    phases: int = 1
    max_current_a: float = 80.0
    # The share of the offer that it draws.
    uptake: float = 1.0
    # The last `taper_kwh` go in at no more than `taper_kw`.
    taper_kwh: float = 0.0
    taper_kw: float = 1.5
    asleep: bool = False
    plugged: bool = False
    charged_kwh: float = 0.0
    # How long it takes to follow a new offer. A real car takes about five seconds.
    ramp_s: float = 0.0

    def power_kw(self, offer_a: float) -> float:
        if not self.plugged or self.asleep or self.room_kwh <= 1e-9 or offer_a < 6:
            return 0.0
        power_kw = min(offer_a, self.max_current_a) * self.uptake * self.voltage * self.phases / 1000
        return min(power_kw, self.taper_kw) if self.room_kwh <= self.taper_kwh else power_kw

    def current_a(self, offer_a: float) -> float:
        """The current on each phase that the car uses."""
        return self.power_kw(offer_a) * 1000 / (self.voltage * self.phases)

    def charge(self, offer_a: float, hours: float) -> float:
        """Draw on this offer for a while, and return the kWh taken."""
        return self.take(self.power_kw(offer_a) * hours)

    def take(self, energy_kwh: float) -> float:
        energy_kwh = min(energy_kwh, self.room_kwh)
        self.room_kwh -= energy_kwh
        self.charged_kwh += energy_kwh
        return energy_kwh
