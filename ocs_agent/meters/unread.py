"""Finds fields beside a meter's power that are not read, and could change the total or its sign."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ocs_agent.errors import PayloadError
from ocs_agent.meters.payloads import pick
from ocs_agent.settings.meters import EXPORT_SETTING, MeterSource
from ocs_agent.wire import decode_json, json_parent, json_path, to_number

# A field is a power only if all words of its name are known, which leaves out power_factor and the like.
_POWER = {"power", "pwr", "watt", "watts", "leistung"}
_FILLERS = {"active", "act", "actual", "curr", "cur", "current", "now", "phase", "w", "kw", "grid", "battery"}
_TOTAL = {"total", "sum", "net"}
_PHASES = ({"a", "l1", "p1", "1"}, {"b", "l2", "p2", "2"}, {"c", "l3", "p3", "3"})
_IMPORT = {"in", "import", "imported", "delivered", "consumed", "consumption", "bezug", "charge"}
_EXPORT = {"out", "export", "exported", "returned", "produced", "production", "einspeisung", "discharge"}
_EXPORT |= {"negative", "reverse"}
_DIRECTION = {"flow", "direction"}
_BACKWARDS = re.compile("produc|export|revers|backward|negative|discharg|feed", re.IGNORECASE)
# The fields of one message are not all measured at the same moment.
_TOLERANCE = 0.1
_MESSAGES_IN_A_ROW = 3


@dataclass(frozen=True)
class Doubt:
    text: str
    cure: str
    # False while the fields are there, but their values make no difference.
    matters: bool


class UnreadFields:
    """What the latest messages of one meter suggest."""

    def __init__(self, source: MeterSource) -> None:
        self._source = source
        self.doubt: Doubt | None = None
        self._mattered: tuple[bool, ...] = ()

    @property
    def lasting_doubt(self) -> Doubt | None:
        return self.doubt if all(self._mattered) else None

    def look(self, payload: bytes, paths: Sequence[str], read: Collection[str]) -> None:
        """`paths` add up to the power, and `read` has every path that the meter uses."""
        is_json = self._source.preset.any_field and paths and all(paths)
        if is_json and len(pick(payload, paths)) == len(paths) and (document := decode_json(payload)):
            self.doubt = _find_doubt(document, paths, read, self._source)
            self._mattered = (*self._mattered, bool(self.doubt and self.doubt.matters))[-_MESSAGES_IN_A_ROW:]


def _find_doubt(
    document: Any, paths: Sequence[str], read: Collection[str], source: MeterSource
) -> Doubt | None:
    numbers = [_number(json_path(document, path)) for path in paths]
    parent, key = json_parent(document, paths[0])
    if not isinstance(parent, dict) or None in numbers:
        return None
    path, power = ",".join(paths), sum(filter(None, numbers))
    prefix = paths[0].removesuffix(str(key))
    others = {prefix + name: raw for name, raw in parent.items() if _is_unread(prefix, name, read)}
    fields = _Fields(others, prefix, source)
    doubts = [fields.about_total(path, power), fields.about_sign(path, power)]
    return max(filter(None, doubts), key=lambda doubt: doubt.matters, default=None)


def name_doubt(source: MeterSource) -> Doubt | None:
    """A grid value that is named like an import may never show export."""
    name = source.path or source.address.removesuffix("/state").rpartition("/")[2]
    if source.role != "grid" or source.export or not _words(name) & _IMPORT:
        return None
    cure = f"If export is a value of its own, name it in {source.setting(EXPORT_SETTING['grid'])}."
    return Doubt(f"{name} may be the import alone", cure, matters=False)


@dataclass(frozen=True)
class _Fields:
    unread: Mapping[str, Any]
    prefix: str
    source: MeterSource

    def about_total(self, path: str, power: float) -> Doubt | None:
        phases = [self._powers(words) for words in _PHASES]
        parts = {name: number for phase in phases for name, number in phase.items()}
        totals = self._powers(_TOTAL)
        is_l1 = bool(phases[1]) and not phases[0]
        # The owner's own choice stands, unless it is named like a total and is the first of three phases.
        if self.source.path and (not (is_l1 and phases[2]) or self._words(path) & (_PHASES[0] | _TOTAL)):
            return None
        if totals:
            meant, total = next(iter(totals.items()))
        elif parts:
            meant = ",".join([path] * is_l1 + list(parts))
            total = power * is_l1 + sum(parts.values())
        else:
            return None
        matters = abs(total - power) > _TOLERANCE * max(abs(total), abs(power))
        if not matters and not is_l1:
            return None
        setting = self.source.setting("path")
        cure = f"Set {setting}={meant}"
        cure += "." if self.source.path else f", or {setting}={path} if that is the whole power."
        return Doubt(f"{path} may be only a part of the power, beside {_list(totals | parts)}", cure, matters)

    def about_sign(self, path: str, power: float) -> Doubt | None:
        source = self.source
        if power < 0 or source.export or source.role not in EXPORT_SETTING:
            return None
        own_channel = self._words(path) & set().union(*_PHASES)
        for name, raw in self.unread.items():
            words = self._words(name)
            if words & _DIRECTION and isinstance(raw, str) and words & set().union(*_PHASES) == own_channel:
                cure = (
                    f"Choose a {source.setting('meter')} that reads it (docs/meters.md), "
                    "or publish the power with its sign."
                )
                matters = power > 0 and bool(_BACKWARDS.search(raw))
                return Doubt(f"{path} has no sign, and its direction in {name} is not read", cure, matters)
        for name, number in self._powers(_EXPORT).items():
            cure = f"Set {source.setting(EXPORT_SETTING[source.role])}={name}."
            return Doubt(f"{path} may show only one direction, beside {name}", cure, number != 0)
        return None

    def _powers(self, kind: set[str]) -> dict[str, float]:
        found = {}
        for name, raw in self.unread.items():
            words = self._words(name)
            is_of_kind = words & _POWER and words & kind and words <= _POWER | _FILLERS | kind
            if is_of_kind and (number := _number(raw)) is not None:
                found[name] = number
        return found

    def _words(self, path: str) -> set[str]:
        return _words(path.removeprefix(self.prefix))


def _is_unread(prefix: str, name: str, read: Collection[str]) -> bool:
    """The name is quoted in a problem, so it must be short and plain."""
    return prefix + name not in read and bool(re.fullmatch(r"[\w -]{1,40}", name))


def _words(name: str) -> set[str]:
    """Of snake_case or CamelCase: `activePowerL2` has active, power and l2."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[a-z]{2})(?=\d)", " ", name)
    return set(re.findall("[a-z0-9]+", spaced.lower()))


def _number(raw: object) -> float | None:
    try:
        return to_number(raw)
    except PayloadError:
        return None


def _list(names: Collection[str]) -> str:
    return ", ".join(list(names)[:4])
