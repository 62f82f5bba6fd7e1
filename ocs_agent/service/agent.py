"""The agent without sockets, threads or a clock: messages and news in, commands out."""

import logging
from dataclasses import replace
from datetime import datetime, timedelta
from functools import partial
from typing import Protocol, assert_never

from ocs_agent.chargers.terms import Terms
from ocs_agent.control import controller
from ocs_agent.control.model.footprint import Supply
from ocs_agent.control.model.inputs import ChargerInputs, Inputs
from ocs_agent.control.model.meter import MeterWatch, Trust
from ocs_agent.control.model.outlook import Outlook
from ocs_agent.control.model.peak import Peak
from ocs_agent.control.model.readings import ChargerReading, MeterReading
from ocs_agent.control.model.site import Charger, Site
from ocs_agent.control.model.state import SiteState
from ocs_agent.control.model.timing import lasted
from ocs_agent.control.observe import footprint, peak
from ocs_agent.control.observe.resume import after_clock_step
from ocs_agent.control.plan.deadline import latest_start
from ocs_agent.control.regulate.circuit import fallback_shares
from ocs_agent.errors import PayloadError
from ocs_agent.meters.frozen import FreezeWatch
from ocs_agent.meters.level import LevelSource
from ocs_agent.meters.outside_limit import LimitReading, OutsideLimit
from ocs_agent.meters.site import SiteMeters
from ocs_agent.service import events, recall
from ocs_agent.service.charger import HOME_ASSISTANT, MAIN, ServedCharger
from ocs_agent.service.commands import COMMANDS, Goals
from ocs_agent.service.configure import grid_meter_key, site_config
from ocs_agent.service.events import Event, Outgoing
from ocs_agent.service.failures import Failures
from ocs_agent.service.links.routes import Routes
from ocs_agent.service.parting import Parting
from ocs_agent.service.readings_log import ReadingsLog
from ocs_agent.service.storage.history import History
from ocs_agent.service.storage.saved_values import read_note, write_note
from ocs_agent.service.storage.store import Displaced, Store
from ocs_agent.service.story.narrator import Narrator
from ocs_agent.settings.site import Settings
from ocs_agent.signals.feed import Feed, Kind, Update
from ocs_agent.signals.mqtt import MqttCarbon
from ocs_agent.wire import Message, Publish, decode_text

log = logging.getLogger(__name__)

# The longest that `prepare_hand_back` is given.
PREPARE_HAND_BACK_S = 15

_OVER_MQTT = "MQTT or Home Assistant"
# Commands that MQTT does not offer: a card is let in only by someone who may control the page.
_CARD_VERDICTS = {"accept_card": "Accepted", "remove_card": "Removed"}
_PEAK_NOTE, _LIMIT_NOTE = "peak", "outside limit"
_WATCH_STORE = timedelta(seconds=30)


class Listener(Protocol):
    """Hears all that enters and leaves the agent. It never raises."""

    def entering(self, event: Event, now: datetime) -> None: ...

    def leaving(self, event: Event, outgoing: list[Outgoing]) -> None: ...

    def interrupted(self) -> None:
        """The agent's state has changed in a way that no event explains."""


class Agent:
    """One thread owns it. After any event, call `cycle`.

    `handle` is the one way in: every other method that changes what the agent will do only calls it.
    """

    def __init__(
        self, settings: Settings, store: Store, feeds: list[Feed], now: datetime, dry_run: bool = False
    ) -> None:
        self.settings, self.store, self.feeds, self.dry_run = settings, store, feeds, dry_run
        self.chargers = [
            ServedCharger(charger, settings, store, dry_run, now) for charger in settings.chargers
        ]
        self.by_name = {served.name: served for served in self.chargers}
        self.site = site_config(settings)
        self._meters = SiteMeters(settings, settings.chargers[0].voltage)
        self.outside_limit = OutsideLimit(settings, read_note(store, _LIMIT_NOTE, LimitReading, now))
        self.routes = Routes(lambda link, message, now: self.handle(events.Received(link, message), now))
        self._sources: dict[Kind, str] = {feed.kind: feed.key for feed in feeds}
        if settings.carbon_provider == "mqtt" and settings.carbon_topic:
            self._carbon = MqttCarbon(settings.carbon_topic)
            self._sources["carbon"] = self._carbon.key
            self.routes.add(MAIN, self._carbon.subscriptions, self._on_carbon)
        self._add_routes()
        self.history = self._read_history(now)
        self.state = SiteState({served.name: served.restore(now) for served in self.chargers}, now, now)
        self._trust_key = grid_meter_key(settings)
        if trust := read_note(store, self._trust_key, Trust, now):
            self.state = replace(self.state, meter=MeterWatch(trust))
        if watches := read_note(store, f"{self._trust_key}/frozen", tuple[FreezeWatch, FreezeWatch], now):
            self._meters.freeze_watches = watches
        if self.site.peak and (windows := read_note(store, _PEAK_NOTE, Peak, now)):
            self.state = replace(self.state, peak=peak.after_restart(windows))
        self._restored = {state.charge.plugged_in for state in self.state.chargers.values() if state.charge}
        circuit = self.site.circuit
        self._fallback_a = fallback_shares([s.config for s in self.chargers], circuit) if circuit else {}
        self.link_problems: dict[str, str] = {}
        self.feed_problems: dict[Kind, str] = {}
        self.meter_reading = MeterReading()
        self.step: controller.Step | None = None
        self._replan = False
        self._told_limit_kw = self.outside_limit.limit_kw
        self.failures = Failures()
        self.narrator = Narrator(store, self.site.zone, now)
        self.listener: Listener | None = None
        # Counts the times that stored data has turned up late.
        self.recalls = 0
        self._finished_kwh: dict[str, float] = {}
        self._store_watched_at = now
        self._readings_log = ReadingsLog()
        self._shown_outlook: Outlook | None = None
        # A held current may not be safe on a circuit that nobody watches, so a limit overrules `hold`.
        released = [served for served in self.chargers if served.settings.on_exit == "release" or circuit]
        self._parting = Parting([] if dry_run else released, self._fallback_a, self.failures)

    def _read_history(self, now: datetime) -> History:
        has_sun = self._meters.has_grid or self._meters.has_solar
        return History(self._sources, has_sun, self.settings.tuning, self.store, now)

    def _add_routes(self) -> None:
        sources: list[SiteMeters | LevelSource | OutsideLimit] = [self._meters, self.outside_limit]
        for served in self.chargers:
            sources += [served.level, *served.car_levels.values()]
        for source in sources:
            self.routes.add(MAIN, source.subscriptions, source.receive)
            self.routes.add(HOME_ASSISTANT, source.entities, source.receive)
        for served in self.chargers:
            self.routes.add(
                served.link, served.remote.subscriptions + served.remote.entities, served.remote.receive
            )
            for command in COMMANDS:
                self.routes.add(
                    MAIN, [f"ocs/{served.name}/set/{command}"], partial(self._on_command, served, command)
                )

    def handle(self, event: Event, now: datetime) -> list[Outgoing] | None:
        """Returns what is to be sent, or None where the event asks for nothing. Raises PayloadError."""
        if displaced := self.store.adopt_late_notes():
            self._recall(displaced, now)
        if self.listener:
            self.listener.entering(event, now)
        outgoing = self._apply(event, now)
        if outgoing and not isinstance(event, events.WillsAsked):
            self._readings_log.sent(outgoing)
        if self.listener and outgoing is not None:
            self.listener.leaving(event, outgoing)
        return outgoing

    def command(
        self, served: ServedCharger, command: str, payload: bytes, now: datetime, source: str = "the page"
    ) -> list[Outgoing]:
        """Raises PayloadError, and then changes nothing."""
        return self.handle(events.Commanded(served.name, command, payload, source), now) or []

    def update(self, update: Update, now: datetime) -> None:
        self.handle(events.Updated(update), now)

    def link_changed(self, link: str, problem: str | None, now: datetime) -> None:
        """A connection has failed, or with None is up."""
        self.handle(events.LinkChanged(link, problem), now)

    def on_the_hour(self, now: datetime) -> None:
        """Plans end on the hour, so the cycle that follows makes the next ones."""
        self.handle(events.HourStruck(), now)

    def clock_stepped(self, step: timedelta) -> None:
        self.handle(events.ClockStepped(step), self.state.at + step)

    def cycle(self, now: datetime) -> list[Outgoing]:
        """Decide, and return the commands to send."""
        if lasted(self._store_watched_at, now, _WATCH_STORE):
            self._store_watched_at = now
            self.store.watch()
        return self.handle(events.Cycle(), now) or []

    def shown_outlook(self, hours: int, now: datetime) -> Outlook | None:
        """None if it cannot be made. The planner meets the same fault, and reports it."""
        self.handle(events.OutlookShown(hours), now)
        return self._shown_outlook

    def wills(self) -> list[tuple[ServedCharger, Publish]]:
        """What hands each charger back if the agent vanishes."""
        self.handle(events.WillsAsked(), self.state.at)
        return self._parting.wills

    def prepare_hand_back(self, now: datetime) -> list[Outgoing] | None:
        """Call each second before `hand_back`, until it gives None: some phases go back only in a pause."""
        return self.handle(events.PrepareHandBack(), now)

    def hand_back(self) -> list[Outgoing]:
        """The parting commands. Chargers that are lowered come first."""
        return self.handle(events.HandBack(), self.state.at) or []

    def _apply(self, event: Event, now: datetime) -> list[Outgoing] | None:
        match event:
            case events.Cycle():
                return self._cycle(now)
            case events.Received():
                self.routes.dispatch(event.link, event.message, now)
            case events.WillsAsked():
                return self._parting.arm_wills(now)
            case events.Commanded() if event.command in _CARD_VERDICTS:
                return self._judge_card(event, now)
            case events.Commanded():
                self._command(self.by_name[event.charger], event.command, event.payload, event.source, now)
            case events.Updated():
                self._update(event.update, now)
            case events.LinkChanged():
                self._link_changed(event.link, event.problem, now)
            case events.WillMayHaveFired():
                with self.failures.guard(event.charger, now):
                    self.by_name[event.charger].remote.reconnected(now)
            case events.ClockStepped():
                self._clock_stepped(event.step, now)
            case events.HourStruck():
                self._on_the_hour(now)
            case events.OutlookShown():
                self._show_outlook(event.hours, now)
            case events.PrepareHandBack():
                return self._parting.prepare(now)
            case events.HandBack():
                return self._hand_back(now)
            case _:
                assert_never(event)
        return None

    def _on_carbon(self, message: Message, now: datetime) -> None:
        if update := self._carbon.receive(message, now):
            self._update(update, now)

    def _on_command(self, served: ServedCharger, command: str, message: Message, now: datetime) -> None:
        try:
            if message.retained:
                raise PayloadError("a retained command may be old; send it without the retain flag")
            self._command(served, command, message.payload, _OVER_MQTT, now)
        except PayloadError as error:
            served.goals.refuse(command, str(error), now)
            self.narrator.refused(served.name, command, _OVER_MQTT, now)
            raise

    def _command(
        self, served: ServedCharger, command: str, payload: bytes, source: str, now: datetime
    ) -> None:
        before = served.goals.goal
        served.goals.change(command, payload, now)
        served.remote.resume_control()
        has_effect = served.goals.goal != before
        self.narrator.commanded(served.name, command, decode_text(payload), source, has_effect, now)
        if has_effect:
            log.info("%s: %s changed", served.name, command.replace("_", " "))
            # The driver should see the effect now, not after a minimum on or off time.
            state = self.state.chargers[served.name]
            state = replace(state, plan=None, output=replace(state.output, switched_at=None))
            self.state = replace(self.state, chargers={**self.state.chargers, served.name: state})

    def _judge_card(self, event: events.Commanded, now: datetime) -> list[Outgoing]:
        served = self.by_name[event.charger]
        judge = served.remote.accept_card if event.command == "accept_card" else served.remote.remove_card
        commands = judge(decode_text(event.payload))
        self.narrator.judged_card(served.name, _CARD_VERDICTS[event.command], event.source, now)
        return [(served.link, command) for command in commands]

    def _update(self, update: Update, now: datetime) -> None:
        self._replan |= self.history.update(update, now)
        self.feed_problems.pop(update.kind, None)
        if update.problem:
            self.feed_problems[update.kind] = update.problem

    def _link_changed(self, link: str, problem: str | None, now: datetime) -> None:
        if problem:
            self.link_problems[link] = problem
            return
        self.link_problems.pop(link, None)
        if link == MAIN:
            self._meters.reconnected()
        for served in self.chargers:
            if served.link == link:
                with self.failures.guard(served.name, now):
                    served.remote.reconnected(now)

    def _on_the_hour(self, now: datetime) -> None:
        self.history.forget_old(now)
        if now.hour == 0:
            self.history.prune_store(now)
            self.narrator.forget_old(now)
            for served in self.chargers:
                served.forget_old(now)

    def _clock_stepped(self, step: timedelta, now: datetime) -> None:
        log.warning("The system clock has jumped by %+.0f s", step.total_seconds())
        chargers = {}
        for served in self.chargers:
            state = self.state.chargers[served.name]
            misdated = state.charge is not None and state.charge.plugged_in not in self._restored
            chargers[served.name] = after_clock_step(state, step, misdated, served.goals.goal, self.site.zone)
        self.state = replace(self.state, chargers=chargers, at=self.state.at + step)
        self.narrator.clock_stepped(step, now)

    def _show_outlook(self, hours: int, now: datetime) -> None:
        self._shown_outlook = None
        try:
            self._shown_outlook = self.history.outlook(hours, self.state.sun.spare_kw, now)
        except Exception:
            log.debug("There is no outlook to show", exc_info=True)

    def _cycle(self, now: datetime) -> list[Outgoing]:
        before, inputs = self.state, self._inputs(now)
        self._readings_log.read(inputs)
        step = controller.step(self.site, before, inputs, now)
        if step.finished:
            step = replace(step, finished=tuple(map(self.narrator.finish, step.finished)))
        limit_changed = step.site.outside_limit_kw != self._told_limit_kw
        if limit_changed:
            self._told_limit_kw = step.site.outside_limit_kw
            self.narrator.limited(self._told_limit_kw, now)
        self.step = step
        self.state, self._replan = step.state, step.state.sun.credible != before.sun.credible
        self.history.sample_surplus(step.state.sun.latest_kw, now)
        if step.planner_error:
            log.error("Planning failed; the departure is still kept", exc_info=step.planner_error)
        for charge in step.finished:
            self.store.add_charge(charge)
            self._finished_kwh[charge.charger] = (
                self._finished_kwh.get(charge.charger, 0.0) + charge.energy_kwh
            )
            self.by_name[charge.charger].goals.end_charge(charge.unplugged, now)
            log.info(
                "%s: unplugged after %.2f kWh and %.0f g CO2", charge.charger, charge.energy_kwh, charge.co2_g
            )
        if step.finished or limit_changed or step.state.meter.trust != before.meter.trust:
            # In one transaction with the record, so that a crash neither loses nor repeats it.
            self.save()
        lowered: list[Outgoing] = []
        others = [(MAIN, request) for request in self._meters.poll(now)]
        for charger in step.site.chargers:
            served, current_a = self.by_name[charger.name], charger.output.current_a
            with self.failures.guard(served.name, now):
                if current_a is not None and not self.dry_run:
                    commands = served.remote.drive(current_a, now, self._terms(charger, step.site))
                    is_lowered = current_a < (before.chargers[charger.name].output.current_a or 0)
                    (lowered if is_lowered else others).extend((served.link, command) for command in commands)
                served.remember_device()
        return lowered + others

    def _terms(self, charger: Charger, site: Site) -> Terms:
        safe_a, output = self._fallback_a.get(charger.name), charger.output
        if output.limited and output.limit == "outside":
            # A charger that keeps a schedule by itself must not plan to lift that limit.
            safe_a = min(output.current_a or 0, charger.config.max_a if safe_a is None else safe_a)
        return Terms(charger.output.phases, latest_start(charger, site, safe_a), safe_a)

    def supply(self, now: datetime) -> Supply:
        price = self.history.prices.at(now)
        return Supply(self.history.intensity_now(now), price, self.site.tuning.feed_in_price)

    def _inputs(self, now: datetime) -> Inputs:
        chargers = tuple(self._charger_inputs(served, now) for served in self.chargers)
        self.meter_reading, supply = self._meters.reading(now), self.supply(now)
        # An hour that has just ended belongs to the history on which the next plan rests.
        self.history.sample_surplus(self.state.sun.latest_kw, now)
        if supply.intensity is None:
            supply = replace(supply, intensity=self.history.intensity_guess(now))
        outlook = partial(self._outlook, now)
        return Inputs(
            chargers,
            supply,
            outlook,
            self.meter_reading,
            self._replan,
            partial(self.history.sun_ahead, now),
            self.outside_limit.limit_kw,
        )

    def _charger_inputs(self, served: ServedCharger, now: datetime) -> ChargerInputs:
        """A charger whose driver fails counts as offline, so that its share of the circuit is kept free."""
        with self.failures.guard(served.name, now):
            return served.inputs(self.reaches(served) and not self.failures.of(served.name, now), now)
        served.reading = ChargerReading(online=False)
        return ChargerInputs(served.config, served.goals.goal, served.reading)

    def reaches(self, served: ServedCharger) -> bool:
        # Home Assistant's link also reports faults of single entities. Its driver notices silence itself.
        return served.link == HOME_ASSISTANT or served.link not in self.link_problems

    def _outlook(self, now: datetime, hours: int, spare_kw: float | None) -> Outlook:
        outlook = self.history.outlook_for_plan(hours, spare_kw, now)
        return outlook if self.state.sun.credible else replace(outlook, surplus_kw=0 * outlook.surplus_kw)

    def _hand_back(self, now: datetime) -> list[Outgoing]:
        commands = self._parting.hand_back(self.state, now)
        self.narrator.stopping(now)
        self.save()
        return commands

    def _recall(self, displaced: dict[str, Displaced], now: datetime) -> None:
        """Stored data has turned up after the start, as on a disk that was mounted late."""
        log.info("Stored data has turned up, and is now in use")
        chargers = dict(self.state.chargers)
        for served in self.chargers:
            name = served.name
            if ours := displaced.get(key := f"wishes/{name}"):
                recall.keep_recent_commands(self.store, key, ours)
                served.goals = Goals(served.settings, self.settings.timezone, self.store, now, served.cars)
            if (key := f"device/{name}") in displaced:
                served.remote.recall(read_note(self.store, key, dict, now))
            if f"point/{name}" in displaced:
                stored, finished_kwh = served.restore(now), self._finished_kwh.pop(name, None)
                chargers[name] = recall.joined(stored, chargers[name], finished_kwh)
                if stored.charge and finished_kwh is not None:
                    self.store.add_charge(footprint.record(stored.charge, served.config, served.goals.goal))
                elif stored.charge:
                    self._restored.add(stored.charge.plugged_in)
        self.state = replace(self.state, chargers=chargers)
        if _PEAK_NOTE in displaced and (stored_peak := read_note(self.store, _PEAK_NOTE, Peak, now)):
            highest = replace(
                self.state.peak, highest_kw=stored_peak.highest_kw, highest_at=stored_peak.highest_at
            )
            self.state = replace(self.state, peak=highest)
        if self._trust_key in displaced and (trust := read_note(self.store, self._trust_key, Trust, now)):
            self.state = replace(self.state, meter=replace(self.state.meter, trust=trust))
        self.history, self._replan, self.recalls = self._read_history(now), True, self.recalls + 1
        self.narrator.recall(now)
        self.save()
        if self.listener:
            self.listener.interrupted()

    def save(self) -> None:
        for served in self.chargers:
            with self.failures.guard(served.name, self.state.at):
                served.remember(self.state.chargers[served.name])
                served.remember_device()
        self.narrator.remember()
        if self._meters.has_grid:
            write_note(self.store, self._trust_key, self.state.meter.trust)
            write_note(self.store, f"{self._trust_key}/frozen", self._meters.freeze_watches)
        if self.site.peak:
            write_note(self.store, _PEAK_NOTE, self.state.peak)
        if self.outside_limit.reading:
            write_note(self.store, _LIMIT_NOTE, self.outside_limit.reading)
        self.store.commit()
