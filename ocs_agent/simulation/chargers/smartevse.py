"""SmartEVSE: an override in RAM that is ignored when out of range, and a mode and a pause in flash."""

from ocs_agent.simulation.chargers.device import ChargerSimulator
from ocs_agent.wire import Publish

_ENABLE_C2 = ("Not present", "Always Off", "Solar Off", "Always On", "Auto")
_LOCK_S = 60


class SmartEvseSimulator(ChargerSimulator):
    period_s = 10

    def install(self) -> None:
        self.subscriptions = tuple(
            f"{self.base}/Set/{key}" for key in ("CurrentOverride", "Mode", "EnableC2")
        )
        self.will = Publish(f"{self.base}/connected", "offline", retain=True)
        self.has_meter = self.has_mains_meter = True
        self.has_card_reader = False
        self.mode = "Normal"
        # Pause or Off, which hide the mode.
        self.stop: str | None = None
        self.enable_c2 = "Always On"
        # In Smart mode, whether the house leaves the car its minimum.
        self.has_room = True
        self._phases_at_next_start: int | None = None
        self._phases_reported = 3

    def boot(self) -> None:
        self.override = 0
        self._locks_at_s: float | None = None

    def swipe_card(self) -> None:
        self.stop = None if self.stop else "Off"

    def obey(self, topic: str, payload: str) -> None:
        if topic.endswith("/CurrentOverride"):
            tenths = int(payload)
            if tenths == 0 or (self.mode != "Solar" and 60 <= tenths <= self.ceiling_a * 10):
                self.override = tenths
            return
        if topic.endswith("/EnableC2"):
            self._set_enable_c2(_ENABLE_C2[int(payload)] if payload in tuple("01234") else payload)
        elif payload in ("Pause", "Off"):
            self.stop = payload
        elif payload == "Normal" or (payload in ("Smart", "Solar") and self.has_mains_meter):
            self._follow_enable_c2()
            self.mode, self.stop = payload, None
            self.override = 0 if payload == "Solar" else self.override
        self.flash_writes += 1

    def _set_enable_c2(self, name: str) -> None:
        if name in _ENABLE_C2:
            # The contactor waits for the next start, but the project warns against this during a charge.
            self.switches_under_load += self.power_w > 0 and name != self.enable_c2
            self.enable_c2, self._phases_at_next_start = name, 1 if name == "Always Off" else 3

    def _follow_enable_c2(self) -> None:
        if self._phases_at_next_start and not self.power_w:
            self.move_contactor(self._phases_at_next_start)
            self._phases_at_next_start = None

    def cycle(self) -> None:
        self._follow_enable_c2()
        if self.power_w and not self._phases_at_next_start:
            self._phases_reported = 1 if self.enable_c2 == "Always Off" else 3
        # The timer that locks an empty charger starts only while access is on, and a pause is not "on".
        if self.plugged or not self.has_card_reader:
            self._locks_at_s = None
        elif self._locks_at_s is None:
            self._locks_at_s = None if self.stop else self.now_s + _LOCK_S
        elif self.now_s >= self._locks_at_s:
            self.stop, self._locks_at_s = "Off", None

    def retains(self, topic: str) -> bool:
        return not topic.rpartition("/")[2].startswith(("EVCharge", "EVCurrent", "EVTotal", "Mains", "ESP"))

    @property
    def offer_a(self) -> float:
        # In Solar there is no sun.
        is_held = self.stop or self.mode == "Solar" or not self.has_room
        return 0.0 if is_held else self.override / 10 or self.ceiling_a

    def state(self) -> dict[str, str]:
        at_rest = "Charging Stopped" if not self.offer_a else "Connected to EV"
        values: dict[str, object] = {"MainsCurrentL1": 0} if self.has_mains_meter else {}
        values |= {
            "connected": "online",
            "Mode": self.stop or self.mode,
            "MaxCurrent": self.ceiling_a * 10,
            "ChargeCurrent": self.override or self.ceiling_a * 10,
            "ChargeCurrentOverride": self.override,
            "NrOfPhases": self._phases_reported,
            "RFID": "Ready to read card" if self.has_card_reader else "Not Installed",
            "EnableC2": self.enable_c2,
            "State": "Charging" if self.power_w else at_rest if self.plugged else "Ready to Charge",
            "Error": "None" if self.has_room else "No Power Available",
            "EVPlugState": "Connected" if self.plugged else "Disconnected",
            "ESPUptime": int(self.uptime_s) // 10 * 10,
        }
        if self.has_meter:
            values |= {f"EVCurrentL{n}": round(each_a * 10) for n, each_a in enumerate(self.currents_a, 1)}
            values["EVChargePower"] = round(self.power_w)
            values["EVTotalEnergyCharged"] = round(self.counter_kwh * 1000)
        return {f"{self.base}/{name}": str(value) for name, value in values.items()}
