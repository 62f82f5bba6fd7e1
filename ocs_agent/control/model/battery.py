"""The wish that the home battery keeps out of the car."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class BatteryHold:
    on: bool = False
