"""Which charger this is and how it is reached."""

import re
from typing import Annotated, Literal, Self

from pydantic import Field, SecretStr, model_validator

from ocs_agent.settings.ocpp import OcppChargerSettings
from ocs_agent.settings.phases import PhaseSettings
from ocs_agent.settings.values import Amps, AnyCase, Entity, Topic, Volts, with_unit

Driver = Literal[
    "generic", "openevse", "go-e", "warp", "smartevse", "openwb", "evcc", "homeassistant", "switch", "ocpp"
]

CURRENT_PLACEHOLDER = "{current}"
# How many of each unit make an amp, a kilowatt or a kilowatt-hour.
CURRENT_UNITS = {"a": 1, "da": 10, "ma": 1000}
POWER_UNITS = {"w": 1000, "kw": 1}
ENERGY_UNITS = {"wh": 1000, "kwh": 1}

_DEFAULT_TOPICS = {"generic": "charger", "switch": "charger", "evcc": "evcc/loadpoints/1"}
# Drivers that read more than a prefix from the base topic: its form, and an example.
_TOPIC_FORMS = {
    "evcc": (r".+/loadpoints/[1-9]\d*", "evcc/loadpoints/1"),
    "openwb": (
        r".+/(chargepoint/\d+|internal_chargepoint/[01])",
        "openWB/chargepoint/3, or openWB/internal_chargepoint/0 in secondary mode",
    ),
}
# The first pattern that matches a setting's name gives the drivers that use it.
_USED_BY = (
    (r"ocpp_(id|connector|remote_start|start_tag)", ("ocpp",)),
    (r"charger_\w+_entity", ("homeassistant",)),
    (r"charger_unplugged", ("generic", "switch", "homeassistant")),
    (r"charger_current_\w+", ("generic",)),
    (r"charger_\w+_(topic|path|unit|payload)", ("generic", "switch")),
)
_CANNOT_SWITCH_PHASES = ("openevse", "switch")
_ENTITY_DOMAINS = {
    "charger_current_entity": ("number", "input_number"),
    "charger_switch_entity": ("switch", "input_boolean"),
}


class DeviceSettings(OcppChargerSettings, PhaseSettings):
    charger: Annotated[Driver, AnyCase] = Field(description="The charger's protocol.")
    charger_topic: Topic | None = Field(
        None, description="The charger's base topic. Only generic, switch and evcc have a default."
    )
    charger_mqtt_host: str | None = Field(None, description="The charger's own broker, if it runs one.")
    charger_mqtt_port: int | None = Field(
        None, ge=1, le=65535, description="Its port; 1883, or 8883 with TLS."
    )
    charger_mqtt_username: str | None = Field(None, description="Its user name.")
    charger_mqtt_password: SecretStr | None = Field(None, description="Its password.")
    charger_mqtt_tls: bool = Field(False, description="Whether it is reached over TLS.")
    min_current: Amps = Field(
        6, ge=6, le=80, description="The least current at which the car charges, in amps."
    )
    max_current: Amps = Field(16, ge=6, le=80, description="The current that is never exceeded, in amps.")
    voltage: Volts = Field(230, ge=90, le=280, description="Volts between a phase and neutral.")
    phases: Annotated[int, with_unit()] = Field(
        1,
        ge=1,
        le=3,
        description="The phases wired to the charger. Give 1 for a one-phase car on an OpenEVSE, "
        "or on a charger without a meter.",
    )

    charger_connected_topic: Topic | None = Field(
        None, description="generic, switch: the topic that says whether a car is plugged in, or none."
    )
    charger_connected_path: str | None = Field(None, description="The JSON path of that value.")
    charger_unplugged: str | None = Field(
        None, description="The values that mean no car, with commas, if the plug state is not true or false."
    )
    charger_power_topic: Topic | None = Field(
        None, description="generic, switch: the topic with the charging power, or none."
    )
    charger_power_path: str | None = Field(None, description="The JSON path of that power.")
    charger_power_unit: Annotated[Literal["w", "kw"], AnyCase] = Field("w", description="That power's unit.")
    charger_energy_topic: Topic | None = Field(
        None, description="generic, switch: the topic with an energy counter, or none."
    )
    charger_energy_path: str | None = Field(None, description="The JSON path of that counter.")
    charger_energy_unit: Annotated[Literal["kwh", "wh"], AnyCase] = Field(
        "kwh", description="That counter's unit."
    )
    charger_readback_topic: Topic | None = Field(
        None, description="generic, switch: the topic that reports the current set, or the switch's state."
    )
    charger_readback_path: str | None = Field(None, description="The JSON path of that report.")
    charger_online_topic: Topic | None = Field(
        None, description="generic, switch: the topic of the device's last will, online or offline."
    )
    charger_current_topic: Topic | None = Field(
        None, description="generic: the topic that sets the current, in place of set/current."
    )
    charger_current_payload: str = Field(
        CURRENT_PLACEHOLDER, description="What is sent there; {current} stands for the number."
    )
    charger_current_unit: Annotated[Literal["a", "da", "ma"], AnyCase] = Field(
        "a", description="That number's unit: amps, tenths of an amp or milliamps."
    )
    charger_switch_topic: Topic | None = Field(
        None, description="switch, or generic where 0 does not pause: the topic that switches on and off."
    )
    charger_on_payload: str = Field("ON", description="What is sent there to switch on.")
    charger_off_payload: str = Field("OFF", description="What is sent there to switch off.")

    charger_current_entity: Entity | None = Field(
        None, description="homeassistant: the number entity that sets the current."
    )
    charger_switch_entity: Entity | None = Field(
        None, description="homeassistant: the switch entity that allows charging."
    )
    charger_connected_entity: Entity | None = Field(
        None, description="homeassistant: the entity that says whether a car is plugged in."
    )
    charger_power_entity: Entity | None = Field(None, description="homeassistant: the charging power.")
    charger_energy_entity: Entity | None = Field(None, description="homeassistant: an energy counter.")

    @property
    def base_topic(self) -> str:
        """The base topic in force; empty for a charger that is not on MQTT."""
        if self.charger == "ocpp":
            return ""
        return (self.charger_topic or _DEFAULT_TOPICS.get(self.charger, "")).rstrip("/")

    def topic(self, role: Literal["connected", "power", "energy", "current", "switch"]) -> str | None:
        """Where a generic charger or a switch has this value, if it has it."""
        if chosen := getattr(self, f"charger_{role}_topic"):
            return None if chosen.lower() == "none" else str(chosen)
        if (role == "switch") != (self.charger == "switch"):
            return None
        return f"{self.base_topic}/{'set/' if role in ('current', 'switch') else ''}{role}"

    @model_validator(mode="after")
    def _check_phase_switching(self) -> Self:
        if self.charger_phases_topic and self.charger == "switch":
            raise ValueError("OCS_CHARGER_PHASES_TOPIC is for OCS_CHARGER=generic, not switch")
        if not self.phase_switching:
            return self
        if self.charger in _CANNOT_SWITCH_PHASES:
            raise ValueError(f"OCS_CHARGER={self.charger} cannot switch phases: remove OCS_PHASE_SWITCHING")
        # Phases are switched only once the power shows that the car has stopped.
        needs = {
            "generic": {"PHASES_TOPIC": self.charger_phases_topic, "POWER_TOPIC": self.topic("power")},
            "homeassistant": {
                "PHASES_ENTITY": self.charger_phases_entity,
                "CURRENT_ENTITY": self.charger_current_entity,
                "POWER_ENTITY": self.charger_power_entity,
            },
        }.get(self.charger, {})
        missing = [] if self.phases == 3 else ["OCS_PHASES=3"]
        missing += [f"OCS_CHARGER_{name}" for name, given in needs.items() if not given]
        if missing:
            raise ValueError(f"OCS_PHASE_SWITCHING needs {' and '.join(missing)}")
        return self

    @model_validator(mode="after")
    def _check_currents(self) -> Self:
        if self.min_current > self.max_current:
            raise ValueError(
                f"OCS_MIN_CURRENT={self.min_current:g} is above OCS_MAX_CURRENT={self.max_current:g}"
            )
        return self

    @model_validator(mode="after")
    def _check_that_the_driver_uses_each_setting(self) -> Self:
        for name, field in DeviceSettings.model_fields.items():
            if getattr(self, name) == field.default:
                continue
            drivers = next((users for pattern, users in _USED_BY if re.fullmatch(pattern, name)), None)
            if drivers and self.charger not in drivers:
                raise ValueError(
                    f"OCS_{name.upper()} is for OCS_CHARGER={' or '.join(drivers)}, not {self.charger}"
                )
        return self

    @model_validator(mode="after")
    def _check_address(self) -> Self:
        if self.charger == "homeassistant":
            self._check_entities()
        elif self.charger == "ocpp":
            if not self.ocpp_id:
                raise ValueError("OCS_CHARGER=ocpp needs OCS_OCPP_ID, the id with which the charger dials in")
        elif not self.base_topic:
            raise ValueError(f"OCS_CHARGER={self.charger} needs OCS_CHARGER_TOPIC, the charger's base topic")
        elif self.charger in _TOPIC_FORMS:
            pattern, example = _TOPIC_FORMS[self.charger]
            if not re.fullmatch(pattern, self.base_topic):
                raise ValueError(f"OCS_CHARGER_TOPIC={self.base_topic} must have the form {example}")
        elif self.charger in ("generic", "switch"):
            self._check_mapping()
        return self

    def _check_entities(self) -> None:
        if not self.charger_current_entity and not self.charger_switch_entity:
            raise ValueError(
                "OCS_CHARGER=homeassistant needs OCS_CHARGER_CURRENT_ENTITY or OCS_CHARGER_SWITCH_ENTITY"
            )
        for name, domains in _ENTITY_DOMAINS.items():
            entity = getattr(self, name)
            if entity and entity.partition(".")[0] not in domains:
                raise ValueError(f"OCS_{name.upper()}={entity} must be a {' or '.join(domains)} entity")

    def _check_mapping(self) -> None:
        command: Literal["current", "switch"] = "switch" if self.charger == "switch" else "current"
        if self.topic(command) is None:
            raise ValueError(f"OCS_CHARGER_{command.upper()}_TOPIC must be a topic: commands are sent there")
        if CURRENT_PLACEHOLDER not in self.charger_current_payload:
            raise ValueError(
                f"OCS_CHARGER_CURRENT_PAYLOAD={self.charger_current_payload} lacks {CURRENT_PLACEHOLDER}"
            )
        if self.charger_on_payload == self.charger_off_payload:
            raise ValueError("OCS_CHARGER_ON_PAYLOAD and OCS_CHARGER_OFF_PAYLOAD must differ")
        if self.charger_readback_topic == self.topic(command):
            raise ValueError(
                "OCS_CHARGER_READBACK_TOPIC must be the device's own report, not the topic that commands it"
            )
        topics = {role: self.topic(role) for role in ("connected", "power", "energy")}
        for role, topic in (*topics.items(), ("readback", self.charger_readback_topic)):
            if topic is None and getattr(self, f"charger_{role}_path"):
                raise ValueError(f"OCS_CHARGER_{role.upper()}_PATH needs OCS_CHARGER_{role.upper()}_TOPIC")
