"""The known kinds of meter, read from meter_presets.toml: `PRESETS[name][role]`."""

import re
import tomllib
from importlib.resources import files
from typing import Literal

from ocs_agent.settings.values import Group

Role = Literal["grid", "solar", "battery"]
ROLES: tuple[Role, ...] = ("grid", "solar", "battery")


class Sign(Group):
    """A message that gives a device away. The topic's first group is the base topic."""

    topic: re.Pattern[str]
    payload: re.Pattern[str] | None = None


class Request(Group):
    """A message that keeps a device reporting. With {field} in its topic, one is sent for each field."""

    topic: str
    payload: str
    # Sent in place of the payload once after each connection.
    first: str | None = None


class Layout(Group):
    """How some devices of a kind differ. It holds once a message has had the field `when`."""

    when: str
    power: tuple[str, ...]
    phase_power: tuple[tuple[str, ...], ...] = ()
    direction: str | None = None


class Preset(Group):
    """One kind of meter in one role.

    A place is `topic` or `topic#json.path`. In it, {base} is the user's topic, {leaf} its last level, and
    `..` goes up a level.
    """

    title: str
    # One line on what to switch on in the device.
    enable: str
    # How long a device with factory settings may take to be heard.
    wait_s: float
    stale_s: float
    signs: tuple[Sign, ...] = ()
    # What the base topic must hold, where people would otherwise give less. <This> stands for any text.
    base_shape: str = ""
    # Everywhere that a {field} may turn up.
    places: tuple[str, ...]
    # The spelling of {channel} for channels 0, 1 and so on.
    channels: tuple[str, ...] = ()
    unit: Literal["W", "kW"] = "W"
    # Fields that add up to the power; a leading minus subtracts one. Without any, the phases add up to it.
    power: tuple[str, ...] = ()
    # Whether the user may name a JSON path in place of `power`.
    any_field: bool = False
    phase_power: tuple[tuple[str, ...], ...] = ()
    # Unsigned amps, which take their sign from the phase's power.
    phase_current: tuple[str, ...] = ()
    # Whether null on L2 or L3 means that the house has no such phase.
    null_phases_absent: bool = False
    # A field that holds `reversed_when` while an unsigned power flows backwards.
    direction: str | None = None
    reversed_when: str | None = None
    # The first that fits replaces `power`, `phase_power` and `direction`.
    layouts: tuple[Layout, ...] = ()
    # For a base topic that ends in one of these imports, the ending of the export, subtracted once heard.
    export_twins: tuple[tuple[str, str], ...] = ()
    # A field with the time of the reading, for messages that can wait in a queue.
    timestamp: str | None = None
    # Whether a message leaves out the fields that have not changed.
    changes_only: bool = False
    # The place of the last will.
    will: str | None = None
    # A place that is false while the device repeats an old value.
    validity: str | None = None
    # Whether the first message after coming online is a stored one.
    replays_at_start: bool = False
    requests: tuple[Request, ...] = ()


def _load() -> dict[str, dict[Role, Preset]]:
    tables = tomllib.loads(files(__package__).joinpath("meter_presets.toml").read_text(encoding="utf-8"))
    presets = {}
    for name, table in tables.items():
        overrides = {role: table.pop(role, {}) for role in table.pop("roles")}
        presets[name] = {role: Preset(**table | override) for role, override in overrides.items()}
    return presets


PRESETS = _load()
