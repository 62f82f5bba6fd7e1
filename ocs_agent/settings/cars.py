"""One of the home's cars, any of which may use any charger."""

import re
from typing import Self

from pydantic import Field, field_validator, model_validator

from ocs_agent.control.model.config import GUEST
from ocs_agent.settings.level import LevelSettings
from ocs_agent.settings.values import Kwh, Share

# What `set/car` takes to withdraw a correction.
AUTO = "auto"
_LONGEST_NAME = 40


class CarSettings(LevelSettings):
    # Not a setting: 2 for the car whose settings start with OCS_CAR2_.
    number: int = 1
    name: str = Field("car1", description="The car's name on the page and in Home Assistant.")
    battery_kwh: Kwh | None = Field(None, gt=0, le=300, description="Its usable battery size in kWh.")
    target_soc: Share | None = Field(
        None, ge=1, le=100, description="The percentage to reach by departure. Unset, the charger's holds."
    )

    @field_validator("name")
    @classmethod
    def _name_can_be_chosen(cls, name: str) -> str:
        # Home Assistant reads `None` as no value.
        if name.casefold() in (GUEST, AUTO, "none"):
            raise ValueError("is a word that the agent uses itself: choose another name")
        if len(name) > _LONGEST_NAME or not name.isprintable():
            raise ValueError(f"must be at most {_LONGEST_NAME} printable characters")
        return name

    @model_validator(mode="after")
    def _level_has_a_battery(self) -> Self:
        self.require_battery(self.battery_kwh)
        return self

    def renumber(self, text: str) -> str:
        return for_car(text, self.number)


def for_car(text: str, number: int) -> str:
    """Turn OCS_SOC_TOPIC into OCS_CAR2_SOC_TOPIC, and leave other settings as they are."""
    return re.sub(
        r"\bOCS_([A-Z_]+)",
        lambda match: (
            f"OCS_CAR{number}_{match[1]}" if match[1].lower() in CarSettings.model_fields else match[0]
        ),
        text,
    )
