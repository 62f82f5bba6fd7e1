"""Where the car's state of charge comes from."""

from typing import Self

from pydantic import Field, model_validator

from ocs_agent.settings.values import Entity, Group, Topic


class LevelSettings(Group):
    soc_topic: Topic | None = Field(None, description="A topic with the car's charge level in percent.")
    soc_entity: Entity | None = Field(None, description="A Home Assistant entity with that level.")
    soc_path: str | None = Field(None, description="Where the level is in a JSON message: battery.level.")

    @model_validator(mode="after")
    def _check_level_source(self) -> Self:
        if self.soc_topic and self.soc_entity:
            raise ValueError("set OCS_SOC_TOPIC or OCS_SOC_ENTITY, not both")
        if self.soc_path and not (self.soc_topic or self.soc_entity):
            raise ValueError("OCS_SOC_PATH needs OCS_SOC_TOPIC or OCS_SOC_ENTITY")
        return self

    @property
    def has_level(self) -> bool:
        return bool(self.soc_topic or self.soc_entity)

    def require_battery(self, battery_kwh: float | None) -> None:
        if self.has_level and battery_kwh is None:
            source = "OCS_SOC_TOPIC" if self.soc_topic else "OCS_SOC_ENTITY"
            raise ValueError(f"{source} needs OCS_BATTERY_KWH, the car's usable battery size")
