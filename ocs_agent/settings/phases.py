"""Switching a charger between one and three phases."""

import re
from typing import Self

from pydantic import Field, model_validator

from ocs_agent.settings.values import Entity, Group, Topic

SELECTS, NUMBERS, SWITCHES = (
    ("select", "input_select"),
    ("number", "input_number"),
    ("switch", "input_boolean"),
)


class PhaseSettings(Group):
    phase_switching: bool = Field(
        False, description="Whether the charger may be switched to one phase, to use weak sun."
    )
    charger_phases_topic: Topic | None = Field(
        None, description="generic: the topic that switches between one and three phases."
    )
    charger_phases_readback_topic: Topic | None = Field(
        None, description="generic: the topic that reports that choice."
    )
    charger_phases_entity: Entity | None = Field(
        None, description="homeassistant: the select, number or switch entity that chooses the phases."
    )
    charger_one_phase: str | None = Field(
        None, description="Its value for one phase; 1, or off for a switch entity."
    )
    charger_three_phases: str | None = Field(
        None, description="Its value for three phases; 3, or on for a switch entity."
    )

    @property
    def phases_domain(self) -> str:
        return (self.charger_phases_entity or "").partition(".")[0]

    @property
    def phase_words(self) -> dict[int, str]:
        """What stands for one phase, and for three, on the topic or entity."""
        one, three = self.charger_one_phase, self.charger_three_phases
        if self.phases_domain in SWITCHES:
            return {1: (one or "off").lower(), 3: (three or "on").lower()}
        return {1: one or "1", 3: three or "3"}

    @model_validator(mode="after")
    def _check_phase_words(self) -> Self:
        entity, domain, words = self.charger_phases_entity, self.phases_domain, self.phase_words.values()
        both = "OCS_CHARGER_ONE_PHASE and OCS_CHARGER_THREE_PHASES"
        if entity and domain not in (*SELECTS, *NUMBERS, *SWITCHES):
            raise ValueError(f"OCS_CHARGER_PHASES_ENTITY={entity} must be a select, number or switch entity")
        if (self.charger_one_phase or self.charger_three_phases) and not (
            entity or self.charger_phases_topic
        ):
            raise ValueError(f"{both} need OCS_CHARGER_PHASES_TOPIC or OCS_CHARGER_PHASES_ENTITY")
        if len({word.lower() for word in words}) < 2:
            raise ValueError(f"{both} must differ")
        if domain in SWITCHES and set(words) != {"on", "off"}:
            raise ValueError(f"{both} must be on and off, as {entity} is a switch")
        if domain in NUMBERS and not all(re.fullmatch(r"\d{1,9}", word, re.ASCII) for word in words):
            raise ValueError(f"{both} must be whole numbers, as {entity} is a number")
        return self

    @model_validator(mode="after")
    def _check_phase_topics(self) -> Self:
        topic = self.charger_phases_topic
        if self.charger_phases_readback_topic and topic in (None, self.charger_phases_readback_topic):
            raise ValueError("OCS_CHARGER_PHASES_READBACK_TOPIC needs a different OCS_CHARGER_PHASES_TOPIC")
        return self
