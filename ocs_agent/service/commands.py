"""A charger's goal: the env file's, with what the driver has changed over MQTT laid over it."""

import re
from collections.abc import Callable
from datetime import UTC, datetime, timedelta, tzinfo
from typing import Any, get_args

from ocs_agent.control.model.config import Goal, Mode
from ocs_agent.daytime import Departures, instant, parse_time
from ocs_agent.errors import PayloadError
from ocs_agent.service.storage.saved_values import read_note, write_note
from ocs_agent.service.storage.store import Store
from ocs_agent.settings.charger import ChargerSettings
from ocs_agent.wire import decode_text, excerpt, to_number

COMMANDS = ("mode", "departure", "usual_departure", "energy_kwh", "target_soc")

_LONGEST_TEXT = 200
_FURTHEST_DEPARTURE = timedelta(days=31)


def _mode(text: str) -> str:
    if text.lower() not in get_args(Mode):
        raise ValueError(f"the modes are {', '.join(get_args(Mode))}")
    return text.lower()


def _number(unit: str, least: float, most: float) -> Callable[[str], float]:
    def read(text: str) -> float:
        number = to_number(text.lower().removesuffix(unit.lower()))
        if number is None or not least <= number <= most:
            raise ValueError(f"give a number from {least} to {most} {unit}")
        return number

    return read


# Each command's field in the goal, and its reader. Stored values are read by the same readers.
_FIELDS: dict[str, tuple[str, Callable[[str], Any]]] = {
    "mode": ("mode", _mode),
    "usual_departure": ("usual", Departures.parse),
    "energy_kwh": ("energy_kwh", _number("kWh", 0, 300)),
    "target_soc": ("target_soc", _number("%", 1, 100)),
    "departure": ("once", lambda text: datetime.fromisoformat(text) if text else None),
}


class Goals:
    def __init__(self, settings: ChargerSettings, zone: tzinfo, store: Store, now: datetime) -> None:
        self._zone, self._store, self._key = zone, store, f"wishes/{settings.name}"
        self._configured: dict[str, Any] = {
            "mode": settings.mode,
            "usual": settings.departure,
            "energy_kwh": settings.energy_kwh,
            "target_soc": settings.target_soc,
            "once": None,
        }
        stored = read_note(store, self._key, dict[str, dict[str, str]], now) or {}
        # Editing a setting in the env file is the later word, so it ends the change made over MQTT.
        self._changes = {
            command: change
            for command, change in stored.items()
            if command in _FIELDS and change.get("replaces") == str(self._configured[_FIELDS[command][0]])
        }
        if self._changes != stored:
            write_note(store, self._key, self._changes)
        self.goal = self._build()

    def change(self, command: str, payload: bytes, now: datetime) -> None:
        """Raises PayloadError, and then changes nothing."""
        text, (field, read) = decode_text(payload), _FIELDS[command]
        try:
            if len(text) > _LONGEST_TEXT:
                raise ValueError(f"it is longer than {_LONGEST_TEXT} characters")
            value = self._one_off(text, now) if command == "departure" else str(read(text))
        except (ValueError, OverflowError) as error:
            raise PayloadError(f"{excerpt(text)} is no {command.replace('_', ' ')}: {error}") from None
        self._changes[command] = {"value": value, "replaces": str(self._configured[field])}
        write_note(self._store, self._key, self._changes)
        self.goal = self._build()

    def _build(self) -> Goal:
        changed = {
            _FIELDS[name][0]: _FIELDS[name][1](change["value"]) for name, change in self._changes.items()
        }
        return Goal(**self._configured | changed)

    def _one_off(self, text: str, now: datetime) -> str:
        if text.lower() == "usual":
            return ""
        if not re.match(r"\d{4}-\d\d-\d\d[T ]\d", text):
            return Departures((parse_time(text),) * 7).next_after(now, self._zone).isoformat()
        given = datetime.fromisoformat(text)
        moment = given.astimezone(UTC) if given.tzinfo else instant(given.date(), given.time(), self._zone)
        if not now < moment <= now + _FURTHEST_DEPARTURE:
            raise ValueError(f"it must lie within the next {_FURTHEST_DEPARTURE.days} days")
        return moment.isoformat()
