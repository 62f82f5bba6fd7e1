"""One stay of a car, from plug-in to unplugging, and what is kept of earlier ones."""

from dataclasses import dataclass, field
from datetime import datetime

from ocs_agent.control.model.car import Response, Uptake
from ocs_agent.control.model.footprint import Footprint
from ocs_agent.control.model.ledger import Ledger


@dataclass(frozen=True, slots=True)
class LevelMark:
    """A reported charge level, and the energy delivered when it came."""

    percent: float
    delivered_kwh: float


@dataclass(frozen=True, slots=True)
class Charge:
    plugged_in: datetime
    departure: datetime
    # When `departure` was chosen, and the goal's departures as they were then.
    scheduled_at: datetime
    schedule: str
    goal_kwh: float
    ledger: Ledger
    # When the charger last confirmed that the car is there.
    seen_at: datetime
    unplugged_at: datetime | None = None
    footprint: Footprint = field(default_factory=Footprint)
    uptake: Uptake = field(default_factory=Uptake)
    response: Response = field(default_factory=Response)
    level: LevelMark | None = None
    # A level left over from before the car's last trip.
    outdated_percent: float | None = None
    met: bool = False
    # The first departure that the car has stayed past, after which `departure` is a later one.
    stayed_past: datetime | None = None

    @property
    def remaining_kwh(self) -> float:
        return 0.0 if self.met or self.response.full else max(self.goal_kwh - self.ledger.delivered_kwh, 0.0)


@dataclass(frozen=True, slots=True)
class Past:
    """What is carried from one charge to the next."""

    total_kwh: float = 0.0
    peaks_kw: tuple[float, ...] = ()
    left_at: datetime | None = None
    left_percent: float | None = None
