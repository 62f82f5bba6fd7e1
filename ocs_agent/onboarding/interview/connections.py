"""The broker and Home Assistant."""

import json
import queue
import re
import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from http import HTTPStatus
from typing import Any

from ocs_agent.onboarding.devices import Devices
from ocs_agent.onboarding.entities import Entity, candidates, read_entities
from ocs_agent.onboarding.interview.front_end import Answers, Choice, Question
from ocs_agent.onboarding.interview.questions import (
    ask_setting,
    ask_together,
    check_setting,
    choose,
    confirm,
    setting,
    tell,
)
from ocs_agent.onboarding.survey import CONNECT_TIMEOUT_S, no_answer
from ocs_agent.service.links.mqtt import Broker
from ocs_agent.settings.connections import ConnectionSettings
from ocs_agent.signals import transport

# Room for some 40,000 entities.
_MAX_STATES_BYTES = 30_000_000
LOCAL_NAME = re.compile(r"[\w.-]+\.local\b(?![.-]\w)", re.IGNORECASE)
ADDRESSES = ("mqtt_host", "charger_mqtt_host", "ha_url")


@contextmanager
def find_devices(wait_s: float | None) -> Iterator[tuple[Answers, Devices]]:
    """The broker's settings, and its devices, which are listened to until the block ends."""
    while True:
        answers = _ask_broker()
        with listen_to(answers) as (devices, problem):
            if problem and confirm("Try other details?", default=True):
                continue
            if wait_s and not problem:
                devices.search(wait_s)
            yield answers, devices
            return


@contextmanager
def listen_to(answers: Answers) -> Iterator[tuple[Devices, str | None]]:
    """The devices of the broker with these settings, and why it cannot be reached."""
    broker = Broker.main(ConnectionSettings.model_validate(answers))
    reports: queue.SimpleQueue[str | None] = queue.SimpleQueue()
    devices = Devices(broker, reports.put)
    devices.link.start()
    try:
        problem: str | None = no_answer(broker)
        with suppress(queue.Empty):
            problem = reports.get(timeout=CONNECT_TIMEOUT_S)
        if problem:
            # Further tries with a wrong login could get this machine banned.
            devices.link.stop()
            # The advice names settings, which the user does not have yet.
            tell(f"{problem.partition(': check ')[0]}.", "  ")
        yield devices, problem
    finally:
        devices.link.stop()


def _ask_broker() -> Answers:
    answers = ask_setting("mqtt_host", "MQTT broker, as host, host:port or mqtts://host", "localhost")
    if ConnectionSettings.model_validate(answers).mqtt_tls:
        answers |= ask_setting(
            "mqtt_ca_file", "Its certificate authority's file (Enter for a public one)", ""
        )
    return answers | ask_together(
        "The broker's login",
        setting("mqtt_username", "User name (Enter for none)", ""),
        setting("mqtt_password", "Password", "", follows=True),
    )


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

    def __init__(self, fresh_s: float = 0) -> None:
        """Readings that are younger than `fresh_s` are not fetched again."""
        self.answers: Answers = {}
        self._entities: list[Entity] = []
        self._taken: set[str] = set()
        self._fresh_s, self._read_s = fresh_s, 0.0

    def use(self, answers: Answers) -> None:
        """With an address and a token that are known already."""
        self.answers = answers
        if problem := self._read():
            tell(f"Home Assistant {problem}.", "  ")

    def home(self) -> Answers:
        """What it knows of the home, as settings, and the `country`."""
        with suppress(transport.TransportError, ValueError, RecursionError, AttributeError):
            if self._entities:
                return _home(json.loads(self._get("config").body))
        return {}

    def offer(self) -> None:
        self._connect("Home Assistant's address, to choose from its sensors (Enter to do without)", "")

    def options(self, name: str) -> list[tuple[str, Answers]]:
        """Each entity that fits and is not yet in use."""
        if self._entities and time.monotonic() - self._read_s >= self._fresh_s:
            # On a failure the last readings are still good enough to choose by.
            self._read()
        free = (entity for entity in self._entities if entity.id not in self._taken)
        return [(entity.label, {name: entity.id}) for entity in candidates(name, free)]

    def take(self, entity_id: str) -> Entity | None:
        self._taken.add(entity_id)
        return next((entity for entity in self._entities if entity.id == entity_id), None)

    def entity(self, name: str, what: str) -> Question:
        """An optional one: from a list if there is one, and otherwise typed."""
        self._require()
        if self.options(name):
            return Choice(f"Which entity {what}?", partial(self.options, name), default=0)
        return setting(name, f"The entity that {what} (Enter for none)", "")

    def ask_entity(self, name: str, what: str) -> Answers:
        """One that is required."""
        self._require()
        options, other = partial(self.options, name), "another, to be typed"
        chosen = choose(f"Which entity {what}?", options, default=1, none=other) if options() else None
        return chosen or ask_setting(name, f"The entity that {what}")

    def _require(self) -> None:
        if not self.answers:
            self._connect("Home Assistant's address", None)

    def _connect(self, question: str, default: str | None) -> None:
        token = setting("ha_token", "A long-lived access token from your profile there", follows=True)
        while answers := ask_together("Home Assistant", setting("ha_url", question, default), token):
            self.answers = answers | {"ha_token": answers["ha_token"].strip()}
            if problem := self._read():
                tell(f"Home Assistant {problem}.", "  ")
                if confirm("Try other details?", default=True):
                    continue
            else:
                tell(f"found {len(self._entities)} entities", "  ")
            return
        self.answers = {}

    def _get(self, path: str) -> transport.Response:
        url = self.answers["ha_url"].rstrip("/").removesuffix("/api")
        headers = {"Authorization": f"Bearer {self.answers['ha_token']}"}
        return transport.request(f"{url}/api/{path}", headers, max_bytes=_MAX_STATES_BYTES)

    def _read(self) -> str | None:
        """Fetch every state. Returns what went wrong, as the end of a sentence."""
        if not self.answers["ha_token"].isascii():
            return "has no token with such characters: copy it again"
        self._read_s = time.monotonic()
        try:
            response = self._get("states")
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


def _home(config: dict[str, Any]) -> Answers:
    home = {"country": config["country"]} if isinstance(config.get("country"), str) else {}
    found = {"timezone": config.get("time_zone"), "currency": config.get("currency")}
    # A home that was never placed is at 0, 0. A kilometre is close enough for the weather and the sun.
    if config.get("latitude") or config.get("longitude"):
        with suppress(TypeError, KeyError):
            found |= {name: round(config[name], 2) for name in ("latitude", "longitude")}
    for name, value in found.items():
        with suppress(ValueError):
            check_setting(name, str(value))
            home[name] = str(value)
    return home
