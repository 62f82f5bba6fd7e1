"""Where the car's state of charge comes from."""

from pydantic import Field

from ocs_agent.settings.values import Entity, Group, Topic


class LevelSettings(Group):
    soc_topic: Topic | None = Field(None, description="A topic with the car's charge level in percent.")
    soc_entity: Entity | None = Field(None, description="A Home Assistant entity with that level.")
