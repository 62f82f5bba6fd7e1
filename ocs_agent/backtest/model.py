"""What a backtest is given and what it produces."""

import math
from dataclasses import dataclass, field
from datetime import datetime

from ocs_agent.control.model.tuning import Tuning
from ocs_agent.series import Array, Period


@dataclass(frozen=True)
class Grid:
    """Hourly data; index 0 is hour number `first_hour`. NaN marks a gap."""

    first_hour: int
    intensity: Array
    forecast: Array | None = None
    # Already scaled to the roof, in kW.
    solar_kw: Array | None = None
    # Money per kWh, in order and at its own step.
    prices: tuple[Period, ...] = ()
    # The weather that had been forecast: a row for each of `WEATHER_COLUMNS`.
    weather: Array | None = None

    def at(self, column: Array | None, hour: int) -> float | None:
        """One hour of one of its columns; None in a gap, outside the data, or without the column."""
        index = hour - self.first_hour
        if column is None or not 0 <= index < len(column) or math.isnan(column[index]):
            return None
        return float(column[index])


@dataclass(frozen=True)
class Session:
    """One charge: a stay at the charger, and the energy wanted in it."""

    id: str
    arrival: datetime
    departure: datetime
    energy_kwh: float


@dataclass(frozen=True)
class Setup:
    """The charger and the settings with which a charge is replayed."""

    max_kw: float
    tuning: Tuning = field(default_factory=Tuning)
    # These three matter in closed loop alone.
    voltage: float = 240.0
    phases: int = 1
    min_current_a: int = 6
    # How many hours late each reading of the intensity arrives.
    delay_h: int = 0


# Each power in kW holds until the next step, and the last one until departure.
Schedule = list[tuple[datetime, float]]
