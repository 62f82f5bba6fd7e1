"""Tinkerforge WARP, through its slot for external control, which is kept in RAM."""

from ocs_agent.chargers.make import Make
from ocs_agent.chargers.payloads import amps, json_list, json_object
from ocs_agent.chargers.registers.driver import Driver, Traits
from ocs_agent.chargers.selector import Controls, PhaseSelector, Value
from ocs_agent.chargers.status import fault_sentence
from ocs_agent.wire import Publish, decode_json, to_bool, to_number

_PLUGGED: dict[float | None, bool] = {0: False, 1: True, 2: True, 3: True}
_CHARGING, _ERROR = 3, 4
# The limit that the button, and Start and Stop on the web page, set.
_BUTTON_SLOT = 4
# Values of external_control; the others are "unavailable" and "switching".
_READY, _DISABLED = 0, 1
_ONE_PHASE_CAR_BIT = 1

MAKE = Make(
    title="Tinkerforge WARP",
    hint="Enable MQTT, not read-only; on older firmware enable external control too.",
    signature=r"(.+)/evse/(?:low_level_state|external_current)",
    alive="{base}/evse/low_level_state",
    every_s=15,
)


class Warp(Driver):
    traits = Traits(silence_s=90, most_a=32, borrowed=("phases",))
    gate = "current"

    _button_stops = False
    _starts_by_itself = True

    def listen(self) -> None:
        self.meter.fitted = False
        self.status.selector = PhaseSelector(
            "phases", {1: 1, 3: 3}, gap_s=70, needs="to be a WARP3 or later, with its load management off"
        )
        self.on_control(
            "evse/external_current",
            "current",
            lambda payload: amps(to_number(json_object(payload).get("current")), per_amp=1000),
        )
        self.under_base(
            {
                "evse/state": self._read_state,
                "evse/slots": self._read_button,
                "evse/auto_start_charging": self._read_auto_start,
                "evse/low_level_state": self._read_low_level_state,
                "power_manager/state": self._read_readiness,
                "power_manager/external_control": self._read_phases_wanted,
                "meter/values": self._read_meter,
                "meter/phases": self._read_phases,
            }
        )

    def wanted(self, current_a: int) -> Controls:
        return {"current": current_a}

    def released(self, limit_a: int | None) -> Controls:
        return super().released(limit_a) | self.own_phases()

    def lifting(self, current_a: int, overruled: bool, on_circuit: bool) -> Controls:
        return {"button": "start"} if overruled and self.held == "stop" and current_a else {}

    def command(self, control: str, value: Value) -> Publish:
        if control == "button":
            return Publish(f"{self.base}/evse/start_charging", "null")
        if control == "phases":
            topic = f"{self.base}/power_manager/external_control_update"
            return Publish(topic, f'{{"phases_wanted":{int(value)}}}')
        return Publish(f"{self.base}/evse/external_current_update", f'{{"current":{int(value) * 1000}}}')

    def keepalive(self, current_a: int) -> list[Publish]:
        return [self.command("current", current_a)]

    def summarise(self) -> None:
        if not self.status.connected:
            self.held = None
        elif self._button_stops:
            self.held = "stop"
        elif self.held == "stop":
            # Without auto-start every charge begins with Start, which then says nothing about when to charge.
            was_ours = self.sent.pop("button", None) is not None
            self.held = "start" if self._starts_by_itself and not was_ours else None

    def _read_state(self, payload: bytes) -> None:
        state = json_object(payload)
        code, error = to_number(state.get("charger_state")), to_number(state.get("error_state"))
        self.status.set_plug(_PLUGGED.get(code))
        self.status.charging = code == _CHARGING if code in (*_PLUGGED, _ERROR) else None
        self.status.fault = fault_sentence(f"code {error or 0:g}") if error or code == _ERROR else None
        self.status.offered_a = amps(to_number(state.get("allowed_charging_current")), per_amp=1000)

    def _read_button(self, payload: bytes) -> None:
        slot = json_list(decode_json(payload), _BUTTON_SLOT + 1)[_BUTTON_SLOT]
        if isinstance(slot, dict):
            self._button_stops = slot.get("active") is True and slot.get("max_current") == 0

    def _read_auto_start(self, payload: bytes) -> None:
        self._starts_by_itself = json_object(payload).get("auto_start_charging") is not False

    def _read_low_level_state(self, payload: bytes) -> None:
        state = json_object(payload)
        before, self.status.uptime = self.status.uptime, to_number(state.get("uptime"))
        if before and self.status.uptime is not None and self.status.uptime < before:
            # A reboot releases the button, and that is nobody's start.
            self.held, self._button_stops = None, False
        self.selector.live = to_number(state.get("phases_current"))
        self.selector.read(self.selector.live)
        self.selector.locked = bool(int(to_number(state.get("phases_info")) or 0) & _ONE_PHASE_CAR_BIT)

    def _read_readiness(self, payload: bytes) -> None:
        if (control := to_number(json_object(payload).get("external_control"))) is not None:
            self.selector.fitted, self.selector.busy = control != _DISABLED, control != _READY

    def _read_phases_wanted(self, payload: bytes) -> None:
        # It repeats even a refused request, so it tells the user's choice but confirms nothing.
        if (phases := to_number(json_object(payload).get("phases_wanted"))) in (1, 3):
            self.own.notice("phases", phases)

    def _read_meter(self, payload: bytes) -> None:
        values = json_object(payload)
        self.meter.set_power(to_number(values.get("power")))
        self.meter.set_energy(to_number(values.get("energy_abs")), per_kwh=1)

    def _read_phases(self, payload: bytes) -> None:
        active = json_list(json_object(payload).get("phases_active"), 3)
        self.meter.flagged_phases = sum(bool(to_bool(phase)) for phase in active)
