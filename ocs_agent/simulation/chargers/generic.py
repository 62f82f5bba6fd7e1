"""A home-made charger or a smart plug. It publishes changes only, and boots into charging."""

import json
import re
from typing import Any

from ocs_agent.simulation.chargers.device import ChargerSimulator
from ocs_agent.wire import Publish


class GenericSimulator(ChargerSimulator):
    def install(self) -> None:
        settings = self.settings
        self._current_topic, self._switch_topic = settings.topic("current"), settings.topic("switch")
        commands = (self._current_topic, self._switch_topic, settings.charger_phases_topic)
        self.subscriptions = tuple(filter(None, commands))
        self._per_amp = {"a": 1, "da": 10, "ma": 1000}[settings.charger_current_unit]
        self._outputs = (
            (settings.topic("connected"), settings.charger_connected_path),
            (settings.topic("power"), settings.charger_power_path),
            (settings.topic("energy"), settings.charger_energy_path),
            (settings.charger_readback_topic, settings.charger_readback_path),
            (settings.charger_phases_readback_topic, None),
            (settings.charger_online_topic, None),
        )
        if settings.charger_online_topic:
            self.will = Publish(settings.charger_online_topic, "offline", retain=True)

    def boot(self) -> None:
        self.current_a = float(self.ceiling_a)
        self.on = True
        self._phases = self.live_phases = 3

    def obey(self, topic: str, payload: str) -> None:
        settings = self.settings
        if topic == self._switch_topic and payload in (
            settings.charger_on_payload,
            settings.charger_off_payload,
        ):
            self.on = payload == settings.charger_on_payload
        elif topic == settings.charger_phases_topic:
            self._phases = {word: phases for phases, word in settings.phase_words.items()}[payload]
            self.move_contactor(self._phases)
        elif topic == self._current_topic:
            before, _, after = settings.charger_current_payload.partition("{current}")
            current_a = float(payload.removeprefix(before).removesuffix(after)) / self._per_amp
            # A charger that has a switch is one that 0 does not pause.
            self.current_a = max(current_a, 6.0) if self._switch_topic else current_a

    @property
    def offer_a(self) -> float:
        return self.current_a if self.on else 0.0

    def state(self) -> dict[str, str]:
        settings = self.settings
        values = (
            self.plug_word("true", "false"),
            round(self.power_w / (1000 if settings.charger_power_unit == "kw" else 1), 3),
            round(self.counter_kwh * (1000 if settings.charger_energy_unit == "wh" else 1), 4),
            self.current_a * self._per_amp if self._current_topic else "on" if self.on else "off",
            settings.phase_words[self._phases],
            "online",
        )
        payloads: dict[str, str] = {}
        for (topic, path), value in zip(self._outputs, values, strict=True):
            if topic:
                payloads[topic] = _with_value(payloads.get(topic, "{}"), path, value) if path else str(value)
        return payloads


def _with_value(payload: str, path: str, value: object) -> str:
    document = json.loads(payload)
    *parents, last = re.findall(r"[^.\[\]$]+", path)
    branch: dict[str, Any] = document
    for key in parents:
        branch = branch.setdefault(key, {})
    branch[last] = value
    return json.dumps(document)
