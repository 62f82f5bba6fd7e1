"""What a make has to say: how its messages read, and which registers give a current."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import ClassVar

from ocs_agent.chargers.charger import Transport
from ocs_agent.chargers.monitor import Monitor
from ocs_agent.chargers.registers.own import OwnSettings
from ocs_agent.chargers.selector import Controls, PhaseSelector, Value
from ocs_agent.control.model.config import Manual
from ocs_agent.errors import PayloadError
from ocs_agent.wire import Message, Publish

Reader = Callable[[bytes], object]

# The read-back of a control whose report we cannot read. It equals nothing that we ask for.
UNKNOWN_WORD = "?"


@dataclass(frozen=True, slots=True)
class Traits:
    transport: Transport = "mqtt"
    # Silence for this long means offline. None for a device that only reports changes.
    silence_s: float | None = None
    # The most that the protocol takes.
    most_a: float | None = None
    # The time that the device gets to act before a command is first repeated.
    settle_s: float = 10
    # Controls that are written only when their read-back differs, because a write costs flash or quota.
    stored: tuple[str, ...] = ()
    # Controls that hold a setting of the user's, to be put back.
    borrowed: tuple[str, ...] = ()
    # Values of those that stop the charge. They may be our own leftovers, so they are never put back.
    pauses: tuple[Value, ...] = ()
    # Whether a write can undo another that has not yet taken effect.
    one_at_a_time: bool = False
    # Values of the `gate` that no reboot or default leaves, so that only a person can have set them.
    deliberate: tuple[Value, ...] = ()
    # Whether a read-back may show our command before the device has taken it, and fall back later.
    optimistic: bool = False


class Driver(ABC):
    """It only translates, and needs no more than `listen`, `wanted` and `command`."""

    traits: ClassVar[Traits] = Traits()
    # The control whose read-back shows a start or stop by someone else, where that can be told.
    gate: str | None = None
    # A start or stop that the device keeps in force by itself, beside our controls.
    held: Manual | None = None

    def __init__(self, monitor: Monitor, own: OwnSettings) -> None:
        self.settings, self.base = monitor.settings, monitor.settings.base_topic
        self.status, self.meter, self.clock, self.own = monitor.status, monitor.meter, monitor.clock, own
        self.status.most_a = self.status.limit_a = self.traits.most_a
        # Each control's last read-back, and our last write of it.
        self.reported: Controls = {}
        self.sent: Controls = {}
        self._readers: dict[str, list[Reader]] = {}
        self.listen()

    @abstractmethod
    def listen(self) -> None:
        """Register readers, which write into `status` and `meter`."""

    @abstractmethod
    def wanted(self, current_a: int) -> Controls:
        """The controls for this current, which is 0 or within the charger's range."""

    @abstractmethod
    def command(self, control: str, value: Value) -> Publish:
        """The message that writes one control."""

    def summarise(self) -> None:
        """Work out what depends on several topics. This runs after each message."""
        return

    def released(self, limit_a: int | None) -> Controls:
        """The controls to leave behind. They may be written in any order."""
        return self.wanted(self.status.highest_a if limit_a is None else limit_a)

    def wills(self, limit_a: int | None) -> Controls:
        return self.released(limit_a)

    def needed(self, controls: Controls) -> Controls:
        """Those of a hand-back's controls that are worth a write."""
        return controls

    def keepalive(self, current_a: int) -> list[Publish]:
        """What the device's watchdog needs every ten seconds."""
        return []

    def means(self, value: Value) -> Manual | None:
        """Whether this value of the `gate` starts or stops a charge, if either."""
        return "start" if value else "stop"

    def lifting(self, current_a: int, overruled: bool, on_circuit: bool) -> Controls:
        """What ends a `held` start or stop that stands against this current. A command `overruled` it."""
        return {}

    @property
    def topics(self) -> tuple[str, ...]:
        return tuple(self._readers)

    @property
    def selector(self) -> PhaseSelector:
        return self.status.selector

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

    def on(self, topic: str | None, reader: Reader) -> None:
        if topic is not None:
            self._readers.setdefault(topic, []).append(reader)

    def under_base(self, readers: Mapping[str, Reader]) -> None:
        for name, reader in readers.items():
            self.on(f"{self.base}/{name}", reader)

    def report(self, control: str, value: Value | None) -> None:
        """Record a control's read-back."""
        if control == self.selector.control:
            self.selector.read(value)
        if value is None:
            self.reported.pop(control, None)
            return
        self.reported[control] = value
        if control in self.traits.borrowed and value not in (*self.traits.pauses, UNKNOWN_WORD):
            self.own.notice(control, value)

    def on_control(self, name: str, control: str, decode: Callable[[bytes], Value | None]) -> None:
        """Read a control's read-back from a topic under the base."""
        self.on_read_back(
            f"{self.base}/{name}", control, lambda payload: self.report(control, decode(payload))
        )

    def on_read_back(self, topic: str | None, control: str, reader: Reader) -> None:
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
        if not (self.settings.phase_switching and selector.control) or selector.fitted is False:
            return {}
        return {selector.control: self.own.get(selector.control, selector.values[3])}

    def own_current_a(self, control: str, limit_a: int | None) -> float:
        """The user's own current, or failing that the maximum. It never exceeds that, nor a limit."""
        own_a = float(self.own.get(control, self.status.highest_a))
        return min(own_a, self.status.highest_a, own_a if limit_a is None else limit_a)
