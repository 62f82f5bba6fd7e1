"""evcc as a bridge to any charger that it supports. Its mode and maximum current are borrowed."""

from functools import partial

from ocs_agent.chargers.driver import Controls, Driver
from ocs_agent.chargers.own import Value
from ocs_agent.chargers.payloads import amps, one_of
from ocs_agent.wire import Publish, decode_bool, decode_number, decode_text

_MODES = ("off", "now", "pv", "minpv")


class Evcc(Driver):
    settle_s = 30
    stored = borrowed = ("maxCurrent", "mode")
    pauses = ("off",)

    _enabled: bool | None = None
    _offer_a: float | None = None

    def listen(self) -> None:
        self.on(f"{self.base.rsplit('/', 2)[0]}/status", self.read_online)
        self.under_base(
            {
                "connected": self.read_plug,
                "chargePower": self.read_watts,
                # The documentation says Wh, but the code sends kWh.
                "chargeTotalImport": self.read_kwh,
                "enabled": self._read_enabled,
                "offeredCurrent": self._read_offer,
                "minCurrent": self._read_floor,
                "maxCurrent": lambda payload: self.report("maxCurrent", amps(decode_number(payload))),
                "mode": lambda payload: self.report("mode", one_of(decode_text(payload), _MODES)),
            }
            | {f"chargeCurrents/l{n + 1}": partial(self.read_phase_current, n) for n in range(3)}
        )

    def wanted(self, current_a: int) -> Controls:
        return {"maxCurrent": current_a, "mode": "now"} if current_a else {"mode": "off"}

    def released(self, limit_a: int | None) -> Controls:
        if limit_a == 0:
            return self.wanted(0)
        return {"maxCurrent": self.own_current_a("maxCurrent", limit_a), "mode": self.own.get("mode", "now")}

    def command(self, control: str, value: Value) -> Publish:
        return Publish(f"{self.base}/{control}/set", value if isinstance(value, str) else f"{value:g}")

    def summarise(self) -> None:
        self.offered_a = 0.0 if self._enabled is False else self._offer_a

    def _read_enabled(self, payload: bytes) -> None:
        self._enabled = decode_bool(payload)

    def _read_offer(self, payload: bytes) -> None:
        self._offer_a = amps(decode_number(payload))

    def _read_floor(self, payload: bytes) -> None:
        self.floor_a = amps(decode_number(payload)) or self.floor_a
