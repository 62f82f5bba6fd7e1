"""Picks raw values out of meters' messages and Home Assistant's entities."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from ocs_agent.errors import PayloadError
from ocs_agent.wire import decode_json, decode_text, excerpt, json_path

_MOST_OFFERED = 5
_POWER_NAME = re.compile("power|watt|leistung|16.7.0", re.IGNORECASE)


def pick(payload: bytes, paths: Iterable[str]) -> dict[str, Any]:
    """The value at each JSON path that the payload has. The empty path is the whole payload, as text."""
    found: dict[str, Any] = {}
    document = None
    for path in paths:
        if not path:
            found[path] = decode_text(payload)
            continue
        if document is None:
            document = decode_json(payload)
        try:
            found[path] = None if document is None else json_path(document, path)
        except KeyError:
            continue  # Devices leave out what has not changed, and send other things on the same topic.
    return found


def number_paths(payload: bytes) -> list[str]:
    """The paths of a few numbers in a payload, to offer to the user; those named like a power first."""
    try:
        paths = [
            path for path in _number_paths(decode_json(payload), "") if re.fullmatch(r"[!-~]{1,60}", path)
        ]
    except PayloadError:
        return []
    return sorted(paths, key=lambda path: not _POWER_NAME.search(path))[:_MOST_OFFERED]


def _number_paths(value: object, path: str) -> Iterator[str]:
    if isinstance(value, dict):
        for key, child in value.items():
            yield from _number_paths(child, f"{path}.{key}".strip("."))
    elif isinstance(value, list):
        for index, child in enumerate(value):
            yield from _number_paths(child, f"{path}[{index}]")
    elif isinstance(value, int | float) and not isinstance(value, bool):
        yield path


def to_time(value: object) -> datetime | None:
    """An ISO time with an offset. Anything else is no evidence of age, rather than an error."""
    try:
        moment = datetime.fromisoformat(str(value))
    except ValueError:
        return None
    return moment if moment.tzinfo else None


@dataclass(frozen=True, slots=True)
class EntityState:
    state: object
    unit: str | None
    reported: datetime | None

    @classmethod
    def decode(cls, payload: bytes) -> "EntityState":
        body = decode_json(payload)
        if body is None:
            return cls(None, None, None)
        if not isinstance(body, dict) or "state" not in body:
            raise PayloadError(f"{excerpt(payload)} is not the state of an entity")
        attributes = body.get("attributes")
        unit = attributes.get("unit_of_measurement") if isinstance(attributes, dict) else None
        reported = to_time(body.get("last_reported") or body.get("last_updated"))
        return cls(body["state"], str(unit) if unit else None, reported)
