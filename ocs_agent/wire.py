"""Messages to and from devices, and the one place where their payloads are decoded."""

import json
import math
import re
from dataclasses import dataclass
from typing import Any

from ocs_agent.errors import PayloadError

MAX_PAYLOAD_BYTES = 64 * 1024
MAX_JSON_DEPTH = 20

_NO_READING = {"", "null", "none", "nan", "unknown", "unavailable"}
_TRUE = {"true", "on", "yes", "1", "1.0", "connected", "online"}
_FALSE = {"false", "off", "no", "0", "0.0", "disconnected", "offline"}
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?", re.ASCII | re.IGNORECASE)
_AMBIGUOUS_COMMA = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_MAX_NUMBER_LENGTH = 64
_KEY = re.compile(r"[^.\[\]]+")


@dataclass(frozen=True, slots=True)
class Message:
    """A message received. A retained one was replayed by the broker, and its age is unknown."""

    topic: str
    payload: bytes
    retained: bool = False


@dataclass(frozen=True, slots=True)
class Publish:
    """A message to send. Commands to devices are never retained."""

    topic: str
    payload: str
    retain: bool = False


def excerpt(value: object) -> str:
    """A short one-line quotation of foreign input, safe to log."""
    quoted = repr(value[:41] if isinstance(value, str | bytes) else value)
    return quoted if len(quoted) <= 42 else f"{quoted[:40]}..."


def decode_text(payload: bytes) -> str:
    """The payload as text, without surrounding space or quotes."""
    text = _utf8(payload)
    if len(text) >= 2 and text[0] == text[-1] and text[0] in "\"'":
        return text[1:-1].strip()
    return text


def decode_json(payload: bytes) -> Any:
    """The payload as JSON; None if it says that there is no reading."""
    text = _utf8(payload)
    if text.lower() in _NO_READING:
        return None
    try:
        document = json.loads(text)
    except RecursionError:
        raise PayloadError(f"JSON is nested more than {MAX_JSON_DEPTH} deep") from None
    except ValueError:
        raise PayloadError(f"{excerpt(text)} is not JSON") from None
    if text.count("[") + text.count("{") > MAX_JSON_DEPTH:
        _check_depth(document)
    return document


def decode_number(payload: bytes) -> float | None:
    return to_number(decode_text(payload))


def decode_bool(payload: bytes) -> bool | None:
    return to_bool(decode_text(payload))


def to_number(value: object) -> float | None:
    """A finite number from text or a JSON value; None, never 0, where there is no reading."""
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise PayloadError(f"{excerpt(value)} is not a number")
    text = str(value).strip()
    if text.lower().lstrip("-") in _NO_READING:
        return None
    if len(text) > _MAX_NUMBER_LENGTH or not _NUMBER.fullmatch(text):
        raise PayloadError(f"{excerpt(text)} is not a number")
    if _AMBIGUOUS_COMMA.fullmatch(text):
        raise PayloadError(
            f"{excerpt(text)} is ambiguous: write {text.replace(',', '')} or {text.replace(',', '.')}"
        )
    number = float(text.replace(",", "."))
    if not math.isfinite(number):
        raise PayloadError(f"{excerpt(text)} is too large")
    return number


def to_bool(value: object) -> bool | None:
    word = str(value).strip().lower()
    if word in _NO_READING:
        return None
    if word in _TRUE or word in _FALSE:
        return word in _TRUE
    raise PayloadError(f"{excerpt(value)} is neither true nor false")


def json_path(document: Any, path: str) -> Any:
    """Follow a path such as `ENERGY.Power[0]` or `params.em:0.total_act_power`; KeyError if it is absent."""
    if not _KEY.search(path.removeprefix("$")):
        return document
    parent, key = json_parent(document, path)
    return parent[key]


def json_parent(document: Any, path: str) -> tuple[Any, str | int]:
    """The object or list in which a path ends, and its key there; KeyError if it is absent.

    A key may hold dots, as an OBIS code does. A level whose key is empty is left out of the path.
    """
    found = _descend(document, path.removeprefix("$"))
    if found is None:
        raise KeyError(path)
    return found


def _descend(document: Any, path: str) -> tuple[Any, str | int] | None:
    parts = list(_KEY.finditer(path))
    for part in parts:
        name = path[parts[0].start() : part.end()]
        key: str | int
        if isinstance(document, dict) and name in document:
            key = name
        elif isinstance(document, list) and name.isdecimal() and int(name) < len(document):
            key = int(name)
        else:
            continue
        if part is parts[-1]:
            return document, key
        if found := _descend(document[key], path[part.end() :]):
            return found
    return _descend(document[""], path) if isinstance(document, dict) and "" in document else None


def _utf8(payload: bytes) -> str:
    if len(payload) > MAX_PAYLOAD_BYTES:
        raise PayloadError(f"the payload is over the limit of {MAX_PAYLOAD_BYTES} bytes")
    try:
        return payload.decode("utf-8-sig").strip(" \t\r\n\0")
    except UnicodeDecodeError:
        raise PayloadError(f"{excerpt(payload)} is not UTF-8 text") from None


def _check_depth(document: Any) -> None:
    level = [document]
    for _ in range(MAX_JSON_DEPTH + 1):
        containers = [item for item in level if isinstance(item, dict | list)]
        if not containers:
            return
        level = [
            child for item in containers for child in (item.values() if isinstance(item, dict) else item)
        ]
    raise PayloadError(f"JSON is nested more than {MAX_JSON_DEPTH} deep")
