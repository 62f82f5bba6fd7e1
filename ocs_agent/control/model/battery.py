"""The wish that the home battery keeps out of the car."""

from dataclasses import dataclass
from datetime import datetime


@dataclass(frozen=True, slots=True)
class BatteryHold:
    on: bool = False
    # When a car last took grid energy on purpose.
    needed_at: datetime | None = None
    # Since when the battery has discharged in spite of the hold.
    ignored_since: datetime | None = None
