"""The running service. One thread owns the agent; every other thread only queues events for it."""

import logging
import secrets
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import ExitStack, suppress
from datetime import datetime
from functools import partial
from queue import Empty, SimpleQueue

from ocs_agent.errors import InputError
from ocs_agent.service.agent import PREPARE_HAND_BACK_S, Agent
from ocs_agent.service.charger import MAIN
from ocs_agent.service.companion import Companion
from ocs_agent.service.events import WillMayHaveFired
from ocs_agent.service.homeassistant.discovery import discovery_messages
from ocs_agent.service.links.connections import OFFLINE, ONLINE, STATUS_TOPIC, Connections
from ocs_agent.service.links.routes import Routes
from ocs_agent.service.process.clock import Clock, StepDetector
from ocs_agent.service.process.jobs import Jobs
from ocs_agent.service.process.sole_agent import Claims, sole_use_of
from ocs_agent.service.recording.diagnostics import TIMELINE_SPAN, diagnostics_zip
from ocs_agent.service.recording.recorder import Recorder
from ocs_agent.service.recording.segments import discard_recording
from ocs_agent.service.report.battery_hold import release_battery
from ocs_agent.service.report.reporter import Reporter
from ocs_agent.service.report.snapshot import Snapshot
from ocs_agent.service.storage.saved_values import read_note, write_note
from ocs_agent.service.storage.store import Store
from ocs_agent.service.story.entry import Entry
from ocs_agent.service.web.server import StatusServer
from ocs_agent.settings.site import Settings
from ocs_agent.signals.feed import Update
from ocs_agent.signals.sources import build_feeds
from ocs_agent.wire import Message, Publish

log = logging.getLogger(__name__)

Task = Callable[[datetime], object]

_CYCLE_S = 2.0
_FASTEST_CYCLE_S = 0.005
# However many events wait, a cycle runs after this many.
_BATCH = 500
_STALLED_S = 60
# How long a running agent is given to answer our claim, and the broker to answer at all.
_CLAIM_S = 0.3
_CONNECT_S = 5.0
_THREAD_CHECK_S = 1.0
_COMMAND_S = 10.0
_WILLS_CHECK_S = 1.0


class Service:
    def __init__(
        self,
        settings: Settings,
        clock: Clock | None = None,
        dry_run: bool = False,
        companion: Callable[["Service"], Companion] | None = None,
    ) -> None:
        self.settings, self._clock, self._dry_run = settings, clock or Clock(), dry_run
        self._events: SimpleQueue[Task] = SimpleQueue()
        self._claims = Claims([charger.name for charger in settings.chargers])
        # What the process reads for itself, and the agent never sees.
        self._routes = Routes()
        self._recorder = Recorder(settings.data_dir) if settings.recorder else None
        self._store: Store | None = None
        self._stopping = False
        self._snapshot: Snapshot | None = None
        self._beat_s = time.monotonic()
        self._take_charge_s = float("inf")
        self._wills_due_s = 0.0
        self._exit_code = 0
        self._companion = companion(self) if companion else None

    def now(self) -> datetime:
        return self._clock.now()

    def stop(self, exit_code: int = 0) -> None:
        """Safe from any thread, and from a signal handler."""
        self._stopping, self._exit_code = True, exit_code
        self._events.put(lambda _: None)

    def snapshot(self) -> Snapshot | None:
        return self._snapshot

    def command(self, name: str, command: str, payload: bytes, source: str = "the page") -> None:
        """For other threads. Returns once the snapshot shows the effect, or raises PayloadError.

        After a TimeoutError, a command that had not been begun is never carried out.
        """
        done: Future[None] = Future()
        self._events.put(partial(self._on_command, done, name, command, payload, source))
        try:
            done.result(_COMMAND_S)
        finally:
            done.cancel()

    def timeline(
        self,
        since: datetime | None = None,
        until: datetime | None = None,
        charger: str | None = None,
        most: int = -1,
    ) -> list[Entry]:
        return self._store.timeline(since, until, charger, most) if self._store else []

    def diagnostics(self) -> Iterator[bytes]:
        """For other threads: the zip file, in pieces."""
        if self._recorder:
            self._recorder.flush()
        now = self._clock.now()
        return diagnostics_zip(self.settings, self.timeline(now - TIMELINE_SPAN), now)

    def last_beat_s(self) -> float:
        """Changes with each turn of the loop."""
        return self._beat_s

    def healthy(self) -> bool:
        return time.monotonic() - self._beat_s < _STALLED_S

    def run(self) -> int:
        """Until stopped, which gives the code of that call, or until a thread dies, which gives 1."""
        settings = self.settings
        with ExitStack() as stack:
            stack.enter_context(sole_use_of(settings.data_dir))
            store = Store(settings.data_dir)
            stack.callback(store.close)
            self._steps = StepDetector()
            self._store, build = store, self._recorder.build_agent if self._recorder else Agent
            self._agent = build(
                settings, store, build_feeds(settings, store), self._clock.now(), self._dry_run
            )
            if self._recorder:
                self._recorder.start()
                stack.callback(self._recorder.stop)
            else:
                discard_recording(settings.data_dir)
            self._reporter = Reporter(self._agent, lambda: self._companion.nearby if self._companion else {})
            if self._companion:
                self._companion.start()
            self._page = self._open_page(store)
            if self._page:
                stack.callback(self._page.stop)
            self._connect()
            stack.callback(self._leave)
            self._jobs = Jobs(
                self._clock,
                self._agent.feeds,
                lambda: self._events.put(self._agent.on_the_hour),
                lambda update: self._events.put(partial(self._on_update, update)),
            )
            self._jobs.start()
            stack.callback(self._jobs.stop)
            stack.callback(self._prepare_to_leave)
            return self._loop()

    def _open_page(self, store: Store) -> StatusServer | None:
        if not self.settings.http_port:
            return None
        key = _login_key(store, self._clock.now())
        page = StatusServer(
            self.settings,
            self.snapshot,
            self.healthy,
            store.charges,
            self.command,
            key,
            timeline=store.timeline,
            diagnostics=self.diagnostics,
            send_api_command=partial(self.command, source="the HTTP API"),
            companion=self._companion,
        )
        try:
            page.start()
        except InputError as error:
            if {"http_port", "http_host"} & self.settings.model_fields_set:
                raise
            # Another program on a port that the user never chose is no reason to leave the car uncharged.
            log.warning("There is no status page. %s", error)
            return None
        return page

    def _connect(self) -> None:
        routes, put = self._routes, self._events.put
        routes.add(MAIN, [STATUS_TOPIC], self._on_status)
        # Claims are read outside the routes, which would swallow the error that ends a second agent.
        routes.add(MAIN, self._claims.topics, lambda *_: None)
        if self.settings.ha_discovery:
            routes.add(MAIN, [f"{self.settings.ha_discovery_prefix}/status"], self._on_home_assistant)
        self._connections = Connections(
            self._agent,
            routes,
            lambda link, message: put(partial(self._on_message, link, message)),
            lambda link, problem: put(partial(self._on_link, link, problem)),
            lambda served: put(partial(self._agent.handle, WillMayHaveFired(served.name))),
            self._clock.now,
        )
        self._take_charge_s = time.monotonic() + _CONNECT_S
        self._connections.start()

    def _loop(self) -> int:
        checked_s = time.monotonic()
        while not self._stopping:
            now = self._handle_events(self._wait_s())
            self._beat_s = time.monotonic()
            if not self._claims.in_charge and self._beat_s >= self._take_charge_s:
                self._claims.in_charge = True
                self._announce()
            if self._claims.in_charge:
                self._cycle(now)
            if self._beat_s - checked_s >= _THREAD_CHECK_S:
                checked_s = self._beat_s
                if dead := self._dead_threads():
                    log.critical(
                        "Stopping, so as to be restarted: the thread for %s has died", ", ".join(dead)
                    )
                    return 1
        return self._exit_code

    def _handle_events(self, wait_s: float) -> datetime:
        events = []
        with suppress(Empty):
            events.append(self._events.get(timeout=wait_s))
            while len(events) < _BATCH:
                events.append(self._events.get_nowait())
        if step := self._steps.step():
            self._agent.clock_stepped(step)
            self._jobs.schedule()
        now = self._clock.now()
        for event in events:
            event(now)
        return now

    def _wait_s(self) -> float:
        if not self._claims.in_charge:
            return max(min(self._take_charge_s - time.monotonic(), _CYCLE_S), 0.0)
        wait_s, step = _CYCLE_S, self._agent.step
        if step and step.wake_at:
            wait_s = min(wait_s, (step.wake_at - self._clock.now()).total_seconds())
        return max(wait_s / self._clock.speed, _FASTEST_CYCLE_S)

    def _cycle(self, now: datetime) -> None:
        commands = self._agent.cycle(now)
        self._connections.send(commands)
        # What we command must be undone by a will at once. What a charger reports changes its will rarely.
        if commands or self._beat_s >= self._wills_due_s:
            self._connections.keep_wills(self._agent.wills())
            self._wills_due_s = self._beat_s + _WILLS_CHECK_S
        self._publish(self._reporter.report(now))
        self._snapshot = self._reporter.snapshot(now)

    def _on_command(
        self, done: Future[None], name: str, command: str, payload: bytes, source: str, now: datetime
    ) -> None:
        if not done.set_running_or_notify_cancel():
            return
        try:
            self._connections.send(
                self._agent.command(self._agent.by_name[name], command, payload, now, source)
            )
        except Exception as error:  # No request may stop a charge, however it trips its reader.
            done.set_exception(error)
        else:
            # An event that is queued from here is handled after the next cycle.
            self._events.put(lambda _: done.set_result(None))

    def _on_message(self, link: str, message: Message, now: datetime) -> None:
        if link == MAIN and message.topic in self._claims.topics:
            if reply := self._claims.answer(message):
                self._publish([reply])
        else:
            self._agent.routes.deliver(link, message, now)
            self._routes.deliver(link, message, now)
            if self._companion:
                self._companion.heard(link, message, now)

    def _on_update(self, update: Update, now: datetime) -> None:
        self._agent.update(update, now)
        if self._companion:
            self._companion.updated(update, now)

    def _on_link(self, link: str, problem: str | None, now: datetime) -> None:
        self._agent.link_changed(link, problem, now)
        if self._companion:
            self._companion.link_changed(link, problem)
        if link != MAIN:
            return
        # Without the main broker, a charger on another connection must still be served.
        self._take_charge_s = time.monotonic() + (0 if problem else _CLAIM_S)
        if problem is None:
            log.info("Connected to the MQTT broker")
            self._publish(self._claims.announce())
            self._announce()

    def _on_status(self, message: Message, now: datetime) -> None:
        if message.payload == OFFLINE.payload.encode() and not message.retained and self._claims.in_charge:
            # The wills of an earlier run, or another agent's, have come late.
            self._publish([ONLINE])
            for served in self._agent.chargers:
                self._agent.handle(WillMayHaveFired(served.name), now)

    def _on_home_assistant(self, message: Message, _now: datetime) -> None:
        if message.payload == b"online":
            self._announce()

    def _announce(self) -> None:
        if self._claims.in_charge:
            self._publish([*discovery_messages(self.settings), ONLINE])
            self._reporter.republish()

    def _publish(self, publishes: list[Publish]) -> None:
        self._connections.send([(MAIN, publish) for publish in publishes])

    def _dead_threads(self) -> list[str]:
        others = {
            "the scheduler": self._jobs.alive,
            "the status page": self._page is None or self._page.alive,
        }
        return self._connections.dead() + [name for name, alive in others.items() if not alive]

    def _prepare_to_leave(self) -> None:
        """Some chargers must be seen to pause before their own settings go back."""
        for _ in range(PREPARE_HAND_BACK_S if self._claims.in_charge else 0):
            if (commands := self._agent.prepare_hand_back(self._clock.now())) is None:
                return
            self._connections.send(commands)
            until_s = time.monotonic() + 1
            while (left_s := until_s - time.monotonic()) > 0:
                self._handle_events(left_s)

    def _leave(self) -> None:
        commands, in_charge = [], self._claims.in_charge
        try:
            if in_charge:
                self._publish(release_battery(self._agent.site))
                commands = self._agent.hand_back()
                self._connections.send([*commands, (MAIN, OFFLINE)])
        finally:
            failed = self._connections.stop()
        if lost := sorted(failed & {link for link, _ in commands}):
            log.error(
                "Stopped, but the hand-back was not sent (%s): the charger may be paused", ", ".join(lost)
            )
        elif in_charge:
            log.info("Stopped%s", ", and handed the charger back" if commands else "")


def _login_key(store: Store, now: datetime) -> bytes:
    """It is stored, so that phones stay logged in through a restart."""
    key = read_note(store, "page/key", str, now) or secrets.token_hex()
    write_note(store, "page/key", key)
    return key.encode()
