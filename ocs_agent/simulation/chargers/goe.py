"""go-e: a stored current and phase mode, and a force state that is forgotten when the car leaves."""

from ocs_agent.simulation.chargers.device import ChargerSimulator


class GoESimulator(ChargerSimulator):
    def install(self) -> None:
        self.subscriptions = tuple(f"{self.base}/{key}/set" for key in ("amp", "frc", "psm"))
        self.amp = self.ceiling_a
        # 0 is automatic, 1 one phase and 2 three. Hardware before V3 has no such key.
        self.psm: int | None = 0
        # Firmware 59.4 has been seen to go on reporting the last power after a charge.
        self.keeps_last_power = False
        self._currents_a = [0.0, 0.0, 0.0]

    def boot(self) -> None:
        self.frc = 0

    def obey(self, topic: str, payload: str) -> None:
        value = int(payload)
        if topic.endswith("/amp/set") and 6 <= value <= self.ceiling_a:
            self.amp = value
            self.flash_writes += 1
        elif topic.endswith("/frc/set") and value in (0, 1, 2):
            self.frc = value
        elif topic.endswith("/psm/set") and value in (0, 1, 2) and self.psm is not None:
            self.psm = value
            self.flash_writes += 1
            if (phases := 1 if value == 1 else 3) != self.live_phases:
                self.stop_and_switch(phases)

    def unplugged(self) -> None:
        self.frc = 0

    @property
    def offer_a(self) -> float:
        return 0.0 if self.frc == 1 or self.in_gap else min(self.amp, self.ceiling_a)

    def state(self) -> dict[str, str]:
        volts = self.car.voltage
        if self.power_w or not self.keeps_last_power:
            self._currents_a = self.currents_a
        watts = [round(current_a * volts) for current_a in self._currents_a]
        return self.as_json({} if self.psm is None else {"psm": self.psm}) | self.as_json(
            {
                "rbt": round(self.uptime_s) * 1000,
                "car": 1 if not self.plugged else 2 if self.power_w else 3 if self.offer_a else 4,
                "amp": self.amp,
                "ama": self.ceiling_a,
                "acu": self.offer_a or None,
                "alw": self.offer_a > 0,
                "frc": self.frc,
                "err": 0,
                "modelStatus": 23 if self.in_gap else 4 if self.frc == 1 else 3,
                "nrg": [volts, volts, volts, 0, *self._currents_a, *watts, 0, sum(watts), 100, 100, 100, 0],
                "eto": round(self.counter_kwh * 1000),
            }
        )
