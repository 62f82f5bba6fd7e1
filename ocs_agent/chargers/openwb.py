"""openWB 2: as a primary through simpleAPI, or in secondary mode with the agent as its controller."""

import json
import math
from datetime import datetime

from ocs_agent.chargers.driver import Controls, Driver
from ocs_agent.chargers.own import Value
from ocs_agent.chargers.payloads import amps, json_list, json_object, one_of
from ocs_agent.errors import PayloadError
from ocs_agent.wire import Publish, decode_json, decode_number, json_path, to_number

_ERROR = 2
# The charge template's name for each mode, and simpleAPI's.
_MODES = {
    "stop": "stop",
    "instant_charging": "instant",
    "pv_charging": "pv",
    "eco_charging": "eco",
    "scheduled_charging": "target",
}


class _OpenWb(Driver):
    most_a = 32

    def listen(self) -> None:
        self._root, _, self._number = self.base.rsplit("/", 2)
        self.under_base(
            {
                "get/plug_state": self.read_plug,
                "get/power": self.read_watts,
                "get/imported": self.read_watt_hours,
                "get/currents": lambda payload: self.set_phase_currents(json_list(decode_json(payload), 3)),
                "get/fault_state": self._read_fault,
            }
        )

    def _read_fault(self, payload: bytes) -> None:
        self.fault = "The charger reports a fault." if decode_number(payload) == _ERROR else None


class OpenWbPrimary(_OpenWb):
    settle_s = 20
    stored = borrowed = ("chargecurrent", "chargemode")
    pauses = ("stop",)
    # Each command rewrites the whole charge template from a cached copy.
    one_at_a_time = True

    def listen(self) -> None:
        super().listen()
        self.under_base({"set/charge_template": self._read_template})

    def wanted(self, current_a: int) -> Controls:
        if current_a == 0:
            return {"chargemode": "stop"}
        if float(self.reported.get("chargecurrent", 0)) > current_a:
            # It must not start at the old, higher current.
            return {"chargecurrent": current_a}
        return {"chargecurrent": current_a, "chargemode": "instant"}

    def released(self, limit_a: int | None) -> Controls:
        """The write that matters more comes last, because it may undo the other."""
        if limit_a == 0:
            return self.wanted(0)
        # Only instant charging keeps to the current.
        mode = {"chargemode": self.own.get("chargemode", "instant") if limit_a is None else "instant"}
        current = {"chargecurrent": int(self.own_current_a("chargecurrent", limit_a))}
        currents_a = self._may_be("chargecurrent", math.inf)
        within_limit = limit_a is None or all(float(each_a) <= limit_a for each_a in currents_a)
        if within_limit and self._may_be("chargemode", "") != {mode["chargemode"]}:
            return {**current, **mode}
        return {**mode, **current}

    def wills(self, limit_a: int | None) -> Controls:
        return dict([self.released(limit_a).popitem()])

    def command(self, control: str, value: Value) -> Publish:
        return Publish(f"{self._root}/simpleAPI/set/chargepoint/{self._number}/{control}", str(value))

    def _may_be(self, control: str, unknown: Value) -> set[Value]:
        """The control's reported value, and that of a write which may still be under way."""
        reported = self.reported.get(control, unknown)
        return {reported, self.sent.get(control, reported)}

    def _read_template(self, payload: bytes) -> None:
        # openWB wipes the template for a moment whenever it replaces it.
        if not (template := json_object(payload)):
            return
        try:
            mode = one_of(json_path(template, "chargemode.selected"), tuple(_MODES))
            current_a = amps(to_number(json_path(template, "chargemode.instant_charging.current")))
        except KeyError as missing:
            raise PayloadError(f"the charge template has no {missing.args[0]}") from None
        self.report("chargemode", mode and _MODES[mode])
        self.report("chargecurrent", current_a)


class OpenWbSecondary(_OpenWb):
    def wanted(self, current_a: int) -> Controls:
        return {"set_current": current_a}

    def released(self, limit_a: int | None) -> Controls:
        """Nothing can keep it charging: it stops by itself 80 s after the last heartbeat."""
        return {} if limit_a is None else self.wanted(limit_a)

    def command(self, control: str, value: Value) -> Publish:
        return Publish(f"{self._root}/set/internal_chargepoint/{self._number}/data/{control}", str(value))

    def keepalive(self, current_a: int, now: datetime) -> list[Publish]:
        # Some releases copy their readings to a broker at parent_ip. We read them from openWB's own.
        heartbeat = json.dumps({"heartbeat": int(now.timestamp()), "parent_ip": "localhost"})
        return [Publish(f"{self._root}/set/internal_chargepoint/global_data", heartbeat)]
