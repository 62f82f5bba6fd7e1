"""What the controller is told about the installation and the driver's wishes."""

from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta, tzinfo
from functools import cached_property
from typing import Literal

from ocs_agent.control.model.tuning import Tuning
from ocs_agent.daytime import Departures, Window

Mode = Literal["smart", "now", "solar", "off"]
# What someone has done at the wallbox or in its app.
Manual = Literal["start", "stop"]

# A car that is none of the home's.
GUEST = "guest"

ALL_PHASES: tuple[int, ...] = (0, 1, 2)
# Amps on each phase of the house.
Phases = tuple[float, ...]
NO_LOAD: Phases = (0.0, 0.0, 0.0)


@dataclass(frozen=True)
class Goal:
    mode: Mode
    usual: Departures
    energy_kwh: float
    target_soc: float = 80.0
    # A one-off departure, which replaces the usual ones until it has passed.
    once: datetime | None = None
    # Full power whatever the mode, the goal or the level.
    boost: bool = False
    # The car that the owner says is plugged in: a name, or `GUEST`.
    car: str | None = None
    # Whether `target_soc` was set for this charge, and so overrules a car's own.
    target_is_once: bool = False

    @property
    def has_deadline(self) -> bool:
        return self.mode in ("smart", "now")

    @cached_property
    def schedule(self) -> str:
        """Changes whenever the driver changes a departure."""
        return f"{self.usual}; {self.once}"

    def departure_after(self, now: datetime, zone: tzinfo) -> datetime:
        return self.once if self.once and self.once > now else self.usual.next_after(now, zone)


@dataclass(frozen=True, slots=True)
class ChargerConfig:
    name: str
    # Equal for an on/off charger.
    min_a: int
    max_a: int
    voltage: float
    phases: int
    reserve: timedelta = timedelta(minutes=15)
    after_goal: Literal["solar", "stop", "continue"] = "solar"
    # Set where the goal is a charge level.
    battery_kwh: float | None = None
    efficiency: float = 0.9
    min_soc: float = 0.0
    # The house phase, counted from 0, on the charger's L1.
    first_phase: int | None = None
    senses_plug: bool = True
    # Whether its power is sampled or polled, and so trails the grid meter.
    reports_late: bool = False
    # False in a dry run, where the car's draw says nothing about our offer.
    commanded: bool = True
    # Energy that is added at once on plug-in, and how long before departure current is on offer.
    min_kwh: float = 0.0
    preheat: timedelta = timedelta()

    @property
    def kw_per_a(self) -> float:
        """What a car that uses every phase in full takes from each amp on offer."""
        return self.voltage * self.phases / 1000

    @property
    def house_phases(self) -> tuple[int, ...]:
        """The phases of the house on which it may draw, its L1 first."""
        if self.first_phase is None:
            return ALL_PHASES
        return tuple((self.first_phase + step) % 3 for step in range(self.phases))


@dataclass(frozen=True, slots=True)
class Circuit:
    limit_a: float
    # What the house is taken to draw when nothing measures it.
    reserve_a: float
    # Whether cars that are away count with their usual goal when the circuit is shared out.
    keep_room: bool = True


@dataclass(frozen=True, slots=True)
class PeakLimit:
    """The most import of the whole house, as a mean over each window of the clock."""

    limit_kw: float
    window: timedelta


@dataclass(frozen=True, slots=True)
class SiteConfig:
    zone: tzinfo = UTC
    tuning: Tuning = field(default_factory=Tuning)
    blocked: tuple[Window, ...] = ()
    blocked_yields: bool = False
    circuit: Circuit | None = None
    sun_start_delay: timedelta = timedelta(minutes=1)
    sun_stop_delay: timedelta = timedelta(minutes=3)
    min_on: timedelta = timedelta(minutes=10)
    min_off: timedelta = timedelta(minutes=5)
    # What the house is taken to use where only the sun is metered.
    base_load_kw: float = 0.0
    has_battery: bool = False
    peak: PeakLimit | None = None
