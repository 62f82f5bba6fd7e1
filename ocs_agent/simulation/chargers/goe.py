"""go-e: a stored current, and a force state that is forgotten when the car leaves."""

from ocs_agent.simulation.chargers.device import ChargerSimulator


class GoESimulator(ChargerSimulator):
    def install(self) -> None:
        self.subscriptions = (f"{self.base}/amp/set", f"{self.base}/frc/set")
        self.amp = self.ceiling_a

    def boot(self) -> None:
        self.frc = 0

    def obey(self, topic: str, payload: str) -> None:
        value = int(payload)
        if topic.endswith("/amp/set") and 6 <= value <= self.ceiling_a:
            self.amp = value
            self.flash_writes += 1
        elif topic.endswith("/frc/set") and value in (0, 1, 2):
            self.frc = value

    def unplugged(self) -> None:
        self.frc = 0

    @property
    def offer_a(self) -> float:
        return 0.0 if self.frc == 1 else min(self.amp, self.ceiling_a)

    def state(self) -> dict[str, str]:
        volts = self.car.voltage
        watts = [round(current_a * volts) for current_a in self.currents_a]
        return self.as_json(
            {
                "rbt": round(self.uptime_s) * 1000,
                "car": 1 if not self.plugged else 2 if self.power_w else 3 if self.offer_a else 4,
                "amp": self.amp,
                "ama": self.ceiling_a,
                "acu": self.offer_a or None,
                "alw": self.offer_a > 0,
                "frc": self.frc,
                "err": 0,
                "modelStatus": 4 if self.frc == 1 else 3,
                "nrg": [volts, volts, volts, 0, *self.currents_a, *watts, 0, sum(watts), 100, 100, 100, 0],
                "eto": round(self.counter_kwh * 1000),
            }
        )
