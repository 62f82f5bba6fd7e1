"""One stay of a car, from plug-in to unplugging, and what is kept of earlier ones."""

from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta

from ocs_agent.control.model.car import KnownCar, Response, Uptake
from ocs_agent.control.model.config import GUEST
from ocs_agent.control.model.footprint import Footprint
from ocs_agent.control.model.ledger import Ledger

# A shorter absence is no trip. A level that is older at plug-in may be from before the drive home.
TRIP = timedelta(minutes=30)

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
    believed_at: datetime | None = None
    # The lowest one since the level was last believed afresh.
    first: LevelMark | None = None
    # The lowest level at no energy that any of them implies, for the smallest battery that could fit.
    base_percent: float | None = None
    # The first of the present run of reports that outrun the energy, and whether they are another car's.
    too_high: LevelMark | None = None
    foreign: bool = False


@dataclass(frozen=True, slots=True)
class Track:
    """What is believed of one car's level, if that car is the one that is plugged in."""

    level: LevelMark | None = None
    # A level left over from before the car's last trip.
    outdated_percent: float | None = None
    reports: LevelReports = field(default_factory=LevelReports)

    @property
    def believed_percent(self) -> float | None:
        """The last report that was believed."""
        believed = self.reports.believed_percent
        return self.level.percent if believed is None and self.level else believed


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
    # The level that is planned for. With `outdated_percent` and `reports`, the track of the charger's own.
    level: LevelMark | None = None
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
    # Whether the charger's own level has risen with the energy.
    level_moved: bool = False
    # The track of each of the home's cars, by name; and this car's name, or `guest`, once that is known.
    tracks: dict[str, Track] = field(default_factory=dict)
    car: str | None = None
    # When the socket was seen again after a gap that is long enough for a trip, and the energy until then.
    resumed_at: datetime | None = None
    watched_from_kwh: float = 0.0
    # The goal, if a level that is not believed turns out to be right.
    possible_kwh: float = 0.0

    @property
    def track(self) -> Track:
        return Track(self.level, self.outdated_percent, self.reports)

    def with_track(self, track: Track) -> "Charge":
        if (track.level, track.outdated_percent) == (self.level, self.outdated_percent) and (
            track.reports is self.reports
        ):
            return self
        return replace(
            self, level=track.level, outdated_percent=track.outdated_percent, reports=track.reports
        )

    @property
    def is_unrecognised(self) -> bool:
        return bool(self.tracks) and self.car is None

    @property
    def level_is_known(self) -> bool:
        """Whether `level` is taken to be this car's, and not only that of the neediest that it could be."""
        return not (self.is_unrecognised or self.car == GUEST or self.reports.foreign)

    @property
    def remaining_kwh(self) -> float:
        return 0.0 if self.met or self.response.full else max(self.goal_kwh - self.ledger.delivered_kwh, 0.0)


@dataclass(frozen=True, slots=True)
class Past:
    """What is carried from one charge to the next."""

    total_kwh: float = 0.0
    # The most that each of the last cars drew on the full offer.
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
    # Whether the charger's own level has ever risen with the energy.
    level_moves: bool = False
    # The last car, where it was recognised, and when it last drew.
    left_car: str | None = None
    left_drew_at: datetime | None = None
