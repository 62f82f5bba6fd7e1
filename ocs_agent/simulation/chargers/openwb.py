"""openWB 2: a primary whose commands can undo each other, and a secondary that needs a heartbeat."""

import json

from ocs_agent.simulation.chargers.device import ChargerSimulator

_MODES = {
    "instant": "instant_charging",
    "pv": "pv_charging",
    "eco": "eco_charging",
    "target": "scheduled_charging",
    "stop": "stop",
}


class _OpenWbSimulator(ChargerSimulator):
    def state(self) -> dict[str, str]:
        return self.as_json(
            {
                "get/plug_state": self.plugged,
                "get/charge_state": self.power_w > 0,
                "get/power": round(self.power_w),
                "get/currents": self.currents_a,
                "get/imported": round(self.counter_kwh * 1000, 1),
                "get/fault_state": 0,
            }
        )


class OpenWbPrimarySimulator(_OpenWbSimulator):
    def install(self) -> None:
        commands = self.base.replace("/chargepoint/", "/simpleAPI/set/chargepoint/")
        self.subscriptions = (f"{commands}/chargecurrent", f"{commands}/chargemode")
        self.mode, self.current_a = "instant_charging", self.ceiling_a

    def boot(self) -> None:
        self.cycle()

    def cycle(self) -> None:
        self._cached = (self.mode, self.current_a)

    def obey(self, topic: str, payload: str) -> None:
        mode, current_a = self._cached
        if topic.endswith("/chargemode"):
            self.mode, self.current_a = _MODES[payload], current_a
        else:
            self.mode, self.current_a = mode, int(payload)
        self.flash_writes += 1

    @property
    def offer_a(self) -> float:
        # The other modes wait for sun or for a cheap hour.
        return min(self.current_a, self.ceiling_a) if self.mode == "instant_charging" else 0.0

    def state(self) -> dict[str, str]:
        template = {"chargemode": {"selected": self.mode, "instant_charging": {"current": self.current_a}}}
        return super().state() | self.as_json({"set/charge_template": template})


class OpenWbSecondarySimulator(_OpenWbSimulator):
    def install(self) -> None:
        root, _, number = self.base.rpartition("/internal_chargepoint/")
        commands = f"{root}/set/internal_chargepoint"
        self.subscriptions = (f"{commands}/{number}/data/set_current", f"{commands}/global_data")

    def boot(self) -> None:
        self._current_a = 0.0
        self._heartbeat_s = 0.0

    def obey(self, topic: str, payload: str) -> None:
        if topic.endswith("/global_data"):
            self._heartbeat_s = json.loads(payload)["heartbeat"]
        elif float(payload) == 0 or 6 <= float(payload) <= 32:
            self._current_a = float(payload)

    @property
    def offer_a(self) -> float:
        return min(self._current_a, self.ceiling_a) if self.now_s - self._heartbeat_s < 80 else 0.0
