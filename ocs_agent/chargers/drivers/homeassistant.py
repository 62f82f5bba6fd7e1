"""Any charger that has a current number, a switch or both in Home Assistant."""

import json
from collections.abc import Mapping
from typing import Any

from ocs_agent.chargers.drivers.generic import plug_state
from ocs_agent.chargers.make import Make
from ocs_agent.chargers.payloads import amps, json_object, means_no_reading
from ocs_agent.chargers.registers.driver import Driver, Traits
from ocs_agent.chargers.selector import Controls, PhaseSelector, Value
from ocs_agent.errors import PayloadError
from ocs_agent.settings.device import CURRENT_UNITS, ENERGY_UNITS, POWER_UNITS
from ocs_agent.settings.phases import NUMBERS, SELECTS
from ocs_agent.wire import Publish, excerpt, to_bool, to_number

MAKE = Make(
    title="Charger in Home Assistant",
    hint="Enable the charger's current number or its switch in Home Assistant, and create an access token.",
)


class HomeAssistant(Driver):
    traits = Traits(
        transport="homeassistant",
        silence_s=60,
        # Many integrations go through a cloud, which is slow and counts requests.
        settle_s=30,
        stored=("current", "switch"),
        borrowed=("current", "phases"),
        pauses=(0,),
        optimistic=True,
    )

    # Known once the number has been read.
    _per_amp: float | None = None

    def listen(self) -> None:
        settings = self.settings
        self._number, self._switch = settings.charger_current_entity, settings.charger_switch_entity
        self.status.on_off = self._number is None
        self.status.senses_plug = settings.charger_connected_entity is not None
        self.meter.fitted = settings.charger_power_entity is not None
        self._available: dict[str, bool] = {}
        self.gate = "switch" if self._switch else "current"
        self.on_read_back(self._number, "current", self._read_number)
        self.on_read_back(self._switch, "switch", self._read_switch)
        if settings.charger_phases_entity:
            self.status.selector = PhaseSelector.of_own_make(settings.phase_words)
            self.on_read_back(settings.charger_phases_entity, "phases", self._read_phases)
        self.on(settings.charger_connected_entity, self._read_plug)
        self.on(settings.charger_power_entity, self._read_power)
        self.on(settings.charger_energy_entity, self._read_energy)

    def wanted(self, current_a: int) -> Controls:
        if self._switch and (self.status.on_off or current_a == 0):
            return {"switch": current_a > 0}
        if self._per_amp is None:
            return {}
        return self._charging_at(max(current_a, self.status.floor_a or 0))

    def released(self, limit_a: int | None) -> Controls:
        if self.status.on_off or limit_a == 0 or self._per_amp is None:
            return super().released(limit_a)
        return self._charging_at(self.own_current_a("current", limit_a))

    def wills(self, limit_a: int | None) -> Controls:
        """A REST API has no last will."""
        return {}

    def needed(self, controls: Controls) -> Controls:
        """A call may take many seconds, and an exit has few. Only the gate is too vital to take on trust."""
        return {
            control: value
            for control, value in controls.items()
            if control == self.gate or {self.reported.get(control), self.sent.get(control, value)} != {value}
        }

    def command(self, control: str, value: Value) -> Publish:
        data: dict[str, object]
        if control == "phases":
            service, data = self._choosing(str(value))
        elif control == "switch":
            service, data = "turn_on" if value else "turn_off", {"entity_id": self._switch}
        else:
            service, data = (
                "set_value",
                {"entity_id": self._number, "value": float(value) * (self._per_amp or 1)},
            )
        return Publish(f"{str(data['entity_id']).partition('.')[0]}/{service}", json.dumps(data))

    def summarise(self) -> None:
        # Some integrations withdraw their controls while there is no car.
        self.status.online = (
            not self._available or any(self._available.values()) or self.status.connected is False
        )
        if self.reported.get("switch") is False:
            self.status.offered_a = 0.0
        elif self._switch and self.reported.get("switch") is not True:
            self.status.offered_a = None
        else:
            offer_a = self.status.highest_a if self.status.on_off else self.reported_a("current")
            self.status.offered_a = None if offer_a is None else float(offer_a)
        self.status.fault = None
        if self.status.floor_a and not self._switch:
            self.status.fault = (
                f"The charger cannot be paused: {self._number} goes no lower than {self.status.floor_a:g} A. "
                "Set OCS_CHARGER_SWITCH_ENTITY."
            )

    def _charging_at(self, current_a: float) -> Controls:
        return {"current": current_a, "switch": True} if self._switch else {"current": current_a}

    def _choosing(self, word: str) -> tuple[str, dict[str, object]]:
        """The service, and its data, that give the phases' entity this state."""
        entity, domain = self.settings.charger_phases_entity, self.settings.phases_domain
        if domain in SELECTS:
            return "select_option", {"entity_id": entity, "option": word}
        if domain in NUMBERS:
            return "set_value", {"entity_id": entity, "value": float(word)}
        return f"turn_{word}", {"entity_id": entity}

    def _read_phases(self, payload: bytes) -> None:
        settings, (state, attributes) = self.settings, _entity(payload)
        if means_no_reading(state):
            self.report("phases", None)
        elif settings.phases_domain in NUMBERS:
            self.report("phases", f"{to_number(state):g}")
        elif settings.phases_domain not in SELECTS:
            self.report("phases", "on" if to_bool(state) else "off")
        else:
            self.report("phases", str(state))
            options = attributes.get("options")
            lacking = [
                word
                for word in settings.phase_words.values()
                if isinstance(options, list) and word not in options
            ]
            self.status.problem = self.status.misconfigured = None
            if lacking and settings.phase_switching:
                self.status.problem = self.status.misconfigured = (
                    f"{settings.charger_phases_entity} has no option {lacking[0]}: set OCS_CHARGER_ONE_PHASE "
                    f"and OCS_CHARGER_THREE_PHASES to two of {excerpt(options)}."
                )

    def _read_number(self, payload: bytes) -> None:
        state, attributes = _entity(payload)
        per_amp = _scale(attributes, CURRENT_UNITS, "A")
        # A helper's range may be far wider than any charger's.
        low, high = (to_number(attributes.get(bound)) for bound in ("min", "max"))
        self.status.floor_a = self.status.floor_a if low is None else max(low / per_amp, 0.0)
        self.status.limit_a = high / per_amp if high and high > 0 else self.status.limit_a
        self.report("current", amps(to_number(state), per_amp))
        self._per_amp = per_amp
        self._available["current"] = state != "unavailable"

    def _read_switch(self, payload: bytes) -> None:
        state, _ = _entity(payload)
        self.report("switch", to_bool(state))
        self._available["switch"] = state != "unavailable"

    def _read_plug(self, payload: bytes) -> None:
        self.status.set_plug(plug_state(_entity(payload)[0], self.settings.charger_unplugged))

    def _read_power(self, payload: bytes) -> None:
        state, attributes = _entity(payload)
        power = to_number(state)
        self.meter.set_power(power, 1 if power is None else _scale(attributes, POWER_UNITS))

    def _read_energy(self, payload: bytes) -> None:
        state, attributes = _entity(payload)
        energy = to_number(state)
        self.meter.set_energy(energy, 1 if energy is None else _scale(attributes, ENERGY_UNITS))


def _entity(payload: bytes) -> tuple[object, dict[str, Any]]:
    entity = json_object(payload)
    attributes = entity.get("attributes")
    return entity.get("state"), attributes if isinstance(attributes, dict) else {}


def _scale(attributes: Mapping[str, Any], units: Mapping[str, float], default: str | None = None) -> float:
    unit = attributes.get("unit_of_measurement") or default
    if (scale := units.get(str(unit).lower())) is None:
        raise PayloadError(f"the entity's unit is {excerpt(unit)}, not one of {', '.join(units)}")
    return scale
