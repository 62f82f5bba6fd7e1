"""evcc: saved settings, a minimum below which it refuses, and a default mode when the car leaves."""

from ocs_agent.simulation.chargers.device import ChargerSimulator
from ocs_agent.wire import Publish


class EvccSimulator(ChargerSimulator):
    def install(self) -> None:
        self._root = self.base.rpartition("/loadpoints/")[0]
        self.subscriptions = (f"{self.base}/maxCurrent/set", f"{self.base}/mode/set")
        self.will = Publish(f"{self._root}/status", "offline", retain=True)
        self.mode, self.min_a, self.max_a = "now", 6.0, float(self.ceiling_a)
        self.default_mode: str | None = None

    def boot(self) -> None:
        self.unplugged()

    def unplugged(self) -> None:
        self.mode = self.default_mode or self.mode

    def obey(self, topic: str, payload: str) -> None:
        if topic.endswith("/mode/set"):
            self.mode = payload if payload in ("off", "now", "pv", "minpv") else self.mode
        elif float(payload) >= self.min_a:
            self.max_a = float(payload)
        self.flash_writes += 1

    @property
    def offer_a(self) -> float:
        # There is no sun.
        return min({"now": self.max_a, "minpv": self.min_a}.get(self.mode, 0.0), self.ceiling_a)

    def state(self) -> dict[str, str]:
        return {
            f"{self._root}/status": "online",
            f"{self._root}/updated": str(int(self.now_s // 30 * 30)),
            f"{self.base}/mode": self.mode,
        } | self.as_json(
            {
                "connected": self.plugged,
                "charging": self.power_w > 0,
                "enabled": self.offer_a > 0,
                "offeredCurrent": self.offer_a or self.min_a,
                "minCurrent": self.min_a,
                "maxCurrent": self.max_a,
                "chargePower": round(self.power_w),
                "chargeCurrents": round(sum(self.currents_a), 2),
                "chargeTotalImport": round(self.counter_kwh, 3),
            }
            | {f"chargeCurrents/l{n}": each_a for n, each_a in enumerate(self.currents_a, 1)}
        )
