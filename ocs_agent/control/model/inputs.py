"""All that one control cycle reads."""

from dataclasses import dataclass, field

from ocs_agent.control.model.config import ChargerConfig, Goal
from ocs_agent.control.model.footprint import Supply
from ocs_agent.control.model.outlook import Forecaster, SunForecaster
from ocs_agent.control.model.readings import ChargerReading, LevelReading, MeterReading


@dataclass(frozen=True, slots=True)
class HomeCar:
    """One of the cars that may use any charger."""

    name: str
    # None for a car without a charge level.
    battery_kwh: float | None = None
    # None leaves it to the charger's goal.
    target_soc: float | None = None
    reading: LevelReading | None = None


@dataclass(frozen=True, slots=True)
class ChargerInputs:
    config: ChargerConfig
    goal: Goal
    reading: ChargerReading
    level: LevelReading | None = None
    cars: tuple[HomeCar, ...] = ()


@dataclass(frozen=True, slots=True)
class Inputs:
    chargers: tuple[ChargerInputs, ...]
    supply: Supply
    outlook: Forecaster
    meters: MeterReading = field(default_factory=MeterReading)
    # The hour has struck, a goal has changed or there is news of the grid.
    replan: bool = False
    sun_ahead: SunForecaster = tuple
    # The most grid power for all chargers together, while a limit from outside is in force.
    outside_limit_kw: float | None = None
