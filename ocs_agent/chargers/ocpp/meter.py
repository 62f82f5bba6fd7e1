"""A connector's power, currents and counter, from whichever of them the charger measures."""

from datetime import datetime, timedelta

from ocs_agent.chargers.driver import Driver
from ocs_agent.chargers.ocpp.samples import ChargerClock, Sample, register_wh
from ocs_agent.control.model.readings import DRAWING_KW
from ocs_agent.control.model.timing import lasted

# A counter of whole watt-hours is too coarse to give the power over less time.
_SLOPE_SPAN = timedelta(seconds=30)
_STALE = timedelta(minutes=4)


class Meter:
    """Writes into the driver's readings."""

    def __init__(self, driver: Driver) -> None:
        self._driver = driver
        self.clock = ChargerClock()
        # A charger without a meter still gives a count at each start and stop, which is always 0.
        self._has_counter = False
        self._slope_from: tuple[datetime, float] | None = None
        self._sampled_at: datetime | None = None

    @property
    def is_drawing(self) -> bool:
        return (self._driver.power_kw or 0.0) > DRAWING_KW

    def read(self, sample: Sample, transaction_is_over: bool) -> bool:
        """Whether the sample tells what flows now."""
        driver = self._driver
        self._has_counter |= sample.energy_wh is not None
        if not self.clock.is_live(sample.at, driver.now):
            return False
        if sample.energy_wh is not None:
            driver.set_energy(sample.energy_wh)
        power_w = None if transaction_is_over else self._power_w(sample)
        if power_w is None:
            return False
        driver.set_power(power_w)
        driver.set_phase_currents(self._spread(sample.currents_a, power_w))
        if len(sample.currents_a) < driver.settings.phases:
            driver.phase_a = None
        self._sampled_at = driver.now
        return True

    def read_count(self, count: object, may_restart: bool) -> None:
        """The counter as given with the start or the stop of a transaction."""
        energy_wh = register_wh(count)
        if energy_wh is None or not self._has_counter:
            return
        if may_restart or energy_wh >= 1000 * (self._driver.energy_kwh or 0.0):
            self._driver.set_energy(energy_wh)

    def stopped(self) -> None:
        """Most chargers send no closing zero."""
        self._slope_from = None
        if self._driver.metered:
            self._driver.set_power(0.0)
            self._driver.set_phase_currents(())

    def forget(self) -> None:
        self._slope_from = None
        self._driver.set_power(None)
        self._driver.set_phase_currents(())

    def forget_if_stale(self) -> None:
        if self.is_drawing and lasted(self._sampled_at, self._driver.now, _STALE):
            self.forget()

    def _power_w(self, sample: Sample) -> float | None:
        if sample.power_w is not None:
            return sample.power_w
        if len(sample.currents_a) == self._driver.settings.phases or sample.energy_wh is None:
            return sum(sample.currents_a) * self._driver.settings.voltage if sample.currents_a else None
        at, start = sample.at or self._driver.now, self._slope_from
        if start and not lasted(start[0], at, _SLOPE_SPAN):
            return None
        self._slope_from = at, sample.energy_wh
        if start is None or at < start[0] or sample.energy_wh < start[1]:
            return None
        return (sample.energy_wh - start[1]) * 3600 / (at - start[0]).total_seconds()

    def _spread(self, currents_a: tuple[float, ...], power_w: float) -> tuple[float, ...]:
        """A lone current may stand for every phase, which the power shows."""
        if len(currents_a) != 1 or currents_a[0] < 1:
            return currents_a
        phases = round(power_w / (currents_a[0] * self._driver.settings.voltage))
        return currents_a * min(max(phases, 1), 3)
