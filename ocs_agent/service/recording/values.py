"""Turns the agent's objects into JSON and back, attribute by attribute.

A recording may come from a stranger, so this is no pickle: it calls no constructor, and makes objects only
of our own classes that do no I/O. What is not data, such as a driver's readers, is left as it is.

Tuples are JSON lists. Everything else that JSON lacks is an object whose first key names it.
"""

import dataclasses
import importlib
import re
from collections import deque
from collections.abc import Iterable, Sequence
from datetime import UTC, date, datetime, time, timedelta
from enum import Enum
from functools import cache
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
from pydantic import BaseModel

from ocs_agent.series import Period

# Under these keys there is no text that a secret could be in.
TEXTLESS = frozenset(("time", "day", "clock", "zone", "periods", "array", "scalar"))

_DATA_MODULES = re.compile(
    r"ocs_agent\.(?:"
    r"(?:algorithms|chargers|control|forecast|meters|service\.story)(?:\.\w+)+"
    r"|daytime|series|wire|signals\.(?:carbon|feed|mqtt)"
    r"|service\.(?!agent$|runtime$)\w+|service\.storage\.(?:history|samples|timeline)"
    r")"
)
_PLAIN = frozenset((type(None), bool, int, float, str))
_COLLECTIONS: dict[str, Any] = {"list": list, "set": set, "deque": deque, "frozenset": frozenset}
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)


class _NotDataError(Exception):
    pass


def to_text(raw: bytes) -> str:
    return raw.decode(errors="surrogateescape")


def to_bytes(text: str) -> bytes:
    return text.encode(errors="surrogateescape")


class Encoder:
    """An object that is met twice is written once, and is one object again when it is read."""

    def __init__(self) -> None:
        # By `id`. The object is held, so that no other gets that id.
        self._met: dict[int, tuple[int, object]] = {}

    def attributes(self, holder: object, without: Iterable[str] = ()) -> dict[str, Any]:
        slots = (name for kind in type(holder).__mro__ for name in getattr(kind, "__slots__", ()))
        encoded = {}
        for name in (*getattr(holder, "__dict__", ()), *slots):
            if name not in without and not name.startswith("__") and hasattr(holder, name):
                met_before = len(self._met)
                try:
                    encoded[name] = self.encode(getattr(holder, name))
                except _NotDataError:
                    while len(self._met) > met_before:
                        self._met.popitem()
        return encoded

    def encode(self, value: Any) -> Any:
        kind = type(value)
        if kind in _PLAIN:
            return value
        if kind is tuple:
            return self._all(value)
        if (simple := _encode_simple(value)) is not None:
            return simple
        if id(value) in self._met:
            return {"same": self._met[id(value)][0]}
        number = len(self._met)
        self._met[id(value)] = number, value
        if isinstance(value, dict):
            return {"keys": self._all(value), "values": self._all(value.values()), "n": number}
        if kind in _COLLECTIONS.values():
            return {kind.__name__: self._all(value), "n": number}
        if isinstance(value, type) or not _is_data_module(kind.__module__):
            raise _NotDataError
        # A named tuple has no attributes of its own.
        members = {name: self.encode(getattr(value, name)) for name in getattr(kind, "_fields", ())}
        return {f"{kind.__module__}:{kind.__name__}": members or self.attributes(value), "n": number}

    def _all(self, items: Iterable[Any]) -> Any:
        items = list(items)
        kinds = set(map(type, items))
        if kinds <= _PLAIN:
            return items
        if kinds == {Period} and all(each.start.tzinfo is each.end.tzinfo is UTC for each in items):
            return {"periods": _runs(items)}
        return [self.encode(item) for item in items]


def _encode_simple(value: Any) -> Any:
    """None for what holds other values."""
    match value:
        case Enum():
            return {f"{type(value).__module__}:{type(value).__name__}.{value.name}": None}
        case datetime():
            zone = {"zone": value.tzinfo.key} if isinstance(value.tzinfo, ZoneInfo) else {}
            return {"time": value.isoformat(), **zone}
        case date():
            return {"day": value.isoformat()}
        case time():
            return {"clock": value.isoformat()}
        case timedelta():
            return {"span": value // _MICROSECOND}
        case bytes():
            return {"bytes": to_text(value)}
        case np.ndarray():
            return {"array": [value.dtype.name, value.shape, value.ravel().tolist()]}
        case np.generic():
            return {"scalar": [value.dtype.name, value.item()]}
        case str():
            return str(value)
    return None


def _runs(periods: Sequence[Period]) -> list[list[float]]:
    """Each run of equal, adjoining periods: its start and step in microseconds, then its values."""
    runs: list[list[float]] = []
    last = None
    for period in periods:
        if not (last and period.start == last.end and period.end - period.start == last.end - last.start):
            runs.append(
                [(period.start - _EPOCH) // _MICROSECOND, (period.end - period.start) // _MICROSECOND]
            )
        runs[-1].append(period.value)
        last = period
    return runs


class Decoder:
    """Raises ValueError, TypeError, LookupError and the like for what an `Encoder` did not write."""

    def __init__(self) -> None:
        self._made: dict[int, Any] = {}
        self._reused: set[int] = set()

    def set_attributes(self, holder: object, attributes: dict[str, Any]) -> None:
        """An attribute that is not among them keeps its value, so a later release may have more."""
        for name, encoded in attributes.items():
            if name.startswith("__"):
                raise ValueError(f"{name} is no attribute of ours")
            value = self.decode(encoded, getattr(holder, name, None))
            if hasattr(holder, "__dict__") or hasattr(type(holder), name):
                object.__setattr__(holder, name, value)

    def decode(self, encoded: Any, present: Any = None) -> Any:
        """`present` is what stands in this place now. It is changed in place, as readers are bound to it."""
        if isinstance(encoded, list):
            return tuple(self._all(encoded, present))
        if not isinstance(encoded, dict):
            return encoded
        name, content = next(iter(encoded.items()))
        if name == "same":
            return self._made[content]
        if name == "periods":
            return tuple(self._all(encoded, None))
        if "n" not in encoded:
            return _decode_simple(name, content, encoded)
        if name == "keys":
            return self._dict(encoded, present)
        if name in _COLLECTIONS:
            return self._collection(_COLLECTIONS[name], content, encoded["n"], present)
        return self._object(name, content, encoded["n"], present)

    def _all(self, encoded: Any, present: Any) -> list[Any]:
        if isinstance(encoded, dict):
            return [
                Period(
                    _EPOCH + (start + n * step) * _MICROSECOND,
                    _EPOCH + (start + (n + 1) * step) * _MICROSECOND,
                    value,
                )
                for start, step, *values in encoded["periods"]
                for n, value in enumerate(values)
            ]
        before = present if isinstance(present, list | tuple) else ()
        return [self.decode(item, before[n] if n < len(before) else None) for n, item in enumerate(encoded)]

    def _dict(self, encoded: dict[str, Any], present: Any) -> dict[Any, Any]:
        made: dict[Any, Any] = present if isinstance(present, dict) and self._may_reuse(present) else {}
        self._made[encoded["n"]] = made
        keys = self._all(encoded["keys"], None)
        values = self._all(encoded["values"], [made.get(key) for key in keys])
        made.clear()
        made.update(zip(keys, values, strict=True))
        return made

    def _collection(self, kind: Any, content: Any, number: int, present: Any) -> Any:
        items = self._all(content, present)
        if kind is not frozenset and type(present) is kind and self._may_reuse(present):
            present.clear()
            (present.update if kind is set else present.extend)(items)
        else:
            present = kind(items)
        self._made[number] = present
        return present

    def _object(self, name: str, attributes: dict[str, Any], number: int, present: Any) -> Any:
        # By the class's own name, since a later release may have moved it.
        is_there = type(present).__name__ == name.partition(":")[2] and _is_data_module(
            type(present).__module__
        )
        kind = type(present) if is_there else _class_named(name)
        if issubclass(kind, tuple):
            self._made[number] = tuple.__new__(kind, [self.decode(each) for each in attributes.values()])
            return self._made[number]
        is_frozen = dataclasses.is_dataclass(kind) and kind.__dataclass_params__.frozen  # type: ignore[attr-defined]
        made = present if is_there and not is_frozen and self._may_reuse(present) else _blank(kind)
        if is_frozen and is_there:
            # It may hold what is not data, and may be shared, so it is copied rather than changed.
            for field in dataclasses.fields(kind):
                if field.name not in attributes:
                    object.__setattr__(made, field.name, getattr(present, field.name))
        self._made[number] = made
        self.set_attributes(made, attributes)
        return made

    def _may_reuse(self, present: object) -> bool:
        is_free = id(present) not in self._reused
        self._reused.add(id(present))
        return is_free


def _decode_simple(name: str, content: Any, encoded: dict[str, Any]) -> Any:
    match name:
        case "time":
            moment = datetime.fromisoformat(content)
            return moment.astimezone(ZoneInfo(encoded["zone"])) if "zone" in encoded else moment
        case "day":
            return date.fromisoformat(content)
        case "clock":
            return time.fromisoformat(content)
        case "span":
            return content * _MICROSECOND
        case "bytes":
            return to_bytes(content)
        case "array":
            return np.array(content[2], _number_type(content[0])).reshape(content[1])
        case "scalar":
            return _number_type(content[0]).type(content[1])
    kind, _, member = name.rpartition(".")
    return _class_named(kind).__members__[member]


def _number_type(name: str) -> Any:
    if not re.fullmatch(r"bool|(?:u?int|float)\d+", name):
        raise ValueError(f"{name!r} is no type of number")
    return np.dtype(name)


def _blank(kind: Any) -> Any:
    if issubclass(kind, BaseModel):
        return kind.model_construct()
    made = object.__new__(kind)
    for field in dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ():
        if field.default is not dataclasses.MISSING:
            object.__setattr__(made, field.name, field.default)
        elif field.default_factory is not dataclasses.MISSING:
            object.__setattr__(made, field.name, field.default_factory())
    return made


@cache
def _is_data_module(name: str) -> bool:
    return bool(_DATA_MODULES.fullmatch(name))


def _class_named(name: str) -> Any:
    module, _, own = name.partition(":")
    kind = getattr(importlib.import_module(module), own, None) if _is_data_module(module) else None
    if not (isinstance(kind, type) and _is_data_module(kind.__module__)):
        raise ValueError(f"{name!r} is none of the agent's data")
    return kind
