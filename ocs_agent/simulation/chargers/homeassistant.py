"""A charger's entities in Home Assistant. Each call of `advance` is one poll of all of them."""

import json

from ocs_agent.simulation.chargers.device import ChargerSimulator


class HomeAssistantSimulator(ChargerSimulator):
    period_s = 0

    def install(self) -> None:
        self._number, self._switch = self.settings.charger_current_entity, self.settings.charger_switch_entity
        services = ((self._number, "set_value"), (self._switch, "turn_on"), (self._switch, "turn_off"))
        self.subscriptions = tuple(f"{entity.split('.')[0]}/{name}" for entity, name in services if entity)
        # A number beside a switch cannot pause.
        self.min_a = 6 if self._switch else 0
        self.current_a = float(self.ceiling_a)
        self.available = True

    def boot(self) -> None:
        self.on = True

    def obey(self, topic: str, payload: str) -> None:
        data = json.loads(payload)
        if topic.endswith("/set_value"):
            if data["entity_id"] == self._number and self.min_a <= data["value"] <= self.ceiling_a:
                self.current_a = data["value"]
        elif data["entity_id"] == self._switch:
            self.on = topic.endswith("/turn_on")
        self.flash_writes += 1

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
            (settings.charger_connected_entity, self.plug_word("on", "off"), {}),
            (settings.charger_power_entity, round(self.power_w / 1000, 3), {unit: "kW"}),
            (settings.charger_energy_entity, round(self.counter_kwh * 1000), {unit: "Wh"}),
        )
        return {
            entity: json.dumps({"state": str(value) if self.available else "unavailable", "attributes": more})
            for entity, value, more in entities
            if entity
        }
