"""What all simulated chargers share: a socket with a car in it, a counter and an MQTT client."""

import json
from abc import ABC, abstractmethod
from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime

from ocs_agent.settings.device import DeviceSettings
from ocs_agent.simulation.car import Car, Ramp
from ocs_agent.wire import Publish


class ChargerSimulator(ABC):
    """A device as its own documentation describes it. It shares no code with the drivers."""

    subscriptions: tuple[str, ...]
    will: Publish | None = None
    # How often everything is published; None for a device that only publishes changes.
    period_s: float | None = None
    # How long a charger that sees to a phase switch by itself withdraws its offer.
    switch_s = 30.0

    def __init__(self, settings: DeviceSettings, car: Car) -> None:
        self.settings = settings
        self.base = settings.base_topic
        self.car = car
        self.counter_kwh = 0.0
        self.obeys = True
        # The limit that is set on the device itself.
        self.ceiling_a = int(settings.max_current)
        # Writes that cost flash, or a request to a cloud.
        self.flash_writes = 0
        # The plug as last noticed.
        self.plugged = False
        self.now_s = 0.0
        self.uptime_s = 0.0
        # The phases that reach the socket.
        self.live_phases = 3
        # A contactor that stays where it is, and a car that falls asleep over a switch.
        self.switch_fails = False
        self.car_resumes = True
        self.switches = self.switches_under_load = 0
        self._gap_ends_s = 0.0
        self._ramp = Ramp()
        self._started = False
        self._published: dict[str, str] = {}
        self._published_all_s = 0.0
        self.install()
        self.boot()

    @abstractmethod
    def install(self) -> None:
        """Set up the topics, and the settings that survive a reboot."""

    @abstractmethod
    def boot(self) -> None:
        """Reset what is kept in RAM."""

    @abstractmethod
    def obey(self, topic: str, payload: str) -> None:
        """Act on a command. A ValueError, KeyError or TypeError drops it silently, as devices do."""

    @abstractmethod
    def state(self) -> dict[str, str]:
        """The present payload of each topic."""

    @property
    @abstractmethod
    def offer_a(self) -> float:
        """The current that a car is offered."""

    def retains(self, topic: str) -> bool:
        return True

    def repeats(self, topic: str) -> bool:
        """Whether the periodic report has this topic."""
        return True

    def unplugged(self) -> None:
        """React to the car's leaving. Most devices keep their settings."""
        return

    def cycle(self) -> None:
        """Do the device's own periodic work, before it publishes."""
        return

    def as_json(self, values: Mapping[str, object]) -> dict[str, str]:
        return {f"{self.base}/{name}": json.dumps(value) for name, value in values.items()}

    def plug_word(self, plugged: str, unplugged: str) -> str:
        """The plug's state, as a status word if the settings expect one."""
        if self.settings.charger_unplugged:
            plugged, unplugged = "occupied", self.settings.charger_unplugged.split(",")[0]
        return plugged if self.plugged else unplugged

    def move_contactor(self, phases: int) -> None:
        if phases != self.live_phases:
            self.switches += 1
            self.switches_under_load += self.power_w > 0
            self.live_phases = self.live_phases if self.switch_fails else phases
            self.car.asleep |= self.plugged and not self.car_resumes

    def stop_and_switch(self, phases: int) -> None:
        """For a charger whose `offer_a` is 0 while it is `in_gap`."""
        self._gap_ends_s = self.now_s + self.switch_s
        self.move_contactor(phases)

    @property
    def in_gap(self) -> bool:
        return self.now_s < self._gap_ends_s

    @property
    def used_phases(self) -> int:
        return min(self.car.phases, self.live_phases)

    @property
    def ramp(self) -> Ramp:
        """The car's way to the present offer. It is cut off at once by the plug, and for a phase switch."""
        car = self.car
        if (wanted_a := car.current_a(self.offer_a)) != self._ramp.to_a or self.in_gap:
            ramp_s = car.ramp_s if car.plugged and not self.in_gap else 0.0
            self._ramp = Ramp(self._ramp.at(self.now_s), wanted_a, self.now_s, self.now_s + ramp_s)
        return self._ramp

    @property
    def power_w(self) -> float:
        return self.ramp.at(self.now_s) * self.car.voltage * self.used_phases

    @property
    def currents_a(self) -> list[float]:
        current_a = round(self.ramp.at(self.now_s), 2)
        return [current_a if phase < self.used_phases else 0.0 for phase in range(3)]

    def receive(self, publish: Publish, now: datetime) -> None:
        self._charge_until(now)
        if self.obeys and publish.topic in self.subscriptions:
            with suppress(ValueError, KeyError, TypeError):
                self.obey(publish.topic, publish.payload)

    def advance(self, now: datetime) -> list[Publish]:
        self._charge_until(now)
        was_plugged, self.plugged = self.plugged, self.car.plugged
        if was_plugged and not self.plugged:
            self.unplugged()
        self.cycle()
        if self.period_s is not None and self.now_s - self._published_all_s >= self.period_s:
            self._published = {
                topic: text for topic, text in self._published.items() if not self.repeats(topic)
            }
            self._published_all_s = self.now_s
        before, self._published = self._published, self.state()
        return [
            Publish(topic, payload, self.retains(topic))
            for topic, payload in self._published.items()
            if before.get(topic) != payload
        ]

    def reboot(self) -> None:
        self.uptime_s = 0.0
        self.boot()
        self.reconnect()

    def reconnect(self) -> None:
        self._published, self._published_all_s = {}, self.now_s

    def _charge_until(self, now: datetime) -> None:
        now_s = now.timestamp()
        if self._started and now_s > self.now_s:
            self.uptime_s += now_s - self.now_s
            self.now_s = max(self.now_s, min(self._gap_ends_s, now_s))
            if self.plugged:
                amp_hours = self.ramp.amp_seconds(self.now_s, now_s) / 3600
                self.counter_kwh += self.car.take(amp_hours * self.car.voltage * self.used_phases / 1000)
        self.now_s, self._started = now_s, True
