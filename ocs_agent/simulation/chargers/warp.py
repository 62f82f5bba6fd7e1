"""WARP: the least of several limits is offered. The meter and the watchdog are optional."""

import json

from ocs_agent.simulation.chargers.device import ChargerSimulator


class WarpSimulator(ChargerSimulator):
    def install(self) -> None:
        self.subscriptions = (f"{self.base}/evse/external_current_update",)
        self.has_meter = True
        self.clear_on_disconnect = False
        # Set when an automation rule on the watchdog would have fired.
        self.watchdog_fired = False

    def boot(self) -> None:
        self.external_ma = 32000
        self._fed_s = 0.0

    def obey(self, topic: str, payload: str) -> None:
        current_ma = json.loads(payload)["current"]
        if isinstance(current_ma, int) and (current_ma == 0 or 6000 <= current_ma <= 32000):
            self.external_ma, self._fed_s = current_ma, self.uptime_s

    def unplugged(self) -> None:
        if self.clear_on_disconnect:
            self.external_ma = 0

    def cycle(self) -> None:
        self.watchdog_fired |= self.uptime_s - self._fed_s > 30

    @property
    def offer_a(self) -> float:
        return min(self.external_ma / 1000, self.ceiling_a)

    def state(self) -> dict[str, str]:
        metered = self.has_meter
        return self.as_json(
            {
                "evse/low_level_state": {"uptime": round(self.uptime_s) * 1000, "phases_current": 3},
                "evse/external_current": {"current": self.external_ma},
                "evse/state": {
                    "charger_state": 0
                    if not self.plugged
                    else 3
                    if self.power_w
                    else 2
                    if self.offer_a
                    else 1,
                    "allowed_charging_current": round(self.offer_a * 1000),
                    "error_state": 0,
                },
                "meter/values": {
                    "power": round(self.power_w) if metered else None,
                    "energy_rel": 12.1 if metered else None,
                    "energy_abs": round(self.counter_kwh, 3) if metered else None,
                },
                "meter/phases": {"phases_active": [metered and each_a > 0 for each_a in self.currents_a]},
            }
        )
