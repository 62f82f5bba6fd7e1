"""One stay of a car, from plug-in to unplugging, and what is kept of earlier ones."""

from dataclasses import dataclass, field
from datetime import datetime

from ocs_agent.control.model.car import KnownCar, Response, Uptake
from ocs_agent.control.model.footprint import Footprint
from ocs_agent.control.model.ledger import Ledger

Trail = tuple[tuple[datetime, float], ...]


@dataclass(frozen=True, slots=True)
class LevelMark:
    """A charge level, and the energy that had been delivered at that level."""

    percent: float
    delivered_kwh: float


@dataclass(frozen=True, slots=True)
class LevelReports:
    """What the car's service has said in this charge."""

    # The newest report, with the energy delivered when it came.
    newest: LevelMark | None = None
    newest_at: datetime | None = None
    # The last one that was believed, and whether reports have been seen to rise with the energy.
    believed_percent: float | None = None
    confirmed: bool = False
    # How late they are, once that has shown.
    lag_s: float | None = None
    # The energy delivered at recent times, to look up a late report in.
    trail: Trail = ()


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
    # Whether it is due at the following departure, because the car may just have been moved.
    put_off: bool = False
    drew_at: datetime | None = None
    # When energy may last have flowed unseen, so that the ledger may have yet to catch up.
    blind_at: datetime | None = None
    # What the car has taken while the charger was switched to one phase, and when its phases were last
    # seen to be changing.
    one_phase_uptake: Uptake = field(default_factory=Uptake)
    on_one_phase: bool = False
    rephased_at: datetime | None = None
    reports: LevelReports = field(default_factory=LevelReports)

    @property
    def remaining_kwh(self) -> float:
        return 0.0 if self.met or self.response.full else max(self.goal_kwh - self.ledger.delivered_kwh, 0.0)


@dataclass(frozen=True, slots=True)
class Past:
    """What is carried from one charge to the next."""

    total_kwh: float = 0.0
    peaks_kw: tuple[float, ...] = ()
    left_at: datetime | None = None
    # The last level reported before then, and the one believed.
    left_percent: float | None = None
    left_estimate: float | None = None
    # Whether the last car left with all that it wanted.
    left_ready: bool = False
    # Its departure, unless that was set after the unplugging.
    left_departure: datetime | None = None
    # The last few, oldest first.
    cars: tuple[KnownCar, ...] = ()
