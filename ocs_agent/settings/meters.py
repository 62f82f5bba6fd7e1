"""The solar, grid and home battery meters."""

from pydantic import Field

from ocs_agent.settings.values import Group, Topic


class MeterSettings(Group):
    solar_topic: Topic | None = Field(None, description="Solar production, in watts unless set otherwise.")
    grid_topic: Topic | None = Field(None, description="Grid power, in watts; import is positive.")
