"""What is promised of one charge's CO2."""

from dataclasses import dataclass
from datetime import datetime


@dataclass(frozen=True, slots=True)
class Promise:
    # What it was made for.
    goal_kwh: float
    departure: datetime
    # The band, in g/kWh, to which the grid is taken to keep.
    lower: float
    upper: float
    # The regret that the guard steers for, and what the owner is told, which allows for a real charger too.
    guarded_g: float
    published_g: float
    # Whether the guard steers at all. If not, the figures are those that any schedule keeps.
    steered: bool = True
