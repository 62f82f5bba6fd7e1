"""OCPP chargers for `init` and `check`: the address to type, and what dials it. They are only read."""

import errno
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from ipaddress import ip_address
from queue import Empty, SimpleQueue
from typing import Literal
from urllib.parse import quote

from ocs_agent.chargers.ocpp import frames
from ocs_agent.chargers.ocpp.configuration import MEASURANDS, Configuration
from ocs_agent.chargers.ocpp.samples import ENERGY, POWER
from ocs_agent.chargers.payloads import json_object
from ocs_agent.chargers.registry import MODELS
from ocs_agent.chargers.remote import Remote
from ocs_agent.errors import InputError, PayloadError
from ocs_agent.onboarding.findings import Finding
from ocs_agent.onboarding.network import lan_address
from ocs_agent.service.links.ocpp import OcppLink
from ocs_agent.service.links.ocpp_door import Refusal, logins
from ocs_agent.settings.charger import ChargerSettings
from ocs_agent.settings.ocpp import OcppServerSettings
from ocs_agent.settings.site import Settings
from ocs_agent.wire import Message

_USUAL_WAIT_S = 120
# A charger's first answers come in a burst, and the last of them may be a fault.
_BURST_S = 0.5


def address(server: OcppServerSettings, ocpp_id: str = "", dialled: str | None = None) -> str:
    """`dialled` is the host and port by which the server is reached, if those are not its own."""
    host = lan_address() if ip_address(server.ocpp_host).is_unspecified else server.ocpp_host
    place = dialled or f"{f'[{host}]' if ':' in host else host}:{server.ocpp_port}"
    return f"{'wss' if server.ocpp_cert_file else 'ws'}://{place}/{quote(ocpp_id, safe='')}"


@contextmanager
def callers(server: OcppServerSettings) -> Iterator[Callable[[], str | None]]:
    """Gives the id of each charger that has dialled, and is not let in; empty if it gave none."""
    refusals: SimpleQueue[Refusal] = SimpleQueue()
    link = OcppLink(server, {}, lambda _message: None, _now, refusals.put)
    link.start()
    try:
        yield lambda: None if refusals.empty() else refusals.get().ocpp_id
    finally:
        link.stop()


def check_ocpp(settings: Settings, wait_s: float | None) -> Iterator[Finding]:
    news: SimpleQueue[Message | Refusal] = SimpleQueue()
    link = OcppLink(settings, logins(settings), news.put, _now, news.put)
    try:
        link.start()
    except InputError as error:
        yield _port_finding(settings.ocpp_port, error)
        return
    wait_s = wait_s or _USUAL_WAIT_S
    awaited = [_Visit(settings, charger) for charger in settings.ocpp_chargers]
    give_up_s = time.monotonic() + wait_s
    try:
        addresses = ", ".join(dict.fromkeys(visit.address for visit in awaited))
        yield Finding("...", "listening", f"up to {wait_s:g} s for a charger to dial {addresses}")
        while awaited:
            with suppress(Empty):
                item = news.get(timeout=0.1)
                for visit in awaited:
                    visit.receive(item)
            for visit in [each for each in awaited if each.is_over or time.monotonic() > give_up_s]:
                awaited.remove(visit)
                yield from visit.findings(wait_s)
    finally:
        link.stop()


def _now() -> datetime:
    return datetime.now(UTC)


def _port_finding(port: int, error: InputError) -> Finding:
    if getattr(error.__cause__, "errno", None) == errno.EADDRINUSE:
        advice = "stop the running agent to check its chargers, or else set OCS_OCPP_PORT to another"
        return Finding("note", "OCPP", f"port {port} is in use: {advice}")
    cause, _, settings = str(error).partition(": check ")
    return Finding("FAIL", "OCPP", cause, f"Check {settings}.")


class _Visit:
    """What one connector has shown, read by the agent's own driver."""

    def __init__(self, settings: Settings, charger: ChargerSettings) -> None:
        self._charger, self._id = charger, charger.ocpp_id or ""
        self._ids = {each.ocpp_id for each in settings.ocpp_chargers}
        self._has_password = settings.ocpp_password_of(self._id) is not None
        self.address = address(settings, self._id)
        self._remote = Remote(charger)
        self._refusal: Refusal | None = None
        self._title = MODELS["ocpp"].title
        self._configuration: Configuration | None = None
        self._has_status = self._awaits_start = False
        self._complete_s: float | None = None

    @property
    def is_over(self) -> bool:
        if self._complete_s is None:
            return self._refusal is not None and self._refusal.ocpp_id == self._id
        return time.monotonic() - self._complete_s > _BURST_S

    def receive(self, item: Message | Refusal) -> None:
        if isinstance(item, Refusal):
            if item.ocpp_id == self._id or item.ocpp_id not in self._ids:
                self._refusal = item
        elif item.topic in self._remote.subscriptions:
            with suppress(PayloadError):
                self._remote.receive(item, _now())
                self._note(item.topic.rpartition("/")[2], json_object(item.payload))

    def _note(self, name: str, payload: frames.Payload) -> None:
        connector = frames.whole(payload.get("connectorId"))
        if name == "BootNotification":
            make = " ".join(
                str(payload.get(key) or "")[:30] for key in ("chargePointVendor", "chargePointModel")
            )
            self._title = make.strip() or self._title
        elif name == frames.CONFIGURATION:
            self._configuration = Configuration.of(payload)
        elif name == "StatusNotification" and connector == self._charger.ocpp_connector:
            self._has_status, self._awaits_start = True, payload.get("status") == "Preparing"
        reading = self._remote.reading(_now())
        is_told = self._has_status or reading.fault or self._remote.misconfigured
        if self._complete_s is None and self._configuration and is_told:
            self._complete_s = time.monotonic()

    def findings(self, wait_s: float) -> Iterator[Finding]:
        yield self._verdict(wait_s)
        if self._configuration:
            yield from (self._finding("note", text) for text in self._notes(self._configuration))

    def _verdict(self, wait_s: float) -> Finding:
        reading, phases = self._remote.reading(_now()), self._charger.phases
        if self._configuration is None and not reading.online:
            if self._refusal:
                return self._failure(self._refusal.cause)
            advice = "Restart the charger if it does not dial, and open the port in any firewall."
            text = f"no charger has dialled {self.address} in {wait_s:g} s"
            return self._finding("FAIL", text, f"{MODELS['ocpp'].hint} {advice}")
        if fault := self._remote.misconfigured or (not self._remote.waiting and reading.fault):
            return self._failure(fault)
        if not self._has_status:
            text = f"{self._title} has connected, but has not said whether a car is plugged in"
            return self._finding("FAIL", text, "Plug the car in or out, and check OCS_OCPP_CONNECTOR.")
        if reading.phases and reading.phases > phases:
            text = f"the car draws on {reading.phases} phases, but OCS_PHASES is {phases}"
            return self._finding("FAIL", text, f"Set OCS_PHASES={reading.phases}.")
        facts = ["car plugged in" if reading.connected else "no car"]
        facts += [f"drawing {reading.power_kw:.1f} kW"] if reading.power_kw else []
        facts += [] if reading.energy_kwh is None else [f"counter {reading.energy_kwh:.1f} kWh"]
        return self._finding("ok", f"{self._title}: {', '.join(facts)}")

    def _notes(self, configuration: Configuration) -> Iterator[str]:
        charger = self._charger
        if configuration.lacks_smart_charging:
            yield "it does not list SmartCharging, and may refuse every limit: switch that on in its app"
        if not configuration.takes_two_periods:
            yield "it cannot end a pause or a high current by itself if the agent stops without warning"
        measures = configuration.words(MEASURANDS) & {ENERGY.lower(), POWER.lower()}
        if configuration.values and not measures and MEASURANDS not in configuration.writable:
            yield "it reports neither power nor energy, so the agent will assume that the car takes its offer"
        if self._awaits_start and not charger.ocpp_remote_start:
            yield "it waits for a card or its app; to charge without, set OCS_OCPP_REMOTE_START=true"
        if configuration.switches_phases and charger.phases == 3 and not charger.phase_switching:
            yield "it can switch to one phase for weak sun: set OCS_PHASE_SWITCHING=true"
        if not self._has_password:
            yield "without OCS_OCPP_PASSWORD, any device on your network that knows the id can pose as it"

    def _failure(self, sentence: str) -> Finding:
        cause, _, fix = sentence.rpartition(": ")
        if not fix[0].isalpha():
            return self._finding("FAIL", sentence, "Clear that on the charger, then check again.")
        return self._finding("FAIL", cause, fix[0].upper() + fix[1:])

    def _finding(self, verdict: Literal["ok", "note", "FAIL"], text: str, fix: str | None = None) -> Finding:
        charger = self._charger
        return Finding(verdict, charger.name, charger.renumber(text), fix and charger.renumber(fix))
