"""Everything on a broker: the known devices, and the topics that a user may have meant."""

import argparse
import difflib
import secrets
from collections.abc import Callable

from ocs_agent.chargers.registry import Sighting, recognise
from ocs_agent.meters.recognise import FoundMeter, recognise_meters
from ocs_agent.service.links.mqtt import Broker, MqttLink
from ocs_agent.wire import Message

# A broker accepts the connection within a second, or something else listens on its port.
CONNECT_TIMEOUT_S = 12
# Where nothing is known of a sender's pace, it is taken to report twice a minute.
USUAL_WAIT_S = 35.0
_MAX_TOPICS = 20_000


def client_id() -> str:
    """An id of our own: a broker disconnects a running agent whose id is used again."""
    return f"ocs-setup-{secrets.token_hex(6)}"


def no_answer(broker: Broker) -> str:
    prefix = broker.prefix
    return f"No MQTT answer from {broker.host}:{broker.port}: check {prefix}_PORT and {prefix}_TLS"


def seconds(text: str) -> float:
    """The value of a --wait option."""
    if not 0 < float(text) <= 3600:
        raise argparse.ArgumentTypeError("must be above 0 and at most 3600")
    return float(text)


class Survey:
    """It has its own connection, because a broker may refuse `#` and allow the rest."""

    def __init__(
        self,
        broker: Broker,
        report: Callable[[str | None], None] = lambda _: None,
        overhear: Callable[[Message], None] = lambda _: None,
    ) -> None:
        self._overhear = overhear
        # Dictionaries keep the order of arrival, and can be copied while the link's thread adds to them.
        self._topics: dict[str, None] = {}
        self._chargers: dict[Sighting, None] = {}
        self._meters: dict[FoundMeter, None] = {}
        self.link = MqttLink(broker, client_id(), ["#"], self._note, report)

    @property
    def topics(self) -> list[str]:
        return list(self._topics)

    @property
    def chargers(self) -> list[Sighting]:
        return list(self._chargers)

    @property
    def meters(self) -> list[FoundMeter]:
        return list(self._meters)

    def near(self, topic: str) -> list[str]:
        """Topics that are spelt much like this one, or lie under it."""
        others = {other.lower(): other for other in self.topics if other != topic}
        alike = difflib.get_close_matches(topic.lower(), others, n=3, cutoff=0.75)
        return [others[other] for other in alike or [o for o in others if o.startswith(topic.lower())][:3]]

    def _note(self, message: Message) -> None:
        if len(self._topics) < _MAX_TOPICS:
            self._topics[message.topic] = None
        if sighting := recognise(message):
            self._chargers[sighting] = None
        self._meters.update(dict.fromkeys(recognise_meters([message])))
        self._overhear(message)
