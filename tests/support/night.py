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
from tests.support.home import EVENING, daylight, report_level
from tests.support.makes import MAKES
from tests.support.tariff_faults import tariff_settings
from tests.support.timed_home import TimedHome
from tests.support.trial import Trial

# Time to measure a car's power, at most twice.
GRACE = 2 * MINUTE
TOLERANCE_KWH = 0.05
MOST_STARTS_AN_HOUR = 10
# A charger that is stuck on one phase is paused now and then, for another try.
RETRYING_SHARE = 0.96
# With a charge level, a point is 1 kWh from the wall, and a goal is met within three.
ARRIVAL_PERCENT = 20
LEVEL_TOLERANCE_KWH = 3.0
PER_PHASE = {"grid_l1": "grid/l1", "grid_l2": "grid/l2", "grid_l3": "grid/l3"}


@dataclass(frozen=True)
class Verdict:
    seed: int
    make: str
    faults: tuple[str, ...]
    short_kwh: float
    avoidable_kwh: float
    over_limit: bool
    restless: bool
    beyond_goal: bool
    # Those of the peak limit, the limit from outside and the cheap price that were not kept.
    broken: tuple[str, ...] = ()

    @property
    def failed(self):
        flaws = (self.avoidable_kwh > TOLERANCE_KWH, self.over_limit, self.restless, self.beyond_goal)
        return any(flaws) or bool(self.broken)


def fits(make, has):
    return (
        ("go-e" not in has or make.name == "go-e")
        and ("switch" not in has or make.switching is not None)
        and ("true power" not in has or make.has_true_power)
        and ("dimmer" not in has or not make.on_off)
    )


class Night(Trial):
    def __init__(self, seed, catalogue, stack, makes=MAKES):
        rng = random.Random(seed)
        self.faults = rng.sample(catalogue, min(rng.randint(1, 4), len(catalogue)))
        has = {need for fault in self.faults for need in getattr(fault, "needs", ())}
        self.start = start = EVENING.replace(hour=rng.choice([9, 17, 19, 21, 23]), minute=rng.randrange(60))
        self.departure = start + rng.randrange(90, 13 * 60) * MINUTE
        phases, self.max_a = (3, 16) if "switch" in has else rng.choice([(3, 16), (3, 16), (1, 16), (1, 32)])
        most_kwh = self.max_a * phases * 0.23 * hours_between(start, self.departure)
        self.goal_kwh = round(min(most_kwh * rng.uniform(0.05, 1), 60), 1) + 0.5
        level = {"soc_topic": "car/soc", "battery_kwh": 90, "target_soc": ARRIVAL_PERCENT + self.goal_kwh}
        make = rng.choice([make for make in makes.values() if fits(make, has)] or [MAKES["go-e"]])
        meters = {"grid_topic": "grid"}
        if "per phase" in has or rng.random() < 0.5:
            meters |= PER_PHASE | {"first_phase": rng.choice([None, 1, 2, 3])}
        if "battery" in has:
            meters["battery_topic"] = "battery"
        if rng.random() < 0.3:
            meters["solar_topic"] = "solar"
        home = TimedHome(
            start,
            [make],
            cars=[Car(phases=phases)],
            folder=Path(stack.enter_context(tempfile.TemporaryDirectory())) if "folder" in has else None,
            phase_switching="switch" in has,
            phases=phases,
            max_current=self.max_a,
            departure=f"{self.departure:%H:%M}",
            energy_kwh=self.goal_kwh,
            after_goal="stop",
            circuit_limit=self.max_a + 12 if "circuit" in has else None,
            house_reserve=18 if "large reserve" in has else None,
            **meters,
            **tariff_settings(has, rng),
            **make.switching if "switch" in has else {},
            **level if "level" in has else {},
        )
        cleanest, swing = rng.randrange(24), rng.uniform(0, 200)
        home.intensity = lambda moment: 260 - swing * math.cos((moment.hour - cleanest) * math.pi / 12)
        home.sun_kw, home.step, home.history_hours = (
            daylight(rng.choice([0, 0, 6])),
            5 * MINUTE,
            rng.choice([0, 48]),
        )
        super().__init__(home, rng, stack, has)
        # Preludes run in the hours before the plug-in.
        self.preludes = []
        # The goals that the agent may deliver.
        self.goals = 1
        self.level_at_plug_in, self.level_reports, self.level_delay = ARRIVAL_PERCENT, True, None

    def run(self):
        home = self.home
        self.strike(self.faults)
        home.rewind(len(self.preludes) * 3 * HOUR)
        home.start()
        for prelude in self.preludes:
            step, until, home.step = home.step, home.now + 3 * HOUR, HOUR
            prelude()
            home.run(until).step = step
        home.offers[0].clear()
        if "level" in self.has and self.level_at_plug_in:
            home.publish("car/soc", self.level_at_plug_in, retain=True)
        home.watchers.append(self.watch_the_power)
        home.plug()
        if self.level_delay:
            home.delays["car/soc"] = self.level_delay
        if "level" in self.has and self.level_reports:
            report_level(home, lambda: ARRIVAL_PERCENT + home.car.charged_kwh)
        self.play(self.departure)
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
        full_kw = min(self.most_a, car.max_current_a) * car.uptake * phases * 0.23
        full_kw *= RETRYING_SHARE if home.device.switch_fails else 1
        possible_kwh = self.since_kwh + full_kw * max(hours_between(self.since + GRACE, self.departure), 0)
        over_limit = self.limits.over_circuit or self.limits.over_maximum or home.device.switches_under_load
        starts, most = home.starts(), MOST_STARTS_AN_HOUR
        beyond_kwh = car.charged_kwh - self.uncontrolled_kwh - self.goals * self.goal_kwh
        return Verdict(
            seed,
            home.makes[0].name,
            tuple(fault.__name__ for fault in self.faults),
            max(wanted_kwh - car.charged_kwh, 0),
            0.0 if self.overruled else max(min(wanted_kwh, possible_kwh) - car.charged_kwh, 0),
            bool(over_limit),
            any(starts[index + most] - starts[index] < HOUR for index in range(len(starts) - most)),
            not (self.overruled or self.may_pass_the_goal)
            and beyond_kwh > (slack_kwh or 0.1 * self.goal_kwh),
            tuple(self.broken[:3]),
        )
