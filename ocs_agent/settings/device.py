"""Which charger this is and how it is reached."""

from typing import Annotated, Literal

from pydantic import Field, SecretStr

from ocs_agent.settings.values import Amps, AnyCase, Group, Topic, Volts, with_unit

Driver = Literal[
    "generic", "openevse", "go-e", "warp", "smartevse", "openwb", "evcc", "homeassistant", "switch"
]


class DeviceSettings(Group):
    charger: Annotated[Driver, AnyCase] = Field(description="The charger's protocol.")
    charger_topic: Topic | None = Field(None, description="The charger's base topic.")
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
    phases: Annotated[int, with_unit()] = Field(1, ge=1, le=3, description="The phases wired to the charger.")
