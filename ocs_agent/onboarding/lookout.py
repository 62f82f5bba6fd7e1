"""The check inside the running agent. It overhears the agent's own connections, and sends nothing."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from functools import partial
from queue import Empty, SimpleQueue

from paho.mqtt.client import topic_matches_sub

from ocs_agent.chargers.ocpp import frames
from ocs_agent.onboarding.blueprints import hand_back_findings
from ocs_agent.onboarding.findings import Finding
from ocs_agent.onboarding.listening import compare_meters, watches_for
from ocs_agent.onboarding.providers import SUBJECTS, describe_update
from ocs_agent.onboarding.survey import Survey
from ocs_agent.onboarding.watch import MEANT, NEARBY, Watch
from ocs_agent.service.charger import HOME_ASSISTANT, MAIN, OCPP
from ocs_agent.service.homeassistant.supervisor import OPEN_THE_PORT, AddOn
from ocs_agent.service.links.mqtt import Broker
from ocs_agent.service.report.snapshot import ChargerView, Snapshot
from ocs_agent.settings.charger import ChargerSettings
from ocs_agent.settings.site import Settings
from ocs_agent.signals.feed import Kind, Update
from ocs_agent.wire import Message

log = logging.getLogger(__name__)

_LOOK_EVERY_S = 2.0
# A device that was never heard starts a survey of its broker. A survey hears every topic, so it is brief.
_SURVEY_AFTER_S = 4
_SURVEY_S = 300
_SURVEY_EVERY_S = 3600
# Comparing a topic with all the others is slow on a large broker.
_COMPARE_EVERY_S = 6
_DIAL_S = 120
_HAND_BACK_EVERY_S = 3600
# While the page is open.
_HAND_BACK_SOONEST_S = 30


class Lookout:
    """Its thread owns the watches. Other threads queue news for it, and read what it has concluded."""

    def __init__(
        self, settings: Settings, now: Callable[[], datetime], snapshot: Callable[[], Snapshot | None]
    ) -> None:
        self._settings, self._now, self._snapshot = settings, now, snapshot
        self._news: SimpleQueue[Callable[[], object]] = SimpleQueue()
        self._watches = watches_for(settings)
        self._brokers = {
            f"charger {each.name}": Broker.of_charger(settings, each) for each in settings.chargers
        }
        self._brokers[MAIN] = Broker.main(settings)
        self._started_at, self._started_s = now(), time.monotonic()
        self._heard_at: dict[Watch | str, datetime] = {}
        self._last_good: dict[Watch, str] = {}
        self._given_up: dict[Watch, tuple[Finding, float]] = {}
        self._links: dict[str, str | None] = {}
        self._updates: dict[Kind, tuple[Update, datetime]] = {}
        self._surveys: dict[Broker, Survey] = {}
        self._survey_began_s: float | None = None
        self._surveying = False
        self._hand_back: list[Finding] = []
        self._hand_back_due_s = self._hand_back_asked_s = 0.0
        self._findings: list[Finding] = []
        # By subject: what was seen near the address of a device that has never been heard.
        self.nearby: dict[str, str] = {}

    def start(self) -> None:
        threading.Thread(target=self._run, name="lookout", daemon=True).start()

    def heard(self, link: str, message: Message, now: datetime) -> None:
        self._news.put(partial(self._receive, link, message, now))

    def link_changed(self, link: str, problem: str | None) -> None:
        self._news.put(partial(self._links.__setitem__, link, problem))

    def updated(self, update: Update, now: datetime) -> None:
        self._news.put(partial(self._updates.__setitem__, update.kind, (update, now)))

    @property
    def notices(self) -> list[str]:
        return [f"{each.text[0].upper()}{each.text[1:]}." for each in self._hand_back if each.fix]

    def findings(self) -> list[Finding]:
        self._news.put(self._look_again)
        return self._findings or [Finding("...", "starting", "the agent is connecting")]

    def _look_again(self) -> None:
        """Someone is looking, and may just have mended something."""
        self._hand_back_due_s = self._hand_back_asked_s + _HAND_BACK_SOONEST_S
        if not self._surveying:
            self._survey_began_s = None

    def _run(self) -> None:
        while True:
            until_s = time.monotonic() + _LOOK_EVERY_S
            try:
                with suppress(Empty):
                    while (left_s := until_s - time.monotonic()) > 0:
                        self._news.get(timeout=left_s)()
                self._look(self._now())
            except Exception:  # The agent logs a message that trips its reader, and charges on.
                log.debug("The check has met an error", exc_info=True)

    def _receive(self, link: str, message: Message, now: datetime) -> None:
        if link == OCPP:
            for charger in self._settings.ocpp_chargers:
                if _is_from(charger, message):
                    self._heard_at[charger.name] = now
            return
        for watch in self._watches:
            is_there = watch.broker == (None if link == HOME_ASSISTANT else self._brokers[link])
            if is_there and any(topic_matches_sub(address, message.topic) for address in watch.addresses):
                if watch.is_its_own(message.topic):
                    self._heard_at[watch] = now
                watch.receive(message, now)

    def _look(self, now: datetime) -> None:
        devices = {watch: self._device(watch, now) for watch in self._watches}
        unread = [watch for watch in self._given_up if watch not in self._last_good]
        self._survey({watch.broker for watch in unread if watch.broker})
        self.nearby = {
            watch.subject: _about_nearby(devices[watch]) for watch in unread if NEARBY in devices[watch].text
        }
        if time.monotonic() >= self._hand_back_due_s:
            self._hand_back_asked_s = time.monotonic()
            self._hand_back_due_s = self._hand_back_asked_s + _HAND_BACK_EVERY_S
            threading.Thread(target=self._ask_for_hand_back, name="hand-back", daemon=True).start()
        snapshot = self._snapshot()
        views = {view.name: view for view in (snapshot.chargers if snapshot else ())}
        self._findings = [
            *(self._link(link, problem) for link, problem in self._links.items()),
            *(self._wallbox(each, views.get(each.name), now) for each in self._settings.ocpp_chargers),
            *devices.values(),
            *compare_meters(self._settings, self._watches, now),
            *self._hand_back,
            *self._services(snapshot, now),
        ]

    def _ask_for_hand_back(self) -> None:
        self._hand_back = hand_back_findings(self._settings)

    def _device(self, watch: Watch, now: datetime) -> Finding:
        age_s = self._age_s(self._heard_at.get(watch), now)
        if finding := watch.result(now):
            self._last_good[watch] = finding.text
            self._given_up.pop(watch, None)
            return replace(finding, age_s=age_s)
        waited_s = round(max((now - self._started_at).total_seconds(), time.monotonic() - self._started_s))
        if waited_s >= _SURVEY_AFTER_S and time.monotonic() >= self._given_up.get(watch, (None, 0))[1]:
            survey = self._surveys.get(watch.broker) if watch.broker else None
            is_slow = survey is not None and len(survey.topics) > 500
            due_s = time.monotonic() + _COMPARE_EVERY_S * is_slow
            self._given_up[watch] = watch.give_up(now, waited_s, survey), due_s
        finding = self._given_up.get(watch, (None, 0))[0]
        is_awaited = watch.broker and watch not in self._last_good and waited_s < watch.wait_s
        # A known device at another address is worth naming before the wait is over. A similar topic is not.
        is_elsewhere = finding and age_s is None and (finding.fix or "").startswith(MEANT)
        if finding is None or (is_awaited and not is_elsewhere):
            return Finding("...", watch.subject, f"listening for up to {watch.wait_s:g} s", age_s=age_s)
        last = f"; its last reading was: {self._last_good[watch]}" if watch in self._last_good else ""
        return replace(finding, text=finding.text.removesuffix(".") + last, age_s=age_s)

    def _survey(self, brokers: set[Broker]) -> None:
        began_s, now_s = self._survey_began_s, time.monotonic()
        if self._surveying and (not brokers or now_s - (began_s or 0) > _SURVEY_S):
            self._surveying = False
            for survey in self._surveys.values():
                survey.link.stop()
        elif brokers and not self._surveying and (began_s is None or now_s - began_s > _SURVEY_EVERY_S):
            # A login that the broker refuses is not tried twice as often.
            reached = {self._brokers.get(link) for link, problem in self._links.items() if problem is None}
            if wanted := brokers & reached:
                self._surveying, self._survey_began_s = True, now_s
                self._surveys = {broker: Survey(broker) for broker in wanted}
                for survey in self._surveys.values():
                    survey.link.start()

    def _link(self, link: str, problem: str | None) -> Finding:
        subject = "Home Assistant" if link == HOME_ASSISTANT else "broker"
        if problem:
            cause, _, fix = problem.partition(": check ")
            return Finding("FAIL", subject, cause, f"Check {fix.removesuffix('.')}." if fix else None)
        return Finding(
            "ok", subject, f"connected to {self._brokers[link]}" if subject == "broker" else "connected"
        )

    def _wallbox(self, charger: ChargerSettings, view: ChargerView | None, now: datetime) -> Finding:
        age_s = self._age_s(self._heard_at.get(charger.name), now)
        if view and view.state.charger_online and age_s is not None:
            plug = "car plugged in" if view.state.connected else "no car"
            return Finding(
                "ok", charger.name, f"OCPP: {plug}, drawing {view.state.power_kw:.1f} kW", None, age_s
            )
        fix = (
            f"Its app must have this agent's address, ending in /{charger.ocpp_id}. "
            "Restart the wallbox if it does not dial. The log names any wallbox that was turned away."
        )
        if AddOn.around_us():
            fix += f" If you have not yet, {OPEN_THE_PORT}."
        is_awaited = age_s is None and time.monotonic() - self._started_s < _DIAL_S
        return Finding(
            "..." if is_awaited else "FAIL", charger.name, "the wallbox has not dialled", fix, age_s
        )

    def _services(self, snapshot: Snapshot | None, now: datetime) -> Iterator[Finding]:
        settings = self._settings
        names: dict[Kind, str | None] = {
            "carbon": None if settings.carbon_provider == "mqtt" else settings.carbon_provider,
            "price": settings.price_provider,
            "solar": settings.solar_forecast,
            "weather": settings.weather,
        }
        for kind, name in names.items():
            if kind in self._updates:
                update, at = self._updates[kind]
                finding = describe_update(str(name), update, settings, at)
                yield replace(finding, age_s=self._age_s(at, now))
            elif name:
                stored = (
                    snapshot.chargers[0].state.intensity_g_per_kwh if snapshot and snapshot.chargers else None
                )
                known = f"{stored:.0f} g/kWh is stored; " if kind == "carbon" and stored is not None else ""
                yield Finding("...", SUBJECTS[kind], f"{name}: {known}it is asked when its rate limit allows")

    @staticmethod
    def _age_s(moment: datetime | None, now: datetime) -> float | None:
        return None if moment is None else max((now - moment).total_seconds(), 0)


def _about_nearby(finding: Finding) -> str:
    """Without the time that has passed, so that the problem's text stays the same."""
    return f"A topic is silent{NEARBY}{finding.text.partition(NEARBY)[2]}. {(finding.fix or '').strip('. ')}."


def _is_from(charger: ChargerSettings, message: Message) -> bool:
    """The link's own word that a wallbox has gone, or which cards it has, is no sign of life."""
    action = message.topic.rpartition("/")[2]
    return action[:1].isupper() and message.topic == frames.topic(charger.ocpp_id or "", action)
