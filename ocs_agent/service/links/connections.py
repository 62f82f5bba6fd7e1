"""The connections: the main broker, chargers' own brokers, Home Assistant, OCPP, and each last will."""

import hashlib
import json
import logging
import socket
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Protocol

from ocs_agent.service.agent import Agent
from ocs_agent.service.charger import HOME_ASSISTANT, MAIN, OCPP, ServedCharger
from ocs_agent.service.events import Outgoing
from ocs_agent.service.homeassistant.link import HomeAssistantLink
from ocs_agent.service.links.mqtt import Broker, MqttLink
from ocs_agent.service.links.routes import Routes
from ocs_agent.wire import Message, Publish

log = logging.getLogger(__name__)

STATUS_TOPIC = "ocs/status"
ONLINE = Publish(STATUS_TOPIC, "online", retain=True)
OFFLINE = Publish(STATUS_TOPIC, "offline", retain=True)


class Link(Protocol):
    @property
    def alive(self) -> bool: ...

    def start(self) -> None: ...

    def send(self, publish: Publish) -> None: ...

    def stop(self) -> bool: ...


class Connections:
    """The callbacks run on other threads. `will_reconnected` means that a will may have been sent.

    `routes` has the topics that the process reads for itself, beside the agent's.
    """

    def __init__(
        self,
        agent: Agent,
        routes: Routes,
        deliver: Callable[[str, Message], None],
        report: Callable[[str, str | None], None],
        will_reconnected: Callable[[ServedCharger], None],
        now: Callable[[], datetime],
    ) -> None:
        self._settings = settings = agent.settings
        self._installation = _installation(settings.data_dir)
        self._will_reconnected = will_reconnected
        self._link_of = {served.name: served.link for served in agent.chargers}
        brokers = {MAIN: Broker.main(settings)} | {
            served.link: Broker.of_charger(settings, served.settings)
            for served in agent.chargers
            if served.link not in (MAIN, HOME_ASSISTANT, OCPP)
        }
        self._links: dict[str, Link] = {}
        if settings.ocpp_chargers:
            self._links[OCPP] = _ocpp_link(agent, routes, partial(deliver, OCPP), now)
        self._links |= {
            name: MqttLink(
                broker,
                self._client_id(name),
                [*agent.routes.topics(name), *routes.topics(name)],
                partial(deliver, name),
                partial(report, name),
                OFFLINE if name == MAIN else None,
            )
            for name, broker in brokers.items()
        }
        if (entities := agent.routes.topics(HOME_ASSISTANT)) and settings.ha_url and settings.ha_token:
            self._links[HOME_ASSISTANT] = HomeAssistantLink(
                settings.ha_url,
                settings.ha_token.get_secret_value(),
                entities,
                partial(deliver, HOME_ASSISTANT),
                partial(report, HOME_ASSISTANT),
            )
        self._wills: dict[tuple[str, Publish], MqttLink] = {}

    def start(self) -> None:
        """Raises InputError if the OCPP port is taken, and has then started nothing."""
        for link in self._links.values():
            link.start()

    def send(self, outgoing: Sequence[Outgoing]) -> None:
        for name, publish in outgoing:
            try:
                self._links[name].send(publish)
            except Exception:  # One charger's command must not keep the next one's from going out.
                log.exception("A message for %s could not be sent", name)

    def keep_wills(self, wills: Sequence[tuple[ServedCharger, Publish]]) -> None:
        """A connection has one will, fixed when it opens, so each will gets a connection of its own."""
        wanted = {(served.name, will): served for served, will in wills}
        for key in self._wills.keys() - wanted.keys():
            self._wills.pop(key).stop(wait=False)
        for key in wanted.keys() - self._wills.keys():
            served, will = wanted[key], key[1]
            broker, report = (
                Broker.of_charger(self._settings, served.settings),
                partial(self._on_will_link, served),
            )
            self._wills[key] = MqttLink(broker, self._client_id(repr(key)), (), lambda _: None, report, will)
            self._wills[key].start()

    def dead(self) -> list[str]:
        """The connections whose thread has ended."""
        links = self._links | {f"last will of {name}": link for (name, _), link in self._wills.items()}
        return [name for name, link in links.items() if not link.alive]

    def stop(self) -> set[str]:
        """Returns the connections that have not carried all that they were last given."""
        failed = set(self.dead())
        failed |= {name for name, link in self._links.items() if not link.stop()}
        for (name, _), will in self._wills.items():
            # Where the hand-back may be lost, the will stays, for the broker to send.
            if self._link_of[name] not in failed:
                will.stop()
        return failed

    def _on_will_link(self, served: ServedCharger, problem: str | None) -> None:
        if problem is None:
            log.info("%s: a last will is in place", served.name)
            self._will_reconnected(served)

    def _client_id(self, purpose: str) -> str:
        # 23 characters are all that every broker accepts.
        return "ocs" + hashlib.sha256(f"{self._installation} {purpose}".encode()).hexdigest()[:20]


def _ocpp_link(
    agent: Agent, routes: Routes, deliver: Callable[[Message], None], now: Callable[[], datetime]
) -> Link:
    # Imported here, because most homes need neither the server nor its memory.
    from ocs_agent.chargers.ocpp import frames
    from ocs_agent.service.links.ocpp import OcppLink
    from ocs_agent.service.links.ocpp_door import logins

    store, doors = agent.store, logins(agent.settings)
    topics = {ocpp_id: frames.topic(ocpp_id, frames.ENROLLED_CARDS) for ocpp_id in doors}
    known = {topic: store.load(topic) for topic in topics.values()}

    def keep(told: Message, _now: datetime) -> None:
        # Cards whose disk was mounted late are unknown to the session, and must not be replaced.
        if store.load(told.topic) == known[told.topic]:
            known[told.topic] = cards = json.loads(told.payload)
            store.save(told.topic, cards)

    routes.add(OCPP, topics.values(), keep)
    return OcppLink(agent.settings, doors, deliver, now, enrolled=lambda ocpp_id: store.load(topics[ocpp_id]))


def _installation(data_dir: Path) -> str:
    """The same after a restart, so that the broker closes our old connections instead of sending their wills
    later. Not the same for two agents, which would throw each other off the broker."""
    inode = 0
    with suppress(OSError):
        inode = data_dir.stat().st_ino
    return f"{socket.gethostname()} {data_dir.resolve()} {inode}"
