"""The home's clock, its limits and the pace of starts and stops."""

from typing import Annotated, Self
from zoneinfo import ZoneInfo

from pydantic import Field, field_validator, model_validator

from ocs_agent.settings.values import (
    Amps,
    Entity,
    Group,
    Seconds,
    Topic,
    Windows,
    Zone,
    with_unit,
)


class HouseSettings(Group):
    timezone: Zone = Field(
        ZoneInfo("UTC"),
        description="The home's time zone, such as Europe/London; by default TZ or the host's.",
    )
    blocked_hours: Windows = Field((), description="When never to charge from the grid: mon-fri 16:00-19:00.")
    blocked_hours_yield: bool = Field(
        False, description="Whether blocked hours may be used to meet a departure."
    )
    circuit_limit: Amps | None = Field(
        None, ge=6, le=2000, description="Amps per phase for the house and all chargers together."
    )
    house_reserve: Amps | None = Field(
        None,
        ge=0,
        description="Amps per phase for the house while its load is unknown; by default 1/4 of the limit.",
    )
    circuit_keep_room: bool = Field(
        True, description="Whether a car that is away keeps room on the circuit for its usual goal."
    )
    peak_limit_kw: Annotated[float, with_unit("kw")] | None = Field(
        None,
        ge=1,
        le=1000,
        description="The most import of the whole house, as a mean over OCS_PEAK_MINUTES.",
    )
    peak_minutes: Annotated[int, with_unit("minutes", "min")] = Field(
        15, description="The minutes of the clock over which that mean is taken: 15, 30 or 60."
    )
    limit_topic: Topic | None = Field(
        None,
        description="A topic that limits all chargers' grid power: a number of kW, on for 4.2 kW, or off.",
    )
    limit_entity: Entity | None = Field(None, description="A Home Assistant entity with that limit.")
    solar_start_delay: Seconds = Field(60, ge=0, le=3600, description="Seconds of surplus before a start.")
    solar_stop_delay: Seconds = Field(
        180, ge=0, le=3600, description="Seconds without surplus before a stop."
    )
    min_on_time: Seconds = Field(600, ge=0, le=3600, description="The shortest run, in seconds.")
    min_off_time: Seconds = Field(300, ge=0, le=3600, description="The shortest pause, in seconds.")

    @field_validator("peak_minutes")
    @classmethod
    def _windows_fit_the_clock(cls, minutes: int) -> int:
        if minutes not in (15, 30, 60):
            raise ValueError("must be 15, 30 or 60")
        return minutes

    @model_validator(mode="after")
    def _limit_has_one_source(self) -> Self:
        if self.limit_topic and self.limit_entity:
            raise ValueError("set OCS_LIMIT_TOPIC or OCS_LIMIT_ENTITY, not both")
        return self

    @property
    def house_reserve_a(self) -> float:
        return (self.circuit_limit or 0) / 4 if self.house_reserve is None else self.house_reserve
