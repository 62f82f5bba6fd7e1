"""SmartEVSE v3, through its current override and its pause."""

from functools import partial

from ocs_agent.chargers.make import Make
from ocs_agent.chargers.payloads import amps, means_no_reading, one_of
from ocs_agent.chargers.registers.driver import Driver, Traits
from ocs_agent.chargers.selector import Controls, PhaseSelector, Value
from ocs_agent.chargers.status import LEAST_CURRENT_A, fault_sentence
from ocs_agent.control.model.config import Manual
from ocs_agent.wire import Message, Publish, decode_number, decode_text, excerpt

_MODES = ("Off", "Pause", "Normal", "Smart", "Solar")
_STOPPED = ("Off", "Pause")
_TENTHS = 10
# The states in which the contactor is closed, and those in which it is sure to be open.
_CHARGING = ("Charging", "D", "Stop Charging")
_AT_REST = (
    *("Ready to Charge", "Connected to EV", "Charging Stopped", "Activate"),
    *("Modem Setup", "Modem Request", "Modem Done", "Modem Denied"),
)
# The settings of the second contactor, which carries L2 and L3.
_NO_C2, _C2_OFF, _C2_ON, _C2_BY_SUN = "Not present", "Always Off", "Always On", ("Solar Off", "Auto")
_NO_ROOM = "No Power Available"
_NO_CARD = "The charger waits for a card. Show your card, or switch its access control off."
_IS_OFF = "The charger is set to Off, which the agent leaves alone. Set it to Smart or Normal."
_AWAITS_ROOM = "The charger waits for room on the house's supply, or for sun. Check its own mains limit."

MAKE = Make(
    title="SmartEVSE v3",
    hint="Enter the broker in its web page and choose mode Normal or Smart; "
    "it needs firmware 3.8.0 or later.",
    signature=r"(.+)/EVPlugState",
    alive="{base}/EVPlugState",
    every_s=25,
)


class SmartEvse(Driver):
    traits = Traits(silence_s=60, stored=("Mode",), borrowed=("EnableC2",))
    gate = "Mode"

    _offer_a: float | None = None
    _error: str | None = None
    _has_card_reader = False
    _has_mains_meter = False
    _live_reports = 0

    def listen(self) -> None:
        self.meter.fitted = False
        self.status.selector = PhaseSelector(
            "EnableC2",
            {1: _C2_OFF, 3: _C2_ON},
            gap_s=30,
            stops_first=False,
            needs="a second contactor, and firmware 3.9.3 or later",
            automatic=_C2_BY_SUN,
        )
        self.on_control("Mode", "Mode", self._read_mode)
        self.on_control("EnableC2", "EnableC2", self._read_second_contactor)
        self.on_control(
            "ChargeCurrentOverride", "CurrentOverride", lambda payload: amps(decode_number(payload), _TENTHS)
        )
        self.under_base(
            {
                "connected": self.status.read_online,
                "EVPlugState": self.status.read_plug,
                "State": self._read_state,
                "RFID": self._read_card_reader,
                "MainsCurrentL1": self._read_mains,
                "ESPUptime": self.status.read_uptime,
                "Error": self._read_error,
                "ChargeCurrent": self._read_offer,
                "MaxCurrent": partial(self.status.read_limit, per_amp=_TENTHS),
                "NrOfPhases": self._read_phases,
                "EVChargePower": self.meter.read_watts,
                "EVTotalEnergyCharged": self.meter.read_watt_hours,
            }
        )
        for phase in range(3):
            reader = partial(self.meter.read_current, phase, per_amp=_TENTHS)
            self.on(f"{self.base}/EVCurrentL{phase + 1}", reader)

    def receive(self, message: Message) -> bool:
        self._live_reports += message.topic == f"{self.base}/Mode" and not message.retained
        return super().receive(message)

    def wanted(self, current_a: int) -> Controls:
        if self.reported.get("Mode") in (None, "Off"):
            # A pause would hide the user's mode before it is known, and Off is the user's lock.
            return {"CurrentOverride": current_a} if current_a else {}
        if self._has_to_lock():
            return self._unpaused()
        if current_a == 0:
            # An override of 0 would charge at the maximum.
            return {"Mode": "Pause"}
        if self._solar_may_be_on():
            return {"Mode": self._running_mode(), "CurrentOverride": current_a}
        return {"CurrentOverride": current_a, "Mode": self._running_mode()}

    def released(self, limit_a: int | None) -> Controls:
        mode = self.reported.get("Mode") or self.own.get("Mode", "")
        if limit_a == 0 or (limit_a and self._solar_may_be_on()):
            if self._has_to_lock():
                return {"CurrentOverride": LEAST_CURRENT_A} | self._unpaused()
            return {} if mode == "Off" else {"Mode": "Pause"}
        if mode in ("", "Off"):
            return {"CurrentOverride": limit_a or 0}
        if limit_a is None:
            return {"CurrentOverride": 0, "Mode": self.own.get("Mode", self._running_mode())}
        return {"CurrentOverride": limit_a, "Mode": self._running_mode()}

    def command(self, control: str, value: Value) -> Publish:
        payload = str(int(value) * _TENTHS if control == "CurrentOverride" else value)
        return Publish(f"{self.base}/Set/{control}", payload)

    def means(self, value: Value) -> Manual | None:
        # Solar is a wish for sun, not for a charge now.
        return "stop" if value in _STOPPED else None if value == "Solar" else "start"

    def summarise(self) -> None:
        is_held = self.reported.get("Mode") in _STOPPED or self._error == _NO_ROOM
        self.status.offered_a = 0.0 if is_held else self._offer_a
        self.status.fault, self.status.waiting = self._fault()

    def _fault(self) -> tuple[str | None, bool]:
        """What keeps the charger from charging, and whether that is an ordinary wait."""
        if self._error and self._error != _NO_ROOM:
            return fault_sentence(excerpt(self._error)), False
        if self.reported.get("Mode") == "Off":
            if not self._has_card_reader:
                return _IS_OFF, False
            return _NO_CARD if self.status.connected else None, True
        return self._error and _AWAITS_ROOM, True

    def _has_to_lock(self) -> bool:
        """A card reader locks an empty charger after a minute, but only one that is not paused."""
        return self._has_card_reader and self.status.connected is False

    def _unpaused(self) -> Controls:
        return {"Mode": self._running_mode()} if self.reported.get("Mode") == "Pause" else {}

    def _running_mode(self) -> Value:
        """Normal switches off the mains overload protection, so it is used only where there is none."""
        # Without a mains meter Smart is dropped. The first report that we hear may lack its beginning.
        lacks_meter = self._live_reports > 1 and not self._has_mains_meter
        return "Normal" if self.own.get("Mode", "Normal" if lacks_meter else "") == "Normal" else "Smart"

    def _solar_may_be_on(self) -> bool:
        """Solar ignores and clears the override, and a pause hides it."""
        return self.own.get("Mode", "") == "Solar" and not self.reported_a("CurrentOverride")

    def _read_mode(self, payload: bytes) -> str | None:
        mode = one_of(decode_text(payload), _MODES)
        # Only a pause, and Smart in place of Solar, can be our doing.
        if mode and mode not in _STOPPED and (mode, self.own.get("Mode", "")) != ("Smart", "Solar"):
            self.own.keep("Mode", mode)
        return mode

    def _read_second_contactor(self, payload: bytes) -> str | None:
        setting = one_of(decode_text(payload), (_NO_C2, _C2_OFF, _C2_ON, *_C2_BY_SUN))
        if setting:
            # The firmware cannot tell whether the contactor is there, and its default says that it is.
            self.selector.fitted = False if setting == _NO_C2 else None
        return setting

    def _read_state(self, payload: bytes) -> None:
        state = decode_text(payload)
        self.status.charging = True if state in _CHARGING else False if state in _AT_REST else None

    def _read_card_reader(self, payload: bytes) -> None:
        if not means_no_reading(status := decode_text(payload)):
            self._has_card_reader = status != "Not Installed"

    def _read_mains(self, payload: bytes) -> None:
        self._has_mains_meter = True

    def _read_error(self, payload: bytes) -> None:
        error = decode_text(payload)
        self._error = None if means_no_reading(error) else error

    def _read_offer(self, payload: bytes) -> None:
        self._offer_a = amps(decode_number(payload), _TENTHS)

    def _read_phases(self, payload: bytes) -> None:
        self.selector.live = decode_number(payload)
