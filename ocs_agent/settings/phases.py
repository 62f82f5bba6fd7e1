"""Switching a charger between one and three phases."""

from pydantic import Field

from ocs_agent.settings.values import Group


class PhaseSettings(Group):
    phase_switching: bool = Field(
        False, description="Whether the charger may be switched to one phase, to use weak sun."
    )
