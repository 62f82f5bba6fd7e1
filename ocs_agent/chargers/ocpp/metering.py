"""Puts a connector's samples into the meter, from whichever of power, currents and energy they have."""

from datetime import datetime, timedelta

from ocs_agent.chargers.monitor import Monitor
from ocs_agent.chargers.ocpp.samples import Sample, register_wh
from ocs_agent.chargers.payloads import amps
from ocs_agent.control.model.timing import lasted

# A counter of whole watt-hours is too coarse to give the power over less time.
_SLOPE_SPAN = timedelta(seconds=30)
_STALE = timedelta(minutes=4)
# No sample adds more to the one before.
_LARGEST_STEP_WH = 2000


class Metering:
    def __init__(self, monitor: Monitor) -> None:
        self._settings, self._clock, self._meter = monitor.settings, monitor.clock, monitor.meter
        self._meter.fitted, self._meter.measures_power_apart = False, True
        # A charger without a meter still gives a count at each start and stop, which is always 0.
        self._has_counter = self._names_transactions = False
        self._slope_from: tuple[datetime, float] | None = None
        self._sampled_at: datetime | None = None

    def read_old(self, sample: Sample) -> None:
        self._has_counter |= sample.energy_wh is not None

    def read(self, sample: Sample, is_named: bool, is_running: bool, is_over: bool) -> bool:
        """Whether a live sample tells what flows now. It `is_named` for a transaction that may be over."""
        meter, energy_wh = self._meter, sample.energy_wh
        self._names_transactions |= is_named and energy_wh is not None
        if not is_named and is_running and self._is_other_register(energy_wh):
            energy_wh = None
        if energy_wh is not None and not (is_over and is_running):
            self._has_counter = True
            meter.set_energy(energy_wh)
        power_w = None if is_over else self._power_w(sample, energy_wh)
        if power_w is None:
            return False
        meter.set_power(power_w)
        meter.set_currents(sample.currents_a)
        meter.lone_current_a = amps(sample.lone_current_a)
        self._sampled_at = self._clock.now
        return True

    def read_count(self, count: object, may_restart: bool) -> None:
        """The counter as given with the start or the stop of a transaction."""
        energy_wh = register_wh(count)
        if energy_wh is None or not self._has_counter:
            return
        if may_restart or energy_wh >= 1000 * (self._meter.energy_kwh or 0.0):
            self._meter.set_energy(energy_wh)

    def stopped(self) -> None:
        """Most chargers send no closing zero."""
        if self._meter.fitted:
            self._reset(0.0)
        self._slope_from = None

    def forget(self) -> None:
        self._reset(None)

    def forget_if_stale(self) -> None:
        if self._meter.shows_draw and lasted(self._sampled_at, self._clock.now, _STALE):
            self.forget()

    def _reset(self, power_w: float | None) -> None:
        meter, self._slope_from = self._meter, None
        meter.set_power(power_w)
        meter.set_currents([None if each_a is None else power_w for each_a in meter.currents_a])
        meter.lone_current_a = None

    def _is_other_register(self, energy_wh: float | None) -> bool:
        """ABB gives the transaction's energy with its id, and the lifetime's without."""
        known_kwh = self._meter.energy_kwh
        if energy_wh is None or known_kwh is None or not self._names_transactions:
            return False
        return not 0 <= energy_wh - 1000 * known_kwh <= _LARGEST_STEP_WH

    def _power_w(self, sample: Sample, energy_wh: float | None) -> float | None:
        if sample.power_w is not None:
            return sample.power_w
        currents_a = [each_a for each_a in (*sample.currents_a, sample.lone_current_a) if each_a is not None]
        if len(currents_a) == self._settings.phases or energy_wh is None:
            return sum(currents_a) * self._settings.voltage if currents_a else None
        at, start = sample.at or self._clock.now, self._slope_from
        if start and not lasted(start[0], at, _SLOPE_SPAN):
            return None
        self._slope_from = at, energy_wh
        if start is None or at < start[0] or energy_wh < start[1]:
            return None
        return (energy_wh - start[1]) * 3600 / (at - start[0]).total_seconds()
