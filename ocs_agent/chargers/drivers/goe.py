"""go-e chargers with API v2."""

from ocs_agent.chargers.make import Make
from ocs_agent.chargers.payloads import amps, json_list
from ocs_agent.chargers.registers.driver import Driver, Traits
from ocs_agent.chargers.selector import Controls, PhaseSelector, Value
from ocs_agent.chargers.status import LEAST_CURRENT_A, fault_sentence
from ocs_agent.control.model.config import Manual
from ocs_agent.wire import Publish, decode_bool, decode_json, decode_number, to_number

_NEUTRAL, _FORCED_OFF, _FORCED_ON = 0, 1, 2
# 4 is "complete", which also shows during our own pause.
_PLUGGED: dict[float | None, bool] = {1: False, 2: True, 3: True, 4: True}
_CHARGING, _CAR_ERROR = 2, 5
# Values of modelStatus.
_AWAITS_AUTHORISATION, _FEIGNS_UNPLUGGING, _SWITCHES_PHASES = 2, 22, 23
_MEANINGS: dict[Value, Manual] = {_NEUTRAL: "start", _FORCED_OFF: "stop", _FORCED_ON: "start"}
_AUTOMATIC = 0
_USUAL_GAP_S = 30
_UNAUTHORISED = (
    "The charger waits for authorisation by card or app. Show your card, or switch its access control off."
)

MAKE = Make(
    title="go-e Charger",
    hint="Enable MQTT (API v2) in its app and allow writes, which are off by default.",
    signature=r"(.+)/(?:nrg|rbt|modelStatus)",
    alive="{base}/rbt",
    every_s=15,
)


class GoE(Driver):
    traits = Traits(silence_s=60, most_a=32, borrowed=("amp", "psm"), deliberate=(_FORCED_OFF, _FORCED_ON))
    gate = "frc"

    _car: float | None = None
    _car_failed = False
    # The currents on three phases, and the total power.
    _meter: tuple[list[object], float | None] | None = None
    _error: float | None = None
    _reason: float | None = None
    _allowed: bool | None = None
    _allowed_a: float | None = None

    def listen(self) -> None:
        self.status.selector = PhaseSelector(
            "psm", {1: 1, 3: 2}, _USUAL_GAP_S, needs="hardware V3 or later", automatic=(_AUTOMATIC,)
        )
        self.on_control("amp", "amp", lambda payload: amps(decode_number(payload)))
        self.on_control("frc", "frc", decode_number)
        self.on_control("psm", "psm", decode_number)
        self.under_base(
            {
                "car": self._read_car,
                "nrg": self._read_meter,
                "eto": self.meter.read_watt_hours,
                "psmd": self._read_switch_time,
                "ama": self.status.read_limit,
                "alw": self._read_allowed,
                "acu": self._read_allowed_current,
                "err": self._read_error,
                "modelStatus": self._read_reason,
                "rbt": self.status.read_uptime,
            }
        )

    def wanted(self, current_a: int) -> Controls:
        return {"amp": current_a, "frc": _FORCED_ON} if current_a else {"frc": _FORCED_OFF}

    def released(self, limit_a: int | None) -> Controls:
        if limit_a == 0:
            # The charger forgets the pause when the car leaves; the next car then gets the least.
            return {"amp": LEAST_CURRENT_A, "frc": _FORCED_OFF} | self.own_phases()
        return {"amp": int(self.own_current_a("amp", limit_a)), "frc": _NEUTRAL} | self.own_phases()

    def command(self, control: str, value: Value) -> Publish:
        return Publish(f"{self.base}/{control}/set", str(int(value)))

    def means(self, value: Value) -> Manual | None:
        return _MEANINGS.get(value)

    def summarise(self) -> None:
        self.status.offered_a = 0.0 if self._allowed is False else self._allowed_a
        if self._reason != _FEIGNS_UNPLUGGING:
            self.status.set_plug(_PLUGGED.get(self._car))
        self.selector.fitted = self.selector.fitted or "psm" in self.reported
        if self.reported.get("psm") == _AUTOMATIC:
            # One phase may be the car's doing or the charger's, so either count has to be asked for.
            self.selector.selected = None if self.meter.active_phases == 1 else 3
        self.selector.busy = self._reason in (_FEIGNS_UNPLUGGING, _SWITCHES_PHASES)
        self.status.fault = self._fault()
        self.status.waiting = self.status.fault == _UNAUTHORISED

    def _fault(self) -> str | None:
        if self._error:
            return fault_sentence(f"code {self._error:g}")
        if self._car_failed:
            return fault_sentence()
        return _UNAUTHORISED if self._reason == _AWAITS_AUTHORISATION and self.status.connected else None

    def _read_car(self, payload: bytes) -> None:
        self._car = decode_number(payload)
        self._car_failed = self._car == _CAR_ERROR or payload == b"null"
        if self._meter:
            self._measure(*self._meter)

    def _read_meter(self, payload: bytes) -> None:
        values = json_list(decode_json(payload), 12)
        meter = values[4:7], to_number(values[11])
        self._measure(*meter)
        self._meter = meter

    def _measure(self, currents_a: list[object], watts: float | None) -> None:
        self.meter.set_power(watts)
        self.meter.set_currents(currents_a)
        # Firmware 59.4 has been seen to keep its last values after a charge.
        if watts and self._car in _PLUGGED and self._car != _CHARGING:
            self.meter.set_power(0.0)
            self.meter.set_currents([0.0] * 3)

    def _read_allowed(self, payload: bytes) -> None:
        self._allowed = decode_bool(payload)

    def _read_allowed_current(self, payload: bytes) -> None:
        self._allowed_a = amps(decode_number(payload))

    def _read_error(self, payload: bytes) -> None:
        self._error = decode_number(payload)

    def _read_reason(self, payload: bytes) -> None:
        before, self._reason = self._reason, decode_number(payload)
        # A feigned unplugging may return frc to neutral, as a real one does.
        self.status.resets += _FEIGNS_UNPLUGGING in (before, self._reason)

    def _read_switch_time(self, payload: bytes) -> None:
        wait_s = (decode_number(payload) or 0) / 1000
        self.selector.gap_s = wait_s if 10 <= wait_s <= 3600 else _USUAL_GAP_S
