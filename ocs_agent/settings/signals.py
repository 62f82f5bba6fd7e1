"""Where carbon intensity, solar forecasts and prices come from."""

from typing import Annotated, Literal

from pydantic import Field

from ocs_agent.settings.values import AnyCase, Group, Topic, Url

CarbonProvider = Literal["electricitymaps", "watttime", "neso", "energy-charts", "homeassistant", "mqtt"]


class SignalSettings(Group):
    carbon_provider: Annotated[CarbonProvider, AnyCase] = Field(description="The source of carbon intensity.")
    carbon_topic: Topic | None = Field(None, description="For mqtt: a topic with the intensity in g/kWh.")
    carbon_url: Url | None = Field(None, description="Another base address for an HTTP provider.")
