"""openWB 2: a primary whose commands can undo each other, and a secondary that needs a heartbeat."""

import json
from typing import Any

from ocs_agent.simulation.chargers.device import ChargerSimulator

_MODES = {
    "instant": "instant_charging",
    "pv": "pv_charging",
    "eco": "eco_charging",
    "target": "scheduled_charging",
    "stop": "stop",
}


class _OpenWbSimulator(ChargerSimulator):
    switch_s = 11

    def install(self) -> None:
        self._root, _, self._number = self.base.rsplit("/", 2)
        self.has_phase_switch = True
        self._phases_in_use = 3

    def cycle(self) -> None:
        # The count keeps its last value while nothing flows.
        self._phases_in_use = sum(each_a > 3 for each_a in self.currents_a) or self._phases_in_use

    def state(self) -> dict[str, str]:
        return {f"{self._root}/system/boot_done": "true"} | self.as_json(
            {
                "get/plug_state": self.plugged,
                "get/charge_state": self.power_w > 0,
                "get/power": round(self.power_w),
                "get/currents": self.currents_a,
                "get/phases_in_use": self._phases_in_use,
                "get/imported": round(self.counter_kwh * 1000, 1),
                "get/fault_state": 0,
            }
        )


class OpenWbPrimarySimulator(_OpenWbSimulator):
    def install(self) -> None:
        super().install()
        commands = f"{self._root}/simpleAPI/set/chargepoint/{self._number}"
        template = f"{self._root}/set/chargepoint/{self._number}/set/charge_template"
        self.subscriptions = (f"{commands}/chargecurrent", f"{commands}/chargemode", template)
        self.mode, self.current_a, self.phases_to_use = "instant_charging", self.ceiling_a, 3
        # Without temporary settings, a write reaches the other charge points that have the same template.
        self.template_id = int(self._number)
        self.temporary_settings = False
        self.neighbours: list[OpenWbPrimarySimulator] = []
        # The current of a time-charging plan that is running, and the template's limit on energy.
        self.time_plan_a: int | None = None
        self.limit_kwh: float | None = None
        # The vehicle profile's setting, which allows a switch only before the first energy of a stay.
        self.prevent_phase_switch = False
        # A bridge to another broker may leave the profiles out.
        self.publishes_vehicle = True
        self._unplugged_kwh = 0.0
        self._decided_phases = 3

    def boot(self) -> None:
        self._cached = self._template()

    def cycle(self) -> None:
        super().cycle()
        self._cached = self._template()
        if not self.plugged:
            self._unplugged_kwh = self.counter_kwh

    def obey(self, topic: str, payload: str) -> None:
        template = json.loads(payload if topic.endswith("/charge_template") else json.dumps(self._cached))
        if topic.endswith("/chargemode"):
            template["chargemode"]["selected"] = _MODES[payload]
        elif topic.endswith("/chargecurrent"):
            template["chargemode"]["instant_charging"]["current"] = int(payload)
        self.flash_writes += 1
        for point in (self, *(() if self.temporary_settings else self.neighbours)):
            if point.template_id == template["id"]:
                point.apply(template["chargemode"], is_phase_write=topic.endswith("/charge_template"))

    def apply(self, chargemode: dict[str, Any], is_phase_write: bool) -> None:
        instant, before = chargemode["instant_charging"], self.phases_to_use
        self.mode, self.current_a = chargemode["selected"], instant["current"]
        self.phases_to_use = instant["phases_to_use"]
        is_asked = is_phase_write or self.phases_to_use != before
        is_prevented = self.prevent_phase_switch and self.counter_kwh > self._unplugged_kwh
        if self.has_phase_switch and is_asked and not is_prevented:
            self._decided_phases = self.phases_to_use
            if self.phases_to_use != self.live_phases:
                self.stop_and_switch(self.phases_to_use)

    @property
    def offer_a(self) -> float:
        if self.mode == "stop" or self.in_gap:
            return 0.0
        # The other modes wait for sun or for a cheap hour.
        is_limited = self.limit_kwh is not None and self.car.charged_kwh >= self.limit_kwh
        instant_a = self.current_a if self.mode == "instant_charging" and not is_limited else 0.0
        return min(self.time_plan_a or instant_a, self.ceiling_a)

    def _template(self) -> dict[str, Any]:
        limit = {"selected": "amount" if self.limit_kwh else "none", "amount": (self.limit_kwh or 50) * 1000}
        plans = [{"active": True, "current": self.time_plan_a}] if self.time_plan_a else []
        instant = {"current": self.current_a, "limit": limit, "phases_to_use": self.phases_to_use}
        return {
            "id": self.template_id,
            "time_charging": {"active": bool(plans), "plans": plans},
            "chargemode": {"selected": self.mode, "instant_charging": instant},
        }

    def state(self) -> dict[str, str]:
        own = {
            "set/charge_template": self._template(),
            "config": {"auto_phase_switch_hw": self.has_phase_switch},
            "set/phases_to_use": self._decided_phases,
            "get/connected_vehicle/config": {"ev_template": 2},
        }
        profile = {"id": 2, "max_phases": 3, "prevent_phase_switch": self.prevent_phase_switch}
        vehicle = {f"{self._root}/vehicle/template/ev_template/2": json.dumps(profile)}
        temporary = {
            f"{self._root}/general/temporary_charge_templates_active": json.dumps(self.temporary_settings)
        }
        others = {
            f"{point.base}/set/charge_template": json.dumps(point._template()) for point in self.neighbours
        }
        return (
            super().state()
            | (vehicle if self.publishes_vehicle else {})
            | temporary
            | others
            | self.as_json(own)
        )


class OpenWbSecondarySimulator(_OpenWbSimulator):
    def install(self) -> None:
        super().install()
        commands = f"{self._root}/set/internal_chargepoint"
        keys = ("set_current", "phases_to_use", "trigger_phase_switch")
        self.subscriptions = (
            *(f"{commands}/{self._number}/data/{key}" for key in keys),
            f"{commands}/global_data",
        )
        self._phases_to_use = 0

    def boot(self) -> None:
        self._current_a = 0.0
        self._heartbeat_s = 0.0
        if self._started:
            self._phases_in_use = 1
            self.live_phases = 1 if self.has_phase_switch else self.live_phases

    def obey(self, topic: str, payload: str) -> None:
        if topic.endswith("/global_data"):
            self._heartbeat_s = json.loads(payload)["heartbeat"]
        elif topic.endswith("/phases_to_use"):
            self._phases_to_use = int(payload)
        elif topic.endswith("/trigger_phase_switch"):
            if json.loads(payload) is True:
                # Without the relay it interrupts the charge all the same. It then resets the trigger.
                self.stop_and_switch((1 if self._phases_to_use == 1 else 3) if self.has_phase_switch else 3)
                self._published.pop(f"{self.base}/data/trigger_phase_switch", None)
        elif float(payload) == 0 or 6 <= float(payload) <= 32:
            self._current_a = float(payload)

    @property
    def offer_a(self) -> float:
        is_fed = self.now_s - self._heartbeat_s < 80
        return min(self._current_a, self.ceiling_a) if is_fed and not self.in_gap else 0.0

    def state(self) -> dict[str, str]:
        return super().state() | self.as_json({"data/trigger_phase_switch": False})
