"""Sorts the variables of the environment and an env file into the house's and each charger's."""

import re
from collections.abc import Iterable
from typing import Any

from pydantic_settings import BaseSettings, InitSettingsSource, PydanticBaseSettingsSource

from ocs_agent.settings.catalog import CAR_FIELDS, CHARGER_FIELDS, FIELDS, is_secret, variable
from ocs_agent.settings.envfile import Assignment, clean_value
from ocs_agent.settings.values import closest

# The house's settings are filed between those of chargers 1, 2, 3... and of cars -1, -2, -3...
HOUSE = 0

_MAX_VALUE_LENGTH = 2000
_MAX_SECRET_LENGTH = 16_000
_OURS = re.compile(r"OCS_(?:([1-9][0-9]{0,2})_)?(.*)")
_CARS = re.compile(r"OCS_CAR([1-9][0-9]?)_(.*)")
# The test suite's variables, and those that Kubernetes sets for a service named ocs-agent.
_RESERVED = ("OCS_TEST_", "OCS_AGENT_")
_SECOND_SETTING = re.compile(r"[\s;,]OCS_\w+=", re.IGNORECASE)
_UNDECODED = re.compile("[\N{REPLACEMENT CHARACTER}\ud800-\udfff]")


class Source:
    """The settings found in one place, as clean text by owner and field name."""

    def __init__(self, assignments: Iterable[Assignment]) -> None:
        self.owners: dict[int, dict[str, Assignment]] = {}
        self.problems: list[str] = []
        # Variables that are there but unreadable, so that they are not also reported as missing.
        self.refused: set[str] = set()
        assignments = list(assignments)
        names = {assignment.name.upper() for assignment in assignments}
        for assignment in assignments:
            try:
                self._add(assignment, names)
            except ValueError as error:
                self.problems.append(locate(f"{assignment.name} {error}", assignment))
                self.refused.add(assignment.name.upper())

    def _add(self, assignment: Assignment, names: set[str]) -> None:
        name = assignment.name.upper()
        ours = _OURS.fullmatch(name)
        if not ours:
            meant = "OCS_" + re.sub(r"^(OCS|OSC|0CS)[_.-]?", "", name).replace("-", "_")
            # The environment is full of other programs' variables, and an env file may be shared with them.
            plausible = assignment.line is not None or name.startswith(("OCS", "OSC", "0CS"))
            if plausible and meant not in names and meant.removeprefix("OCS_").lower() in FIELDS:
                raise ValueError(f"is not a setting; did you mean {meant}?")
            return
        if name.startswith(_RESERVED):
            return
        number, field = _owner_and_field(name, ours)
        if not (value := read_value(assignment.text, is_secret(field))):
            return
        own = self.owners.setdefault(number if field in CHARGER_FIELDS else HOUSE, {})
        earlier = own.setdefault(field, Assignment(name, value, assignment.line))
        if earlier.text != value:
            where = f"on line {earlier.line}" if earlier.line else "in other letter case"
            raise ValueError(f"is also set {where}, to another value; keep one")


def _owner_and_field(name: str, ours: re.Match[str]) -> tuple[int, str]:
    if car := _CARS.fullmatch(name):
        number, field = -int(car[1]), car[2].lower()
        if field not in CAR_FIELDS:
            meant = closest(field, CAR_FIELDS)
            known = ", ".join(variable(each, number) for each in CAR_FIELDS)
            hint = f"did you mean {variable(meant, number)}?" if meant else f"a car has {known}"
            raise ValueError(f"is not a setting; {hint}")
        return number, field
    number, field = int(ours[1] or 1), ours[2].lower()
    if ours[1] == "1" or field not in (CHARGER_FIELDS if number > 1 else FIELDS):
        raise ValueError(_explain_unknown(field, number))
    return number, field


def merge(*sources: Source) -> dict[int, dict[str, Assignment]]:
    """Each setting from the first source that has it."""

    class Merged(BaseSettings):
        owners: dict[int, dict[str, Assignment]]

        @classmethod
        def settings_customise_sources(cls, *_: Any, **__: Any) -> tuple[PydanticBaseSettingsSource, ...]:
            # The stock sources expand ${...} in passwords, and read neither UTF-16 nor numbered names.
            return tuple(InitSettingsSource(cls, {"owners": source.owners}) for source in sources)

    return Merged().owners


def locate(problem: str, assignment: Assignment) -> str:
    return f"line {assignment.line}: {problem}" if assignment.line else problem


def read_value(text: str, secret: bool) -> str:
    """The clean value of what follows an equals sign. Raises ValueError."""
    value = clean_value(text, secret)
    if len(value) > (_MAX_SECRET_LENGTH if secret else _MAX_VALUE_LENGTH):
        raise ValueError(f"is too long, at {len(value)} characters")
    if _UNDECODED.search(value):
        raise ValueError("has a character that is not UTF-8; save the file as UTF-8")
    if _SECOND_SETTING.search(value):
        raise ValueError("is followed by another setting; give each its own line")
    if re.search(r"[\x00-\x08\x0a-\x1f\x7f]", value):
        raise ValueError("has a line break or control character in its value")
    return value


def _explain_unknown(field: str, number: int) -> str:
    if (car := re.fullmatch(r"car_?([1-9][0-9]?)?_(.*)", field)) and car[2] in CAR_FIELDS:
        return f"is not a setting; did you mean {variable(car[2], -int(car[1] or number))}?"
    if field in FIELDS and number > 1:
        return f"is not a setting; {variable(field)} holds for all chargers"
    # OCS_CHARGER_2_TOPIC and OCS_MAX_CURRENT_2 have the number in the wrong place.
    misplaced = re.fullmatch(r"(.*?)_?([1-9][0-9]?)(_.*|)", field)
    if misplaced and misplaced[1] + misplaced[3] in CHARGER_FIELDS:
        field, number = misplaced[1] + misplaced[3], int(misplaced[2])
    meant = closest(field, CHARGER_FIELDS if number > 1 else FIELDS)
    return f"is not a setting; did you mean {variable(meant, number)}?" if meant else "is not a setting"
