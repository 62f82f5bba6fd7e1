"""OpenEVSE, through its MQTT claim. The manual override is the user's: it is watched, never written."""

import json
import re

from ocs_agent.chargers.driver import Controls, Driver
from ocs_agent.chargers.own import Value
from ocs_agent.chargers.payloads import amps, json_object
from ocs_agent.errors import PayloadError
from ocs_agent.wire import Message, Publish, decode_bool, decode_number, to_bool, to_number

ANNOUNCE = "openevse/announce/"
_STARTING, _PLUGGED, _CHARGING, _SLEEPING, _DISABLED = 0, 2, 3, 254, 255
_SOUND_STATES = (None, _STARTING, 1, _PLUGGED, _CHARGING, _SLEEPING, _DISABLED)
_FAULTS: dict[float | None, str] = {
    4: "ventilation needed",
    5: "failed diode check",
    6: "ground fault",
    7: "no ground",
    8: "stuck relay",
    9: "failed ground fault self-test",
    10: "over-temperature",
    11: "over-current",
    14: "relay not closing",
}


class OpenEvse(Driver):
    silence_s = 100

    _state: float | None = None
    _pilot_a: float | None = None
    _voltage: float | None = None
    _overridden = False
    _reports_power = False
    _counts_three_phases = False

    def listen(self) -> None:
        # The last will is outside the base topic. With another name, the announcement tells which is ours.
        default_name = re.fullmatch(r"openevse-(\w+)", self.base)
        self._announce_topic = default_name and ANNOUNCE + default_name[1]
        self.under_base(
            {
                "state": self._read_state,
                "vehicle": self._read_vehicle,
                "amp": self._read_current,
                "voltage": self._read_voltage,
                "power": self._read_power,
                "total_energy": self._read_energy,
                "pilot": self._read_pilot,
                "max_current": self.read_limit,
                "claim": self._read_claim,
                "override": self._read_override,
            }
        )

    @property
    def topics(self) -> tuple[str, ...]:
        return (*super().topics, ANNOUNCE + "+")

    def receive(self, message: Message) -> bool:
        if not message.topic.startswith(ANNOUNCE):
            return super().receive(message)
        announcement = json_object(message.payload)
        if announcement.get("mqtt") == self.base:
            self._announce_topic = message.topic
        if message.topic != self._announce_topic:
            return False
        self.online = to_bool(announcement.get("state"))
        return True

    def wanted(self, current_a: int) -> Controls:
        return {"claim": current_a}

    def released(self, limit_a: int | None) -> Controls:
        return {"claim": "release" if limit_a is None else limit_a}

    def command(self, control: str, value: Value) -> Publish:
        # A current of 0 would charge at the minimum. Claims merge, so each one states everything.
        claim = {"state": "active", "charge_current": value} if value else {"state": "disabled"}
        payload = json.dumps({**claim, "auto_release": False}, separators=(",", ":"))
        return Publish(f"{self.base}/claim/set", "release" if value == "release" else payload)

    def summarise(self) -> None:
        self.offered_a = 0.0 if self._state in (_SLEEPING, _DISABLED) else self._pilot_a
        self.fault = self._fault()

    def _fault(self) -> str | None:
        if self._state not in _SOUND_STATES:
            return f"The charger reports a fault: {_FAULTS.get(self._state, f'code {self._state:g}')}."
        if self._overridden:
            return "A manual override on the charger outranks the agent until it is cleared."
        if self._state == _DISABLED and not self.connected:
            return "The charger is disabled and cannot sense a car: switch off its pause_uses_disabled."
        return None

    def _read_state(self, payload: bytes) -> None:
        before, self._state = self._state, decode_number(payload)
        if self._state == _DISABLED and before in (_PLUGGED, _CHARGING):
            # The plug cannot be sensed from here on, and `vehicle 0` may have arrived first.
            self.connected = True
        elif self.connected is None and self._state in (_PLUGGED, _CHARGING):
            self.connected = True

    def _read_vehicle(self, payload: bytes) -> None:
        connected = decode_bool(payload)
        if connected or self._state != _DISABLED:
            self.set_plug(connected)

    def _read_current(self, payload: bytes) -> None:
        self.drawn_a = amps(decode_number(payload), per_amp=1000)
        if not self._reports_power:
            # Firmware before 4.1.9 has no power topic.
            volts = (self._voltage or self.settings.voltage) * self.settings.phases
            self.set_power(None if self.drawn_a is None else self.drawn_a * volts)

    def _read_voltage(self, payload: bytes) -> None:
        volts = decode_number(payload)
        if volts and not 50 <= volts <= 500:
            raise PayloadError(f"{volts:g} V is not a plausible voltage")
        self._voltage = volts

    def _read_power(self, payload: bytes) -> None:
        # A three-phase unit measures one phase and triples it, even for a car that uses only that one.
        watts = decode_number(payload)
        if watts and self.drawn_a and self.settings.phases < 3:
            factor = watts / (self.drawn_a * (self._voltage or self.settings.voltage))
            self._counts_three_phases = 2.8 < factor < 3.2 or (self._counts_three_phases and factor > 1.2)
        self.set_power(watts, per_kw=3000 / self.settings.phases if self._counts_three_phases else 1000)
        self._reports_power = True
        if self._counts_three_phases:
            self.energy_kwh = None

    def _read_energy(self, payload: bytes) -> None:
        if not self._counts_three_phases:
            self.read_kwh(payload)

    def _read_pilot(self, payload: bytes) -> None:
        self._pilot_a = amps(decode_number(payload))

    def _read_claim(self, payload: bytes) -> None:
        claim = json_object(payload)
        if claim.get("state") == "disabled":
            self.report("claim", 0)
        elif claim.get("state") == "active":
            self.report("claim", to_number(claim.get("charge_current")) or "unlimited")
        else:
            self.report("claim", "release" if claim else None)

    def _read_override(self, payload: bytes) -> None:
        override = json_object(payload)
        self._overridden = override.get("state") in ("active", "disabled") or "charge_current" in override
