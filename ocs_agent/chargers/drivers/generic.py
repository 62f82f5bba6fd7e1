"""Any MQTT charger that takes a current, and any on/off plug, on topics of the user's choice."""

from collections.abc import Callable

from ocs_agent.chargers.make import Make
from ocs_agent.chargers.payloads import amps, means_no_reading, one_of
from ocs_agent.chargers.registers.driver import Driver, Traits
from ocs_agent.chargers.selector import Controls, PhaseSelector, Value
from ocs_agent.errors import PayloadError
from ocs_agent.settings.device import CURRENT_PLACEHOLDER, CURRENT_UNITS, ENERGY_UNITS, POWER_UNITS
from ocs_agent.wire import Publish, decode_json, decode_text, excerpt, json_path, to_bool, to_number

MAKE = Make(
    title="Generic MQTT charger",
    hint="Have it publish connected (true or false, retained) and power (W), and obey set/current (A).",
)
SWITCH = Make(
    title="On/off plug or contactor",
    hint="Enable MQTT on it, and have it switch on after a power cut.",
)


class Generic(Driver):
    traits = Traits(borrowed=("phases",))

    def listen(self) -> None:
        settings = self.settings
        self._current_topic = settings.topic("current")
        self._switch_topic = settings.topic("switch")
        self.status.on_off = self._current_topic is None
        self.status.senses_plug = settings.topic("connected") is not None
        self.meter.fitted = settings.topic("power") is not None
        self._on_value(
            settings.topic("connected"),
            settings.charger_connected_path,
            lambda value: self.status.set_plug(plug_state(value, settings.charger_unplugged)),
        )
        self._on_value(
            settings.topic("power"),
            settings.charger_power_path,
            lambda value: self.meter.set_power(to_number(value), POWER_UNITS[settings.charger_power_unit]),
        )
        self._on_value(
            settings.topic("energy"),
            settings.charger_energy_path,
            lambda value: self.meter.set_energy(to_number(value), ENERGY_UNITS[settings.charger_energy_unit]),
        )
        control = "switch" if self.status.on_off else "current"
        read_back = _value_reader(settings.charger_readback_path, self._read_back)
        self.on_read_back(settings.charger_readback_topic, control, read_back)
        self.on(settings.charger_online_topic, self._read_online)
        # Without a last will, a reboot's default looks just like someone's start or stop.
        if settings.charger_online_topic and (self.status.on_off or self._switch_topic is None):
            self.gate = control
        if settings.charger_phases_topic:
            topic = settings.charger_phases_readback_topic
            self.status.selector = PhaseSelector.of_own_make(
                settings.phase_words, reads_back=topic is not None
            )
            self.on_read_back(topic, "phases", self._read_phases)

    def wanted(self, current_a: int) -> Controls:
        if self._switch_topic is None:
            return {"current": current_a}
        if self.status.on_off or current_a == 0:
            return {"switch": current_a > 0}
        return {"current": current_a, "switch": True}

    def command(self, control: str, value: Value) -> Publish:
        settings = self.settings
        if control == "phases":
            return Publish(str(settings.charger_phases_topic), str(value))
        if control == "switch":
            payload = settings.charger_on_payload if value else settings.charger_off_payload
            return Publish(str(self._switch_topic), payload)
        number = str(int(value) * CURRENT_UNITS[settings.charger_current_unit])
        payload = settings.charger_current_payload.replace(CURRENT_PLACEHOLDER, number)
        return Publish(str(self._current_topic), payload)

    def _read_online(self, payload: bytes) -> None:
        self.status.read_online(payload)
        # A device that is back before its broker has missed it says "online" again, and nothing else.
        self.status.resets += 1

    def _read_phases(self, payload: bytes) -> None:
        self.report("phases", one_of(decode_text(payload), tuple(self.settings.phase_words.values())))

    def _read_back(self, value: object) -> None:
        settings = self.settings
        if self.status.on_off:
            as_commanded = value in (settings.charger_on_payload, settings.charger_off_payload)
            on = value == settings.charger_on_payload if as_commanded else to_bool(value)
            self.report("switch", on)
            self.status.offered_a = None if on is None else on * self.status.highest_a
        else:
            current_a = amps(to_number(value), CURRENT_UNITS[settings.charger_current_unit])
            self.report("current", current_a)
            # Beside a switch, the current alone does not tell what is offered.
            self.status.offered_a = None if self._switch_topic else current_a

    def _on_value(self, topic: str | None, path: str | None, use: Callable[[object], None]) -> None:
        self.on(topic, _value_reader(path, use))


def _value_reader(path: str | None, use: Callable[[object], None]) -> Callable[[bytes], None]:
    found_before = False

    def read(payload: bytes) -> None:
        nonlocal found_before
        if path is None:
            use(decode_text(payload))
            return
        document = decode_json(payload)
        try:
            value = None if document is None else json_path(document, path)
        except KeyError:
            # Some devices send only the keys that changed.
            if not found_before:
                raise PayloadError(f"there is no {path} in {excerpt(document)}") from None
        else:
            found_before = found_before or document is not None
            use(value)

    return read


def plug_state(value: object, unplugged: str | None) -> bool | None:
    """Whether a car is there, from true or false, or from a status and the values that mean no car."""
    if unplugged is None:
        return to_bool(value)
    if means_no_reading(value):
        return None
    if isinstance(value, dict | list):
        raise PayloadError(f"{excerpt(value)} is not a plug state")
    return str(value).strip().lower() not in (word.strip() for word in unplugged.lower().split(","))
