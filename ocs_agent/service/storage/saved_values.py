"""Typed values in the store's notes."""

import logging
from datetime import datetime
from functools import cache
from typing import Any, TypeVar

from pydantic import TypeAdapter, ValidationError

from ocs_agent.service.storage.store import Store

log = logging.getLogger(__name__)

_Value = TypeVar("_Value")


def read_note(store: Store, key: str, kind: type[_Value], now: datetime) -> _Value | None:
    """A note that cannot be read is kept under another key, since the next write would destroy it."""
    text = store.note(key)
    if text is None or text == "null":
        return None
    try:
        value: _Value = _adapter(kind).validate_json(text)  # type: ignore[arg-type]
    except ValidationError:
        kept_as = f"unreadable/{now:%Y%m%dT%H%M%S}/{key}"
        log.error("The stored %s cannot be read. It is kept as %s.", key, kept_as)
        store.put_note(kept_as, text)
        return None
    return value


def write_note(store: Store, key: str, value: object) -> None:
    store.put_note(key, _adapter(type(value)).dump_json(value).decode())  # type: ignore[arg-type]


@cache
def _adapter(kind: type) -> TypeAdapter[Any]:
    return TypeAdapter(kind)
