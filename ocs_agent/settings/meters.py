"""The solar, grid and home battery meters."""

import re
from dataclasses import dataclass
from itertools import combinations
from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from ocs_agent.settings.meter_presets import PRESETS, ROLES, Preset, Role
from ocs_agent.settings.values import AnyCase, Entity, Group, Seconds, Topic, Watts, with_unit


def _kinds(role: Role) -> object:
    """The type of a setting that names a kind of meter for this role."""
    able = tuple(name for name in PRESETS if role in PRESETS[name])

    def check(name: object) -> object:
        if isinstance(name, str) and name in PRESETS and name not in able:
            raise ValueError(f"{name} cannot measure {role} power; these can: {', '.join(able)}")
        return name

    return Annotated[Literal[*able], BeforeValidator(check), AnyCase]


if TYPE_CHECKING:
    GridKind = str
    SolarKind = str
    BatteryKind = str
else:
    GridKind, SolarKind, BatteryKind = _kinds("grid"), _kinds("solar"), _kinds("battery")

_UnitCase = BeforeValidator(
    lambda unit: {"w": "W", "kw": "kW", "a": "A"}.get(str(unit).strip().lower(), unit)
)
PowerUnit = Annotated[Literal["W", "kW"], _UnitCase]
Channel = Annotated[int, with_unit(), Field(ge=0)]
StaleAfter = Annotated[Seconds, Field(ge=5, le=86400)]
# For each role that flows both ways, the ending of the setting that names the negative direction.
EXPORT_SETTING: dict[Role, str] = {"grid": "export", "battery": "discharge"}


@dataclass(frozen=True)
class MeterSource:
    """The settings of one meter, whatever its role."""

    role: Role
    preset: Preset
    # The base topic, or the entity.
    address: str
    is_entity: bool
    path: str | None
    unit: str | None
    invert: bool
    channel: int
    stale_s: float
    # Where L1, L2 and L3 are, if the user says.
    phases: tuple[str, ...]
    phase_unit: str | None
    # The topic, JSON path or entity of a value to subtract: the grid's export, or a battery's discharge.
    export: str | None = None

    @property
    def paths(self) -> tuple[str, ...]:
        """The user's JSON paths, whose values add up to the power."""
        return tuple(filter(None, map(str.strip, (self.path or "").split(","))))

    def setting(self, suffix: str) -> str:
        return _setting(self.role, suffix)

    @property
    def address_setting(self) -> str:
        return self.setting("entity" if self.is_entity else "topic")

    @property
    def origin(self) -> tuple[object, ...]:
        """Equal for two meters that would read the same value."""
        return self.address, self.channel, self.path, self.preset.power, self.preset.phase_power


class MeterSettings(Group):
    grid_topic: Topic | None = Field(None, description="Grid power, in watts; import is positive.")
    grid_meter: GridKind | None = Field(
        None, description="The kind of grid meter; the topic is then its base topic."
    )
    grid_entity: Entity | None = Field(
        None, description="A Home Assistant entity with the grid power, in place of a topic."
    )
    grid_path: str | None = Field(
        None, description="Where the grid power is in a JSON message: ENERGY.Power."
    )
    grid_export: Topic | None = Field(
        None, description="The topic, JSON path or entity of the export, if the grid power is import alone."
    )
    grid_unit: PowerUnit | None = Field(None, description="The unit of the grid power: W or kW.")
    grid_invert: bool = Field(False, description="Whether the grid meter shows export as positive.")
    grid_channel: Channel | None = Field(None, description="The grid meter's channel, counted from 0.")
    grid_stale_after: StaleAfter | None = Field(
        None, description="Seconds for which a grid reading counts; it depends on the meter."
    )
    grid_l1: Topic | None = Field(None, description="The topic, JSON path or entity of the grid's phase L1.")
    grid_l2: Topic | None = Field(None, description="The same for L2.")
    grid_l3: Topic | None = Field(None, description="The same for L3.")
    grid_phase_unit: Annotated[Literal["A", "W", "kW"], _UnitCase] | None = Field(
        None, description="The unit of those three: A (the default), W or kW."
    )

    solar_topic: Topic | None = Field(None, description="Solar production, in watts unless set otherwise.")
    solar_meter: SolarKind | None = Field(
        None, description="The kind of solar meter; the topic is then its base topic."
    )
    solar_entity: Entity | None = Field(
        None, description="A Home Assistant entity with the solar power, in place of a topic."
    )
    solar_path: str | None = Field(
        None, description="Where the solar power is in a JSON message: ENERGY.Power."
    )
    solar_unit: PowerUnit | None = Field(None, description="The unit of the solar power: W or kW.")
    solar_invert: bool = Field(False, description="Whether the solar meter shows production as negative.")
    solar_channel: Channel | None = Field(None, description="The solar meter's channel, counted from 0.")
    solar_stale_after: StaleAfter | None = Field(
        None, description="Seconds for which a solar reading counts; it depends on the meter."
    )
    base_load: Watts = Field(
        300, ge=0, le=100_000, description="Watts that the house is taken to use when only solar is measured."
    )

    battery_topic: Topic | None = Field(
        None, description="The home battery's power, in watts; charging is positive."
    )
    battery_meter: BatteryKind | None = Field(
        None, description="The kind of home battery meter; the topic is then its base topic."
    )
    battery_entity: Entity | None = Field(
        None, description="A Home Assistant entity with the battery power, in place of a topic."
    )
    battery_path: str | None = Field(
        None, description="Where the battery power is in a JSON message: ENERGY.Power."
    )
    battery_discharge: Topic | None = Field(
        None, description="The topic, JSON path or entity of the discharge, if the power is charging alone."
    )
    battery_unit: PowerUnit | None = Field(None, description="The unit of the battery power: W or kW.")
    battery_invert: bool = Field(
        False, description="Whether the battery meter shows discharging as positive."
    )
    battery_channel: Channel | None = Field(
        None, description="The home battery meter's channel, counted from 0."
    )
    battery_stale_after: StaleAfter | None = Field(
        None, description="Seconds for which a battery reading counts; it depends on the meter."
    )

    @property
    def meter_sources(self) -> tuple[MeterSource, ...]:
        return tuple(source for role in ROLES if (source := self._source(role)))

    @model_validator(mode="after")
    def _check_meters(self) -> Self:
        sources = self.meter_sources
        if [source.role for source in sources] == ["battery"]:
            raise ValueError(
                "a home battery meter needs OCS_GRID_TOPIC or OCS_SOLAR_TOPIC (or an entity) too"
            )
        for one, other in combinations(sources, 2):
            if one.origin == other.origin:
                raise ValueError(
                    f"{one.address_setting} and {other.address_setting} name the same value: "
                    "give each meter its own topic, path or channel"
                )
        return self

    def _source(self, role: Role) -> MeterSource | None:
        given = {
            name.removeprefix(f"{role}_"): value
            for name in MeterSettings.model_fields
            if name.startswith(f"{role}_")
            and (value := getattr(self, name)) is not None
            and value is not False
        }
        if not given:
            return None
        name = given.get("meter", "homeassistant" if "entity" in given else "plain")
        _check_address(role, name, set(given))
        preset = PRESETS[name][role]
        source = MeterSource(
            role=role,
            preset=preset,
            address=given.get("entity") or given["topic"],
            is_entity="entity" in given,
            path=given.get("path"),
            unit=given.get("unit"),
            invert="invert" in given,
            channel=given.get("channel", 0),
            stale_s=given.get("stale_after", preset.stale_s),
            phases=tuple(given[phase] for phase in ("l1", "l2", "l3") if phase in given),
            phase_unit=given.get("phase_unit"),
            export=given.get(EXPORT_SETTING.get(role, "")),
        )
        _check_fit(source, name)
        _check_phases(source, name)
        _check_export(source, name)
        return source


def _setting(role: Role, suffix: str) -> str:
    return f"OCS_{role}_{suffix}".upper()


def _check_address(role: Role, name: str, given: set[str]) -> None:
    topic, entity = _setting(role, "topic"), _setting(role, "entity")
    if {"topic", "entity"} <= given:
        raise ValueError(f"set {topic} or {entity}, not both")
    if ("entity" if name == "homeassistant" else "topic") in given:
        return
    if "meter" in given:
        raise ValueError(
            f"{_setting(role, 'meter')}={name} needs {entity if name == 'homeassistant' else topic}"
        )
    raise ValueError(f"{_setting(role, min(given))} needs {topic} or {entity}")


def _check_fit(source: MeterSource, name: str) -> None:
    preset = source.preset
    if not re.search(re.sub(r"<.+?>", ".+", preset.base_shape), source.address):
        raise ValueError(f"{source.address_setting}={source.address} must look like {preset.base_shape}")
    if source.path and not preset.any_field:
        raise ValueError(f"{source.setting('path')} does not apply to a meter of the kind {name}: remove it")
    if source.path and not 0 < len(source.paths) == len(set(source.paths)):
        raise ValueError(f"{source.setting('path')}={source.path} must name one or more paths, each once")
    if source.channel and source.channel >= len(preset.channels):
        allowed = f"channels 0 to {len(preset.channels) - 1}" if preset.channels else "no channels"
        raise ValueError(
            f"{source.setting('channel')}={source.channel}, but a meter of the kind {name} has {allowed}"
        )


def _check_phases(source: MeterSource, name: str) -> None:
    preset = source.preset
    if (source.phases or source.phase_unit) and len(set(source.phases)) != 3:
        raise ValueError(
            "OCS_GRID_L1, OCS_GRID_L2 and OCS_GRID_L3 must all be set, and differ; one phase needs none"
        )
    if source.phases and preset.phase_power:
        raise ValueError(f"OCS_GRID_METER={name} reads the phases by itself: remove OCS_GRID_L1, _L2 and _L3")
    for number, place in enumerate(source.phases, 1):
        if place in (source.address, *([source.path] if source.path else preset.power)):
            raise ValueError(f"OCS_GRID_L{number}={place} is the total power, not one phase")
        _check_entity(source, f"l{number}", place)


def _check_export(source: MeterSource, name: str) -> None:
    if not source.export:
        return
    suffix, preset = EXPORT_SETTING[source.role], source.preset
    if preset.direction or any(field.startswith("-") for field in preset.power):
        raise ValueError(f"a meter of the kind {name} reads both directions: remove {source.setting(suffix)}")
    if source.export in (source.address, *source.phases, *(source.paths or preset.power)):
        raise ValueError(
            f"{source.setting(suffix)}={source.export} is read already: name the other direction"
        )
    _check_entity(source, suffix, source.export)


def _check_entity(source: MeterSource, suffix: str, place: str) -> None:
    if source.is_entity and not re.fullmatch(r"[a-z0-9_]+\.[a-z0-9_]+", place):
        raise ValueError(
            f"{source.setting(suffix)}={place} must be an entity id, as {source.address_setting} is"
        )
