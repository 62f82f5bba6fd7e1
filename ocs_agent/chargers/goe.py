"""go-e chargers with API v2."""

from ocs_agent.chargers.driver import LEAST_CURRENT_A, Controls, Driver, amps, json_list
from ocs_agent.chargers.own import Value
from ocs_agent.wire import Publish, decode_bool, decode_json, decode_number, to_number

_NEUTRAL, _FORCED_OFF, _FORCED_ON = 0, 1, 2
# 4 is "complete", which also shows during our own pause.
_PLUGGED: dict[float | None, bool] = {1: False, 2: True, 3: True, 4: True}
_CAR_ERROR = 5
_AWAITS_AUTHORISATION = 2


class GoE(Driver):
    silence_s = 60
    most_a = 32
    borrowed = ("amp",)

    _car_failed = False
    _error: float | None = None
    _unauthorised = False
    _allowed: bool | None = None
    _allowed_a: float | None = None

    def listen(self) -> None:
        self.under_base(
            {
                "car": self._read_car,
                "nrg": self._read_meter,
                "eto": self.read_watt_hours,
                "amp": lambda payload: self.report("amp", amps(decode_number(payload))),
                "frc": lambda payload: self.report("frc", decode_number(payload)),
                "ama": self.read_limit,
                "alw": self._read_allowed,
                "acu": self._read_allowed_current,
                "err": self._read_error,
                "modelStatus": self._read_reason,
                "rbt": self._read_uptime,
            }
        )

    def wanted(self, current_a: int) -> Controls:
        return {"amp": current_a, "frc": _FORCED_ON} if current_a else {"frc": _FORCED_OFF}

    def released(self, limit_a: int | None) -> Controls:
        if limit_a == 0:
            # The charger forgets the pause when the car leaves; the next car then gets the least.
            return {"amp": LEAST_CURRENT_A, "frc": _FORCED_OFF}
        return {"amp": int(self.own_current_a("amp", limit_a)), "frc": _NEUTRAL}

    def command(self, control: str, value: Value) -> Publish:
        return Publish(f"{self.base}/{control}/set", str(value))

    def summarise(self) -> None:
        self.offered_a = 0.0 if self._allowed is False else self._allowed_a
        self.fault = self._fault()

    def _fault(self) -> str | None:
        if self._error:
            return f"The charger reports a fault: code {self._error:g}."
        if self._car_failed:
            return "The charger reports a fault."
        if self._unauthorised and self.connected:
            return "The charger waits for authorisation by card or app."
        return None

    def _read_car(self, payload: bytes) -> None:
        car = decode_number(payload)
        self.set_plug(_PLUGGED.get(car))
        self._car_failed = car == _CAR_ERROR or payload == b"null"

    def _read_meter(self, payload: bytes) -> None:
        values = json_list(decode_json(payload), 12)
        self.set_power(to_number(values[11]))
        self.set_phase_currents(values[4:7])

    def _read_allowed(self, payload: bytes) -> None:
        self._allowed = decode_bool(payload)

    def _read_allowed_current(self, payload: bytes) -> None:
        self._allowed_a = amps(decode_number(payload))

    def _read_error(self, payload: bytes) -> None:
        self._error = decode_number(payload)

    def _read_reason(self, payload: bytes) -> None:
        self._unauthorised = decode_number(payload) == _AWAITS_AUTHORISATION

    def _read_uptime(self, payload: bytes) -> None:
        self.uptime = decode_number(payload)
