"""Turns the environment and an env file into settings, or into one error that lists all that is wrong."""

import os
import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar
from zoneinfo import ZoneInfo

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from ocs_agent.errors import InputError
from ocs_agent.settings.cars import CarSettings, for_car
from ocs_agent.settings.catalog import FIELDS, allowed, choices, is_secret, variable
from ocs_agent.settings.charger import ChargerSettings, renumber
from ocs_agent.settings.envfile import Assignment, clean_value, read_assignments
from ocs_agent.settings.site import Settings
from ocs_agent.settings.sources import HOUSE, Source, locate, merge
from ocs_agent.settings.values import Group, closest, parse_zone

# What a further charger takes from the first. Topics, brokers and cars are its own.
INHERITED = ("voltage", "phases", "departure", "energy_kwh", "target_soc")

_MAX_SHOWN_PROBLEMS = 30
_MAX_SHOWN_LENGTH = 80

G = TypeVar("G", bound=Group)


def load_settings(env_file: Path | None, environ: Mapping[str, str] = os.environ) -> Settings:
    """The environment wins over the file, and an empty value counts as unset."""
    lines, problems = read_assignments(env_file) if env_file else ([], [])
    sources = Source(Assignment(name, text) for name, text in environ.items()), Source(lines)
    problems += [problem for source in sources for problem in source.problems]
    owners = merge(*sources)
    if not owners and not problems:
        raise InputError(
            f"found no settings in {env_file or 'the environment, and no --env-file was given'}. "
            "OCS_CHARGER and OCS_CARBON_PROVIDER are required; `ocs-agent init` writes an env file"
        )
    typed = {assignment.name: assignment.text for own in owners.values() for assignment in own.values()}
    validation = _Validation(problems, {name for source in sources for name in source.refused})
    house = owners.pop(HOUSE, {})
    first = validation.build(ChargerSettings, owners.pop(1, {}), {})
    cars = [
        validation.build(CarSettings, owners.pop(owner), {"number": -owner, "name": f"car{-owner}"}, owner)
        for owner in sorted(owners, reverse=True)
        if owner < HOUSE
    ]
    further = [
        validation.build(ChargerSettings, given, _further_defaults(number, first), number)
        for number, given in sorted(owners.items())
    ]
    defaults: dict[str, Any] = {
        "chargers": tuple(filter(None, [first, *further])),
        "cars": tuple(filter(None, cars)),
    }
    if "timezone" not in house:
        tz = environ.get("TZ") or next((line.text for line in lines if line.name == "TZ"), "")
        try:
            defaults["timezone"] = host_zone(tz)
        except ValueError as error:
            problems.append(f"OCS_TIMEZONE is not set, so TZ={_shown(tz)} is used, which {error}")
    settings = validation.build(Settings, house, defaults)
    if problems or settings is None:
        raise InputError(_summary(problems, env_file))
    settings.given.update(typed)
    return settings


def host_zone(tz: str) -> ZoneInfo:
    """The zone that this value of TZ names; if it is empty, the host's own, or else UTC."""
    name = clean_value(tz, secret=False).removeprefix(":")
    if name and not name.startswith("/"):
        return parse_zone("UTC" if name == "UTC0" else name)
    with suppress(ValueError):
        _, found, zone = os.path.realpath(name or "/etc/localtime").rpartition("zoneinfo/")
        if found:
            return parse_zone(zone)
    with suppress(ValueError, OSError):
        return parse_zone(Path("/etc/timezone").read_text())
    return ZoneInfo("UTC")


def describe_error(error: ErrorDetails, name: str, text: str) -> str:
    """Why a field refused this text, and what it allows."""
    if error["type"] == "value_error":
        return str(error["ctx"]["error"])
    words = allowed(name)
    meant = closest(text, choices(name))
    return (f"must be {words}" if words else error["msg"].lower()) + (
        f"; did you mean {meant}?" if meant else ""
    )


class _Validation:
    """Builds groups, and goes on past a wrong value to find the next problem."""

    def __init__(self, problems: list[str], refused: set[str]) -> None:
        self._problems = problems
        self._refused = refused

    def build(
        self, model: type[G], given: Mapping[str, Assignment], defaults: Mapping[str, Any], number: int = 1
    ) -> G | None:
        values = {**defaults, **{name: assignment.text for name, assignment in given.items()}}
        try:
            return model.model_validate(values)
        except ValidationError as failure:
            errors = failure.errors()
        wrong = {str(error["loc"][0]): error for error in errors if error["loc"]}
        for name, error in wrong.items():
            self._refuse(name, given.get(name), error, number)
        if wrong.keys() & given.keys():
            rest = {name: assignment for name, assignment in given.items() if name not in wrong}
            return self.build(model, rest, defaults, number)
        for error in errors:
            if not error["loc"]:
                rules = str(error["ctx"]["error"])
                self._report_rules(for_car(rules, -number) if number < HOUSE else renumber(rules, number))
        return None

    def _refuse(self, name: str, assignment: Assignment | None, error: ErrorDetails, number: int) -> None:
        setting = variable(name, number)
        if assignment:
            quoted = setting if is_secret(name) else f"{setting}={_shown(assignment.text)}"
            cause = describe_error(error, name, assignment.text)
            self._problems.append(locate(f"{quoted}: {cause}", assignment))
        elif setting not in self._refused:
            self._problems.append(f"{setting} is not set: it must be {allowed(name)}")
        self._refused.add(setting)

    def _report_rules(self, text: str) -> None:
        # A rule about a value that was refused has only seen the default in its place.
        self._problems += [
            rule for rule in text.splitlines() if self._refused.isdisjoint(re.findall(r"OCS_\w+", rule))
        ]


def _further_defaults(number: int, first: ChargerSettings | None) -> dict[str, Any]:
    defaults: dict[str, Any] = {"number": number, "name": f"charger{number}"}
    if first:
        defaults |= {name: getattr(first, name) for name in INHERITED}
        # A second charger may be wired more lightly than the first, so it never inherits a higher current.
        defaults["max_current"] = min(first.max_current, FIELDS["max_current"].default)
    return defaults


def _shown(text: str) -> str:
    """A value fit for an error: short, visible, and without the secret parts of an address."""
    text = re.sub(r"\?.+", "?...", re.sub(r"^(\w+://)?.*@", r"\1...@", text))
    text = text if text.isprintable() else ascii(text)
    return text if len(text) <= _MAX_SHOWN_LENGTH else f"{text[:_MAX_SHOWN_LENGTH]}..."


def _summary(problems: list[str], env_file: Path | None) -> str:
    def line_number(problem: str) -> float:
        match = re.match(r"line (\d+)", problem)
        return float(match[1] if match else "inf")

    shown = sorted(problems, key=line_number)[:_MAX_SHOWN_PROBLEMS]
    count = "a problem" if len(problems) == 1 else f"{len(problems)} problems"
    more = [f"and {len(problems) - len(shown)} more"] if len(problems) > len(shown) else []
    return "\n  ".join([f"{count} with the settings{f' in {env_file}' if env_file else ''}:", *shown, *more])
