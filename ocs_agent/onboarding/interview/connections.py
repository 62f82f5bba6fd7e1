"""The broker and Home Assistant."""

import json
import queue
import re
import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from http import HTTPStatus

from ocs_agent.onboarding.devices import Devices
from ocs_agent.onboarding.entities import Entity, candidates, read_entities
from ocs_agent.onboarding.findings import say
from ocs_agent.onboarding.interview.questions import Answers, ask_setting, choose, confirm
from ocs_agent.onboarding.survey import CONNECT_TIMEOUT_S, no_answer
from ocs_agent.service.links.mqtt import Broker
from ocs_agent.settings.connections import ConnectionSettings
from ocs_agent.signals import transport

# Room for some 40,000 entities.
_MAX_STATES_BYTES = 30_000_000
LOCAL_NAME = re.compile(r"[\w.-]+\.local\b(?![.-]\w)", re.IGNORECASE)
ADDRESSES = ("mqtt_host", "charger_mqtt_host", "ha_url")


@contextmanager
def find_devices(wait_s: float) -> Iterator[tuple[Answers, Devices]]:
    """The broker's settings, and its devices, which are listened to until the block ends."""
    while True:
        answers = _ask_broker()
        broker = Broker.main(ConnectionSettings.model_validate(answers))
        reports: queue.SimpleQueue[str | None] = queue.SimpleQueue()
        devices = Devices(broker, reports.put)
        devices.link.start()
        try:
            problem: str | None = no_answer(broker)
            with suppress(queue.Empty):
                problem = reports.get(timeout=CONNECT_TIMEOUT_S)
            if problem is None:
                devices.search(wait_s)
            else:
                # Further tries with a wrong login could get this machine banned.
                devices.link.stop()
                # The advice names settings, which the user does not have yet.
                say(f"{problem.partition(': check ')[0]}.", "  ")
                if confirm("Try other details?", default=True):
                    continue
            yield answers, devices
            return
        finally:
            devices.link.stop()


def _ask_broker() -> Answers:
    answers = ask_setting("mqtt_host", "MQTT broker, as host, host:port or mqtts://host", "localhost")
    if ConnectionSettings.model_validate(answers).mqtt_tls:
        answers |= ask_setting(
            "mqtt_ca_file", "Its certificate authority's file (Enter for a public one)", ""
        )
    answers |= ask_setting("mqtt_username", "User name (Enter for none)", "")
    return answers | (ask_setting("mqtt_password", "Password", "") if "mqtt_username" in answers else {})


def without_local_names(answers: Answers) -> Answers:
    """Offer the IP address for each .local name. A name that a certificate vouches for has to stay."""
    changed = {}
    for name in ADDRESSES:
        text = answers.get(name, "")
        if (local := LOCAL_NAME.search(text)) and not re.match(r"(https|mqtts|ssl|tls)://", text.lower()):
            with suppress(OSError, UnicodeError):
                address = socket.gethostbyname(local[0])
                if confirm(f"Docker cannot look up {local[0]}. Write {address} in its place?", default=True):
                    changed[name] = text.replace(local[0], address, 1)
    return answers | changed


class HomeAssistant:
    """Offers its entities, with their readings of that moment, once the owner has said where it is."""

    def __init__(self) -> None:
        self.answers: Answers = {}
        self._entities: list[Entity] = []
        self._taken: set[str] = set()

    def offer(self) -> None:
        self._connect("Home Assistant's address, to choose from its sensors (Enter to do without)", "")

    def options(self, setting: str) -> list[tuple[str, Answers]]:
        """Each entity that fits and is not yet in use."""
        if self._entities:
            # On a failure the last readings are still good enough to choose by.
            self._read()
        free = (entity for entity in self._entities if entity.id not in self._taken)
        return [(entity.label, {setting: entity.id}) for entity in candidates(setting, free)]

    def take(self, entity_id: str) -> Entity | None:
        self._taken.add(entity_id)
        return next((entity for entity in self._entities if entity.id == entity_id), None)

    def ask_entity(self, setting: str, what: str, required: bool = False) -> Answers:
        """From a list if there is one, and otherwise typed."""
        if not self.answers:
            self._connect("Home Assistant's address", None)
        if options := self.options(setting):
            none = "another, to be typed" if required else "none"
            chosen = choose(f"Which entity {what}?", options, default=int(required), none=none)
            if chosen or not required:
                return chosen or {}
        if required:
            return ask_setting(setting, f"The entity that {what}")
        return ask_setting(setting, f"The entity that {what} (Enter for none)", "")

    def _connect(self, question: str, default: str | None) -> None:
        while address := ask_setting("ha_url", question, default):
            token = ask_setting("ha_token", "A long-lived access token from your profile there")["ha_token"]
            self.answers = address | {"ha_token": token.strip()}
            if problem := self._read():
                say(f"Home Assistant {problem}.", "  ")
                if confirm("Try other details?", default=True):
                    continue
            else:
                say(f"found {len(self._entities)} entities", "  ")
            return
        self.answers = {}

    def _read(self) -> str | None:
        """Fetch every state. Returns what went wrong, as the end of a sentence."""
        url, token = self.answers["ha_url"].rstrip("/").removesuffix("/api"), self.answers["ha_token"]
        if not token.isascii():
            return "has no token with such characters: copy it again"
        try:
            headers = {"Authorization": f"Bearer {token}"}
            response = transport.request(f"{url}/api/states", headers, max_bytes=_MAX_STATES_BYTES)
            if response.status in (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN):
                return "refuses the token"
            if response.status != HTTPStatus.OK:
                return (
                    f"answers HTTP {response.status}: give its address alone, such as http://192.168.1.5:8123"
                )
            self._entities = read_entities(json.loads(response.body))
        except transport.TransportError as error:
            return str(error)
        except (ValueError, RecursionError):
            return "is not what answers there: give its address alone, such as http://192.168.1.5:8123"
        return None
