"""One seeded charge under a random mix of faults, and the verdict on it.

Some faults cannot be foreseen, so hindsight is no fair judge. The verdict starts from the last moment at
which the agent regained control, or could first see the car's true power. If full power from then on would
have met the goal, it must be met; if not, no more may be missing than full power would have left.
"""

import math
import random
import tempfile
from dataclasses import dataclass
from pathlib import Path

from ocs_agent.series import HOUR, MINUTE, hours_between
from ocs_agent.simulation.car import Car
from tests.support.home import EVENING, Home, daylight, report_level

# Time to measure a car's power, at most twice.
GRACE = 2 * MINUTE
# A wrong clock is corrected within this time, and other faults strike after it.
BOOT = 5 * MINUTE
TOLERANCE_KWH = 0.05
MOST_STARTS_AN_HOUR = 10
# With a charge level, a point is 1 kWh from the wall, and a goal is met within three.
ARRIVAL_PERCENT = 20
LEVEL_TOLERANCE_KWH = 3.0


@dataclass(frozen=True)
class Verdict:
    seed: int
    faults: tuple[str, ...]
    short_kwh: float
    avoidable_kwh: float
    over_limit: bool
    restless: bool
    beyond_goal: bool

    @property
    def failed(self):
        return self.avoidable_kwh > TOLERANCE_KWH or self.over_limit or self.restless or self.beyond_goal


def needs(*equipment):
    """Marks a fault with what its home must have."""

    def mark(fault):
        fault.needs = equipment
        return fault

    return mark


class Night:
    def __init__(self, seed, catalogue, stack):
        self.rng = rng = random.Random(seed)
        self.stack, self.events, self.preludes = stack, [], []
        self.faults = rng.sample(catalogue, rng.randint(1, 4))
        self.has = has = {need for fault in self.faults for need in getattr(fault, "needs", ())}
        self.start = start = EVENING.replace(hour=rng.choice([9, 17, 19, 21, 23]), minute=rng.randrange(60))
        self.departure = start + rng.randrange(90, 13 * 60) * MINUTE
        phases, self.max_a = (3, 16) if "switch" in has else rng.choice([(3, 16), (3, 16), (1, 16), (1, 32)])
        most_kwh = self.max_a * phases * 0.23 * hours_between(start, self.departure)
        self.goal_kwh = round(min(most_kwh * rng.uniform(0.05, 1), 60), 1) + 0.5
        level = {"soc_topic": "car/soc", "battery_kwh": 90, "target_soc": ARRIVAL_PERCENT + self.goal_kwh}
        self.home = home = Home(
            start,
            cars=[Car(phases=phases)],
            folder=Path(stack.enter_context(tempfile.TemporaryDirectory())) if "folder" in has else None,
            charger="go-e" if "go-e" in has else "generic",
            phase_switching="switch" in has,
            phases=phases,
            max_current=self.max_a,
            departure=f"{self.departure:%H:%M}",
            energy_kwh=self.goal_kwh,
            after_goal="stop",
            grid_topic="grid",
            circuit_limit=self.max_a + 12 if "circuit" in has else None,
            **level if "level" in has else {},
        )
        cleanest, swing = rng.randrange(24), rng.uniform(0, 200)
        home.intensity = lambda moment: 260 - swing * math.cos((moment.hour - cleanest) * math.pi / 12)
        home.sun_kw, home.step, home.history_hours = (
            daylight(rng.choice([0, 0, 6])),
            5 * MINUTE,
            rng.choice([0, 48]),
        )
        # From when the agent is to blame, and what the car held then.
        self.since, self.since_kwh = start, 0.0
        self.out_of_control = self.house_jumps = 0
        self.power_is_hidden = self.over_limit = False
        # Energy for which the agent is not to blame, and the goals that it may deliver.
        self.uncontrolled_kwh, self.goals = 0.0, 1
        # How long the meter may hide a load; None where it says nothing of the house at all.
        self.meter_hides, self._loads = 0 * MINUTE, []
        self.level_at_plug_in, self.level_reports, self.level_delay = ARRIVAL_PERCENT, True, None
        self.overruled = False

    def sometime(self):
        first = self.start + BOOT
        return first + (self.departure - first) * self.rng.random()

    def at(self, moment, action):
        self.events.append((moment, action))

    def for_a_while(self, begin, end, most=HOUR, in_control=True):
        start = self.sometime()
        self.at(start, begin if in_control else lambda: (self.count_outage(1), begin()))
        self.at(
            start + most * self.rng.random(), end if in_control else lambda: (end(), self.count_outage(-1))
        )

    def excuse(self):
        self.since, self.since_kwh = self.home.now, self.home.car.charged_kwh

    def run(self):
        home = self.home
        for fault in self.faults:
            fault(self)
        home.rewind(len(self.preludes) * 3 * HOUR)
        home.start()
        for prelude in self.preludes:
            step, until, home.step = home.step, home.now + 3 * HOUR, HOUR
            prelude()
            home.run(until).step = step
        home.offers[0].clear()
        if "level" in self.has and self.level_at_plug_in:
            home.publish("car/soc", self.level_at_plug_in, retain=True)
        home.watchers.append(self._watch)
        home.plug()
        if self.level_delay:
            home.delays["car/soc"] = self.level_delay
        if "level" in self.has and self.level_reports:
            report_level(home, lambda: ARRIVAL_PERCENT + home.car.charged_kwh)
        for moment, action in sorted(self.events, key=lambda event: event[0]):
            if moment < self.departure:
                home.run(moment)
                action()
                home.settle()
        home.run(self.departure)
        if home.store:
            home.store.close()

    def verdict(self, seed):
        home, car = self.home, self.home.car
        # A car that never drew excuses the agent only if it was offered current at the end.
        if self.out_of_control or (self.power_is_hidden and (home.device.offer_a or not car.asleep)):
            self.count_outage(0)
        slack_kwh = LEVEL_TOLERANCE_KWH if "level" in self.has else 0.0
        wanted_kwh = min(self.goal_kwh - slack_kwh, car.charged_kwh + car.room_kwh)
        # A switch to one phase is the agent's own risk, unless another fault has come since.
        phases = car.phases if self.since == self.start else min(car.phases, home.device.live_phases)
        full_kw = min(self.max_a, car.max_current_a) * car.uptake * phases * 0.23
        possible_kwh = self.since_kwh + full_kw * max(hours_between(self.since + GRACE, self.departure), 0)
        too_high = any(int(payload) > self.max_a for _, _, payload in home.commands)
        starts, most = home.starts(), MOST_STARTS_AN_HOUR
        beyond_kwh = car.charged_kwh - self.uncontrolled_kwh - self.goals * self.goal_kwh
        return Verdict(
            seed,
            tuple(fault.__name__ for fault in self.faults),
            max(wanted_kwh - car.charged_kwh, 0),
            0.0 if self.overruled else max(min(wanted_kwh, possible_kwh) - car.charged_kwh, 0),
            too_high or self.over_limit or home.device.switches_under_load > 0,
            any(starts[index + most] - starts[index] < HOUR for index in range(len(starts) - most)),
            not self.overruled and beyond_kwh > (slack_kwh or 0.1 * self.goal_kwh),
        )

    def count_outage(self, change):
        if self.out_of_control > self.house_jumps:
            self.uncontrolled_kwh += self.home.car.charged_kwh - self.since_kwh
        self.out_of_control += change
        self.excuse()

    def _watch(self):
        home = self.home
        current_a = home.agent.state.chargers["charger"].output.current_a or 0
        if self.power_is_hidden and current_a and home.device.power_w and home.broker_up:
            self.power_is_hidden = False
            self.count_outage(0)
        limit_a = home.settings.circuit_limit
        if not limit_a or self.meter_hides is None:
            return
        self._loads = [entry for entry in self._loads if entry[0] > home.now - self.meter_hides]
        self._loads.append((home.now, max(home.house_a(home.now)) - home.sun_kw(home.now) * 1000 / 230))
        if current_a and home.meters_on and home.broker_up and not self.out_of_control - self.house_jumps:
            self.over_limit |= min(load_a for _, load_a in self._loads) + current_a > limit_a + 0.01
