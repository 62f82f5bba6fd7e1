"""SmartEVSE: an override in RAM that is ignored when out of range, and a mode and a pause in flash."""

from ocs_agent.simulation.chargers.device import ChargerSimulator
from ocs_agent.wire import Publish


class SmartEvseSimulator(ChargerSimulator):
    period_s = 10

    def install(self) -> None:
        self.subscriptions = (f"{self.base}/Set/CurrentOverride", f"{self.base}/Set/Mode")
        self.will = Publish(f"{self.base}/connected", "offline", retain=True)
        self.has_meter = True
        self.mode = "Normal"
        # Pause or Off, which hide the mode.
        self.stop: str | None = None

    def boot(self) -> None:
        self.override = 0

    def obey(self, topic: str, payload: str) -> None:
        if topic.endswith("/CurrentOverride"):
            tenths = int(payload)
            if tenths == 0 or (self.mode != "Solar" and 60 <= tenths <= self.ceiling_a * 10):
                self.override = tenths
            return
        if payload in ("Pause", "Off"):
            self.stop = payload
        elif payload in ("Normal", "Smart", "Solar"):
            self.mode, self.stop = payload, None
            self.override = 0 if payload == "Solar" else self.override
        self.flash_writes += 1

    def retains(self, topic: str) -> bool:
        return not topic.rpartition("/")[2].startswith(("EVCharge", "EVCurrent", "EVTotal"))

    @property
    def offer_a(self) -> float:
        # In Solar there is no sun.
        return 0.0 if self.stop or self.mode == "Solar" else self.override / 10 or self.ceiling_a

    def state(self) -> dict[str, str]:
        waiting = "Connected to EV" if self.plugged and not self.stop else "Ready to Charge"
        values: dict[str, object] = {
            "connected": "online",
            "EVPlugState": "Connected" if self.plugged else "Disconnected",
            "State": "Charging" if self.power_w else waiting,
            "Mode": self.stop or self.mode,
            "Error": "None",
            "ChargeCurrent": self.override or self.ceiling_a * 10,
            "ChargeCurrentOverride": self.override,
            "MaxCurrent": self.ceiling_a * 10,
            "NrOfPhases": 3,
        }
        if self.has_meter:
            values |= {f"EVCurrentL{n}": round(each_a * 10) for n, each_a in enumerate(self.currents_a, 1)}
            values["EVChargePower"] = round(self.power_w)
            values["EVTotalEnergyCharged"] = round(self.counter_kwh * 1000)
        return {f"{self.base}/{name}": str(value) for name, value in values.items()}
