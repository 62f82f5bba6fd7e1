"""SmartEVSE v3, through its current override and its pause."""

from functools import partial

from ocs_agent.chargers.driver import Controls, Driver
from ocs_agent.chargers.own import Value
from ocs_agent.chargers.payloads import amps, means_no_reading, one_of
from ocs_agent.wire import Publish, decode_number, decode_text, excerpt

_MODES = ("Off", "Pause", "Normal", "Smart", "Solar")
_STOPPED = ("Off", "Pause")
_TENTHS = 10


class SmartEvse(Driver):
    silence_s = 60
    stored = ("Mode",)

    _offer_a: float | None = None
    _error: str | None = None

    def listen(self) -> None:
        self.metered = False
        self.under_base(
            {
                "connected": self.read_online,
                "EVPlugState": self.read_plug,
                "State": self._read_state,
                "Mode": self._read_mode,
                "Error": self._read_error,
                "ChargeCurrent": self._read_offer,
                "ChargeCurrentOverride": self._read_override,
                "MaxCurrent": partial(self.read_limit, per_amp=_TENTHS),
                "NrOfPhases": self._read_phases,
                "EVChargePower": self.read_watts,
                "EVTotalEnergyCharged": self.read_watt_hours,
            }
        )
        for phase in range(3):
            reader = partial(self.read_phase_current, phase, per_amp=_TENTHS)
            self.on(f"{self.base}/EVCurrentL{phase + 1}", reader)

    def wanted(self, current_a: int) -> Controls:
        if self.reported.get("Mode") in (None, "Off"):
            # A pause would hide the user's mode before it is known, and Off is the user's lock.
            return {"CurrentOverride": current_a} if current_a else {}
        if current_a == 0:
            # An override of 0 would charge at the maximum.
            return {"Mode": "Pause"}
        if self._solar_may_be_on():
            return {"Mode": self._running_mode(), "CurrentOverride": current_a}
        return {"CurrentOverride": current_a, "Mode": self._running_mode()}

    def released(self, limit_a: int | None) -> Controls:
        mode = self.reported.get("Mode") or self.own.get("Mode", "")
        if limit_a == 0 or (limit_a and self._solar_may_be_on()):
            return {} if mode == "Off" else {"Mode": "Pause"}
        if mode in ("", "Off"):
            return {"CurrentOverride": limit_a or 0}
        if limit_a is None:
            return {"CurrentOverride": 0, "Mode": self.own.get("Mode", "Smart")}
        return {"CurrentOverride": limit_a, "Mode": self._running_mode()}

    def command(self, control: str, value: Value) -> Publish:
        return Publish(
            f"{self.base}/Set/{control}", str(value if control == "Mode" else int(value) * _TENTHS)
        )

    def summarise(self) -> None:
        mode = self.reported.get("Mode")
        self.offered_a = 0.0 if mode in _STOPPED else self._offer_a
        if self._error:
            self.fault = f"The charger reports a fault: {excerpt(self._error)}."
        else:
            self.fault = "The charger is set to Off, which the agent leaves alone." if mode == "Off" else None

    def _running_mode(self) -> Value:
        """Normal switches off the mains overload protection, so it is used only where it was seen."""
        return "Normal" if self.own.get("Mode", "") == "Normal" else "Smart"

    def _solar_may_be_on(self) -> bool:
        """Solar ignores and clears the override, and a pause hides it."""
        return self.own.get("Mode", "") == "Solar" and not self.reported.get("CurrentOverride")

    def _read_mode(self, payload: bytes) -> None:
        mode = one_of(decode_text(payload), _MODES)
        self.report("Mode", mode)
        # Only a pause, and Smart in place of Solar, can be our doing.
        if mode and mode not in _STOPPED and (mode, self.own.get("Mode", "")) != ("Smart", "Solar"):
            self.own.keep("Mode", mode)

    def _read_state(self, payload: bytes) -> None:
        state = decode_text(payload)
        self.charging = None if means_no_reading(state) else state == "Charging"

    def _read_error(self, payload: bytes) -> None:
        error = decode_text(payload)
        self._error = None if means_no_reading(error) else error

    def _read_offer(self, payload: bytes) -> None:
        self._offer_a = amps(decode_number(payload), _TENTHS)

    def _read_override(self, payload: bytes) -> None:
        self.report("CurrentOverride", amps(decode_number(payload), _TENTHS))

    def _read_phases(self, payload: bytes) -> None:
        self.live_phases = decode_number(payload)
