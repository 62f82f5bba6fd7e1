"""The home's clock, its circuit and the pace of starts and stops."""

from zoneinfo import ZoneInfo

from pydantic import Field

from ocs_agent.settings.values import (
    Amps,
    Group,
    Seconds,
    Windows,
    Zone,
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
    solar_start_delay: Seconds = Field(60, ge=0, le=3600, description="Seconds of surplus before a start.")
    solar_stop_delay: Seconds = Field(
        180, ge=0, le=3600, description="Seconds without surplus before a stop."
    )
    min_on_time: Seconds = Field(600, ge=0, le=3600, description="The shortest run, in seconds.")
    min_off_time: Seconds = Field(300, ge=0, le=3600, description="The shortest pause, in seconds.")

    @property
    def house_reserve_a(self) -> float:
        return (self.circuit_limit or 0) / 4 if self.house_reserve is None else self.house_reserve
