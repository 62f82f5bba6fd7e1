"""What a charger's own meter has reported, checked for sense. `draw.py` says what it means."""

from collections.abc import Sequence

from ocs_agent.chargers.payloads import ACTIVE_PHASE_A, amps
from ocs_agent.control.model.readings import DRAWING_KW
from ocs_agent.errors import PayloadError
from ocs_agent.settings.device import DeviceSettings
from ocs_agent.wire import decode_number, to_number

_NOISE_KW = 0.1
# A charger that ignores us may deliver a full 32 A on three phases, whatever our settings say.
_LEAST_ABSURD_KW = 25.0
_ABSURD_ENERGY_KWH = 1e7


class Meter:
    def __init__(self, settings: DeviceSettings) -> None:
        rated_kw = settings.max_current * settings.voltage * settings.phases / 1000
        self._absurd_kw = max(_LEAST_ABSURD_KW, 1.25 * rated_kw)
        # While False, the power is estimated.
        self.fitted = True
        self.power_kw: float | None = None
        self.energy_kwh: float | None = None
        # The currents on L1, L2 and L3; or, from a meter that names no phase, one that stands for each.
        self.currents_a: list[float | None] = [None, None, None]
        self.lone_current_a: float | None = None
        # Whether the power is measured apart from that current, so that their ratio counts the phases.
        self.measures_power_apart = False
        # From a meter that says which phases carry current, but not how much.
        self.flagged_phases: int | None = None
        self.power_reports = self.current_reports = 0

    @property
    def shows_draw(self) -> bool:
        return (self.power_kw or 0.0) > DRAWING_KW

    @property
    def highest_a(self) -> float | None:
        known_a = [each_a for each_a in self.currents_a if each_a is not None]
        return max(known_a, default=self.lone_current_a)

    @property
    def active_phases(self) -> int:
        """The phases that are reported to carry current at this moment; 0 if none is."""
        return self.flagged_phases or sum((each_a or 0.0) > ACTIVE_PHASE_A for each_a in self.currents_a)

    def set_power(self, power: float | None, per_kw: float = 1000) -> None:
        if power is not None:
            power /= per_kw
            if not -_NOISE_KW <= power <= self._absurd_kw:
                raise PayloadError(f"{power:g} kW is not a plausible charging power")
            power, self.fitted = max(power, 0.0), True
        self.power_kw = power
        self.power_reports += 1

    def set_energy(self, energy: float | None, per_kwh: float = 1000) -> None:
        if energy is not None and not 0 <= energy / per_kwh <= _ABSURD_ENERGY_KWH:
            raise PayloadError(f"{energy / per_kwh:g} kWh is not a plausible energy count")
        self.energy_kwh = None if energy is None else energy / per_kwh

    def set_currents(self, currents_a: Sequence[object]) -> None:
        """Those of L1, L2 and L3."""
        self.currents_a = [amps(to_number(each)) for each in currents_a]
        self.current_reports += 1

    def read_current(self, phase: int, payload: bytes, per_amp: float = 1) -> None:
        """Read the current on phase 0, 1 or 2."""
        self.currents_a[phase] = amps(decode_number(payload), per_amp)
        self.current_reports += 1

    def read_watts(self, payload: bytes) -> None:
        self.set_power(decode_number(payload))

    def read_watt_hours(self, payload: bytes) -> None:
        self.set_energy(decode_number(payload))

    def read_kwh(self, payload: bytes) -> None:
        self.set_energy(decode_number(payload), per_kwh=1)
