"""From the charges that were replayed to a year of such charges."""

from collections.abc import Sequence
from dataclasses import dataclass

from ocs_agent.backtest.model import Session
from ocs_agent.backtest.replay.charges import LEAST_KWH
from ocs_agent.series import hours_between

_YEAR_DAYS = 365.25
# Fewer days or charges say nothing about how often someone charges.
_LEAST_DAYS = 6.5
_LEAST_CHARGES = 3
# Below these the yearly figure is called rough: seasons differ, and so do single charges.
_SURE_DAYS = 300
_SURE_CHARGES = 30


@dataclass(frozen=True)
class Frequency:
    """How many charges took place in how many days."""

    charges: int
    days: float

    @property
    def charges_a_year(self) -> float | None:
        is_enough = self.days >= _LEAST_DAYS and self.charges >= _LEAST_CHARGES
        return self.charges * _YEAR_DAYS / self.days if is_enough else None

    def is_rough(self, replayed: int) -> bool:
        return self.days < _SURE_DAYS or replayed < _SURE_CHARGES


def frequency_of(sessions: Sequence[Session], usable: Sequence[Session]) -> Frequency:
    """Counts every charge from the first usable one to the last, also those in a gap of the grid data."""
    first, last = usable[0].arrival, usable[-1].arrival
    arrivals = [s.arrival for s in sessions if first <= s.arrival <= last and s.energy_kwh >= LEAST_KWH]
    # n arrivals span only n - 1 intervals, so the span is scaled by n / (n - 1).
    different = len(set(arrivals))
    days = hours_between(first, last) / 24 * different / max(different - 1, 1)
    return Frequency(len(arrivals), max(days, 1))
