"""MQTT discovery: one Home Assistant device for each charger."""

import json
import re
from typing import Any

from ocs_agent import __version__
from ocs_agent.control.model.config import GUEST
from ocs_agent.service.report import battery_hold
from ocs_agent.service.report.snapshot import STATUSES
from ocs_agent.settings.cars import AUTO
from ocs_agent.settings.catalog import choices
from ocs_agent.settings.charger import ChargerSettings
from ocs_agent.settings.site import Settings
from ocs_agent.wire import Publish

# The recorder drops attributes of over 16,384 bytes, and a slot takes at most 220.
PLAN_SLOTS = 72

_PLANNED_KWH = (
    "{% set sum = namespace(kwh=0) %}{% for slot in value_json.slots %}"
    "{% set sum.kwh = sum.kwh + slot.power_kw * (as_timestamp(slot.end) - as_timestamp(slot.start)) / 3600 %}"
    "{% endfor %}{{ sum.kwh | round(1) }}"
)

Entity = dict[str, Any]
_DIAGNOSTIC = {"entity_category": "diagnostic"}
# Long-term statistics for a sum that can also fall, as with a negative price or saving.
_TOTAL = {"state_class": "total"}


def discovery_messages(settings: Settings) -> list[Publish]:
    if not settings.ha_discovery:
        return []
    return [_device(settings, charger) for charger in settings.chargers]


def _device(settings: Settings, charger: ChargerSettings) -> Publish:
    device_name = f"OCS {charger.name}"
    device_id = _slug(device_name)
    base = f"ocs/{charger.name}"
    metered = {source.role for source in settings.meter_sources}
    cars = [car.name for car in settings.cars_on(charger)]
    groups = [
        (True, _controls(base) + _sensors(base) + _totals() + _diagnostics(base)),
        (bool(metered), _sun()),
        # There is one hold for the whole home.
        ("battery" in metered and charger is settings.chargers[0], _battery_hold()),
        (charger.has_level or bool(cars), _level(base)),
        (bool(cars), _car(base, cars)),
        (settings.peak_limit_kw is not None, _peak()),
        (bool(settings.limit_topic or settings.limit_entity), [_power("Outside limit", "outside_limit_kw")]),
        (
            settings.cheap_price is not None,
            [_entity("binary_sensor", "Cheap power", "cheap | iif('ON', 'OFF')", icon="mdi:sale")],
        ),
        (bool(settings.price_provider or settings.price_windows), _money(settings.currency)),
    ]
    components = {}
    for wanted, entities in groups:
        for entity in entities:
            # Before 2025.10 an entity's id always follows from its name, so we derive it the same way.
            # Users' automations and history hang on these ids: an entity's name must never change.
            key = _slug(entity["name"])
            ids = {
                "unique_id": f"{device_id}_{key}",
                "default_entity_id": f"{entity['platform']}.{device_id}_{key}",
            }
            # An entry with nothing but its platform removes an entity that earlier settings created.
            components[key] = entity | ids if wanted else {"platform": entity["platform"]}
    payload = {
        "device": {
            "identifiers": [device_id],
            "name": device_name,
            "manufacturer": "ocs-agent",
            "model": charger.charger,
            "sw_version": __version__,
        },
        "origin": {"name": "ocs-agent", "sw_version": __version__},
        "availability_topic": "ocs/status",
        "state_topic": f"{base}/state",
        "components": components,
    }
    topic = f"{settings.ha_discovery_prefix}/device/{device_id}/config"
    return Publish(topic, json.dumps(payload), retain=True)


def _controls(base: str) -> list[Entity]:
    # Departures are text: one platform that it does not know, such as `time` before 2026.5, makes
    # Home Assistant drop the whole device.
    return [
        _control(
            "select", "Mode", "mode", f"{base}/set/mode", options=choices("mode"), icon="mdi:ev-station"
        ),
        _control(
            "switch",
            "Boost",
            "boost | iif('on', 'off')",
            f"{base}/set/boost",
            payload_on="on",
            payload_off="off",
            icon="mdi:lightning-bolt",
        ),
        _control("text", "Departure", "departure[11:16]", f"{base}/set/departure", icon="mdi:car-clock"),
        _control(
            "text",
            "Usual departure",
            "usual_departure",
            f"{base}/set/usual_departure",
            icon="mdi:calendar-clock",
        ),
        {
            "platform": "button",
            "name": "Reset departure",
            "command_topic": f"{base}/set/departure",
            "payload_press": "usual",
            "icon": "mdi:restore",
        },
        _control(
            "number",
            "Energy goal",
            "energy_setting_kwh",
            f"{base}/set/energy_kwh",
            min=0,
            max=300,
            step=0.1,
            mode="box",
            unit_of_measurement="kWh",
            icon="mdi:flag-checkered",
        ),
    ]


def _sensors(base: str) -> list[Entity]:
    plan = f"{base}/plan"
    return [
        _entity("sensor", "Status", "status", device_class="enum", options=STATUSES, icon="mdi:car-electric"),
        _sentence("Reason", "reason", icon="mdi:message-text"),
        _entity("binary_sensor", "Plug", "connected | iif('ON', 'OFF')", device_class="plug"),
        _figure("Power", "power_kw", "kW", 2, device_class="power", state_class="measurement"),
        _figure("Goal", "goal_kwh", "kWh", 1, device_class="energy"),
        _figure("Delivered", "delivered_kwh", "kWh", 1, device_class="energy"),
        # The not-ready blueprint is given this entity alone, and must learn of an offline charger too.
        _figure("Shortfall", "shortfall_kwh", "kWh", 1, device_class="energy")
        | _attribute(base, "charger_online"),
        _entity("sensor", "Next departure", "departure", device_class="timestamp"),
        _entity("sensor", "Next start", "next_start", device_class="timestamp"),
        _entity("sensor", "Expected finish", "expected_finish", device_class="timestamp"),
        _figure(
            "Intensity", "intensity_g_per_kwh", "g/kWh", 0, state_class="measurement", icon="mdi:factory"
        ),
        _figure("Solar share", "solar_share_percent", "%", 0, icon="mdi:solar-power"),
        _figure("CO2 emitted", "co2_g", "g", 0, icon="mdi:molecule-co2"),
        _figure("CO2 saved", "co2_saved_g", "g", 0, icon="mdi:leaf"),
        {
            "platform": "sensor",
            "name": "Plan",
            "state_topic": plan,
            "value_template": _PLANNED_KWH,
            "unit_of_measurement": "kWh",
            "json_attributes_topic": plan,
            "json_attributes_template": (
                "{{ {'slots': value_json.slots[:" + str(PLAN_SLOTS) + "]} | to_json }}"
            ),
            "icon": "mdi:chart-timeline",
        },
    ]


def _totals() -> list[Entity]:
    return [
        _figure(
            "Energy", "total_energy_kwh", "kWh", 1, device_class="energy", state_class="total_increasing"
        ),
        _figure("Total CO2 emitted", "total_co2_kg", "kg", 1, icon="mdi:molecule-co2", **_TOTAL),
        _figure("Total CO2 saved", "total_co2_saved_kg", "kg", 1, icon="mdi:leaf", **_TOTAL),
    ]


def _diagnostics(base: str) -> list[Entity]:
    problem = {
        "platform": "binary_sensor",
        "name": "Problem",
        "value_template": "{{ 'ON' if value_json.problems or value_json.shortfall_kwh else 'OFF' }}",
        "device_class": "problem",
    }
    entities = [
        problem | _attribute(base, "problems"),
        _entity("binary_sensor", "Online", "charger_online | iif('ON', 'OFF')", device_class="connectivity"),
        _figure("Current", "current_a", "A", 0, device_class="current", state_class="measurement"),
        _entity("sensor", "Phases", "phases", icon="mdi:sine-wave"),
        _figure("Promise", "promise_g", "g", 0, icon="mdi:shield-check") | _attribute(base, "promise_note"),
        _sentence("Refusal", "refusal", icon="mdi:message-alert"),
    ]
    return [entity | _DIAGNOSTIC for entity in entities]


def _sun() -> list[Entity]:
    return [
        _figure("Spare sun", "surplus_kw", "kW", 1, device_class="power", state_class="measurement"),
        _figure("Total solar energy", "total_solar_kwh", "kWh", 1, device_class="energy", **_TOTAL),
    ]


def _battery_hold() -> list[Entity]:
    return [
        {
            "platform": "binary_sensor",
            "name": "Battery hold",
            "state_topic": battery_hold.TOPIC,
            "payload_on": "on",
            "payload_off": "off",
            # An agent that hangs sends no last will, and the hold must lapse all the same.
            "expire_after": round(3 * battery_hold.REPEAT.total_seconds()),
            "icon": "mdi:home-battery",
        }
    ]


def _level(base: str) -> list[Entity]:
    return [
        _control(
            "number",
            "Target level",
            "target_soc_percent",
            f"{base}/set/target_soc",
            min=1,
            max=100,
            unit_of_measurement="%",
            icon="mdi:battery-check",
        ),
        _figure("Level", "soc_percent", "%", 0, device_class="battery", state_class="measurement"),
    ]


def _car(base: str, cars: list[str]) -> list[Entity]:
    options = [AUTO, *cars, GUEST]
    return [_control("select", "Car", f"car or '{AUTO}'", f"{base}/set/car", options=options, icon="mdi:car")]


def _peak() -> list[Entity]:
    return [_power("Month peak", "month_peak_kw"), _power("Raised peak", "raised_peak_kw")]


def _power(name: str, value: str) -> Entity:
    return _figure(name, value, "kW", 1, device_class="power", state_class="measurement")


def _money(currency: str) -> list[Entity]:
    return [
        _figure("Price", "price_per_kwh", f"{currency}/kWh", 3, state_class="measurement", icon="mdi:cash"),
        _figure("Cost", "cost", currency, 2, device_class="monetary"),
        _figure("Money saved", "cost_saved", currency, 2, device_class="monetary"),
        _figure("Total cost", "total_cost", currency, 2, device_class="monetary", **_TOTAL),
        _figure("Total money saved", "total_cost_saved", currency, 2, device_class="monetary", **_TOTAL),
    ]


def _entity(platform: str, name: str, value: str, **options: Any) -> Entity:
    """`value` is a key of our state, perhaps followed by Jinja filters."""
    return {"platform": platform, "name": name, "value_template": f"{{{{ value_json.{value} }}}}", **options}


def _control(platform: str, name: str, value: str, topic: str, **options: Any) -> Entity:
    return _entity(platform, name, value, command_topic=topic, **options)


def _figure(name: str, value: str, unit: str, decimals: int, **options: Any) -> Entity:
    return _entity(
        "sensor", name, value, unit_of_measurement=unit, suggested_display_precision=decimals, **options
    )


def _sentence(name: str, key: str, **options: Any) -> Entity:
    # A longer state would be shown as unknown. The text `None` is how a template says that there is none.
    return _entity("sensor", name, f"{key} | string | truncate(255, true, '...', 0)", **options)


def _attribute(base: str, key: str) -> Entity:
    return {
        "json_attributes_topic": f"{base}/state",
        "json_attributes_template": f"{{{{ {{'{key}': value_json.{key}}} | to_json }}}}",
    }


def _slug(name: str) -> str:
    return "_".join(re.findall("[a-z0-9]+", name.lower()))
