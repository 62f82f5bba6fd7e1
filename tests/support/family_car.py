"""A car over weeks: its true level, its trips, and the service that reports its level."""

import math
from collections import deque
from dataclasses import dataclass, field, replace
from datetime import timedelta

from ocs_agent.series import MINUTE
from ocs_agent.simulation.car import Car
from tests.support.home import SECOND

EFFICIENCY = 0.9


@dataclass
class FamilyCar:
    name: str
    model: Car
    # As the owner has set it, and as it truly is.
    battery_kwh: float
    true_battery_kwh: float
    target_percent: int
    # How late its service reports.
    delay: timedelta
    rested_percent: float
    # The simulated car while it is on one of the home's chargers.
    body: Car | None = None
    # Whether its service says nothing for now.
    is_silent: bool = False
    reported_percent: int | None = None
    _past: deque = field(default_factory=deque)

    @classmethod
    def drawn(cls, name, rng, phases):
        model = Car(
            phases=rng.choice(phases),
            max_current_a=rng.choice([16, 32]),
            uptake=rng.choice([0.93, 1, 1]),
            ramp_s=5,
        )
        battery_kwh, delay = rng.choice([40, 52, 60, 77]), rng.choice([0, 0, 5, 15, 30]) * MINUTE
        true_kwh = battery_kwh * rng.uniform(0.9, 1.03)
        return cls(name, model, battery_kwh, true_kwh, rng.choice([70, 80, 90]), delay, rng.uniform(40, 80))

    @property
    def topic(self):
        return f"{self.name}/soc"

    @property
    def point_kwh(self):
        return self.true_battery_kwh / 100 / EFFICIENCY

    @property
    def percent(self):
        return self.rested_percent + (self.body.charged_kwh / self.point_kwh if self.body else 0.0)

    def arrive(self):
        self.body = replace(self.model, room_kwh=(100 - self.percent) * self.point_kwh)
        return self.body

    def leave(self):
        self.rested_percent, self.body = self.percent, None

    def drive(self, points):
        self.rested_percent = min(max(self.rested_percent - points, 5), 100)

    def report(self, home):
        """Call at each step, before the agent decides. Publishes the level that the car had `delay` ago."""
        now_s, past = home.now.timestamp(), self._past
        if past and abs(self.percent - past[-1][1]) > 3 and not self.body:
            # A trip takes no time on the bench.
            past.append((now_s, past[-1][1]))
            home.look_at(home.now + self.delay + SECOND)
        past.append((now_s, self.percent))
        then_s = now_s - self.delay.total_seconds()
        while len(past) > 1 and past[1][0] <= then_s:
            past.popleft()
        (first_s, percent), (second_s, later_percent) = past[0], past[min(len(past) - 1, 1)]
        if first_s < then_s < second_s:
            percent += (later_percent - percent) * (then_s - first_s) / (second_s - first_s)
        if home.broker_up and not self.is_silent and math.floor(percent) != self.reported_percent:
            self.reported_percent = math.floor(percent)
            home.publish(self.topic, self.reported_percent, retain=True)
