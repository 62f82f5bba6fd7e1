"""OpenEVSE: a claim that merges and is lost on reboot, under a manual override that outranks it."""

import json
from typing import Any

from ocs_agent.simulation.chargers.device import ChargerSimulator
from ocs_agent.wire import Publish

_ANNOUNCE = "openevse/announce/1a2b"


class OpenEvseSimulator(ChargerSimulator):
    period_s = 30

    def install(self) -> None:
        self.subscriptions = (f"{self.base}/claim/set", f"{self.base}/override/set")
        self.will = Publish(_ANNOUNCE, '{"state":"disconnected"}', retain=True)
        self.is_threephase = self.settings.phases == 3
        self.pause_uses_disabled = False

    def boot(self) -> None:
        self.claim: dict[str, Any] = {}
        self.override: dict[str, Any] = {}
        # An override that ends with an unplugging is not withdrawn from its retained topic.
        self._last_override: dict[str, Any] = {}

    def press_button(self) -> None:
        state = "disabled" if self.offer_a else "active"
        self.override = {} if self.override else {"state": state, "auto_release": True}
        self._last_override = {}
        self._published.pop(f"{self.base}/override", None)

    def obey(self, topic: str, payload: str) -> None:
        if topic.endswith("/claim/set"):
            self.claim = {} if payload == "release" else self.claim | json.loads(payload)
        elif payload == "clear" and self.override:
            self.override, self._last_override = {}, {}

    def unplugged(self) -> None:
        if self.override and self.override.get("auto_release", True):
            self._last_override, self.override = self.override, {}
        if self.claim.get("auto_release", True):
            self.claim = {}

    def reconnect(self) -> None:
        self._last_override = {}
        super().reconnect()

    def repeats(self, topic: str) -> bool:
        return not self.retains(topic)

    def retains(self, topic: str) -> bool:
        return topic == _ANNOUNCE or topic.rpartition("/")[2] in ("claim", "override", "config")

    @property
    def offer_a(self) -> float:
        return 0.0 if (self.claim | self.override).get("state") == "disabled" else self._pilot_a()

    def _pilot_a(self) -> float:
        claimed_a = (self.claim | self.override).get("charge_current", self.ceiling_a)
        return float(min(max(int(claimed_a), 6), self.ceiling_a))

    def state(self) -> dict[str, str]:
        if self.offer_a:
            state = 3 if self.power_w else 2 if self.plugged else 1
        else:
            state = 255 if self.pause_uses_disabled else 254
        # It measures one phase, and multiplies.
        current_a, factor = self.currents_a[0], 3 if self.is_threephase else 1
        return {_ANNOUNCE: json.dumps({"state": "connected", "mqtt": self.base})} | self.as_json(
            {
                "vehicle": int(self.plugged and state != 255),
                "state": state,
                "pilot": int(self._pilot_a()),
                "max_current": self.ceiling_a,
                "amp": round(current_a * 1000, 1),
                "voltage": self.car.voltage,
                "power": round(current_a * self.car.voltage * factor, 1),
                "total_energy": round(self.counter_kwh * factor / self.car.phases, 4),
                "claim": self.claim or {"state": "null"},
                "manual_override": int(bool(self.override)),
                "override": self.override or self._last_override or {"state": "null"},
                "config": {"is_threephase": self.is_threephase},
            }
        )
