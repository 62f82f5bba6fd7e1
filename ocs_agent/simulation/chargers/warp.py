"""WARP: the least of several limits is offered. The meter and the watchdog are optional."""

import json

from ocs_agent.simulation.chargers.device import ChargerSimulator

_COMMANDS = ("evse/external_current_update", "evse/start_charging", "power_manager/external_control_update")


class WarpSimulator(ChargerSimulator):
    switch_s = 60

    def install(self) -> None:
        self.subscriptions = tuple(f"{self.base}/{command}" for command in _COMMANDS)
        # WARP3 and later, outside load management.
        self.has_phase_switch = True
        # Set when the charger has gone to one phase for a car that uses only that, and refuses three.
        self.has_one_phase_car = False
        self.auto_start = True
        self.has_meter = True
        self.clear_on_disconnect = False
        # Set when an automation rule on the watchdog would have fired.
        self.watchdog_fired = False

    def boot(self) -> None:
        self.external_ma = 32000
        # The limit that the button and the web page's Start and Stop set.
        self.button_ma = 32000
        self.live_phases, self.phases_wanted = 3, 0
        self._fed_s = 0.0

    def obey(self, topic: str, payload: str) -> None:
        if topic.endswith("/start_charging"):
            self.button_ma = 32000 if self.plugged else self.button_ma
        elif topic.endswith("/external_control_update"):
            self._switch_phases(json.loads(payload)["phases_wanted"])
        else:
            self._set_current(json.loads(payload)["current"])

    def _switch_phases(self, phases: int) -> None:
        self.phases_wanted = phases if self.has_phase_switch and not self.in_gap else self.phases_wanted
        is_ready = self.has_phase_switch and not self.in_gap and not self.has_one_phase_car
        if is_ready and phases in (1, 3) and phases != self.live_phases:
            self.stop_and_switch(phases)

    def _set_current(self, current_ma: object) -> None:
        if isinstance(current_ma, int) and (current_ma == 0 or 6000 <= current_ma <= 32000):
            self.external_ma, self._fed_s = current_ma, self.uptime_s

    def unplugged(self) -> None:
        self.button_ma = 32000 * self.auto_start
        if self.has_one_phase_car:
            self.has_one_phase_car, self.live_phases = False, 3
        if self.clear_on_disconnect:
            self.external_ma = 0

    def cycle(self) -> None:
        self.watchdog_fired |= self.uptime_s - self._fed_s > 30

    @property
    def offer_a(self) -> float:
        return 0.0 if self.in_gap else min(self.external_ma / 1000, self.button_ma / 1000, self.ceiling_a)

    def state(self) -> dict[str, str]:
        metered = self.has_meter
        slots = [{"max_current": 32000, "active": False} for _ in range(9)]
        slots[4] = {"max_current": self.button_ma, "active": True}
        slots[8] = {"max_current": self.external_ma, "active": True}
        return self.as_json(
            {
                "evse/low_level_state": {
                    "uptime": round(self.uptime_s) * 1000,
                    "phases_current": self.live_phases,
                    "phases_info": int(self.has_one_phase_car),
                },
                "power_manager/state": {"external_control": 3 * self.in_gap if self.has_phase_switch else 1},
                "evse/auto_start_charging": {"auto_start_charging": self.auto_start},
                "power_manager/external_control": {"phases_wanted": self.phases_wanted},
                "evse/slots": slots,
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
