"""What `check` expects to hear from a device, read by the same code as in the running agent. No I/O."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from datetime import datetime
from typing import Literal

from ocs_agent.errors import PayloadError
from ocs_agent.onboarding.findings import Finding
from ocs_agent.onboarding.survey import Survey
from ocs_agent.service.links.mqtt import Broker
from ocs_agent.wire import Message, Publish

NEARBY, MEANT = "; seen nearby: ", "If you mean"


class Watch(ABC):
    def __init__(
        self, subject: str, broker: Broker, topics: Sequence[str], entities: Sequence[str], wait_s: float
    ) -> None:
        self.subject = subject
        # None where the source is Home Assistant.
        self.broker = None if entities else broker
        self.addresses = tuple(entities or topics)
        self.wait_s = wait_s
        self.heard: set[str] = set()
        # Why the newest message on a topic was not understood.
        self.refusals: dict[str, str] = {}

    def receive(self, message: Message, now: datetime) -> None:
        try:
            self._read(message, now)
        except PayloadError as error:
            self.refusals[message.topic] = str(error)
        else:
            self.refusals.pop(message.topic, None)
        self.heard.add(message.topic)

    def is_its_own(self, topic: str) -> bool:
        return True

    def requests(self, now: datetime) -> list[Publish]:
        """What makes a quiet meter report. Nothing is ever sent to a charger."""
        return []

    @abstractmethod
    def result(self, now: datetime) -> Finding | None:
        """The finding, once enough has been heard."""

    @abstractmethod
    def give_up(self, now: datetime, waited_s: float, survey: Survey | None) -> Finding:
        """What is missing, and what to do about it."""

    @abstractmethod
    def _read(self, message: Message, now: datetime) -> None: ...

    def _finding(self, verdict: Literal["ok", "note", "FAIL"], text: str, fix: str | None = None) -> Finding:
        return Finding(verdict, self.subject, text, fix)

    def _lack(self, address: str, waited_s: float, survey: Survey | None = None) -> str:
        if address in self.refusals:
            return f"cannot read {address}: {self.refusals[address]}"
        if address in self.heard:
            return f"{address} gives no reading"
        return f"nothing on {address} in {waited_s:g} s{_seen(survey.near(address) if survey else ())}"

    def _elsewhere(
        self, address: str, waited_s: float, nearby: list[str], meant: dict[str, str], given: tuple[str, str]
    ) -> Finding:
        """Nothing came, but a known device is on the broker: name the settings that differ for it."""
        changes = " and ".join(f"{name}={value}" for name, value in meant.items() if value not in given)
        fix = f"{MEANT} {nearby[0]}, set {changes}"
        return self._finding("FAIL", self._lack(address, waited_s) + _seen(nearby), fix)


def _seen(nearby: Sequence[str]) -> str:
    return f"{NEARBY}{', '.join(list(dict.fromkeys(nearby))[:3])}" if nearby else ""
