"""A finished charge, as it is stored and shown."""

from dataclasses import dataclass
from datetime import datetime


@dataclass(frozen=True)
class FinishedCharge:
    charger: str
    plugged_in: datetime
    unplugged: datetime
    departure: datetime
    goal_kwh: float
    energy_kwh: float
    solar_kwh: float
    shortfall_kwh: float
    co2_g: float
    # The same energy at full power from plug-in.
    asap_co2_g: float
    # None without a tariff.
    cost: float | None
    asap_cost: float | None
    # The same energy in the cleanest hours of the stay. None where some of those hours are not known.
    least_co2_g: float | None = None
    # The name of the car, or "guest". None in a home that lists no cars, or where it never became known.
    car: str | None = None
    # Why it was short, in a sentence or two. None if it was not.
    cause: str | None = None
