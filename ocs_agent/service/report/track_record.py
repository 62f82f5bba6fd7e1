"""How close the last charges came to the least CO2 that hindsight allows."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice

from ocs_agent.control.model.record import FinishedCharge

LAST_CHARGES = 10
_LEAST_KWH = 1.0
# Where less than this share of the CO2 could have been saved, a share of that saving is noise.
_LEAST_SAVING = 0.01


@dataclass(frozen=True)
class TrackRecord:
    """Sums over `charges` charges: as they went, in the cleanest hours, and at full power from plug-in."""

    charges: int
    co2_g: float
    least_co2_g: float
    asap_co2_g: float

    @property
    def excess_g(self) -> float:
        """The mean grams by which a charge missed the best possible."""
        return (self.co2_g - self.least_co2_g) / self.charges

    @property
    def share_of_saving(self) -> float | None:
        """At most 1, and below 0 if charging at once was cleaner. None if there was nothing to save."""
        possible_g = self.asap_co2_g - self.least_co2_g
        if possible_g <= _LEAST_SAVING * self.asap_co2_g:
            return None
        return (self.asap_co2_g - self.co2_g) / possible_g


def track_record(newest_first: Iterable[FinishedCharge]) -> TrackRecord | None:
    """Of the last charges whose best is known, in whatever mode. None until there is one."""
    rated = (
        (charge.co2_g, charge.least_co2_g, charge.asap_co2_g)
        for charge in newest_first
        if charge.least_co2_g is not None and charge.energy_kwh >= _LEAST_KWH
    )
    last = list(islice(rated, LAST_CHARGES))
    return TrackRecord(len(last), *map(sum, zip(*last, strict=True))) if last else None
