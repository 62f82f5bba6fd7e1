"""What the controller is told about the world. None always means "not known", never zero."""

from dataclasses import dataclass
from datetime import datetime

from ocs_agent.control.model.config import Manual

# Above the standby draw of a charger and of a car that is awake.
DRAWING_KW = 0.3
# Power over nominal voltage overstates the current where the voltage is high.
HIGH_VOLTAGE = 1.1


@dataclass(frozen=True, slots=True)
class ChargerReading:
    connected: bool | None = None
    power_kw: float | None = None
    # A lifetime or per-session counter. It may restart or glitch; the ledger copes with both.
    energy_kwh: float | None = None
    # The current that the charger says it offers, where it says; 0 in a pause.
    offered_a: float | None = None
    # The phases on which the car draws, where the charger measures them.
    phases: int | None = None
    # The charger's own ceiling, where it reports one.
    limit_a: float | None = None
    # False after the charger's last will, or when a charger that reports regularly falls silent.
    online: bool = True
    # A fault, as a sentence for the driver.
    fault: str | None = None
    # Whether `power_kw` is worked out from the offer, as the charger has no meter.
    power_estimated: bool = False
    manual: Manual | None = None
    # Whether the owner allows phase switching and the charger can do it now, and how long that stops a car.
    can_switch_phases: bool = False
    switch_gap_s: float = 0.0
    # 1 or 3, where the charger's phases can be switched; and whether a switch is under way.
    switched_phases: int | None = None
    switching: bool = False
    # The current on each of the charger's own phases, only where it measures them.
    phase_a: tuple[float, ...] | None = None
    # When `power_kw` was last reported.
    power_at: datetime | None = None


@dataclass(frozen=True, slots=True)
class MeterReading:
    """Fresh values only: a stale or retained one is None."""

    # Import is positive. The chargers are included.
    grid_kw: float | None = None
    solar_kw: float | None = None
    # Charging the home battery is positive.
    battery_kw: float | None = None
    # Current through the grid meter on L1, L2 and L3, import positive.
    grid_a: tuple[float, ...] | None = None
    # When the newest of the grid values arrived.
    grid_at: datetime | None = None
    # One sentence for each configured meter that should be reporting and is not.
    problems: tuple[str, ...] = ()

    @property
    def net_kw(self) -> float | None:
        """The grid's power without the home battery, which hides a car that it makes up for."""
        return None if self.grid_kw is None else self.grid_kw - (self.battery_kw or 0.0)


@dataclass(frozen=True, slots=True)
class LevelReading:
    """The car's state of charge. It stays valid while the car sleeps."""

    percent: float
    # When this value was first seen.
    at: datetime
