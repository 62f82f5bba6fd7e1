"""Home Assistant's entities that could serve a setting, the likeliest first. No I/O."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

_LONGEST_TEXT = 60
_POWER = "^(W|kW)$"
_CHARGER = "charg|wallbox|evse|lade|easee|zaptec|zappi|ohme|ocpp|tesla"


@dataclass(frozen=True)
class Entity:
    id: str
    name: str
    state: str
    unit: str
    device_class: str

    @property
    def reading(self) -> str:
        return self.state if self.is_silent else f"{self.state} {self.unit}".strip()

    @property
    def is_silent(self) -> bool:
        return self.state in ("unavailable", "unknown")

    @property
    def label(self) -> str:
        return f"{self.id}: {self.reading}" + (f" ({self.name})" if self.name else "")


@dataclass(frozen=True)
class _Kind:
    """Patterns. The domain and the unit must fit; the words only decide the order."""

    domain: str
    unit: str
    likely: str
    unlikely: str = "^$"


_KINDS = {
    "grid_entity": _Kind("sensor", _POWER, r"grid|mains|netz|p1|meter|\bnet\b|site", r"\bl[123]\b|phase"),
    "solar_entity": _Kind(
        "sensor", _POWER, r"solar|\bpv|inverter|production", "forecast|estimated|grid|batter"
    ),
    "battery_entity": _Kind("sensor", _POWER, "batter|akku|powerwall|storage", "max|limit"),
    "soc_entity": _Kind(
        "sensor",
        "^%$",
        r"batter|\bsoc\b|state of charge|\bcar\b|\bev\b|vehicle|tesla",
        "phone|pixel|galaxy|pad|watch|sensor|motion|door|remote|home batter|humidity",
    ),
    "charger_current_entity": _Kind("number|input_number", "", rf"{_CHARGER}|current|amp|\bm?a$"),
    "charger_switch_entity": _Kind("switch|input_boolean", "", _CHARGER),
    "charger_connected_entity": _Kind("binary_sensor|sensor", "^$", f"{_CHARGER}|plug|cable|connected"),
    "charger_power_entity": _Kind("sensor", _POWER, _CHARGER),
    "charger_phases_entity": _Kind(
        "select|input_select|switch|input_boolean|number|input_number", "", "phase"
    ),
    "limit_entity": _Kind(
        "binary_sensor|input_boolean|switch|sensor|number|input_number",
        "^(W|kW|)$",
        "limit|dimm|14a|ripple|rundsteuer|steuerbox|operator",
    ),
    "carbon_entity": _Kind("sensor|input_number", r"(?i)^(k?g|lb).*/ ?[km]wh", "carbon|co2|intensity"),
    "price_entity": _Kind(
        "sensor|event",
        "(?i)/ ?[km]?wh|^$",
        "price|rates|nord ?pool|tibber|epex|entso|pvpc|tariff",
        "export|feed in|injection|gas",
    ),
}


def read_entities(states: object) -> list[Entity]:
    """From the answer to GET /api/states. The agent's own entities are left out: it must not read itself."""
    entities = []
    for state in states if isinstance(states, list) else ():
        name = str(state.get("entity_id")) if isinstance(state, dict) else ""
        if re.fullmatch(r"[a-z0-9_]+\.(?!ocs_)[a-z0-9_]+", name):
            attributes = state["attributes"] if isinstance(state.get("attributes"), dict) else {}
            friendly, unit, device_class = (
                _short(attributes.get(key) or "")
                for key in ("friendly_name", "unit_of_measurement", "device_class")
            )
            entities.append(Entity(name, friendly, _short(state.get("state")), unit, device_class))
    return entities


def candidates(setting: str, entities: Iterable[Entity]) -> list[Entity]:
    kind = _KINDS[setting]

    def fits(entity: Entity) -> bool:
        return bool(
            re.fullmatch(kind.domain, entity.id.partition(".")[0]) and re.search(kind.unit, entity.unit)
        )

    def rank(entity: Entity) -> tuple[int, bool, str]:
        about = entity.id.partition(".")[2], entity.name, entity.device_class, entity.unit
        words = " ".join(about).lower().replace("_", " ")
        score = len(set(re.findall(kind.likely, words))) - len(set(re.findall(kind.unlikely, words)))
        return -score, entity.is_silent, entity.id

    return sorted(filter(fits, entities), key=rank)


def _short(value: object) -> str:
    return str(value)[:_LONGEST_TEXT]
