"""All that can enter the agent. Each event is data, so that it can be recorded and replayed."""

from dataclasses import dataclass
from datetime import timedelta

from ocs_agent.signals.feed import Update
from ocs_agent.wire import Message, Publish

# A message, and the name of the connection that should carry it.
Outgoing = tuple[str, Publish]


@dataclass(frozen=True, slots=True)
class Received:
    link: str
    message: Message


@dataclass(frozen=True, slots=True)
class Commanded:
    """A command that has come by another way than MQTT. `source` ends a sentence after "from"."""

    charger: str
    command: str
    payload: bytes
    source: str


@dataclass(frozen=True, slots=True)
class Updated:
    update: Update


@dataclass(frozen=True, slots=True)
class LinkChanged:
    link: str
    # None if it is up.
    problem: str | None


@dataclass(frozen=True, slots=True)
class WillMayHaveFired:
    """The broker may have handed this charger back behind the agent's back."""

    charger: str


@dataclass(frozen=True, slots=True)
class ClockStepped:
    step: timedelta


@dataclass(frozen=True, slots=True)
class HourStruck:
    pass


@dataclass(frozen=True, slots=True)
class Cycle:
    pass


@dataclass(frozen=True, slots=True)
class OutlookShown:
    """Showing the outlook refills the cache on which the next plan may rest."""

    hours: int


@dataclass(frozen=True, slots=True)
class WillsAsked:
    """A driver remembers its wills, so as not to take them for the owner's settings later."""


@dataclass(frozen=True, slots=True)
class PrepareHandBack:
    pass


@dataclass(frozen=True, slots=True)
class HandBack:
    pass


Event = (
    Received
    | Commanded
    | Updated
    | LinkChanged
    | WillMayHaveFired
    | ClockStepped
    | HourStruck
    | Cycle
    | OutlookShown
    | WillsAsked
    | PrepareHandBack
    | HandBack
)
