"""Turns a meter's settings and preset into the values to listen for, and where."""

import re

from ocs_agent.meters.value import Value
from ocs_agent.settings.meters import MeterSource
from ocs_agent.wire import Publish


class Wiring:
    def __init__(self, source: MeterSource) -> None:
        preset = source.preset
        self._source = source
        self._base = _base_topic(source)
        self._fields: list[str] = []
        # For each topic or entity, the value at each JSON path.
        self.places: dict[str, dict[str, Value]] = {}

        unit = source.unit or (None if source.is_entity else preset.unit)
        per_phase = source.role == "grid"
        self.phase_power = [
            self._terms(fields, unit) for fields in preset.phase_power if per_phase or not preset.power
        ]
        if source.path:
            self.power = [self._field(source.path, Value(unit))]
        else:
            self.power = self._terms(preset.power, unit) or [v for phase in self.phase_power for v in phase]
        self.phase_current = [self._field(name, Value("A")) for name in preset.phase_current if per_phase]
        self.own_phases = [self._own_phase(place) for place in source.phases]
        self.direction = self._field(preset.direction, Value()) if preset.direction else None
        self.timestamp = self._field(preset.timestamp, Value()) if preset.timestamp else None
        self.values = list(dict.fromkeys(v for paths in self.places.values() for v in paths.values()))
        self.will = self._place(preset.will) if preset.will else None
        self.validity = self._place(preset.validity) if preset.validity else None

    def requests(self, first: bool) -> list[Publish]:
        return [
            Publish(topic, request.first if first and request.first is not None else request.payload)
            for request in self._source.preset.requests
            for topic in dict.fromkeys(self._place(request.topic, field)[0] for field in self._fields)
        ]

    def _terms(self, fields: tuple[str, ...], unit: str | None) -> list[Value]:
        return [
            self._field(name.removeprefix("-"), Value(unit, sign=-1 if name.startswith("-") else 1))
            for name in fields
        ]

    def _field(self, name: str, value: Value) -> Value:
        self._fields.append(name)
        for template in self._source.preset.places:
            topic, path = self._place(template, name)
            self.places.setdefault(topic, {})[path] = value
        return value

    def _own_phase(self, place: str) -> Value:
        source = self._source
        value = Value(source.phase_unit or (None if source.is_entity else "A"), is_own_phase=True)
        if "/" not in place and (source.path or (source.preset.any_field and any(source.preset.power))):
            return self._field(place, value)
        self.places.setdefault(place, {})[source.path or ""] = value
        return value

    def _place(self, template: str, field: str = "") -> tuple[str, str]:
        channels = self._source.preset.channels
        names = {
            "base": self._base,
            "leaf": self._base.rpartition("/")[2],
            "channel": channels[self._source.channel] if channels else "",
            "field": field,
        }
        topic, _, path = template.partition("#")
        levels: list[str] = []
        for level in topic.split("/"):
            levels = levels[:-1] if level == ".." else [*levels, *level.format_map(names).split("/")]
        return "/".join(levels), path.format_map(names)


def _base_topic(source: MeterSource) -> str:
    """People paste a whole topic. One with a channel in it is left alone, lest another channel be read."""
    for place in source.preset.places:
        tail = place.partition("#")[0].removeprefix("{base}")
        pattern = re.escape(tail).replace(re.escape("{field}"), ".+")
        if tail and (match := re.fullmatch(f"(.+){pattern}", source.address)):
            return match[1]
    return source.address
