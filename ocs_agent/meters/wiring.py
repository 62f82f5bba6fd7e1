"""Turns a meter's settings and preset into the values to listen for, and where."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from ocs_agent.meters.value import Value
from ocs_agent.settings.meters import MeterSource
from ocs_agent.wire import Publish


class Wiring:
    def __init__(self, source: MeterSource) -> None:
        preset = source.preset
        self._source = source
        self._base = _base_topic(source, source.address)
        self._fields: list[str] = []
        # For each topic or entity, the values at each JSON path.
        self.places: dict[str, dict[str, list[Value]]] = {}

        unit = source.unit or (None if source.is_entity else preset.unit)
        per_phase = source.role == "grid"
        self.phase_power = [
            self._terms(fields, unit) for fields in preset.phase_power if per_phase or not preset.power
        ]
        if source.paths:
            self.power = [self._field(path, Value(unit)) for path in source.paths]
        else:
            self.power = self._terms(preset.power, unit) or [v for phase in self.phase_power for v in phase]
        self.export = self._export(source.export, unit) if source.export else []
        self.phase_current = [self._field(name, Value("A")) for name in preset.phase_current if per_phase]
        self.own_phases = [self._own_phase(place) for place in source.phases]
        self.direction = self._field(preset.direction, Value()) if preset.direction else None
        self.timestamp = self._field(preset.timestamp, Value()) if preset.timestamp else None
        self.values = list(
            dict.fromkeys(v for paths in self.places.values() for values in paths.values() for v in values)
        )
        self.will = self._place(preset.will) if preset.will else None
        self.validity = self._place(preset.validity) if preset.validity else None

    def variants(self) -> list["Variant"]:
        """The other ways in which this kind of meter may turn out to report, the most telling first."""
        source, preset = self._source, self._source.preset
        variants = []
        for layout in preset.layouts:
            # The user's own path stands, but still takes its sign from the direction.
            if not source.path or (layout.direction and source.paths == layout.power):
                changed = preset.model_copy(update=layout.model_dump(exclude={"when"}))
                topic, path = self._place(preset.places[0], layout.when)
                variants.append(Variant(topic, path, Wiring(replace(source, preset=changed))))
        for ending, twin in preset.export_twins:
            if source.role == "grid" and not source.export and self._base.endswith(ending):
                export = self._base.removesuffix(ending) + twin
                topic, path = self._place(preset.places[0], base=export)
                variants.append(Variant(topic, path, Wiring(replace(source, export=export))))
        return variants

    def take_over(self, earlier: "Wiring") -> None:
        """Keep what an earlier wiring has heard at the same places."""
        for topic, paths in self.places.items():
            for path, values in paths.items():
                for value, old in zip(values, earlier.places.get(topic, {}).get(path, ()), strict=False):
                    value.number, value.at = old.number, old.at
                    value.last, value.measured_at = old.last, old.measured_at

    def paths_of(self, values: Sequence[Value], topic: str) -> list[str]:
        return [path for path, here in self.places.get(topic, {}).items() if any(v in here for v in values)]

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

    def _field(self, name: str, value: Value, base: str | None = None) -> Value:
        self._fields.append(name)
        for template in self._source.preset.places:
            self._listen(*self._place(template, name, base), value)
        return value

    def _listen(self, address: str, path: str, value: Value) -> None:
        self.places.setdefault(address, {}).setdefault(path, []).append(value)

    def _is_path(self, place: str) -> bool:
        source = self._source
        return "/" not in place and bool(source.path or (source.preset.any_field and self._has_fields))

    @property
    def _has_fields(self) -> bool:
        return any(self._source.preset.power) or bool(self._source.preset.phase_power)

    def _export(self, place: str, unit: str | None) -> list[Value]:
        """A field beside the import, or a second meter that reports in the same way."""
        if self._is_path(place):
            return [self._field(place, Value(unit))]
        source, preset = self._source, self._source.preset
        fields = source.paths or preset.power or [name for phase in preset.phase_power for name in phase]
        return [self._field(name, Value(unit), _base_topic(source, place)) for name in fields]

    def _own_phase(self, place: str) -> Value:
        source = self._source
        value = Value(source.phase_unit or (None if source.is_entity else "A"), is_own_phase=True)
        if self._is_path(place):
            return self._field(place, value)
        self._listen(place, source.path or "", value)
        return value

    def _place(self, template: str, field: str = "", base: str | None = None) -> tuple[str, str]:
        channels, base = self._source.preset.channels, base or self._base
        names = {
            "base": base,
            "leaf": base.rpartition("/")[2],
            "channel": channels[self._source.channel] if channels else "",
            "field": field,
        }
        topic, _, path = template.partition("#")
        levels: list[str] = []
        for level in topic.split("/"):
            levels = levels[:-1] if level == ".." else [*levels, *level.format_map(names).split("/")]
        return "/".join(levels), path.format_map(names)


@dataclass(frozen=True)
class Variant:
    """A wiring that holds once something has been heard at this topic and path."""

    topic: str
    path: str
    wiring: Wiring


def _base_topic(source: MeterSource, address: str) -> str:
    """People paste a whole topic. One with a channel in it is left alone, lest another channel be read."""
    for place in source.preset.places:
        tail = place.partition("#")[0].removeprefix("{base}")
        pattern = re.escape(tail).replace(re.escape("{field}"), ".+")
        if tail and (match := re.fullmatch(f"(.+){pattern}", address)):
            return match[1]
    return address
