"""openWB 2 as a primary, through simpleAPI."""

import json
import math
import re
from copy import deepcopy
from typing import Any

from ocs_agent.chargers.make import Make
from ocs_agent.chargers.payloads import amps, json_list, json_object, one_of
from ocs_agent.chargers.registers.driver import Driver, Traits
from ocs_agent.chargers.selector import Controls, PhaseSelector, Value
from ocs_agent.chargers.status import fault_sentence
from ocs_agent.control.model.config import Manual
from ocs_agent.errors import PayloadError
from ocs_agent.wire import (
    Message,
    Publish,
    decode_bool,
    decode_json,
    decode_number,
    decode_text,
    json_path,
    to_number,
)

_ERROR = 2
_VEHICLES = "vehicle/template/ev_template/"
# The charge template's name for each mode, and simpleAPI's.
_MODES = {
    "stop": "stop",
    "instant_charging": "instant",
    "pv_charging": "pv",
    "eco_charging": "eco",
    "scheduled_charging": "target",
}
_MEANINGS: dict[Value, Manual] = {"stop": "stop", "instant": "start"}
_SHARED = (
    "In openWB this charge point shares its charge profile with charge point {}, so a command reaches both: "
    "switch on temporary charge settings there, or give each its own vehicle and profile."
)
_TIME_CHARGING = "openWB's time charging sets its own current, over the agent's: switch it off there."
_LIMITED = "openWB's limit for instant charging may stop the car short of its goal: switch it off there."

MAKE = Make(
    title="openWB 2",
    hint="Open its own broker and name it in OCS_CHARGER_MQTT_HOST; a primary needs version 2.1.9 or later.",
    signature=r"((?!.*/(?:set|simpleAPI)/).+/(?:chargepoint/\d+|internal_chargepoint/[01]))/get/plug_state",
    alive="{base}/get/plug_state",
)


class OpenWb(Driver):
    """The readings, which a primary and a secondary have in common."""

    _is_booting = False

    def listen(self) -> None:
        self._root, _, self._number = self.base.rsplit("/", 2)
        self.on(f"{self._root}/system/boot_done", self._read_boot)
        self.under_base(
            {
                "get/plug_state": self.status.read_plug,
                "get/power": self.meter.read_watts,
                "get/imported": self.meter.read_watt_hours,
                "get/currents": lambda payload: self.meter.set_currents(json_list(decode_json(payload), 3)),
                "get/fault_state": self._read_fault,
            }
        )

    def _read_boot(self, payload: bytes) -> None:
        was_booting, self._is_booting = self._is_booting, decode_bool(payload) is False
        self.status.resets += was_booting or self._is_booting

    def _read_fault(self, payload: bytes) -> None:
        self.status.fault = fault_sentence() if decode_number(payload) == _ERROR else None


class OpenWbPrimary(OpenWb):
    traits = Traits(
        most_a=32,
        settle_s=20,
        stored=("chargecurrent", "chargemode"),
        borrowed=("chargecurrent", "chargemode", "phases_to_use"),
        pauses=("stop",),
        # Each command rewrites the whole charge template from a cached copy.
        one_at_a_time=True,
    )
    gate = "chargemode"

    _has_temporary_settings: bool | None = None
    _has_phase_switch = _speaks_iso_15118 = False
    _vehicle = ""
    _decided_phases: float | None = None

    def listen(self) -> None:
        super().listen()
        self.status.selector = PhaseSelector(
            "phases_to_use", {1: 1, 3: 3}, gap_s=40, needs="its phase-switching hardware"
        )
        self._template: dict[str, Any] = {}
        # The id of each other charge point's template.
        self._other_templates: dict[str, object] = {}
        self.on(f"{self._root}/general/temporary_charge_templates_active", self._read_temporary_settings)
        self.on_control("set/charge_template", "chargemode", self._read_mode)
        self.on_control("set/charge_template", "chargecurrent", self._read_current)
        self.on_read_back(f"{self.base}/set/charge_template", "phases_to_use", self._read_template)
        # The vehicle profiles by their id, and the id of the connected vehicle's.
        self._vehicles: dict[str, dict[str, Any]] = {}
        self.under_base(
            {
                "config": self._read_config,
                "get/connected_vehicle/config": self._read_vehicle,
                "get/evse_signaling": self._read_signaling,
                "set/phases_to_use": self._read_decision,
            }
        )

    @property
    def topics(self) -> tuple[str, ...]:
        own = f"{self.base}/set/charge_template"
        others = (topic for topic in super().topics if topic != own)
        return (*others, f"{self._root}/chargepoint/+/set/charge_template", f"{self._root}/{_VEHICLES}+")

    def receive(self, message: Message) -> bool:
        if message.topic.startswith(f"{self._root}/{_VEHICLES}"):
            profile = json_object(message.payload)
            used = {key: profile.get(key) for key in ("prevent_phase_switch", "max_phases")}
            self._vehicles[message.topic.rpartition("/")[2]] = used
            self.summarise()
            return False
        point = re.fullmatch(rf"{re.escape(self._root)}/chargepoint/(\d+)/set/charge_template", message.topic)
        if point and point[1] != self._number:
            self._other_templates[point[1]] = json_object(message.payload).get("id")
            self.summarise()
            return False
        # openWB wipes the template for a moment whenever it replaces it.
        return (bool(point) and not message.payload) or super().receive(message)

    def wanted(self, current_a: int) -> Controls:
        if self.status.connected is False and self._shared_with():
            # Whatever an empty socket is told would reach the other one.
            return {}
        if current_a == 0:
            return {"chargemode": "stop"}
        if _as_amps(self.reported.get("chargecurrent", 0)) > current_a:
            # It must not start at the old, higher current.
            return {"chargecurrent": current_a}
        return {"chargecurrent": current_a, "chargemode": "instant"}

    def released(self, limit_a: int | None) -> Controls:
        """The write that matters more comes last, because it may undo the other."""
        if limit_a == 0:
            return self.wanted(0)
        # Only instant charging keeps to the current.
        mode = {"chargemode": self.own.get("chargemode", "instant") if limit_a is None else "instant"}
        current = {"chargecurrent": int(self.own_current_a("chargecurrent", limit_a))}
        currents_a = self._may_be("chargecurrent", math.inf)
        within_limit = limit_a is None or all(_as_amps(each_a) <= limit_a for each_a in currents_a)
        if within_limit and self._may_be("chargemode", "") != {mode["chargemode"]}:
            return {**current, **mode}
        return {**mode, **current}

    def wills(self, limit_a: int | None) -> Controls:
        return dict([self.released(limit_a).popitem()])

    def command(self, control: str, value: Value) -> Publish:
        if control != "phases_to_use":
            return Publish(f"{self._root}/simpleAPI/set/chargepoint/{self._number}/{control}", str(value))
        # simpleAPI has no command for the phases.
        template = deepcopy(self._template)
        template["chargemode"]["instant_charging"]["phases_to_use"] = int(value)
        return Publish(
            f"{self._root}/set/chargepoint/{self._number}/set/charge_template", json.dumps(template)
        )

    def means(self, value: Value) -> Manual | None:
        # With a shared template, a start or stop may be meant for the other charge point.
        return None if self._shared_with() else _MEANINGS.get(value)

    def summarise(self) -> None:
        self.selector.fitted = self._has_phase_switch and bool(self._template)
        vehicle = self._vehicles.get(self._vehicle, {})
        is_prevented = vehicle.get("prevent_phase_switch") is True
        self.selector.only_before_charge = is_prevented or self._speaks_iso_15118
        # For a vehicle with one phase, openWB rightly decides on one whatever is asked.
        self.selector.live = None if vehicle.get("max_phases") == 1 else self._decided_phases
        self.status.problem = self.status.misconfigured = self._conflict()

    def _conflict(self) -> str | None:
        if other := self._shared_with():
            return _SHARED.format(other)
        plans = _at(self._template, "time_charging.plans")
        has_plan = isinstance(plans, list) and any(_at(plan, "active") for plan in plans)
        if has_plan and _at(self._template, "time_charging.active"):
            return _TIME_CHARGING
        limit = _at(self._template, "chargemode.instant_charging.limit.selected")
        return _LIMITED if limit in ("soc", "amount") else None

    def _shared_with(self) -> str | None:
        """Another charge point that our writes reach."""
        if self._has_temporary_settings is not False or "id" not in self._template:
            return None
        return next(
            (point for point, id_ in self._other_templates.items() if id_ == self._template["id"]), None
        )

    def _may_be(self, control: str, unknown: Value) -> set[Value]:
        """The control's reported value, and that of a write which may still be under way."""
        reported = self.reported.get(control, unknown)
        return {reported, self.sent.get(control, reported)}

    def _read_mode(self, payload: bytes) -> Value | None:
        mode = one_of(_required(payload, "chargemode.selected"), tuple(_MODES))
        return mode and _MODES[mode]

    def _read_current(self, payload: bytes) -> float | None:
        return amps(to_number(_required(payload, "chargemode.instant_charging.current")))

    def _read_template(self, payload: bytes) -> None:
        template = json_object(payload)
        if isinstance(instant := _at(template, "chargemode.instant_charging"), dict):
            # Another vehicle brings its own template, and the mode in it.
            self.status.resets += template.get("id") != self._template.get("id")
            self._template = template
            self.report("phases_to_use", to_number(instant.get("phases_to_use")))

    def _read_config(self, payload: bytes) -> None:
        if config := json_object(payload):
            self._has_phase_switch = config.get("auto_phase_switch_hw") is True

    def _read_vehicle(self, payload: bytes) -> None:
        self._vehicle = str(json_object(payload).get("ev_template"))

    def _read_signaling(self, payload: bytes) -> None:
        self._speaks_iso_15118 = decode_text(payload) == "HLC"

    def _read_decision(self, payload: bytes) -> None:
        self._decided_phases = decode_number(payload) or None

    def _read_temporary_settings(self, payload: bytes) -> None:
        self._has_temporary_settings = decode_bool(payload)


def _as_amps(value: Value) -> float:
    """A read-back that we cannot read may be any current."""
    return math.inf if isinstance(value, str) else value


def _at(document: object, path: str) -> Any:
    try:
        return json_path(document, path)
    except KeyError:
        return None


def _required(payload: bytes, path: str) -> object:
    template = json_object(payload)
    if (value := _at(template, path)) is None and template:
        raise PayloadError(f"the charge template has no {path}")
    return value
