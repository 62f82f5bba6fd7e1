"""All that the backstop is told beside readings and settings, and all that it remembers."""

from dataclasses import dataclass
from datetime import datetime, timedelta

from ocs_agent.control.model.config import NO_LOAD, Phases
from ocs_agent.control.model.timing import RAMP, Recent

# The lag of a meter that has not been measured. Too short a lag cuts too much, which is the safe error.
SHORT_LAG = timedelta(seconds=3)


@dataclass(frozen=True, slots=True)
class Lags:
    """How late the devices were measured to be."""

    meter: timedelta = SHORT_LAG
    chargers_late: bool = False
    # Whether the meter's sign is in doubt. That can only lower a current.
    either_sign: bool = False

    @property
    def until_shown(self) -> timedelta:
        """From a command until the car has followed it, and the meter shows that."""
        return RAMP + self.meter


@dataclass(frozen=True, slots=True)
class Memory:
    """The backstop's own commands, which the meter may have yet to show."""

    changed_at: datetime | None = None
    # When the cuts for the present overload began, and the highest excess that they have answered.
    cut_at: datetime | None = None
    cut_for_a: Phases = NO_LOAD
    raised_at: datetime | None = None
    raised_by_a: Phases = NO_LOAD
    # The least and the most that was lately to be added to a total, to get the current on the fullest phase.
    offsets_a: Recent[tuple[float, float]] = ()
