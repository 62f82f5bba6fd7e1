"""Typed values in the store's notes."""

import json
import re
from contextlib import suppress
from datetime import datetime
from functools import cache
from typing import Any, TypeVar

from pydantic import TypeAdapter, ValidationError

from ocs_agent.service.storage.store import Store

_Value = TypeVar("_Value")

_MEMBER = re.compile(r'"(\w+)":\s*')
_MOST_REPAIRS = 50


def read_note(store: Store, key: str, kind: type[_Value], now: datetime) -> _Value | None:
    """Of a note that cannot be read whole, the parts that can. The note itself is then kept."""
    text = store.note(key)
    adapter: TypeAdapter[_Value] = _adapter(kind)  # type: ignore[arg-type]
    if text is None or text == "null":
        return None
    with suppress(ValidationError):
        return adapter.validate_json(text)
    store.report_unreadable(key, now)
    value = _readable_part(text, adapter)
    write_note(store, key, value)
    return value


def write_note(store: Store, key: str, value: object) -> None:
    store.put_note(key, _adapter(type(value)).dump_json(value).decode())  # type: ignore[arg-type]


@cache
def _adapter(kind: type) -> TypeAdapter[Any]:
    return TypeAdapter(kind)


def _readable_part(text: str, adapter: TypeAdapter[_Value]) -> _Value | None:
    """A field that is refused takes its default. If it has none, the field that holds it does."""
    document = _whole_members(text)
    for _ in range(_MOST_REPAIRS):
        try:
            return adapter.validate_json(json.dumps(document))
        except ValidationError as failure:
            if not _drop(document, failure.errors()[0]["loc"]):
                break
    return None


def _whole_members(text: str) -> dict[str, Any]:
    """The members of a JSON object that are still JSON themselves."""
    members: dict[str, Any] = {}
    at, decoder = 0, json.JSONDecoder()
    while member := _MEMBER.search(text, at):
        at = member.end()
        with suppress(ValueError, RecursionError):
            members[member[1]], at = decoder.raw_decode(text, at)
    return members


def _drop(holder: Any, path: tuple[int | str, ...]) -> bool:
    """Removes the deepest part of this path that is there, and says whether any was."""
    if not path or not isinstance(holder, dict) or path[0] not in holder:
        return False
    if not _drop(holder[path[0]], path[1:]):
        del holder[path[0]]
    return True
