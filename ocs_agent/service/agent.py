"""The agent without sockets, threads or a clock: messages and news in, commands out."""

import logging
from dataclasses import replace
from datetime import datetime, timedelta
from functools import partial

from ocs_agent.chargers.terms import Terms
from ocs_agent.control import controller
from ocs_agent.control.model.footprint import Supply
from ocs_agent.control.model.inputs import Inputs
from ocs_agent.control.model.meter import MeterWatch, Trust
from ocs_agent.control.model.outlook import Outlook
from ocs_agent.control.model.readings import MeterReading
from ocs_agent.control.model.site import Charger, Site
from ocs_agent.control.model.state import SiteState
from ocs_agent.control.observe.resume import after_clock_step
from ocs_agent.control.plan.deadline import latest_start
from ocs_agent.control.regulate.circuit import fallback_shares
from ocs_agent.errors import PayloadError
from ocs_agent.meters.level import LevelSource
from ocs_agent.meters.site import SiteMeters
from ocs_agent.service.charger import HOME_ASSISTANT, MAIN, ServedCharger
from ocs_agent.service.commands import COMMANDS
from ocs_agent.service.configure import grid_meter_key, site_config
from ocs_agent.service.links.routes import Routes
from ocs_agent.service.storage.history import History
from ocs_agent.service.storage.saved_values import read_note, write_note
from ocs_agent.service.storage.store import Store
from ocs_agent.settings.site import Settings
from ocs_agent.signals.feed import Feed, Kind, Update
from ocs_agent.signals.mqtt import MqttCarbon
from ocs_agent.wire import Message, Publish

log = logging.getLogger(__name__)

# A message, and the name of the connection that should carry it.
Outgoing = tuple[str, Publish]

# The longest that `prepare_hand_back` is given.
PREPARE_HAND_BACK_S = 15


class Agent:
    """One thread owns it. After any event, call `cycle`."""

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
        self.routes = Routes()
        sources: dict[Kind, str] = {feed.kind: feed.key for feed in feeds}
        if settings.carbon_provider == "mqtt" and settings.carbon_topic:
            carbon = MqttCarbon(settings.carbon_topic)
            sources["carbon"] = carbon.key
            self.routes.add(MAIN, carbon.subscriptions, partial(self._on_carbon, carbon))
        self._add_routes()
        has_sun = self._meters.has_grid or self._meters.has_solar
        self.history = History(sources, has_sun, settings.tuning, store, now)
        self.state = SiteState({served.name: served.restore(now) for served in self.chargers}, now, now)
        self._trust_key = grid_meter_key(settings)
        if trust := read_note(store, self._trust_key, Trust, now):
            self.state = replace(self.state, meter=MeterWatch(trust))
        self._restored = {state.charge.plugged_in for state in self.state.chargers.values() if state.charge}
        circuit = self.site.circuit
        self._fallback_a = fallback_shares([s.config for s in self.chargers], circuit) if circuit else {}
        self.link_problems: dict[str, str] = {}
        self.feed_problems: dict[Kind, str] = {}
        self.meter_reading = MeterReading()
        self.step: controller.Step | None = None
        self._replan = False

    def _add_routes(self) -> None:
        sources: list[SiteMeters | LevelSource] = [self._meters, *(s.level for s in self.chargers)]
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

    def _on_carbon(self, carbon: MqttCarbon, message: Message, now: datetime) -> None:
        if update := carbon.receive(message, now):
            self.update(update, now)

    def _on_command(self, served: ServedCharger, command: str, message: Message, now: datetime) -> None:
        try:
            if message.retained:
                raise PayloadError("a retained command may be old; send it without the retain flag")
            self.command(served, command, message.payload, now)
        except PayloadError as error:
            served.goals.refuse(command, str(error), now)
            raise

    def command(self, served: ServedCharger, command: str, payload: bytes, now: datetime) -> None:
        """Raises PayloadError, and then changes nothing."""
        before = served.goals.goal
        served.goals.change(command, payload, now)
        served.remote.resume_control()
        if served.goals.goal != before:
            log.info("%s: %s changed", served.name, command.replace("_", " "))
            # The driver should see the effect now, not after a minimum on or off time.
            state = self.state.chargers[served.name]
            state = replace(state, plan=None, output=replace(state.output, switched_at=None))
            self.state = replace(self.state, chargers={**self.state.chargers, served.name: state})

    def update(self, update: Update, now: datetime) -> None:
        self._replan |= self.history.update(update, now)
        self.feed_problems.pop(update.kind, None)
        if update.problem:
            self.feed_problems[update.kind] = update.problem

    def link_changed(self, link: str, problem: str | None, now: datetime) -> None:
        """A connection has failed, or with None is up."""
        if problem:
            self.link_problems[link] = problem
            return
        self.link_problems.pop(link, None)
        if link == MAIN:
            self._meters.reconnected()
        for served in self.chargers:
            if served.link == link:
                served.remote.reconnected(now)

    def on_the_hour(self, now: datetime) -> None:
        """Plans end on the hour, so the cycle that follows makes the next ones."""
        self.history.forget_old(now)
        if now.hour == 0:
            self.history.prune_store(now)
            for served in self.chargers:
                served.forget_old(now)

    def clock_stepped(self, step: timedelta) -> None:
        log.warning("The system clock has jumped by %+.0f s", step.total_seconds())
        chargers = {}
        for served in self.chargers:
            state = self.state.chargers[served.name]
            misdated = state.charge is not None and state.charge.plugged_in not in self._restored
            chargers[served.name] = after_clock_step(state, step, misdated, served.goals.goal, self.site.zone)
        self.state = replace(self.state, chargers=chargers, at=self.state.at + step)

    def cycle(self, now: datetime) -> list[Outgoing]:
        """Decide, and return the commands to send."""
        before = self.state
        self.step = step = controller.step(self.site, before, self._inputs(now), now)
        self.state, self._replan = step.state, step.state.sun.credible != before.sun.credible
        self.history.sample_surplus(step.state.sun.latest_kw, now)
        if step.planner_error:
            log.error("Planning failed; the departure is still kept", exc_info=step.planner_error)
        for charge in step.finished:
            self.store.add_charge(charge)
            self.by_name[charge.charger].goals.end_charge(charge.unplugged, now)
            log.info(
                "%s: unplugged after %.2f kWh and %.0f g CO2", charge.charger, charge.energy_kwh, charge.co2_g
            )
        if step.finished or step.state.meter.trust != before.meter.trust:
            # In one transaction with the record, so that a crash neither loses nor repeats it.
            self.save()
        lowered: list[Outgoing] = []
        others = [(MAIN, request) for request in self._meters.poll(now)]
        for charger in step.site.chargers:
            served, current_a = self.by_name[charger.name], charger.output.current_a
            if current_a is not None and not self.dry_run:
                commands = served.remote.drive(current_a, now, self._terms(charger, step.site))
                is_lowered = current_a < (before.chargers[charger.name].output.current_a or 0)
                (lowered if is_lowered else others).extend((served.link, command) for command in commands)
            served.remember_device()
        return lowered + others

    def _terms(self, charger: Charger, site: Site) -> Terms:
        safe_a = self._fallback_a.get(charger.name)
        return Terms(charger.output.phases, latest_start(charger, site, safe_a), safe_a)

    def supply(self, now: datetime) -> Supply:
        price = self.history.prices.at(now)
        return Supply(self.history.intensity_now(now), price, self.site.tuning.feed_in_price)

    def _inputs(self, now: datetime) -> Inputs:
        # Home Assistant's link also reports faults of single entities. Its driver notices silence itself.
        chargers = tuple(
            served.inputs(served.link == HOME_ASSISTANT or served.link not in self.link_problems, now)
            for served in self.chargers
        )
        self.meter_reading, supply = self._meters.reading(now), self.supply(now)
        # An hour that has just ended belongs to the history on which the next plan rests.
        self.history.sample_surplus(self.state.sun.latest_kw, now)
        if supply.intensity is None:
            supply = replace(supply, intensity=self.history.intensity_guess(now))
        outlook = partial(self._outlook, now)
        return Inputs(
            chargers, supply, outlook, self.meter_reading, self._replan, partial(self.history.sun_ahead, now)
        )

    def _outlook(self, now: datetime, hours: int, spare_kw: float | None) -> Outlook:
        outlook = self.history.outlook_for_plan(hours, spare_kw, now)
        return outlook if self.state.sun.credible else replace(outlook, surplus_kw=0 * outlook.surplus_kw)

    def wills(self) -> list[tuple[ServedCharger, Publish]]:
        """What hands each charger back if the agent vanishes."""
        wills = []
        for served, limit_a in self._to_hand_back():
            if served.link != HOME_ASSISTANT:
                wills += [(served, will) for will in served.remote.wills(limit_a)]
                served.remember_device()
        return wills

    def prepare_hand_back(self, now: datetime) -> list[Outgoing] | None:
        """Call each second before `hand_back`, until it gives None: some phases go back only in a pause."""
        asked = [(served, served.remote.prepare_hand_back(now)) for served, _ in self._to_hand_back()]
        if all(commands is None for _, commands in asked):
            return None
        return [(served.link, command) for served, commands in asked for command in commands or ()]

    def hand_back(self) -> list[Outgoing]:
        """The parting commands. Chargers that are lowered come first."""
        outputs = {name: state.output for name, state in self.state.chargers.items()}
        in_order = sorted(
            self._to_hand_back(), key=lambda pair: (pair[1] or 0) - (outputs[pair[0].name].current_a or 0)
        )
        commands = [
            (served.link, command)
            for served, limit_a in in_order
            for command in served.remote.hand_back(limit_a)
        ]
        self.save()
        return commands

    def _to_hand_back(self) -> list[tuple[ServedCharger, int | None]]:
        # A held current may not be safe on a circuit that nobody watches, so a limit overrules `hold`.
        return [
            (served, self._fallback_a.get(served.name))
            for served in self.chargers
            if not self.dry_run and (served.settings.on_exit == "release" or self.site.circuit)
        ]

    def save(self) -> None:
        for served in self.chargers:
            served.remember(self.state.chargers[served.name])
            served.remember_device()
        if self._meters.has_grid:
            write_note(self.store, self._trust_key, self.state.meter.trust)
        self.store.commit()
