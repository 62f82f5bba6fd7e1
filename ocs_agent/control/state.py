"""Everything that the controller remembers. The service stores it as JSON: new fields need defaults."""

from dataclasses import dataclass, field
from datetime import datetime
from enum import StrEnum

from ocs_agent.control.footprint import Footprint
from ocs_agent.control.ledger import Ledger
from ocs_agent.control.policy import PolicyState
from ocs_agent.control.uptake import Response, Uptake


class Cause(StrEnum):
    """Why a charger has the current that it has."""

    STARTING = "starting"
    UNHEARD = "unheard"
    UNPLUGGED = "unplugged"
    OFF = "off"
    FULL = "full"
    DONE = "done"
    BEYOND_GOAL = "beyond goal"
    NOW = "now"
    LOW_BATTERY = "low battery"
    NO_SUN = "no sun"
    SUN = "sun"
    BLOCKED = "blocked"
    DEADLINE = "deadline"
    MEASURING = "measuring"
    TOPPING_UP = "topping up"
    WAKING = "waking"
    PLAN = "plan"
    WAITING = "waiting"
    MIN_ON = "min on"
    MIN_OFF = "min off"


@dataclass(frozen=True, slots=True)
class Slot:
    start: datetime
    end: datetime
    power_kw: float
    intensity: float | None
    solar_kw: float
    price: float | None


@dataclass(frozen=True, slots=True)
class Plan:
    """The present slot's run, which is fixed, and what is expected after it."""

    slots: tuple[Slot, ...]
    run_start: datetime
    run_end: datetime
    run_kw: float
    take_surplus: bool
    policy: PolicyState
    bound: float | None
    bound_note: str
    # What it was made for; a change in any of these calls for a new plan.
    departure: datetime
    goal_kwh: float
    full_kw: float
    surplus_kw: float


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


@dataclass(frozen=True, slots=True)
class Output:
    # None leaves the charger as it is.
    current_a: int | None = None
    cause: Cause = Cause.STARTING
    # Whether the circuit holds the current below what `cause` asks for.
    limited: bool = False
    changed_at: datetime | None = None
    previous_a: int = 0
    # Whether the circuit has ever cut a raise short, perhaps taking a late report for the house.
    may_report_late: bool = False
    # When it last started or stopped; None where no minimum time applies.
    switched_at: datetime | None = None
    # Whether the goal was already met at that time.
    after_goal: bool = False
    # Whether the sun counts as enough to charge on, and since when it has looked otherwise.
    sunny: bool = False
    sun_turned_at: datetime | None = None


@dataclass(frozen=True, slots=True)
class Point:
    """One charger."""

    charge: Charge | None = None
    plan: Plan | None = None
    output: Output = field(default_factory=Output)
    past: Past = field(default_factory=Past)


Phases = tuple[float, ...]
NO_LOAD: Phases = (0.0, 0.0, 0.0)


@dataclass(frozen=True, slots=True)
class House:
    """The load of the house without the chargers, in amps on each phase."""

    # The grid reading behind `latest_a`; None while the meter is stale.
    grid_a: Phases | None = None
    grid_at: datetime | None = None
    chargers_a: Phases = NO_LOAD
    latest_a: Phases = NO_LOAD
    # The highest loads of this short window and of the one before.
    window_a: Phases = NO_LOAD
    earlier_a: Phases = NO_LOAD
    window_at: datetime | None = None
    # Averages over minutes and over half an hour, and the first one's recent high on any phase.
    lately_a: Phases = NO_LOAD
    usual_a: Phases | None = None
    high_a: float = 0.0


@dataclass(frozen=True, slots=True)
class SiteState:
    points: tuple[Point, ...]
    started_at: datetime
    at: datetime
    house: House = field(default_factory=House)
    surplus_kw: float | None = None
    planner_failed_at: datetime | None = None
