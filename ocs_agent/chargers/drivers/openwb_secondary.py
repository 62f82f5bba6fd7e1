"""openWB 2 in secondary mode, with the agent as its controller."""

import json

from ocs_agent.chargers.drivers.openwb import OpenWb
from ocs_agent.chargers.registers.driver import Traits
from ocs_agent.chargers.selector import Controls, PhaseSelector, Value
from ocs_agent.wire import Publish, decode_bool, decode_number


class OpenWbSecondary(OpenWb):
    traits = Traits(most_a=32)

    # The count that the charger last took from us, until it may have lost it. It does not report its relay.
    _taken: int | None = None
    _phases_in_use: float | None = None
    _had_car = False

    def listen(self) -> None:
        super().listen()
        self.status.selector = PhaseSelector(
            "phases_to_use",
            {1: 1, 3: 3},
            gap_s=30,
            fitted=None,
            then={"trigger_phase_switch": "true"},
            boots_on_one=True,
        )
        self.under_base(
            {"get/phases_in_use": self._read_phases_in_use, "data/trigger_phase_switch": self._read_trigger}
        )

    def wanted(self, current_a: int) -> Controls:
        return {"set_current": current_a}

    def released(self, limit_a: int | None) -> Controls:
        """Nothing can keep it charging: it stops by itself 80 s after the last heartbeat."""
        return {} if limit_a is None else self.wanted(limit_a)

    def command(self, control: str, value: Value) -> Publish:
        return Publish(f"{self._root}/set/internal_chargepoint/{self._number}/data/{control}", str(value))

    def keepalive(self, current_a: int) -> list[Publish]:
        # Some releases copy their readings to a broker at parent_ip. We read them from openWB's own.
        heartbeat = json.dumps({"heartbeat": int(self.clock.now.timestamp()), "parent_ip": "localhost"})
        return [Publish(f"{self._root}/set/internal_chargepoint/global_data", heartbeat)]

    def summarise(self) -> None:
        if self._is_booting:
            self._taken, self._phases_in_use = None, 1
        # A reboot with no car there may go unseen.
        if self._had_car and self.status.connected is False:
            self._taken = None
        self._had_car = bool(self.status.connected)
        measured = max(self.meter.active_phases, self._phases_in_use or 0)
        self.selector.selected = self._taken or (None if not measured else 1 if measured == 1 else 3)

    def _read_phases_in_use(self, payload: bytes) -> None:
        before, self._phases_in_use = self._phases_in_use, decode_number(payload)
        if self._phases_in_use == 1 != before and self._taken == 3:
            self._taken = None

    def _read_trigger(self, payload: bytes) -> None:
        # The charger resets the trigger as it begins the switch.
        if decode_bool(payload) is False and "trigger_phase_switch" in self.sent:
            del self.sent["trigger_phase_switch"]
            self._taken = int(self.sent["phases_to_use"])
