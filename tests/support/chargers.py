"""A remote wired to a simulated charger through a stand-in for the broker, on a clock that tests move."""

import json
from datetime import UTC, datetime, timedelta
from functools import cache

from paho.mqtt.client import topic_matches_sub

from ocs_agent.chargers.remote import Remote
from ocs_agent.chargers.terms import Terms
from ocs_agent.settings.device import DeviceSettings
from ocs_agent.simulation.car import Car
from ocs_agent.simulation.chargers import simulate_charger
from ocs_agent.wire import Message

_matches = cache(topic_matches_sub)

START = datetime(2026, 1, 5, 22, tzinfo=UTC)

_HA_SENSORS = {
    "charger": "homeassistant",
    "charger_connected_entity": "binary_sensor.plug",
    "charger_power_entity": "sensor.power",
    "charger_energy_entity": "sensor.energy",
}
_HA_NUMBER = {"charger_current_entity": "number.current"}
_HA_SWITCH = {"charger_switch_entity": "switch.charging"}

DEVICES = {
    "generic": {"charger": "generic"},
    "generic remapped": {
        "charger": "generic",
        "charger_connected_topic": "box/status",
        "charger_connected_path": "car.state",
        "charger_unplugged": "A, none of it",
        "charger_power_topic": "box/status",
        "charger_power_path": "meter.kw",
        "charger_power_unit": "kW",
        "charger_energy_topic": "box/wh",
        "charger_energy_unit": "Wh",
        "charger_readback_topic": "box/status",
        "charger_readback_path": "limit",
        "charger_online_topic": "box/lwt",
        "charger_current_topic": "box/command",
        "charger_current_payload": '{"limit": {current}}',
        "charger_current_unit": "mA",
        "charger_switch_topic": "box/enable",
        "charger_on_payload": "1",
        "charger_off_payload": "0",
    },
    "openevse": {"charger": "openevse", "charger_topic": "openevse-1a2b"},
    "go-e": {"charger": "go-e", "charger_topic": "/go-eCharger/012345"},
    "warp": {"charger": "warp", "charger_topic": "warp2/Xyz"},
    "smartevse": {"charger": "smartevse", "charger_topic": "SmartEVSE/1234"},
    "openwb primary": {"charger": "openwb", "charger_topic": "openWB/chargepoint/3"},
    "openwb secondary": {"charger": "openwb", "charger_topic": "openWB/internal_chargepoint/0"},
    "evcc": {"charger": "evcc"},
    "homeassistant": _HA_SENSORS | _HA_NUMBER | _HA_SWITCH,
    "homeassistant number": _HA_SENSORS | _HA_NUMBER,
    "homeassistant switch": _HA_SENSORS | _HA_SWITCH,
    "switch": {
        "charger": "switch",
        "charger_connected_topic": "plug/car",
        "charger_power_topic": "plug/power",
        "charger_energy_topic": "plug/energy",
        "charger_readback_topic": "plug/relay",
    },
}

# The devices that can switch their phases, and the settings that they need for it.
SWITCHING = {
    "go-e": {},
    "warp": {},
    "smartevse": {},
    "openwb primary": {},
    "openwb secondary": {},
    "evcc": {},
    "generic": {"charger_phases_topic": "charger/set/phases"},
    "generic remapped": {
        "charger_phases_topic": "box/relay/set",
        "charger_phases_readback_topic": "box/relay",
        "charger_one_phase": "single",
        "charger_three_phases": "triple",
    },
    "homeassistant": {
        "charger_phases_entity": "select.phase_mode",
        "charger_one_phase": "1_phase",
        "charger_three_phases": "3_phase",
    },
    "homeassistant number": {"charger_phases_entity": "input_number.phases"},
}


def device_settings(name, **more):
    return DeviceSettings(**DEVICES[name] | more)


class Bench:
    """`device` is the simulator. Keyword arguments that are not settings set its attributes."""

    def __init__(self, name, step_s=5, **options):
        settings = {key: options.pop(key) for key in list(options) if key in DeviceSettings.model_fields}
        self.settings = device_settings(name, **{"phases": 3} | settings)
        self.car = Car(phases=self.settings.phases, plugged=True)
        self.device = simulate_charger(self.settings, self.car)
        for attribute, value in options.items():
            assert hasattr(self.device, attribute)
            setattr(self.device, attribute, value)
        self.remote = Remote(self.settings)
        self.now = START
        self.step_s = step_s
        self.sent = []
        self.problems = []
        # For each cycle: what the controller was told, and what then flowed on each phase.
        self.readings, self.currents_a = [], []
        self._retained = {}
        self.tick(0)

    @property
    def reading(self):
        return self.remote.reading(self.now)

    @property
    def problem(self):
        return self.remote.problem(self.now)

    def run(self, current_a, seconds=60, **terms):
        """Control the charger for a while, and return what was sent."""
        before = len(self.sent)
        for _ in range(max(seconds // self.step_s, 1)):
            self.readings.append(self.reading)
            self.send(self.remote.drive(current_a, self.now, Terms(**terms)))
            self.currents_a.append(self.device.currents_a)
            self.tick(self.step_s)
            self.problems += filter(None, [self.problem])
            assert not self.problems or "driver has failed" not in self.problems[-1]
        return self.sent[before:]

    def send(self, commands):
        for command in commands:
            assert not command.retain
            assert command.topic in self.device.subscriptions
            self.sent.append(command)
            self.device.receive(command, self.now)

    def tick(self, seconds, heard=True):
        self.now += timedelta(seconds=seconds)
        for publish in self.device.advance(self.now):
            if publish.retain:
                self._retained[publish.topic] = publish
            if heard:
                self.deliver(publish)

    def deliver(self, publish, retained=False):
        filters = self.remote.subscriptions + self.remote.entities
        if any(_matches(wanted, publish.topic) for wanted in filters):
            self.remote.receive(Message(publish.topic, publish.payload.encode(), retained), self.now)

    def stop_agent(self, limit_a=None):
        """A clean exit."""
        for _ in range(15):
            if (commands := self.remote.prepare_hand_back(self.now)) is None:
                break
            self.send(commands)
            self.tick(1)
        self.send(self.remote.hand_back(limit_a))

    def restart_agent(self, memory=None):
        """A new process, with the stored memory unless another is given."""
        stored = json.loads(json.dumps(self.remote.memory))
        self.tick(self.step_s, heard=False)
        self.remote = Remote(self.settings, stored if memory is None else memory)
        self.reconnect_agent()

    def reconnect_agent(self):
        self.remote.reconnected(self.now)
        for publish in self._retained.values():
            self.deliver(publish, retained=True)
        self.tick(0)


class Wire:
    """A remote alone, spoken to with literal payloads. Topics are under the base unless they are its own."""

    def __init__(self, name, memory=None, **settings):
        self.settings = device_settings(name, **settings)
        self.remote = Remote(self.settings, memory)
        self.now = START

    def hear(self, messages, retained=False):
        for topic, payload in messages.items():
            if not any(_matches(own, topic) for own in self.remote.subscriptions + self.remote.entities):
                topic = f"{self.settings.base_topic}/{topic}"
                assert any(_matches(own, topic) for own in self.remote.subscriptions)
            text = payload if isinstance(payload, str) else json.dumps(payload)
            self.remote.receive(Message(topic, text.encode(), retained), self.now)
        return self.reading

    def wait(self, seconds):
        self.now += timedelta(seconds=seconds)
        return self.reading

    @property
    def reading(self):
        return self.remote.reading(self.now)

    def drive(self, current_a, **terms):
        return self.short(self.remote.drive(current_a, self.now, Terms(**terms)))

    def hand_back(self, limit_a=None):
        return self.short(self.remote.hand_back(limit_a))

    def short(self, commands):
        base = f"{self.settings.base_topic}/"
        return [(command.topic.removeprefix(base), command.payload) for command in commands]
