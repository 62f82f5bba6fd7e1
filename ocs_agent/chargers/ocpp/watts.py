"""A limit in watts. Some chargers divide it by their own phases, and others by those that the car uses."""

import math
from datetime import datetime, timedelta

from ocs_agent.chargers.draw import MOST_ON_ONE_PHASE_A
from ocs_agent.chargers.monitor import Monitor
from ocs_agent.chargers.obedience import exceeds
from ocs_agent.chargers.ocpp.connector import Connector
from ocs_agent.chargers.ocpp.memory import Memory
from ocs_agent.chargers.status import LEAST_CURRENT_A
from ocs_agent.control.model.timing import lasted

# A charger that sends no sample in this time has no meter.
_SAMPLE_WAIT = timedelta(minutes=2)
# A car that has not started on less than OCS_MIN_CURRENT in this time will not.
_START_WAIT = timedelta(seconds=45)


class Watts:
    def __init__(self, monitor: Monitor, connector: Connector, memory: Memory) -> None:
        self._settings, self._draw = monitor.settings, monitor.draw
        self._connector, self._memory = connector, memory
        self._offered_at: datetime | None = None
        self._needs_min_current = self._uses_several_phases = False

    @property
    def phases(self) -> int:
        """By how many phases the charger is taken to divide."""
        return self._memory.watt_phases or self._settings.phases

    def new_car(self) -> None:
        self._offered_at = None
        self._memory.car_is_measured = self._needs_min_current = self._uses_several_phases = False

    def cautious_a(self, current_a: int, now: datetime) -> int:
        """Until the car is measured, no more than a car on one phase could take of all the watts."""
        connector, settings = self._connector, self._settings
        if connector.status == "Charging" and lasted(connector.changed_at, now, _SAMPLE_WAIT):
            self._memory.car_is_measured = True
        if self._memory.car_is_measured or not current_a:
            self._offered_at = None
            return current_a
        if connector.status == "Charging" or not connector.is_running or self._offered_at is None:
            self._offered_at = now
        self._needs_min_current |= lasted(self._offered_at, now, _START_WAIT)
        least_a = math.ceil(settings.min_current)
        if not self._needs_min_current:
            least_a = min(least_a, max(LEAST_CURRENT_A, int(settings.max_current) // self.phases))
        return min(max(least_a, current_a // self.phases), current_a)

    def learn(self, too_high: bool, is_switched_to_one: bool) -> bool:
        """Take in a sample of a car that draws, and say whether the limit has to be written anew."""
        memory, assumed, counted = self._memory, self.phases, self._draw.counted_phases
        is_first = assumed > 1 and not (memory.car_is_measured or is_switched_to_one)
        memory.car_is_measured |= is_first
        is_wrong = (too_high and 0 < counted < assumed) or assumed < counted <= self._settings.phases
        if is_wrong:
            memory.watt_phases = counted if counted < self._settings.phases else None
        return is_first or is_wrong

    def forget(self) -> None:
        self._memory.watt_phases, self._memory.car_is_measured = None, False

    def doubtful_a(self) -> float | None:
        """What a car on one phase would be drawing, where that is too much and nothing rules it out."""
        draw, power_kw = self._draw, self._draw.power_kw
        if self.phases == 1 or draw.counted_phases or not power_kw:
            return None
        self._uses_several_phases |= (draw.total_a or 0) > MOST_ON_ONE_PHASE_A
        total_a = min(power_kw * 1000 / self._settings.voltage, 32)
        is_doubtful = exceeds(total_a, self._settings.max_current) and not self._uses_several_phases
        return total_a if is_doubtful else None
