"""evcc: saved settings, minimums below which it refuses or freezes, and modes that it sets by itself."""

from datetime import datetime

from ocs_agent.simulation.chargers.device import ChargerSimulator
from ocs_agent.wire import Publish


class EvccSimulator(ChargerSimulator):
    def install(self) -> None:
        self._root = self.base.rpartition("/loadpoints/")[0]
        self.subscriptions = tuple(
            f"{self.base}/{key}/set" for key in ("maxCurrent", "mode", "phasesConfigured")
        )
        self.will = Publish(f"{self._root}/status", "offline", retain=True)
        self.mode, self.min_a, self.max_a = "now", 6.0, float(self.ceiling_a)
        self.default_mode: str | None = None
        # From 0.316, pv and minpv are stored as smart, with "always charge" off and on.
        self.has_smart_mode = False
        self.always_charge = False
        self.has_phase_switch = True
        self.phases_configured = 0
        # How long the loadpoint waits for its turn. A new mode or phase count does not wait.
        self.turn_s = 0.0
        self._turn_at_s = self._applied_a = 0.0

    def boot(self) -> None:
        self._is_wiped = self._started
        self.unplugged()

    def unplugged(self) -> None:
        self.mode = self.default_mode or self.mode
        self._vehicle, self._vehicle_min_a = "", 0.0

    def identify(self, min_a: float = 0, mode: str | None = None) -> None:
        """evcc recognises the car, and applies what is set up for it."""
        self._vehicle, self._vehicle_min_a, self.mode = "db:1", min_a, mode or self.mode

    def obey(self, topic: str, payload: str) -> None:
        self.flash_writes += 1
        if topic.endswith("/maxCurrent/set"):
            self.max_a = float(payload) if float(payload) >= self.min_a else self.max_a
            self.cycle()
        elif topic.endswith("/phasesConfigured/set"):
            self._configure_phases(int(payload))
        elif self.has_smart_mode and payload in ("pv", "minpv"):
            self.mode, self.always_charge = "smart", payload == "minpv"
            self._set_limit()
        elif payload in ("off", "now", "pv", "minpv", "smart"):
            self.mode = payload
            self._set_limit()

    def _configure_phases(self, phases: int) -> None:
        if phases in (1, 3) or (phases == 0 and self.has_phase_switch):
            self.phases_configured = phases
            if self.has_phase_switch and (phases or 3) != self.live_phases:
                self.stop_and_switch(phases or 3)

    def cycle(self) -> None:
        if self.now_s >= self._turn_at_s:
            self._turn_at_s = self.now_s + self.turn_s
            self._set_limit()

    def _set_limit(self) -> None:
        # With a minimum above the maximum, evcc gives up before it sets or disables anything.
        if self._effective_min_a <= self.max_a:
            # There is no sun.
            at_least = self.mode == "minpv" or (self.mode == "smart" and self.always_charge)
            self._applied_a = self.max_a if self.mode == "now" else self._effective_min_a * at_least

    @property
    def _effective_min_a(self) -> float:
        return max(self.min_a, self._vehicle_min_a)

    @property
    def offer_a(self) -> float:
        return 0.0 if self.in_gap else min(self._applied_a, self.ceiling_a)

    def advance(self, now: datetime) -> list[Publish]:
        # At its start evcc empties every topic.
        wiped = [Publish(f"{self.base}/mode", "", retain=True)] if self._is_wiped else []
        self._is_wiped = False
        return wiped + super().advance(now)

    def state(self) -> dict[str, str]:
        return {
            f"{self._root}/status": "online",
            f"{self._root}/updated": str(int(self.now_s // 30 * 30)),
            f"{self.base}/vehicleName": self._vehicle,
            f"{self.base}/mode": self.mode,
        } | self.as_json(
            {
                "connected": self.plugged,
                "charging": self.power_w > 0,
                "enabled": self._applied_a > 0,
                "offeredCurrent": min(self._applied_a, self.ceiling_a) or self.min_a,
                "minCurrent": self.min_a,
                "effectiveMinCurrent": self._effective_min_a,
                "maxCurrent": self.max_a,
                "chargerPhases1p3p": self.has_phase_switch,
                "phasesConfigured": self.phases_configured,
                "chargePower": round(self.power_w),
                "chargeCurrents": round(sum(self.currents_a), 2),
                "chargeTotalImport": round(self.counter_kwh, 3),
            }
            | {f"chargeCurrents/l{n}": each_a for n, each_a in enumerate(self.currents_a, 1)}
        )
