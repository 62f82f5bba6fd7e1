"""What the deadline asks of one charger."""

import math
from dataclasses import dataclass
from datetime import datetime

# A smaller shortfall is rounding.
LEAST_SHORTFALL_KWH = 0.05


@dataclass(frozen=True, slots=True)
class Need:
    """What one car needs in order to be ready."""

    # Hours on the full offer, and the unblocked hours in which to find them.
    hours: float = 0.0
    open_h: float = math.inf
    urgent: bool = False
    shortfall_kwh: float = 0.0
    # When the plan should be finished.
    finish_by: datetime | None = None
    # Whether the car has yet to show its power, and would have time to spare if that is as expected.
    untried: bool = False
    # Added to its slack when cars compete: it can use room that is of no use to the others.
    yields_h: float = 0.0
    # Whether the car would still be ready if the charger went to one phase, and could not be switched back.
    one_phase_is_enough: bool = True
    # The moment for which the deadline rule aims.
    due: datetime | None = None
    # Whether only full power can still have the car ready, whatever the peak limit.
    overrules_peak: bool = False

    @property
    def slack_h(self) -> float:
        return self.open_h - self.hours
