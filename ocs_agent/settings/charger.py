"""Everything that belongs to one charger: the device, its car and the goal."""

import math
import re
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from ocs_agent.daytime import Departures
from ocs_agent.settings.broker import check_host, spread_address
from ocs_agent.settings.device import DeviceSettings
from ocs_agent.settings.level import LevelSettings
from ocs_agent.settings.values import AnyCase, Kwh, Name, Share, Weekly, with_unit


class ChargerSettings(DeviceSettings, LevelSettings):
    # Not a setting: 2 for the charger whose settings start with OCS_2_.
    number: int = 1
    name: Name = Field(
        "charger", description="The charger's name in the agent's topics and in Home Assistant."
    )
    mode: Annotated[Literal["smart", "now", "solar", "off"], AnyCase] = Field(
        "smart", description="The mode, until you change it on the page or by a command."
    )
    departure: Weekly = Field(
        Departures.parse("07:00"), description="The usual departure: 07:00, or mon-fri 07:00, sat 09:30."
    )
    energy_kwh: Kwh = Field(20, ge=0, le=300, description="The kWh to add by departure.")
    after_goal: Annotated[Literal["solar", "stop", "continue"], AnyCase] = Field(
        "solar", description="Once the goal is met: take solar surplus only, stop, or continue at full power."
    )
    reserve_minutes: Annotated[float, with_unit("minutes", "min")] = Field(
        15, ge=0, le=240, description="How many minutes before departure the charge is meant to be finished."
    )
    min_kwh: Kwh = Field(0, ge=0, le=300, description="The kWh to add at once on plug-in, as a reserve.")
    preheat_minutes: Annotated[float, with_unit("minutes", "min")] = Field(
        0, ge=0, le=120, description="How many minutes before departure current is on offer, for preheating."
    )
    battery_kwh: Kwh | None = Field(None, gt=0, le=300, description="The car's usable battery size in kWh.")
    efficiency: Share = Field(90, ge=50, le=100, description="The percentage that reaches the battery.")
    target_soc: Share = Field(
        80, ge=1, le=100, description="With a charge level: the percentage to reach by departure."
    )
    min_soc: Share = Field(0, ge=0, le=100, description="Below this percentage the car charges at once.")
    on_exit: Annotated[Literal["release", "hold"], AnyCase] = Field(
        "release", description="When the agent stops: hand the charger back, or hold the last command."
    )
    first_phase: Annotated[int, with_unit()] | None = Field(
        None,
        ge=1,
        le=3,
        description="The house phase on the charger's L1. Unset, it counts against every phase.",
    )

    @model_validator(mode="before")
    @classmethod
    def _spread_address(cls, values: Any) -> Any:
        return spread_address(values, "charger_mqtt_")

    @field_validator("charger_mqtt_host")
    @classmethod
    def _check_host(cls, host: str | None) -> str | None:
        return None if host is None else check_host(host)

    @model_validator(mode="after")
    def _own_broker_is_whole(self) -> Self:
        given = [name for name, value in self if name.startswith("charger_mqtt_") and value]
        if given and self.charger == "ocpp":
            raise ValueError(f"OCS_{given[0].upper()} is not for OCS_CHARGER=ocpp, which dials the agent")
        if given and not self.charger_mqtt_host:
            raise ValueError(f"OCS_{given[0].upper()} needs OCS_CHARGER_MQTT_HOST")
        if self.charger_mqtt_password and not self.charger_mqtt_username:
            raise ValueError("OCS_CHARGER_MQTT_PASSWORD needs OCS_CHARGER_MQTT_USERNAME")
        return self

    @model_validator(mode="after")
    def _currents_leave_a_whole_amp(self) -> Self:
        if self.min_current <= self.max_current < math.ceil(self.min_current):
            raise ValueError(
                f"OCS_MIN_CURRENT={self.min_current:g} needs an OCS_MAX_CURRENT of at least "
                f"{math.ceil(self.min_current)}, not {self.max_current:g}"
            )
        return self

    @model_validator(mode="after")
    def _level_has_a_battery(self) -> Self:
        self.require_battery(self.battery_kwh)
        return self

    @model_validator(mode="after")
    def _levels_are_in_order(self) -> Self:
        if self.min_soc > self.target_soc:
            raise ValueError(
                f"OCS_MIN_SOC={self.min_soc:g} must not be above OCS_TARGET_SOC={self.target_soc:g}"
            )
        return self

    def renumber(self, text: str) -> str:
        """Give the settings that a text names this charger's number."""
        return renumber(text, self.number)


def renumber(text: str, number: int) -> str:
    """Turn OCS_MAX_CURRENT into OCS_2_MAX_CURRENT, and leave the house's settings as they are."""

    def numbered(match: re.Match[str]) -> str:
        own = number > 1 and match[1].lower() in ChargerSettings.model_fields
        return f"OCS_{number}_{match[1]}" if own else match[0]

    return re.sub(r"\bOCS_([A-Z0-9_]+)", numbered, text)
