"""The contract between a charger's protocol and the remote."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from datetime import UTC, datetime
from typing import ClassVar, Literal

from ocs_agent.chargers.own import Controls, OwnSettings, Value
from ocs_agent.chargers.payloads import ACTIVE_PHASE_A, amps
from ocs_agent.chargers.selector import PhaseSelector
from ocs_agent.chargers.terms import NO_TERMS
from ocs_agent.control.model.config import Manual
from ocs_agent.errors import PayloadError
from ocs_agent.settings.device import DeviceSettings
from ocs_agent.wire import Message, Publish, decode_bool, decode_number, to_number

__all__ = ["LEAST_CURRENT_A", "UNKNOWN_WORD", "Controls", "Driver"]

LEAST_CURRENT_A = 6
# The read-back of a control whose report we cannot read. It equals nothing that we ask for.
UNKNOWN_WORD = "?"
_METER_NOISE_KW = 0.1
# A charger that ignores us may deliver a full 32 A on three phases, whatever our settings say.
_LEAST_ABSURD_KW = 25.0
_ABSURD_ENERGY_KWH = 1e7


class Driver(ABC):
    """Translates one protocol. Timing, confirmation and retries belong to the remote.

    A driver registers its readers in `listen`, says in `wanted` and `released` which values the device's
    controls should have, and spells out a write in `command`. All else is optional.
    """

    transport: ClassVar[Literal["mqtt", "homeassistant", "ocpp"]] = "mqtt"
    # Silence for this long means offline. None for a device that only reports changes.
    silence_s: ClassVar[float | None] = None
    # The most that the protocol takes.
    most_a: ClassVar[float | None] = None
    # The time that the device gets to act before a command is first repeated.
    settle_s: ClassVar[float] = 10
    # Controls that are written only when their read-back differs, because a write costs flash or quota.
    stored: ClassVar[tuple[str, ...]] = ()
    # Controls that hold a setting of the user's, to be put back.
    borrowed: ClassVar[tuple[str, ...]] = ()
    # Values of those that stop the charge. They may be our own leftovers, so they are never put back.
    pauses: ClassVar[tuple[Value, ...]] = ()
    # Whether a write can undo another that has not yet taken effect.
    one_at_a_time: ClassVar[bool] = False
    # Values of the `gate` that no reboot or default leaves, so that only a person can have set them.
    deliberate: ClassVar[tuple[Value, ...]] = ()
    # Whether a read-back may show our command before the device has taken it, and fall back later.
    optimistic: ClassVar[bool] = False

    def __init__(self, settings: DeviceSettings, own: OwnSettings) -> None:
        self.settings = settings
        self.base = settings.base_topic
        self.own = own
        self.on_off = False
        self.senses_plug = True
        # While False, the remote estimates the power.
        self.metered = True
        # The remote's last write of each control.
        self.sent: Controls = {}
        self.terms = NO_TERMS
        self.now = datetime.min.replace(tzinfo=UTC)
        self.selector: PhaseSelector | None = None
        # The control whose read-back shows a start or stop by someone else, where that can be told.
        self.gate: str | None = None

        # What the device has said. None is "not known".
        self.reported: Controls = {}
        self.connected: bool | None = None
        self.charging: bool | None = None
        self.power_kw: float | None = None
        self.energy_kwh: float | None = None
        self.drawn_a: float | None = None
        self.drawn_phases: int | None = None
        # The phases that a charger with phase switching has switched on.
        self.live_phases: float | None = None
        self.offered_a: float | None = None
        self.floor_a: float | None = None
        self.limit_a: float | None = self.most_a
        self.fault: str | None = None
        # Whether that fault is only an ordinary wait, such as for a card.
        self.waiting = False
        # Sentences with a fix: the first fails `check`, and the second is shown while the agent runs.
        self.misconfigured: str | None = None
        self.problem: str | None = None
        # A start or stop that the device keeps in force by itself, beside our controls.
        self.held: Manual | None = None
        # Counts the times that the device has shown, other than by `uptime`, that it put defaults in force.
        self.resets = 0
        self.online: bool | None = None
        self.uptime: float | None = None
        self.power_reports = self.current_reports = 0
        # The current on each of the three phases, where all that are wired are measured.
        self.phase_a: tuple[float, ...] | None = None

        self._phase_currents_a: list[float | None] = [None, None, None]
        self._readers: dict[str, list[Callable[[bytes], object]]] = {}
        self.listen()

    @abstractmethod
    def listen(self) -> None:
        """Register readers with `on` or `under_base`, and set the capabilities that differ."""

    @abstractmethod
    def wanted(self, current_a: int) -> Controls:
        """The controls for this current, which is 0 or within the charger's range."""

    @abstractmethod
    def command(self, control: str, value: Value) -> Publish:
        """The message that writes one control."""

    def released(self, limit_a: int | None) -> Controls:
        """The controls to leave behind. They may be written in any order."""
        return self.wanted(self.highest_a if limit_a is None else limit_a)

    def wills(self, limit_a: int | None) -> Controls:
        return self.released(limit_a)

    def needed(self, controls: Controls) -> Controls:
        """Those of a hand-back's controls that are worth a write."""
        return controls

    def keepalive(self, current_a: int, now: datetime) -> list[Publish]:
        """What the device's watchdog needs every ten seconds."""
        return []

    def calls(self, current_a: int) -> list[Publish]:
        """What a protocol of calls and answers has to send in this cycle."""
        return []

    def means(self, value: Value) -> Manual | None:
        """Whether this value of the `gate` starts or stops a charge, if either."""
        return "start" if value else "stop"

    def lifting(self, current_a: int, overruled: bool) -> Controls:
        """What ends a `held` start or stop that stands against this current. A command `overruled` it."""
        return {}

    def summarise(self) -> None:
        """Work out what depends on several topics. This runs after each message."""
        return

    @property
    def highest_a(self) -> int:
        return int(min(self.settings.max_current, self.limit_a or self.settings.max_current))

    @property
    def topics(self) -> tuple[str, ...]:
        return tuple(self._readers)

    def on(self, topic: str | None, reader: Callable[[bytes], object]) -> None:
        if topic is not None:
            self._readers.setdefault(topic, []).append(reader)

    def under_base(self, readers: Mapping[str, Callable[[bytes], object]]) -> None:
        for name, reader in readers.items():
            self.on(f"{self.base}/{name}", reader)

    def receive(self, message: Message) -> bool:
        """Read a message, and say whether it came from this device."""
        readers = self._readers.get(message.topic, ())
        refusal = None
        for reader in readers:
            # One bad value in a JSON object must not hide the others.
            try:
                reader(message.payload)
            except PayloadError as error:
                refusal = refusal or error
        self.summarise()
        if refusal:
            raise refusal
        return bool(readers)

    def report(self, control: str, value: Value | None) -> None:
        """Record a control's read-back."""
        if self.selector and control == self.selector.control:
            self.selector.read(value)
        if value is None:
            self.reported.pop(control, None)
            return
        self.reported[control] = value
        if control in self.borrowed and value not in (*self.pauses, UNKNOWN_WORD):
            self.own.notice(control, value)

    def on_control(self, name: str, control: str, decode: Callable[[bytes], Value | None]) -> None:
        """Read a control's read-back from a topic under the base."""
        self.on_read_back(
            f"{self.base}/{name}", control, lambda payload: self.report(control, decode(payload))
        )

    def on_read_back(self, topic: str | None, control: str, reader: Callable[[bytes], object]) -> None:
        """A report that cannot be read must not leave the last one standing as if it agreed with us."""

        def read(payload: bytes) -> None:
            try:
                reader(payload)
            except PayloadError:
                self.report(control, UNKNOWN_WORD)
                raise

        self.on(topic, read)

    def reported_a(self, control: str) -> float | None:
        """A current's read-back, if there is one that could be read."""
        value = self.reported.get(control)
        return None if isinstance(value, str) else value

    def own_phases(self) -> Controls:
        """The user's own phase setting, where we may have replaced it."""
        selector = self.selector
        if not (self.settings.phase_switching and selector and selector.control) or selector.fitted is False:
            return {}
        return {selector.control: self.own.get(selector.control, selector.values[3])}

    def own_current_a(self, control: str, limit_a: int | None) -> float:
        """The user's own current, or failing that the maximum. It never exceeds that, nor a limit."""
        own_a = float(self.own.get(control, self.highest_a))
        return min(own_a, self.highest_a, own_a if limit_a is None else limit_a)

    def set_plug(self, connected: bool | None) -> None:
        # "No reading" is not an unplugging, so the last known state stands.
        if connected is not None:
            self.connected = connected

    def set_power(self, power: float | None, per_kw: float = 1000) -> None:
        if power is not None:
            power /= per_kw
            rated_kw = self.settings.max_current * self.settings.voltage * self.settings.phases / 1000
            if not -_METER_NOISE_KW <= power <= max(_LEAST_ABSURD_KW, 1.25 * rated_kw):
                raise PayloadError(f"{power:g} kW is not a plausible charging power")
            power = max(power, 0.0)
            self.metered = True
        self.power_kw = power
        self.power_reports += 1

    def set_energy(self, energy: float | None, per_kwh: float = 1000) -> None:
        if energy is not None and not 0 <= energy / per_kwh <= _ABSURD_ENERGY_KWH:
            raise PayloadError(f"{energy / per_kwh:g} kWh is not a plausible energy count")
        self.energy_kwh = None if energy is None else energy / per_kwh

    def set_phase_currents(self, currents_a: Sequence[object]) -> None:
        self._phase_currents_a = [amps(to_number(each)) for each in currents_a]
        known_a = [each_a for each_a in self._phase_currents_a if each_a is not None]
        wired_a = self._phase_currents_a[: self.settings.phases]
        is_whole = len(wired_a) == self.settings.phases and None not in wired_a
        padded_a = (*self._phase_currents_a, 0.0, 0.0)[:3]
        self.phase_a = tuple(each_a or 0.0 for each_a in padded_a) if is_whole else None
        self.current_reports += 1
        self.drawn_a = max(known_a, default=None)
        self.drawn_phases = sum(each_a > ACTIVE_PHASE_A for each_a in known_a)

    # Readers for the commonest payloads.

    def read_plug(self, payload: bytes) -> None:
        self.set_plug(decode_bool(payload))

    def read_online(self, payload: bytes) -> None:
        self.online = decode_bool(payload)

    def read_limit(self, payload: bytes, per_amp: float = 1) -> None:
        if limit_a := amps(decode_number(payload), per_amp):
            self.limit_a = min(limit_a, self.most_a or limit_a)

    def read_phase_current(self, phase: int, payload: bytes, per_amp: float = 1) -> None:
        """Read the current on phase 0, 1 or 2."""
        currents_a = self._phase_currents_a.copy()
        currents_a[phase] = amps(decode_number(payload), per_amp)
        self.set_phase_currents(currents_a)

    def read_watts(self, payload: bytes) -> None:
        self.set_power(decode_number(payload))

    def read_watt_hours(self, payload: bytes) -> None:
        self.set_energy(decode_number(payload))

    def read_kwh(self, payload: bytes) -> None:
        self.set_energy(decode_number(payload), per_kwh=1)
