"""Everything that belongs to one charger: the device, its car and the goal."""

from typing import Annotated, Literal

from pydantic import Field

from ocs_agent.daytime import Departures
from ocs_agent.settings.device import DeviceSettings
from ocs_agent.settings.level import LevelSettings
from ocs_agent.settings.values import AnyCase, Kwh, Percent, Weekly, with_unit


class ChargerSettings(DeviceSettings, LevelSettings):
    name: str = Field("charger", description="The charger's name in our topics.")
    mode: Annotated[Literal["smart", "now", "solar", "off"], AnyCase] = Field(
        "smart", description="The mode, until it is changed over MQTT."
    )
    departure: Weekly = Field(
        Departures.parse("07:00"), description="The usual departure: 07:00, or mon-fri 07:00, sat 09:30."
    )
    energy_kwh: Kwh = Field(20, ge=0, le=300, description="The energy to add by departure.")
    after_goal: Annotated[Literal["solar", "stop", "continue"], AnyCase] = Field(
        "solar", description="Once the goal is met: take solar surplus only, stop, or continue at full power."
    )
    reserve_minutes: Annotated[float, with_unit("minutes", "min")] = Field(
        15, ge=0, le=240, description="How long before departure the charge is meant to be finished."
    )
    battery_kwh: Kwh | None = Field(None, gt=0, le=300, description="The car's usable battery size.")
    efficiency: Percent = Field(90, ge=50, le=100, description="The percentage that reaches the battery.")
    target_soc: Percent = Field(80, ge=1, le=100, description="The charge level to reach by departure.")
    min_soc: Percent = Field(0, ge=0, le=100, description="Below this level the car charges at once.")
    on_exit: Annotated[Literal["release", "hold"], AnyCase] = Field(
        "release", description="When the agent stops: hand the charger back, or hold the last command."
    )
    first_phase: Annotated[int, with_unit()] | None = Field(
        None,
        ge=1,
        le=3,
        description="The house phase on the charger's L1. Unset, it counts against every phase.",
    )
