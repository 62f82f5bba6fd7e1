"""OpenEVSE, through its MQTT claim. The manual override is the user's start or stop, and outranks that."""

import json
import re

from ocs_agent.chargers.make import Make
from ocs_agent.chargers.obedience import PATIENCE_S
from ocs_agent.chargers.payloads import amps, json_object
from ocs_agent.chargers.registers.driver import Driver, Traits
from ocs_agent.chargers.selector import Controls, Value
from ocs_agent.chargers.status import fault_sentence
from ocs_agent.control.model.config import Manual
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
_HOLDS: dict[str | None, Manual] = {"active": "start", "disabled": "stop"}
_OUTRANKED = (
    "The charger stays paused by a rule of its own that outranks the agent: "
    "check its schedule for Eco mode, its session limit, its card reader and its load shaper."
)
_COUNTS_ONE = (
    "The OpenEVSE is set to one phase, but OCS_PHASES is 3, so it reports a third of the power: "
    "switch on its three-phase setting (is_threephase), or set OCS_PHASES=1 if the car uses one phase."
)
_COUNTS_THREE = (
    "The OpenEVSE is set to three phases, but OCS_PHASES is 1, so a three-phase car gets "
    "three times its goal: set OCS_PHASES=3, or switch off its three-phase setting (is_threephase) "
    "if the car uses one phase."
)

MAKE = Make(
    title="OpenEVSE",
    hint="Enable MQTT in its web page, with firmware 4.1.5 or later, and leave pause_uses_disabled off.",
    signature=r"(.+)/(?:pilot|wattsec)",
    alive="{base}/state",
    every_s=35,
)


class OpenEvse(Driver):
    traits = Traits(silence_s=100)

    _state: float | None = None
    _pilot_a: float | None = None
    _voltage: float | None = None
    _reports_power = False
    # It measures one phase, and multiplies that by 1 or 3.
    _factor: int | None = None
    _has_told_factor = False
    # An override that ends with an unplugging stays in its retained topic, so a replayed one may be over.
    _override: tuple[str | None, float | None] = (None, None)
    _override_is_in_force = False
    _outranked_since_s: float | None = None

    def listen(self) -> None:
        # The last will is outside the base topic. With another name, the announcement tells which is ours.
        default_name = re.fullmatch(r"openevse-(\w+)", self.base)
        self._announce_topic = default_name and ANNOUNCE + default_name[1]
        self.on_control("claim", "claim", _claim)
        self.under_base(
            {
                "state": self._read_state,
                "vehicle": self._read_vehicle,
                "amp": self._read_current,
                "voltage": self._read_voltage,
                "power": self._read_power,
                "total_energy": self.meter.read_kwh,
                "pilot": self._read_pilot,
                "max_current": self.status.read_limit,
                "config": self._read_config,
                "manual_override": self._read_override_flag,
                "override": self._read_override,
            }
        )

    @property
    def topics(self) -> tuple[str, ...]:
        return (*super().topics, ANNOUNCE + "+")

    def receive(self, message: Message) -> bool:
        if message.topic == f"{self.base}/override" and not message.retained:
            self._override_is_in_force = True
        if not message.topic.startswith(ANNOUNCE):
            return super().receive(message)
        announcement = json_object(message.payload)
        if announcement.get("mqtt") == self.base:
            self._announce_topic = message.topic
        if message.topic != self._announce_topic:
            return False
        # It announces itself after a reboot, which ends an override.
        self.status.resets += 1
        self.status.online = to_bool(announcement.get("state"))
        return True

    def wanted(self, current_a: int) -> Controls:
        return {"claim": current_a}

    def released(self, limit_a: int | None) -> Controls:
        return {"claim": "release" if limit_a is None else limit_a}

    def lifting(self, current_a: int, overruled: bool, on_circuit: bool) -> Controls:
        state, own_a = self._override_in_force()
        is_running = state == "active" if state else current_a > 0
        offer_a = (own_a or current_a or self.status.highest_a) if is_running and self.status.connected else 0
        must_yield = offer_a > self.status.highest_a or (offer_a > current_a and on_circuit)
        return {"override": "clear"} if must_yield or (overruled and offer_a != current_a) else {}

    def command(self, control: str, value: Value) -> Publish:
        if control == "override":
            return Publish(f"{self.base}/override/set", str(value))
        # A current of 0 would charge at the minimum. Claims merge, so each one states everything.
        claim = {"state": "active", "charge_current": value} if value else {"state": "disabled"}
        payload = json.dumps({**claim, "auto_release": False}, separators=(",", ":"))
        return Publish(f"{self.base}/claim/set", "release" if value == "release" else payload)

    def summarise(self) -> None:
        is_paused = self._state in (_SLEEPING, _DISABLED)
        self.status.offered_a = 0.0 if is_paused else self._pilot_a
        self.held = _HOLDS.get(self._override_in_force()[0])
        self.status.fault = self._fault()
        mismatch = self._factor or 0, self.settings.phases
        self.status.misconfigured = {(1, 3): _COUNTS_ONE, (3, 1): _COUNTS_THREE}.get(mismatch)
        if self._scale != 1:
            self.meter.energy_kwh = None
        is_outranked = is_paused and self.status.connected and self.reported_a("claim") and not self.held
        if not is_outranked or self._outranked_since_s is None:
            self._outranked_since_s = self.clock.time_s if is_outranked else None
        if self._outranked_since_s is not None and self.clock.since(self._outranked_since_s) >= PATIENCE_S:
            self.status.problem = _OUTRANKED
        else:
            # Three phases there and one here is right for a one-phase car, so only `check` asks about it.
            self.status.problem = _COUNTS_ONE if self.status.misconfigured == _COUNTS_ONE else None

    @property
    def _scale(self) -> float:
        """What turns the charger's power into that of OCS_PHASES phases."""
        phases = self.settings.phases
        return phases / self._factor if self._factor and 3 in (phases, self._factor) else 1

    def _override_in_force(self) -> tuple[str | None, float | None]:
        """Its state and its current, where it sets them."""
        return self._override if self._override_is_in_force else (None, None)

    def _fault(self) -> str | None:
        if self._state not in _SOUND_STATES:
            return fault_sentence(_FAULTS.get(self._state, f"code {self._state:g}"))
        is_shown_as_a_wish = self.held and self.status.connected
        if any(self._override_in_force()) and not is_shown_as_a_wish:
            return "A manual override on the charger outranks the agent until it is cleared in its web page."
        if self._state == _DISABLED and not self.status.connected:
            return "The charger is disabled and cannot sense a car: switch off its pause_uses_disabled."
        return None

    def _read_state(self, payload: bytes) -> None:
        before, self._state = self._state, decode_number(payload)
        if self._state == _DISABLED and before in (_PLUGGED, _CHARGING):
            # The plug cannot be sensed from here on, and `vehicle 0` may have arrived first.
            self.status.connected = True
        elif self.status.connected is None and self._state in (_PLUGGED, _CHARGING):
            self.status.connected = True

    def _read_vehicle(self, payload: bytes) -> None:
        connected = decode_bool(payload)
        if connected or self._state != _DISABLED:
            self.status.set_plug(connected)

    def _read_current(self, payload: bytes) -> None:
        self.meter.lone_current_a = amps(decode_number(payload), per_amp=1000)
        if not self._reports_power:
            # Firmware before 4.1.9 has no power topic.
            volts = (self._voltage or self.settings.voltage) * self.settings.phases
            self.meter.set_power(
                None if self.meter.lone_current_a is None else self.meter.lone_current_a * volts
            )

    def _read_voltage(self, payload: bytes) -> None:
        volts = decode_number(payload)
        if volts and not 50 <= volts <= 500:
            raise PayloadError(f"{volts:g} V is not a plausible voltage")
        self._voltage = volts

    def _read_config(self, payload: bytes) -> None:
        is_threephase = json_object(payload).get("is_threephase")
        if isinstance(is_threephase, bool):
            self._factor, self._has_told_factor = 3 if is_threephase else 1, True

    def _read_power(self, payload: bytes) -> None:
        watts = decode_number(payload)
        if watts and self.meter.lone_current_a and not self._has_told_factor:
            factor = watts / (self.meter.lone_current_a * (self._voltage or self.settings.voltage))
            self._factor = 3 if 2.8 < factor < 3.2 else 1 if 0.9 < factor < 1.1 else self._factor
        self.meter.set_power(watts, per_kw=1000 / self._scale)
        self._reports_power = True

    def _read_pilot(self, payload: bytes) -> None:
        self._pilot_a = amps(decode_number(payload))

    def _read_override(self, payload: bytes) -> None:
        override = json_object(payload)
        state = override.get("state")
        self._override = (
            state if state in tuple(_HOLDS) else None,
            amps(to_number(override.get("charge_current"))),
        )

    def _read_override_flag(self, payload: bytes) -> None:
        if (in_force := decode_bool(payload)) is not None:
            self._override_is_in_force = in_force
            self._override = self._override if in_force else (None, None)


def _claim(payload: bytes) -> Value | None:
    claim = json_object(payload)
    if claim.get("state") == "disabled":
        return 0
    if claim.get("state") == "active":
        return to_number(claim.get("charge_current")) or "unlimited"
    return "release" if claim else None
