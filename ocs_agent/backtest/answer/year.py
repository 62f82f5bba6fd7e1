"""From the charges that were replayed to a year of such charges."""

from collections.abc import Sequence
from dataclasses import dataclass

from ocs_agent.backtest.model import Session
from ocs_agent.backtest.replay.charges import LEAST_KWH
from ocs_agent.series import hours_between

_YEAR_DAYS = 365.25
# Less says nothing about how often someone charges.
_LEAST_DAYS = 6.5
_LEAST_CHARGES = 3
# The grid changes with the seasons, and single charges differ widely.
_SURE_DAYS = 300
_SURE_CHARGES = 30


@dataclass(frozen=True)
class Pace:
    """How many charges took place in how many days."""

    charges: int
    days: float

    @property
    def charges_a_year(self) -> float | None:
        is_enough = self.days >= _LEAST_DAYS and self.charges >= _LEAST_CHARGES
        return self.charges * _YEAR_DAYS / self.days if is_enough else None

    def is_rough(self, replayed: int) -> bool:
        return self.days < _SURE_DAYS or replayed < _SURE_CHARGES


def pace_of(sessions: Sequence[Session], usable: Sequence[Session]) -> Pace:
    """Over the time of the usable charges. Those in a gap of the grid data took place too."""
    first, last = usable[0].arrival, usable[-1].arrival
    arrivals = [s.arrival for s in sessions if first <= s.arrival <= last and s.energy_kwh >= LEAST_KWH]
    # Seven daily charges begin within six days, and stand for seven.
    different = len(set(arrivals))
    days = hours_between(first, last) / 24 * different / max(different - 1, 1)
    return Pace(len(arrivals), max(days, 1))
