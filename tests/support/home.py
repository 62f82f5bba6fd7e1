"""A whole home on an injected clock: the real agent, store and drivers against simulated devices.

Only the broker is replaced, by direct calls with the same wire messages.
"""

import json
import math
from datetime import UTC, datetime, timedelta
from itertools import pairwise

from ocs_agent.series import HOUR, Period, hour_number, hour_start, hours_between
from ocs_agent.service.agent import PREPARE_HAND_BACK_S, Agent
from ocs_agent.service.charger import HOME_ASSISTANT, MAIN, OCPP
from ocs_agent.service.report.reporter import Reporter
from ocs_agent.service.storage.store import Store
from ocs_agent.settings.load import load_settings
from ocs_agent.signals.feed import Update
from ocs_agent.signals.sources import build_feeds
from ocs_agent.simulation.car import Car
from ocs_agent.simulation.chargers import simulate_charger
from ocs_agent.simulation.chargers.homeassistant import HomeAssistantSimulator
from ocs_agent.simulation.chargers.ocpp.wired import WiredOutlet
from ocs_agent.wire import Message

EVENING = datetime(2026, 1, 13, 22, tzinfo=UTC)
SECOND = timedelta(seconds=1)

# 11 kW, and 20 kWh due at 07:00.
_DEFAULTS = {
    "charger": "generic",
    "charger_topic": "wallbox",
    "phases": 3,
    "timezone": "UTC",
    "carbon_provider": "neso",
    "carbon_url": "http://127.0.0.1:9",
    "base_load": 0,
}


def clean_from(hour):
    """A grid that is dirty but for four hours a day."""
    return lambda moment: 120.0 if (moment.hour - hour) % 24 < 4 else 380.0


class Home:
    """Keyword arguments are settings without their prefix. `more` holds those of further chargers."""

    def __init__(
        self, start=EVENING, *, cars=None, more=(), folder=None, intensity=None, dry_run=False, **settings
    ):
        environment = {f"OCS_{key}": value for key, value in (_DEFAULTS | settings).items()}
        for number, charger in enumerate(more, 2):
            own = {"charger": "generic", "charger_topic": f"wallbox{number}"} | charger
            environment |= {f"OCS_{number}_{key}": value for key, value in own.items()}
        if not (settings.get("solar_topic") or settings.get("grid_topic")):
            del environment["OCS_base_load"]
        self.settings = load_settings(
            None, {k.upper(): str(v) for k, v in environment.items() if v is not None}
        )
        self.cars = cars or [Car(phases=charger.phases) for charger in self.settings.chargers]
        self.devices = [
            simulate_charger(*pair) for pair in zip(self.settings.chargers, self.cars, strict=True)
        ]
        self.car, self.device = self.cars[0], self.devices[0]
        self.now, self.step = start, timedelta(minutes=1)
        # What the agent's clock is wrong by.
        self.clock_error = timedelta()
        self.intensity = intensity or clean_from(3)
        self.history_hours, self.forecast_hours = 72, 48
        self.api = self.working_api
        self.sun_kw = lambda _moment: 0.0
        # Amps on each phase.
        self.house_a = lambda _moment: (0.0, 0.0, 0.0)
        self.meters_on = self.broker_up = True
        self.suspended = False
        # Whether the agent saves and publishes its state, which is a third of the work.
        self.reports = True
        # Changes or drops (with None) a device's message on its way.
        self.tamper = lambda _topic, payload: payload
        # What the grid meter makes of each true value.
        self.meter = lambda _topic, value: value
        # How late the messages on a topic arrive.
        self.delays, self._in_flight = {}, []
        self.retained, self.commands = {}, []
        # (time, amps) for each change in what each charger offers.
        self.offers = [[] for _ in self.devices]
        self.watchers = []
        self.agent = self.reporter = None
        self._folder, self._dry_run = folder, dry_run
        self.store = None if folder else Store(None)
        self._next_hour = start

    @property
    def agent_now(self):
        return self.now + self.clock_error

    def at(self, wall, days=0):
        """The next such time of day in the home's zone."""
        hour, minute = map(int, wall.split(":"))
        local = self.now.astimezone(self.settings.timezone)
        moment = local.replace(hour=hour, minute=minute, second=0, microsecond=0)
        return (moment + timedelta(days=days + (moment <= local))).astimezone(UTC)

    def rewind(self, duration):
        """Before the start: begin this much earlier."""
        self.now = self._next_hour = self.now - duration

    def start(self, order=list):
        """Start the agent. `order` arranges the retained messages that it first hears."""
        if self._folder:
            self.store = Store(self._folder)
        self._feeds = build_feeds(self.settings, self.store)
        self.agent = Agent(self.settings, self.store, self._feeds, self.agent_now, self._dry_run)
        self.reporter = Reporter(self.agent)
        self._backfilled = False
        self._connect(order)
        self._poll()
        self.settle()
        return self

    def kill(self):
        """As kill -9: nothing is saved, and the broker sends the wills."""
        self._send_wills()
        self.agent = None

    def stop(self):
        for _ in range(PREPARE_HAND_BACK_S):
            if (commands := self.agent.prepare_hand_back(self.agent_now)) is None:
                break
            for _, command in commands:
                self._command(command)
            self.now += SECOND
            self._hear_devices()
        for _, command in self.agent.hand_back():
            self._command(command)
        self.agent = None
        self.settle()

    def resume(self):
        """After a suspension the connection is made anew, and the broker replays what it retains."""
        self.suspended = False
        if self.agent:
            self._connect(list)

    def lose_broker(self):
        self.broker_up, self.retained = False, {}
        if self.agent:
            self.agent.link_changed(MAIN, "The MQTT broker is no longer connected", self.agent_now)

    def regain_broker(self):
        self.broker_up = True
        for device in self.devices:
            device.reconnect()
        if self.agent and not self.suspended:
            self._connect(list)

    def plug(self, index=0, plugged=True):
        self.cars[index].plugged = plugged
        self.settle()
        return self

    def unplug(self, index=0):
        self.plug(index, plugged=False)

    def publish(self, topic, payload, retain=False):
        if topic in self.delays:
            self._in_flight.append((self.now + self.delays[topic], topic, payload, retain))
        else:
            self._deliver(topic, payload, retain)

    def _deliver(self, topic, payload, retain):
        payload = payload if isinstance(payload, bytes) else str(payload).encode()
        if self.broker_up:
            if retain:
                self.retained[topic] = payload
            if self.agent and not self.suspended:
                self.agent.routes.deliver(MAIN, Message(topic, payload), self.agent_now)

    def set(self, command, payload, name="charger"):
        self.publish(f"ocs/{name}/set/{command}", payload)
        self.settle()

    def state(self, name="charger"):
        return json.loads(self.retained[f"ocs/{name}/state"])

    def plan(self, name="charger"):
        return json.loads(self.retained[f"ocs/{name}/plan"])["slots"]

    def starts(self, index=0):
        """When the charger began to offer current."""
        offers = [(None, 0), *self.offers[index]]
        return [at for (_, before), (at, amps) in pairwise(offers) if amps and not before]

    def run(self, until):
        """Run for a timedelta, or until a time or a time of day."""
        if isinstance(until, str):
            until = self.at(until)
        elif isinstance(until, timedelta):
            until += self.now
        while self.now < until:
            later = self._next_moment(until)
            self.now = later
            if later >= self._next_hour:
                self._next_hour = hour_start(hour_number(later) + 1)
                if self.agent and not self.suspended:
                    self.agent.on_the_hour(self.agent_now)
                    self._poll()
            self.settle()
        return self

    def _next_moment(self, until):
        later = min(self.now + self.step, until, self._next_hour)
        if self.agent and not self.suspended and self.agent.step and self.agent.step.wake_at:
            later = min(later, max(self.agent.step.wake_at - self.clock_error, self.now + SECOND))
        return later

    def settle(self):
        """Pass messages to and fro until all is quiet."""
        for _ in range(8):
            self._hear_devices()
            if not self.agent or self.suspended:
                break
            commands = self.agent.cycle(self.agent_now)
            for message in self.reporter.report(self.agent_now) if self.reports else ():
                if self.broker_up:
                    self.retained[message.topic] = message.payload
            for watcher in self.watchers:
                watcher()
            if not self._send(commands):
                break
            self._note_offers()
        self._note_offers()

    def _send(self, commands):
        """Returns whether any has arrived."""
        for _, command in commands:
            self._command(command)
        return any(self.broker_up or link != MAIN for link, _ in commands)

    def _note_offers(self):
        for device, offers in zip(self.devices, self.offers, strict=True):
            offer_a = device.offer_a if device.car.plugged else 0
            if offer_a != (offers[-1][1] if offers else 0):
                offers.append((self.now, offer_a))

    def grid_a(self):
        """The true current through the main fuse, on each phase."""
        sun_a = self.sun_kw(self.now) * 1000 / 230 / 3
        total_a = [house_a - sun_a for house_a in self.house_a(self.now)]
        for charger, device in zip(self.settings.chargers, self.devices, strict=True):
            for phase, current_a in enumerate(device.currents_a):
                total_a[((charger.first_phase or 1) - 1 + phase) % 3] += current_a
        return total_a

    def working_api(self):
        """(actual, forecast, problem), as a provider with a perfect forecast gives them."""
        hour = hour_number(self.agent_now)
        back, self._backfilled = 3 if self._backfilled else self.history_hours, True
        periods = [
            Period(start := hour_start(number), start + HOUR, self.intensity(start))
            for number in range(hour - back, hour + self.forecast_hours + 1)
        ]
        return tuple(periods[: back + 1]), tuple(periods[back + 1 :]), None

    def _poll(self):
        for feed in self._feeds:
            if feed.kind == "carbon":
                self.agent.update(Update("carbon", feed.key, *self.api()), self.agent_now)
            elif update := feed.poll(self.agent_now):
                self.agent.update(update, self.agent_now)

    def _connect(self, order):
        if not self.broker_up:
            self.agent.link_changed(MAIN, "The MQTT broker cannot be reached", self.agent_now)
            return
        self.agent.link_changed(MAIN, None, self.agent_now)
        self.reporter.republish()
        for topic, payload in order([item for item in self.retained.items() if isinstance(item[1], bytes)]):
            self.agent.routes.deliver(MAIN, Message(topic, payload, retained=True), self.agent_now)
            for _, command in self.agent.cycle(self.agent_now):
                self._command(command)

    def _send_wills(self):
        if self.broker_up:
            for _, will in self.agent.wills():
                self._command(will)

    def _command(self, command, moment=None):
        assert not command.retain
        direct = [each for each in self.devices if isinstance(each, WiredOutlet | HomeAssistantSimulator)]
        if self.broker_up or any(command.topic in device.subscriptions for device in direct):
            self.commands.append((moment or self.now, command.topic, command.payload))
            for device in self.devices:
                device.receive(command, moment or self.now)

    def _hear_over_ocpp(self, device):
        """Such a charger dials the agent itself, and says nothing while none listens."""
        device.serve(None if self.suspended else self.agent)
        for message in device.advance(self.now):
            self.agent.routes.deliver(OCPP, Message(message.topic, message.payload.encode()), self.agent_now)

    def _hear_devices(self):
        for due, *message in self._in_flight:
            if due <= self.now:
                self._deliver(*message)
        self._in_flight = [entry for entry in self._in_flight if entry[0] > self.now]
        for device in self.devices:
            if isinstance(device, WiredOutlet):
                self._hear_over_ocpp(device)
                continue
            for message in device.advance(self.now):
                if (payload := self.tamper(message.topic, message.payload)) is None:
                    continue
                if not isinstance(device, HomeAssistantSimulator):
                    self.publish(message.topic, payload, message.retain)
                elif self.agent and not self.suspended:
                    polled = Message(message.topic, payload.encode())
                    self.agent.routes.deliver(HOME_ASSISTANT, polled, self.agent_now)
        self._hear_meters()

    def _hear_meters(self):
        settings = self.settings
        if self.meters_on and settings.grid_topic:
            grid_a = self.grid_a()
            self.publish(settings.grid_topic, self.meter(settings.grid_topic, round(sum(grid_a) * 230, 1)))
            for topic, current_a in zip(
                (settings.grid_l1, settings.grid_l2, settings.grid_l3), grid_a, strict=True
            ):
                if topic:
                    self.publish(topic, self.meter(topic, round(current_a, 3)))
        if self.meters_on and settings.solar_topic:
            self.publish(settings.solar_topic, round(self.sun_kw(self.now) * 1000))


def daylight(peak_kw):
    """Sun from 06:00 to 18:00 UTC."""
    return lambda moment: max(
        peak_kw * math.sin((hours_between(hour_start(0), moment) % 24 - 6) / 12 * math.pi), 0
    )


def repeating(home, period):
    """A grid meter that measures only so often, and repeats its last value in between."""
    last = {}

    def meter(topic, value):
        if topic not in last or home.now - last[topic][0] >= period:
            last[topic] = home.now, value
        return last[topic][1]

    return meter


def report_level(home, percent, topic="car/soc"):
    """Have the car's service publish each new whole value of `percent()`."""
    sent = [None]

    def report():
        if (whole := math.floor(percent())) != sent[0]:
            sent[0] = whole
            home.publish(topic, whole, retain=True)

    home.watchers.append(report)


def wake_on_a_renewed_offer(home):
    """The car wakes when an offer that it has slept through is taken away."""
    offered = []

    def watch():
        if not home.car.asleep:
            offered.clear()
        elif home.device.offer_a and home.car.plugged:
            offered.append(home.now)
        elif offered and offered[-1] - offered[0] >= timedelta(minutes=4):
            home.car.asleep = False

    home.watchers.append(watch)
