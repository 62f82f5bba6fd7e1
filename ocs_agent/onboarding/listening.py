"""Listens on each broker and to Home Assistant, until every device has been heard or is overdue."""

import queue
import time
from collections.abc import Iterator
from contextlib import ExitStack
from datetime import UTC, datetime

from paho.mqtt.client import topic_matches_sub

from ocs_agent.onboarding.charger_watch import ChargerWatch
from ocs_agent.onboarding.contradictions import contradictions
from ocs_agent.onboarding.findings import Finding
from ocs_agent.onboarding.sensor_watches import CarbonWatch, LevelWatch, LimitWatch, MeterWatch
from ocs_agent.onboarding.survey import CONNECT_TIMEOUT_S, Survey, client_id, no_answer
from ocs_agent.onboarding.watch import Watch
from ocs_agent.service.homeassistant.link import HomeAssistantLink
from ocs_agent.service.links.mqtt import Broker, MqttLink
from ocs_agent.settings.site import Settings
from ocs_agent.wire import Message

_TICK_S = 0.05
# A device sends its values in a burst, and the last of them may be a fault.
_BURST_S = 0.3
_MENTION_WAIT_AFTER_S = 3


class _Connection:
    """One broker, or Home Assistant if `broker` is None, with the devices still awaited there."""

    def __init__(
        self, settings: Settings, broker: Broker | None, watches: list[Watch], wait_s: float | None
    ) -> None:
        self._watches, self.awaited = watches, list(watches)
        self.done = False
        self._broker, self._wait_s = broker, wait_s
        self._started_s = time.monotonic()
        self._connected_s: float | None = None
        self._complete_s: dict[Watch, float] = {}
        self._wait_mentioned = False
        self._messages: queue.SimpleQueue[Message] = queue.SimpleQueue()
        self._reports: queue.SimpleQueue[str | None] = queue.SimpleQueue()
        self._survey = Survey(broker) if broker and watches else None
        addresses = [address for watch in watches for address in watch.addresses]
        self._link: MqttLink | HomeAssistantLink
        if broker:
            self._subject, self._place = "broker", f"{broker.host}:{broker.port}{' over TLS' * broker.tls}"
            self._suspects = "the broker's log and its access rules"
            self._link = MqttLink(broker, client_id(), addresses, self._messages.put, self._reports.put)
        else:
            assert settings.ha_url
            assert settings.ha_token
            self._subject, self._place = "Home Assistant", settings.ha_url
            self._suspects = "OCS_HA_URL, OCS_HA_TOKEN and the entity ids under Developer tools, States"
            token = settings.ha_token.get_secret_value()
            self._link = HomeAssistantLink(
                settings.ha_url, token, addresses, self._messages.put, self._reports.put
            )
        self._links = [self._link, *([self._survey.link] if self._survey else [])]
        # A further charger's broker has settings with its number.
        owners = (
            c for c in settings.chargers if c.charger_mqtt_host and Broker.of_charger(settings, c) == broker
        )
        self._owner = next(owners, settings.chargers[0])

    def start(self) -> None:
        for link in self._links:
            link.start()

    def stop(self) -> None:
        for link in self._links:
            link.stop()

    def step(self) -> Iterator[Finding]:
        now = datetime.now(UTC)
        # Home Assistant's report follows its states, so the reports are taken first.
        reports = [self._reports.get() for _ in range(self._reports.qsize())]
        for message in (self._messages.get() for _ in range(self._messages.qsize())):
            for watch in self._watches:
                if any(topic_matches_sub(address, message.topic) for address in watch.addresses):
                    watch.receive(message, now)
        # A meter that has been heard is read on, so that in the end all can be compared at one moment.
        for watch in self._watches if self._connected_s is not None else ():
            for request in watch.requests(now):
                self._link.send(request)
        if self.done:
            return
        if problem := next(filter(None, reports), None):
            yield from self._fail(problem, now)
        elif self._connected_s is not None:
            yield from self._settle(time.monotonic() - self._connected_s, now)
        elif reports:
            self._connected_s = time.monotonic()
            yield Finding("ok", self._subject, f"connected to {self._place}")
        elif self._broker and time.monotonic() - self._started_s > CONNECT_TIMEOUT_S:
            yield from self._fail(no_answer(self._broker), now)

    def _settle(self, listened_s: float, now: datetime) -> Iterator[Finding]:
        for watch in list(self.awaited):
            # Home Assistant has told all that it knows by the time that it counts as connected.
            wait_s = (self._wait_s or watch.wait_s) if self._broker else 0
            finding = watch.result(now)
            if finding and listened_s - self._complete_s.setdefault(watch, listened_s) >= _BURST_S:
                yield finding
            elif not finding and listened_s >= wait_s:
                yield watch.give_up(now, wait_s, self._survey)
            else:
                continue
            self.awaited.remove(watch)
        self.done = not self.awaited
        if self.awaited and listened_s > _MENTION_WAIT_AFTER_S and not self._wait_mentioned:
            self._wait_mentioned = True
            longest_s = self._wait_s or max(watch.wait_s for watch in self.awaited)
            subjects = ", ".join(watch.subject for watch in self.awaited)
            yield Finding("...", "listening", f"up to {longest_s:g} s for: {subjects}")

    def _fail(self, problem: str, now: datetime) -> Iterator[Finding]:
        self.done = True
        self.stop()
        cause, _, fix = self._owner.renumber(problem).partition(": check ")
        yield Finding("FAIL", self._subject, cause, f"Check {fix or self._suspects}.")
        for watch in self.awaited:
            yield watch.result(now) or Finding("skip", watch.subject, "not checked, because of that")


def watches_for(settings: Settings) -> list[Watch]:
    watches: list[Watch] = [ChargerWatch(settings, c) for c in settings.chargers if c.charger != "ocpp"]
    watches += [LevelWatch(settings, charger) for charger in settings.chargers if charger.has_level]
    watches += [LevelWatch(settings, car) for car in settings.cars if car.has_level]
    watches += [MeterWatch(settings, source) for source in settings.meter_sources]
    if settings.limit_topic or settings.limit_entity:
        watches.append(LimitWatch(settings))
    if settings.carbon_provider == "mqtt" and settings.carbon_topic:
        watches.append(CarbonWatch(settings, settings.carbon_topic))
    return watches


def listen(settings: Settings, wait_s: float | None) -> Iterator[Finding]:
    """Findings as they come. `wait_s` replaces each device's own time to be heard."""
    routes: dict[Broker | None, list[Watch]] = {Broker.main(settings): []}
    watches = watches_for(settings)
    for watch in watches:
        routes.setdefault(watch.broker, []).append(watch)
    connections = [_Connection(settings, broker, there, wait_s) for broker, there in routes.items()]
    with ExitStack() as stack:
        for connection in connections:
            stack.callback(connection.stop)
            connection.start()
        while not all(connection.done for connection in connections):
            time.sleep(_TICK_S)
            for connection in connections:
                yield from connection.step()
    yield from compare_meters(settings, watches, datetime.now(UTC))


def compare_meters(settings: Settings, watches: list[Watch], now: datetime) -> Iterator[Finding]:
    power_kw = {watch.role: watch.power_kw(now) for watch in watches if isinstance(watch, MeterWatch)}
    cars_kw = sum(watch.power_kw(now) or 0 for watch in watches if isinstance(watch, ChargerWatch))
    yield from contradictions(settings, power_kw, cars_kw)
