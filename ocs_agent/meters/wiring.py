"""Turns a meter's settings and preset into the values to listen for, and where."""

from dataclasses import dataclass
from datetime import datetime

from ocs_agent.settings.meters import MeterSource
from ocs_agent.wire import Publish


@dataclass(slots=True, eq=False)
class Value:
    """One field of a meter, and the latest news of it."""

    # None for a field that is not an amount, or whose entity names the unit.
    unit: str | None = None
    sign: int = 1
    is_phase: bool = False
    # In kW or A. None after "no reading".
    number: float | None = None
    # When the device last spoke of it. None before that, and after the device has gone offline.
    at: datetime | None = None
    # The last number of any age, a retained one included.
    last: float | None = None
    # When the last live number was measured.
    measured_at: datetime | None = None
    # An entity's own unit and time of report, as last polled.
    in_amps: bool = False
    reported: datetime | None = None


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
        value = Value(source.phase_unit or (None if source.is_entity else "A"), is_phase=True)
        power_path = next(iter(next(iter(self.places.values()))))
        if power_path and "/" not in place:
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
    """People paste a whole topic, or end the base with a slash."""
    for sign in source.preset.signs:
        if match := sign.topic.fullmatch(source.address.rstrip("/")):
            return match[1]
    return source.address.rstrip("/") if source.preset.signs else source.address
