"""What one cycle hands from stage to stage: beliefs and decisions, never a raw reading."""

from dataclasses import dataclass, field
from datetime import datetime, timedelta

from ocs_agent.control.model.backstop import Memory
from ocs_agent.control.model.battery import BatteryHold
from ocs_agent.control.model.car import Car
from ocs_agent.control.model.charge import Charge, Past
from ocs_agent.control.model.config import ChargerConfig, Goal, Manual, SiteConfig
from ocs_agent.control.model.footprint import Supply
from ocs_agent.control.model.house import House, Sun
from ocs_agent.control.model.meter import MeterWatch
from ocs_agent.control.model.need import Need
from ocs_agent.control.model.output import Output
from ocs_agent.control.model.peak import Peak
from ocs_agent.control.model.plan import Plan
from ocs_agent.control.model.state import ChargerState, SiteState
from ocs_agent.control.model.timing import lasted

# Stretches of time, in order and without overlaps.
Spans = tuple[tuple[datetime, datetime], ...]

# After a start, a charger is left as it is for this long while the grid's news is awaited.
AWAIT_GRID = timedelta(seconds=20)


@dataclass(frozen=True, slots=True)
class Socket:
    """What is going on at a charger's socket."""

    # None where it is not known.
    occupied: bool | None
    # Whether the charger is online and has told us of its plug.
    heard: bool
    # None without a measurement.
    power_kw: float | None
    # On each of the `phases` that the car uses.
    current_a: float
    phases: int
    # What the charger says that it offers a car.
    offered_a: float
    # As in the charger's reading.
    manual: Manual | None = None
    can_switch_phases: bool = False
    switch_gap_s: float = 0.0
    switched_phases: int | None = None
    switching: bool = False


@dataclass(frozen=True, slots=True)
class Charger:
    """All about one charger. Observe fills it in, plan sets `need` and `plan`, and regulate `output`."""

    config: ChargerConfig
    goal: Goal
    socket: Socket
    car: Car
    # The car's charge level, where one is believed.
    percent: float | None
    charge: Charge | None
    past: Past
    plan: Plan | None
    output: Output
    need: Need = field(default_factory=Need)
    # What the driver should know is wrong, in sentences. Any stage may add to them.
    problems: tuple[str, ...] = ()
    # What the car reports, where that is not believed.
    doubted_percent: float | None = None

    @property
    def name(self) -> str:
        return self.config.name

    @property
    def house_phases(self) -> tuple[int, ...]:
        """The phases of the house on which its car may draw."""
        wired, lines = self.config.house_phases, self.charge.uptake.lines if self.charge else ()
        if self.config.first_phase is None or not lines:
            return wired
        return tuple(phase for line, phase in enumerate(wired) if line in lines) or wired

    @property
    def phase_count(self) -> int:
        """The most phases that its car may use. Only measured currents make them fewer."""
        return len(self.charge.uptake.lines if self.charge else ()) or self.config.phases

    @property
    def state(self) -> ChargerState:
        return ChargerState(self.charge, self.plan, self.output, self.past)


@dataclass(frozen=True, slots=True)
class Site:
    config: SiteConfig
    now: datetime
    started_at: datetime
    chargers: tuple[Charger, ...]
    house: House
    sun: Sun
    meter: MeterWatch
    supply: Supply
    planner_failed_at: datetime | None
    # The blocked hours that are not over yet.
    blocked: Spans = ()
    problems: tuple[str, ...] = ()
    battery_hold: BatteryHold = field(default_factory=BatteryHold)
    backstop: Memory = field(default_factory=Memory)
    peak: Peak = field(default_factory=Peak)
    # The mean import that is aimed at: a little under the peak limit, or what a departure needs.
    peak_target_kw: float | None = None
    outside_limit_kw: float | None = None

    @property
    def is_blocked(self) -> bool:
        return bool(self.blocked) and self.blocked[0][0] <= self.now

    @property
    def awaits_grid(self) -> bool:
        return self.supply.intensity is None and not lasted(self.started_at, self.now, AWAIT_GRID)

    @property
    def state(self) -> SiteState:
        chargers = {charger.name: charger.state for charger in self.chargers}
        return SiteState(
            chargers,
            self.started_at,
            self.now,
            self.house,
            self.sun,
            self.planner_failed_at,
            self.meter,
            self.battery_hold,
            self.backstop,
            self.peak,
        )
