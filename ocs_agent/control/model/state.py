"""Everything that the controller remembers. The service stores it as JSON: new fields need defaults."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime

from ocs_agent.control.model.backstop import Memory
from ocs_agent.control.model.battery import BatteryHold
from ocs_agent.control.model.charge import Charge, Past
from ocs_agent.control.model.house import House, Sun
from ocs_agent.control.model.meter import MeterWatch
from ocs_agent.control.model.output import Output
from ocs_agent.control.model.peak import Peak
from ocs_agent.control.model.plan import Plan


@dataclass(frozen=True, slots=True)
class ChargerState:
    charge: Charge | None = None
    plan: Plan | None = None
    output: Output = field(default_factory=Output)
    past: Past = field(default_factory=Past)


@dataclass(frozen=True, slots=True)
class SiteState:
    # By name.
    chargers: Mapping[str, ChargerState]
    started_at: datetime
    at: datetime
    house: House = field(default_factory=House)
    sun: Sun = field(default_factory=Sun)
    planner_failed_at: datetime | None = None
    meter: MeterWatch = field(default_factory=MeterWatch)
    battery_hold: BatteryHold = field(default_factory=BatteryHold)
    backstop: Memory = field(default_factory=Memory)
    peak: Peak = field(default_factory=Peak)
