"""The contract between the remote and a charger's protocol: receive, drive and hand back."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Literal

from ocs_agent.chargers.monitor import Monitor
from ocs_agent.chargers.terms import Terms
from ocs_agent.control.model.config import Manual
from ocs_agent.wire import Message, Publish

Transport = Literal["mqtt", "homeassistant", "ocpp"]


@dataclass(frozen=True, slots=True)
class Card:
    """A card that has been shown at the charger. Its number is not kept."""

    id: str
    card_ending: str
    accepted: bool
    shown_at: datetime | None
    # False where OCS_OCPP_CARDS decides.
    changeable: bool


class Charger(ABC):
    """It does no I/O. What it hears goes into `monitor`, from which the remote makes the reading."""

    transport: Transport
    # The topics, or entities, that it listens to.
    topics: tuple[str, ...]
    monitor: Monitor

    @abstractmethod
    def receive(self, message: Message) -> None:
        """Raises PayloadError for a message that cannot be read."""

    @abstractmethod
    def drive(self, current_a: int, terms: Terms, select_phases: int | None) -> list[Publish]:
        """What is due in this cycle to keep this current, which is 0 or within the charger's range."""

    @abstractmethod
    def hand_back(self, limit_a: int | None) -> list[Publish]:
        """What lets the charger run without us, within the limit."""

    @abstractmethod
    def watch(self) -> None:
        """Move on with the clock. This runs before each reading."""

    @property
    @abstractmethod
    def manual(self) -> Manual | None:
        """A start or stop that someone has made at the charger."""

    @abstractmethod
    def resume_control(self) -> None:
        """End that start or stop."""

    @property
    @abstractmethod
    def disobedience(self) -> str | None:
        """A sentence, once the charger has failed to follow a command for a while."""

    @property
    @abstractmethod
    def memory(self) -> dict[str, Any]:
        """JSON that the next run is built with."""

    @abstractmethod
    def recall(self, memory: Mapping[str, Any]) -> None:
        """Take in an earlier run's memory that has turned up late."""

    # The rest is for protocols that have such a thing.

    @property
    def contradicted(self) -> bool:
        """Whether a read-back differs from what was last commanded."""
        return False

    def withholds(self, current_a: int) -> bool:
        """Whether commands must wait, because this current may undo what someone has just done."""
        return False

    def reconnected(self) -> None:
        """Our connection to the broker is new, so commands may have been lost."""
        return

    def wills(self, limit_a: int | None) -> list[Publish]:
        """A hand-back for the broker to send, in any order."""
        return []

    def prepare_hand_back(self) -> list[Publish] | None:
        """The next step that has to come before a hand-back; None once there is none."""
        return None

    @property
    def cards(self) -> tuple[Card, ...]:
        return ()

    def judge_card(self, card: Card, accepted: bool) -> list[Publish]:
        return []
