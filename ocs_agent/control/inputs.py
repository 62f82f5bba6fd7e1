"""All that one control cycle reads."""

from collections.abc import Callable
from dataclasses import dataclass, field

from ocs_agent.control.config import Goal
from ocs_agent.control.footprint import Supply
from ocs_agent.control.outlook import Outlook
from ocs_agent.control.readings import ChargerReading, LevelReading, MeterReading


@dataclass(frozen=True, slots=True)
class PointInputs:
    goal: Goal
    reading: ChargerReading
    level: LevelReading | None = None


@dataclass(frozen=True, slots=True)
class Inputs:
    points: tuple[PointInputs, ...]
    supply: Supply
    # The forecast for this many hours from the present one. It is only called to plan.
    outlook: Callable[[int], Outlook]
    meters: MeterReading = field(default_factory=MeterReading)
    # For all chargers together.
    surplus_kw: float | None = None
    # The hour has struck, a goal has changed or there is news of the grid.
    replan: bool = False
