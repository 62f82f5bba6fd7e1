"""The agent without sockets, threads or a clock: messages and news in, commands out."""

import logging
from dataclasses import replace
from datetime import datetime, timedelta
from functools import partial

from ocs_agent.control import controller
from ocs_agent.control.circuit import fallback_shares
from ocs_agent.control.config import Circuit, SiteConfig
from ocs_agent.control.footprint import Supply
from ocs_agent.control.inputs import Inputs
from ocs_agent.control.metered import Draw, chargers_part, is_fresh_change
from ocs_agent.control.readings import MeterReading
from ocs_agent.control.resume import after_clock_step
from ocs_agent.control.state import Point, SiteState
from ocs_agent.control.timing import lasted
from ocs_agent.control.uptake import SETTLE
from ocs_agent.errors import PayloadError
from ocs_agent.meters.level import LevelSource
from ocs_agent.meters.site import SiteMeters
from ocs_agent.service.history import History
from ocs_agent.service.routes import Routes
from ocs_agent.service.station import HOME_ASSISTANT, MAIN, Station
from ocs_agent.service.store import Store
from ocs_agent.service.wishes import COMMANDS
from ocs_agent.settings.site import Settings
from ocs_agent.signals.feed import Feed, Kind, Update
from ocs_agent.signals.mqtt import MqttCarbon
from ocs_agent.wire import Message, Publish

log = logging.getLogger(__name__)

# A message, and the name of the connection that should carry it.
Outgoing = tuple[str, Publish]

_NOISE_KW = 0.15


def site_config(settings: Settings, stations: list[Station]) -> SiteConfig:
    limit_a = settings.circuit_limit
    circuit = None
    if limit_a is not None:
        circuit = Circuit(limit_a, settings.house_reserve_a, settings.circuit_keep_room)
    return SiteConfig(
        chargers=tuple(station.config for station in stations),
        zone=settings.timezone,
        tuning=settings.tuning,
        blocked=settings.blocked_hours,
        blocked_yields=settings.blocked_hours_yield,
        circuit=circuit,
        sun_start_delay=timedelta(seconds=settings.solar_start_delay),
        sun_stop_delay=timedelta(seconds=settings.solar_stop_delay),
        min_on=timedelta(seconds=settings.min_on_time),
        min_off=timedelta(seconds=settings.min_off_time),
    )


def _draw_kw(started_at: datetime, now: datetime, station: Station, point: Point) -> Draw:
    charge, output, power_kw = point.charge, point.output, station.reading.power_kw
    offered_kw = 0.0
    if charge and station.config.commanded:
        offered_kw = (output.current_a or 0) * charge.uptake.rate(station.config)
    if power_kw is None:
        # Just after a restart, a charger that has yet to report is still drawing what it drew.
        restored = output.changed_at == started_at and not lasted(started_at, now, SETTLE)
        power_kw = offered_kw if restored else 0.0
    return Draw.of(power_kw, offered_kw, output, now)


class Agent:
    """One thread owns it. After any event, call `cycle`."""

    def __init__(
        self, settings: Settings, store: Store, feeds: list[Feed], now: datetime, dry_run: bool = False
    ) -> None:
        self.settings, self.store, self.feeds, self.dry_run = settings, store, feeds, dry_run
        self.stations = [Station(charger, settings, store, dry_run, now) for charger in settings.chargers]
        self.site = site_config(settings, self.stations)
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
        self.state = SiteState(tuple(station.restore(now) for station in self.stations), now, now)
        self._restored = {point.charge.plugged_in for point in self.state.points if point.charge}
        circuit = self.site.circuit
        self._fallback_a = (
            fallback_shares(self.site.chargers, circuit) if circuit else [None] * len(self.stations)
        )
        self.link_problems: dict[str, str] = {}
        self.feed_problems: dict[Kind, str] = {}
        self.meter_reading = MeterReading()
        self.step: controller.Step | None = None
        self._replan = False
        # The chargers' part of the last grid reading.
        self._chargers_kw = 0.0

    def _add_routes(self) -> None:
        sources: list[SiteMeters | LevelSource] = [self._meters, *(s.level for s in self.stations)]
        for source in sources:
            self.routes.add(MAIN, source.subscriptions, source.receive)
            self.routes.add(HOME_ASSISTANT, source.entities, source.receive)
        for index, station in enumerate(self.stations):
            self.routes.add(
                station.link, station.port.subscriptions + station.port.entities, station.port.receive
            )
            for command in COMMANDS:
                self.routes.add(
                    MAIN, [f"ocs/{station.name}/set/{command}"], partial(self._on_wish, index, command)
                )

    def _on_carbon(self, carbon: MqttCarbon, message: Message, now: datetime) -> None:
        if update := carbon.receive(message, now):
            self.update(update, now)

    def _on_wish(self, index: int, command: str, message: Message, now: datetime) -> None:
        if message.retained:
            raise PayloadError("a retained command may be old; send it without the retain flag")
        station, points = self.stations[index], list(self.state.points)
        before = station.wishes.goal
        station.wishes.change(command, message.payload, now)
        if station.wishes.goal != before:
            log.info("%s: %s changed", station.name, command.replace("_", " "))
            # The driver should see the effect now, not after a minimum on or off time.
            point = points[index]
            points[index] = replace(point, plan=None, output=replace(point.output, switched_at=None))
            self.state = replace(self.state, points=tuple(points))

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
        for station in self.stations:
            if station.link == link:
                station.port.reconnected(now)

    def on_the_hour(self, now: datetime) -> None:
        """Plans end on the hour, so the cycle that follows makes the next ones."""
        self.history.forget_old(now)
        if now.hour == 0:
            self.history.prune_store(now)
            for station in self.stations:
                station.forget_old(now)

    def clock_stepped(self, step: timedelta) -> None:
        log.warning("The system clock has jumped by %+.0f s", step.total_seconds())
        points = tuple(
            after_clock_step(
                point,
                step,
                point.charge is not None and point.charge.plugged_in not in self._restored,
                station.wishes.goal,
                self.site.zone,
            )
            for point, station in zip(self.state.points, self.stations, strict=True)
        )
        self.state = replace(self.state, points=points, at=self.state.at + step)

    def cycle(self, now: datetime) -> list[Outgoing]:
        """Decide, and return the commands to send."""
        before = self.state
        self.step = step = controller.step(self.site, before, self._inputs(now), now)
        self.state, self._replan = step.state, False
        if step.planner_error:
            log.error("Planning failed; the departure is still kept", exc_info=step.planner_error)
        for charge in step.finished:
            self.store.add_charge(charge)
            log.info(
                "%s: unplugged after %.2f kWh and %.0f g CO2", charge.charger, charge.energy_kwh, charge.co2_g
            )
        if step.finished:
            # In one transaction with the record, so that a crash neither loses nor repeats it.
            self.save()
        lowered: list[Outgoing] = []
        others = [(MAIN, request) for request in self._meters.poll(now)]
        for station, point, earlier in zip(self.stations, step.state.points, before.points, strict=True):
            current_a = point.output.current_a
            if current_a is not None and not self.dry_run:
                commands = [(station.link, command) for command in station.port.drive(current_a, now)]
                if commands:
                    station.remember_device()
                (lowered if current_a < (earlier.output.current_a or 0) else others).extend(commands)
        return lowered + others

    def supply(self, now: datetime) -> Supply:
        price = self.history.prices.at(now)
        return Supply(self.history.intensity_now(now), price, self.site.tuning.feed_in_price)

    def _inputs(self, now: datetime) -> Inputs:
        # Home Assistant's link also reports faults of single entities. Its driver notices silence itself.
        points = tuple(
            station.inputs(station.link == HOME_ASSISTANT or station.link not in self.link_problems, now)
            for station in self.stations
        )
        surplus_kw, supply = self._surplus_kw(now), self.supply(now)
        self.history.sample_surplus(surplus_kw, now)
        if supply.intensity is None:
            supply = replace(supply, intensity=self.history.intensity_guess(now))
        outlook = partial(self.history.outlook_for_plan, surplus_kw=surplus_kw, now=now)
        return Inputs(points, supply, outlook, self.meter_reading, surplus_kw, self._replan)

    def _surplus_kw(self, now: datetime) -> float | None:
        before, meters = self.meter_reading, self._meters.reading(now)
        self.meter_reading = meters
        if meters.grid_kw is not None and (meters.grid_kw, meters.grid_at) != (
            before.grid_kw,
            before.grid_at,
        ):
            draw = sum(
                map(partial(_draw_kw, self.state.started_at, now), self.stations, self.state.points), Draw()
            )
            if before.grid_kw is None:
                self._chargers_kw = draw.reported
            else:
                fresh_change = is_fresh_change((point.output for point in self.state.points), now)
                change_kw = meters.grid_kw - before.grid_kw
                self._chargers_kw = chargers_part(self._chargers_kw, change_kw, draw, fresh_change, _NOISE_KW)
        return self._meters.surplus_kw(meters, self._chargers_kw)

    def wills(self) -> list[tuple[Station, Publish]]:
        """What hands each charger back if the agent vanishes."""
        wills = []
        for station, limit_a in self._to_hand_back():
            if station.link != HOME_ASSISTANT:
                wills += [(station, will) for will in station.port.wills(limit_a)]
                station.remember_device()
        return wills

    def hand_back(self) -> list[Outgoing]:
        """The parting commands. Chargers that are lowered come first."""
        outputs = {s.name: point.output for s, point in zip(self.stations, self.state.points, strict=True)}
        in_order = sorted(
            self._to_hand_back(), key=lambda pair: (pair[1] or 0) - (outputs[pair[0].name].current_a or 0)
        )
        commands = [
            (station.link, command)
            for station, limit_a in in_order
            for command in station.port.hand_back(limit_a)
        ]
        self.save()
        return commands

    def _to_hand_back(self) -> list[tuple[Station, int | None]]:
        # A held current may not be safe on a circuit that nobody watches, so a limit overrules `hold`.
        return [
            (station, limit_a)
            for station, limit_a in zip(self.stations, self._fallback_a, strict=True)
            if not self.dry_run and (station.settings.on_exit == "release" or limit_a is not None)
        ]

    def save(self) -> None:
        for station, point in zip(self.stations, self.state.points, strict=True):
            station.remember(point)
        for station in self.stations:
            station.remember_device()
        self.store.commit()
