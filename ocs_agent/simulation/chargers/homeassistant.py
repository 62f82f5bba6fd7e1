"""A charger's entities in Home Assistant. Each call of `advance` is one poll of all of them."""

import json

from ocs_agent.simulation.chargers.device import ChargerSimulator

_SERVICES = {
    "number": ("set_value",),
    "switch": ("turn_on", "turn_off"),
    "boolean": ("turn_on", "turn_off"),
    "select": ("select_option",),
}


class HomeAssistantSimulator(ChargerSimulator):
    period_s = 0

    def install(self) -> None:
        self._number, self._switch = self.settings.charger_current_entity, self.settings.charger_switch_entity
        self._selector = self.settings.charger_phases_entity
        domains = [entity.split(".")[0] for entity in (self._number, self._switch, self._selector) if entity]
        self.subscriptions = tuple(
            f"{domain}/{service}"
            for domain in domains
            for service in _SERVICES[domain.removeprefix("input_")]
        )
        self.phase_state = self.settings.phase_words[3]
        # A number beside a switch cannot pause.
        self.min_a = 6 if self._switch else 0
        self.current_a = float(self.ceiling_a)
        self.available = True

    def boot(self) -> None:
        self.on = True
        # An integration that loses its device marks the entities unavailable.
        self._is_lost = self._started

    def obey(self, topic: str, payload: str) -> None:
        data = json.loads(payload)
        if data["entity_id"] == self._selector:
            self._select(data.get("option") or data.get("value", topic.rpartition("_")[2]))
        elif topic.endswith("/set_value"):
            if data["entity_id"] == self._number and self.min_a <= data["value"] <= self.ceiling_a:
                self.current_a = data["value"]
        elif data["entity_id"] == self._switch:
            self.on = topic.endswith("/turn_on")
        self.flash_writes += 1

    def _select(self, choice: str | float) -> None:
        state = choice if isinstance(choice, str) else f"{choice:g}"
        phases = {word: phases for phases, word in self.settings.phase_words.items()}[state]
        self.phase_state = choice if isinstance(choice, str) else str(float(choice))
        self.move_contactor(phases)

    def retains(self, topic: str) -> bool:
        return False

    @property
    def offer_a(self) -> float:
        return min(self.current_a, self.ceiling_a) if self.on else 0.0

    def state(self) -> dict[str, str]:
        settings, unit = self.settings, "unit_of_measurement"
        entities: tuple[tuple[str | None, object, dict[str, object]], ...] = (
            (self._number, self.current_a, {"min": self.min_a, "max": self.ceiling_a, unit: "A"}),
            (self._switch, "on" if self.on else "off", {}),
            (self._selector, self.phase_state, {"options": list(settings.phase_words.values())}),
            (settings.charger_connected_entity, self.plug_word("on", "off"), {}),
            (settings.charger_power_entity, round(self.power_w / 1000, 3), {unit: "kW"}),
            (settings.charger_energy_entity, round(self.counter_kwh * 1000), {unit: "Wh"}),
        )
        available, self._is_lost = self.available and not self._is_lost, False
        return {
            entity: json.dumps({"state": str(value) if available else "unavailable", "attributes": more})
            for entity, value, more in entities
            if entity
        }
