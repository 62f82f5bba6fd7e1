"""A charger's goal: the env file's, with what the driver has changed since laid over it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta, tzinfo
from typing import Any, get_args

from ocs_agent.control.model.config import GUEST, Goal, Mode
from ocs_agent.control.model.timing import lasted
from ocs_agent.daytime import Departures, parse_moment
from ocs_agent.errors import PayloadError
from ocs_agent.service.storage.saved_values import read_note, write_note
from ocs_agent.service.storage.store import Store
from ocs_agent.settings.cars import AUTO, CarSettings
from ocs_agent.settings.charger import ChargerSettings
from ocs_agent.wire import decode_text, excerpt, to_number

_LONGEST_TEXT = 200
_FURTHEST_DEPARTURE = timedelta(days=31)
_REFUSAL_SHOWN = timedelta(minutes=10)
_SWITCH = {"on": True, "true": True, "1": True, "off": False, "false": False, "0": False}

# By command: its `value` as text, the env file's value that it `replaces`, and for one charge when it came.
_Changes = dict[str, dict[str, str]]


def _mode(text: str) -> str:
    if text.lower() not in get_args(Mode):
        raise ValueError(f"the modes are {', '.join(get_args(Mode))}")
    return text.lower()


def _switch(text: str) -> bool:
    if text.lower() not in _SWITCH:
        raise ValueError("give on or off")
    return _SWITCH[text.lower()]


def _number(unit: str, least: float, most: float) -> Callable[[str], float]:
    def read(text: str) -> float:
        try:
            number = to_number(text.lower().removesuffix(unit.lower()))
        except PayloadError:
            number = None
        if number is None or not least <= number <= most:
            raise ValueError(f"give a number from {least} to {most} {unit}")
        return number

    return read


@dataclass(frozen=True)
class _Command:
    # What a refusal calls it, and what it sets in the goal.
    noun: str
    field: str
    # Reads stored values too.
    read: Callable[[str], Any]
    # Whether the word `usual` withdraws it, and whether unplugging does.
    one_off: bool = False
    for_one_charge: bool = False


_ENERGY, _LEVEL = _number("kWh", 0, 300), _number("%", 1, 100)
_COMMANDS = {
    "mode": _Command("mode", "mode", _mode),
    "boost": _Command("boost setting", "boost", _switch, for_one_charge=True),
    "departure": _Command(
        "departure", "once", lambda text: datetime.fromisoformat(text) if text else None, one_off=True
    ),
    "usual_departure": _Command("usual departure", "usual", Departures.parse),
    "energy_kwh": _Command("energy goal", "energy_kwh", _ENERGY),
    "target_soc": _Command("target level", "target_soc", _LEVEL),
    "energy_kwh_once": _Command("energy goal", "energy_kwh", _ENERGY, one_off=True, for_one_charge=True),
    "target_soc_once": _Command("target level", "target_soc", _LEVEL, one_off=True, for_one_charge=True),
    "car": _Command("car", "car", str, for_one_charge=True),
}
COMMANDS = tuple(_COMMANDS)


def _is_readable(name: str, change: dict[str, str]) -> bool:
    """Whether a stored change is still what `Goals.change` wrote."""
    try:
        value = _COMMANDS[name].read(change["value"])
        given_at = datetime.fromisoformat(change["at"]) if "at" in change else None
    except (KeyError, ValueError):
        return False
    return all(each.tzinfo for each in (value, given_at) if isinstance(each, datetime))


@dataclass(frozen=True)
class _Refusal:
    command: str
    cause: str
    at: datetime


class Goals:
    """`goal` is in force. `lasting` is the same without what holds for one charge alone."""

    def __init__(
        self,
        settings: ChargerSettings,
        zone: tzinfo,
        store: Store,
        now: datetime,
        cars: Sequence[CarSettings] = (),
    ) -> None:
        self._cars = {name.casefold(): name for name in (*(car.name for car in cars), GUEST, AUTO)}
        self._cars_have_targets = any(car.target_soc is not None for car in cars)
        self._zone, self._store, self._key = zone, store, f"wishes/{settings.name}"
        self._configured: dict[str, Any] = {
            "mode": settings.mode,
            "usual": settings.departure,
            "energy_kwh": settings.energy_kwh,
            "target_soc": settings.target_soc,
            "once": None,
            "boost": False,
            "car": None,
        }
        self._refusal: _Refusal | None = None
        self._changes: _Changes = read_note(store, self._key, dict[str, dict[str, str]], now) or {}
        if damaged := {name for name, change in self._changes.items() if not _is_readable(name, change)}:
            store.report_unreadable(self._key, now)
            self._changes = {name: change for name, change in self._changes.items() if name not in damaged}
            write_note(store, self._key, self._changes)
        # Counts the changes, some of which leave `goal` as it is.
        self.revision = 0
        # Editing a setting in the env file is the later word, so it ends the change made by a command.
        # What was asked for one charge stays: the usual goal is another matter.
        self._adopt(
            {
                name: change
                for name, change in self._changes.items()
                if "at" in change or change.get("replaces") == self._in_env_file(name)
            }
        )

    def change(self, name: str, payload: bytes, now: datetime) -> None:
        """Raises PayloadError, and then changes nothing."""
        text, command = decode_text(payload), _COMMANDS[name]
        # A goal for good is meant for this charge too.
        changes = {key: value for key, value in self._changes.items() if key not in (name, f"{name}_once")}
        if text.lower() != (AUTO if name == "car" else "usual" if command.one_off else None):
            changes[name] = {"value": self._checked(name, text, now), "replaces": self._in_env_file(name)}
            if command.for_one_charge:
                changes[name]["at"] = now.isoformat()
            if name == "target_soc" and self._cars_have_targets:
                # The car that is plugged in would otherwise keep its own.
                changes["target_soc_once"] = changes[name] | {"at": now.isoformat()}
        if self._refusal and self._refusal.command == name:
            self._refusal = None
        self._adopt(changes)

    def end_charge(self, unplugged: datetime, now: datetime) -> None:
        self._adopt(self._outlasting(unplugged, now))

    def after_charge(self, unplugged: datetime, now: datetime) -> Goal:
        """What `end_charge` would leave in force."""
        return self._build(self._outlasting(unplugged, now))

    def refuse(self, name: str, cause: str, now: datetime) -> None:
        self._refusal = _Refusal(name, cause, now)

    def refusal(self, now: datetime) -> str | None:
        """For a while, or until that command is given again and accepted."""
        if self._refusal is None or lasted(self._refusal.at, now, _REFUSAL_SHOWN):
            return None
        return f"set/{self._refusal.command} was refused: {self._refusal.cause}"

    def _outlasting(self, unplugged: datetime, now: datetime) -> _Changes:
        """A charge ends some time after the unplugging. What was asked in between is for the next car."""
        return {
            name: change
            for name, change in self._changes.items()
            if "at" not in change or unplugged < datetime.fromisoformat(change["at"]) <= now
        }

    def _adopt(self, changes: _Changes) -> None:
        if changes != self._changes:
            write_note(self._store, self._key, changes)
            self._changes, self.revision = changes, self.revision + 1
        self.goal = self._build(changes)
        self.lasting = self._build({name: change for name, change in changes.items() if "at" not in change})

    def _build(self, changes: _Changes) -> Goal:
        # In the table's order, in which a goal for one charge comes after the lasting one and overrules it.
        changed = {
            command.field: command.read(changes[name]["value"])
            for name, command in _COMMANDS.items()
            if name in changes
        }
        return Goal(**self._configured | changed, target_is_once="target_soc_once" in changes)

    def _in_env_file(self, name: str) -> str:
        return str(self._configured[_COMMANDS[name].field])

    def _checked(self, name: str, text: str, now: datetime) -> str:
        """The value as it is stored."""
        command = _COMMANDS[name]
        try:
            if len(text) > _LONGEST_TEXT:
                raise ValueError(f"it is longer than {_LONGEST_TEXT} characters")
            if name == "departure":
                return self._departure(text, now).isoformat()
            return self._car(text) if name == "car" else str(command.read(text))
        except (ValueError, OverflowError) as error:
            given = excerpt(text) if text else "empty"
            raise PayloadError(f"The {command.noun} cannot be {given}: {error}.") from None

    def _car(self, text: str) -> str:
        if text.casefold() not in self._cars:
            raise ValueError(f"give one of {', '.join(self._cars.values())}")
        return self._cars[text.casefold()]

    def _departure(self, text: str, now: datetime) -> datetime:
        moment = parse_moment(text, now, self._zone)
        if moment <= now:
            raise ValueError("that time has passed")
        if moment > now + _FURTHEST_DEPARTURE:
            raise ValueError(f"it must lie within the next {_FURTHEST_DEPARTURE.days} days")
        return moment
