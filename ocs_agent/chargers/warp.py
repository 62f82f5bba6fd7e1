"""Tinkerforge WARP, through its slot for external control, which is kept in RAM."""

from datetime import datetime

from ocs_agent.chargers.driver import Controls, Driver
from ocs_agent.chargers.own import Value
from ocs_agent.chargers.payloads import amps, json_list, json_object
from ocs_agent.wire import Publish, to_bool, to_number

_PLUGGED: dict[float | None, bool] = {0: False, 1: True, 2: True, 3: True}
_CHARGING, _ERROR = 3, 4


class Warp(Driver):
    silence_s = 90
    most_a = 32

    def listen(self) -> None:
        self.metered = False
        self.under_base(
            {
                "evse/state": self._read_state,
                "evse/external_current": self._read_slot,
                "evse/low_level_state": self._read_low_level_state,
                "meter/values": self._read_meter,
                "meter/phases": self._read_phases,
            }
        )

    def wanted(self, current_a: int) -> Controls:
        return {"current": current_a}

    def command(self, control: str, value: Value) -> Publish:
        return Publish(f"{self.base}/evse/external_current_update", f'{{"current":{int(value) * 1000}}}')

    def keepalive(self, current_a: int, now: datetime) -> list[Publish]:
        return [self.command("current", current_a)]

    def _read_state(self, payload: bytes) -> None:
        state = json_object(payload)
        code, error = to_number(state.get("charger_state")), to_number(state.get("error_state"))
        self.set_plug(_PLUGGED.get(code))
        self.charging = None if code is None else code == _CHARGING
        self.fault = f"The charger reports a fault: code {error or 0:g}." if error or code == _ERROR else None
        self.offered_a = amps(to_number(state.get("allowed_charging_current")), per_amp=1000)

    def _read_slot(self, payload: bytes) -> None:
        self.report("current", amps(to_number(json_object(payload).get("current")), per_amp=1000))

    def _read_low_level_state(self, payload: bytes) -> None:
        state = json_object(payload)
        self.uptime = to_number(state.get("uptime"))
        self.live_phases = to_number(state.get("phases_current"))

    def _read_meter(self, payload: bytes) -> None:
        values = json_object(payload)
        self.set_power(to_number(values.get("power")))
        self.set_energy(to_number(values.get("energy_abs")), per_kwh=1)

    def _read_phases(self, payload: bytes) -> None:
        active = json_list(json_object(payload).get("phases_active"), 3)
        self.drawn_phases = sum(bool(to_bool(phase)) for phase in active)
