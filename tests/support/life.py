"""Two seeded weeks of a home: several cars, trips, guests, restarts, blind gaps and the mixes' faults.

A single night cannot show a belief that locks in. `stay.py` judges each stay against the bench's truth.
"""

import math
import random
from contextlib import ExitStack
from dataclasses import dataclass

from ocs_agent.series import HOUR, MINUTE
from ocs_agent.simulation.car import Car
from tests.support import faults
from tests.support.family_car import FamilyCar
from tests.support.home import EVENING, daylight
from tests.support.makes import MAKES
from tests.support.night import PER_PHASE
from tests.support.stay import Stay
from tests.support.tariff_faults import TARIFF_FAULTS, tariff_settings
from tests.support.timed_home import TimedHome
from tests.support.trial import Trial

DAYS = 14
# These need a first start, or a goal that is the same for every car. A life has their kinds by itself.
_NOT_IN_A_LIFE = (
    faults.clock_is_wrong_at_boot,
    faults.retained_leftovers,
    faults.disk_fails,
    faults.another_car_was_here,
    faults.replug_after_the_goal,
)
# What a night's faults may change, and the next day puts back.
_OF_THE_HOME = ("meter", "meters_on", "meter_lag", "battery_kw", "api", "sun_kw")
_OF_THE_CHARGER = ("switch_fails", "car_resumes", "switch_s")


@dataclass(frozen=True)
class Verdict:
    seed: int
    kind: str
    makes: tuple[str, ...]
    departures: int
    short: int
    # Each names its day, its car and that night's faults.
    avoidably_short: tuple[str, ...]
    unannounced: tuple[str, ...]
    falsely_done: tuple[str, ...]
    over_limit: bool
    broken: tuple[str, ...]

    @property
    def failed(self):
        return any((self.avoidably_short, self.unannounced, self.falsely_done, self.over_limit, self.broken))


class Life(Trial):
    def __init__(self, seed, makes=MAKES):
        rng = random.Random(seed)
        self.kind = kind = rng.choice(["cars", "cars", "cars, two chargers", "one level", "no level"])
        chosen = rng.choices(list(makes.values()), k=2 if kind == "cars, two chargers" else 1)
        phases, max_a = rng.choice([(3, 16), (3, 16), (1, 16), (1, 32)])
        names = ("red", "blue", "van")[: 1 if kind == "one level" else rng.choice([2, 2, 3])]
        has_true_power = all(make.has_true_power for make in chosen)
        self._car_phases = [1 if has_true_power else phases, phases, phases]
        self.cars = [FamilyCar.drawn(name, rng, self._car_phases) for name in names]
        self.goal_kwh = rng.choice([10, 15, 20])
        has = {"folder"} | ({"go-e"} if chosen[0].name == "go-e" else set())
        settings = {"phases": phases, "max_current": max_a, "energy_kwh": self.goal_kwh, "grid_topic": "grid"}
        has |= {"true power"} if has_true_power else set()
        has |= set() if chosen[0].on_off else {"dimmer"}
        if len(chosen) == 1 and rng.random() < 0.4:
            has |= {"circuit", "battery"}
            settings |= {"circuit_limit": max_a + 12, "battery_topic": "battery"}
        if rng.random() < 0.5:
            has.add("per phase")
            settings |= PER_PHASE
        if phases == 3 and chosen[0].switching is not None and rng.random() < 0.4:
            has.add("switch")
            settings |= {"phase_switching": True, **chosen[0].switching}
        has |= {each for each in ("peak limit", "outside limit", "cheap price") if rng.random() < 0.15}
        settings |= tariff_settings(has, rng)
        more = [{"name": "second", "max_current": max_a}] * (len(chosen) - 1)
        home = TimedHome(EVENING.replace(hour=12), chosen, more=more, **settings, **self._car_settings())
        cleanest, swing = rng.choice([1, 3, 5, 6, 13]), rng.uniform(50, 200)
        home.intensity = lambda moment: 260 - swing * math.cos((moment.hour - cleanest) * math.pi / 12)
        home.sun_kw, home.step = daylight(rng.choice([0, 0, 5])), HOUR
        super().__init__(home, rng, None, has)
        self._catalogue = [
            fault
            for fault in faults.FAULTS
            if set(getattr(fault, "needs", ())) <= has and fault not in _NOT_IN_A_LIFE
        ]
        self.stays, self.over, self.story = {}, [], ""
        home.observers.append(self._observe)
        home.sources += [car.report for car in self.cars if kind != "no level"]
        home.watchers.append(self.watch_the_power)

    def _car_settings(self):
        if self.kind == "no level":
            return {}
        prefixes = [""] if self.kind == "one level" else [f"car{number + 1}_" for number in range(3)]
        settings = {}
        for prefix, car in zip(prefixes, self.cars, strict=False):
            own = {"soc_topic": car.topic, "battery_kwh": car.battery_kwh, "target_soc": car.target_percent}
            settings |= {
                prefix + key: value for key, value in (own | {"name": car.name} if prefix else own).items()
            }
        return settings

    def run(self):
        self.home.start().settle()
        for day in range(DAYS):
            self._live_a_day(day)
        for index in list(self.stays):
            self._unplug(index)

    def verdict(self, seed):
        def having(flaw):
            return tuple(f"{stay.story}: {getattr(stay, flaw)}" for stay in self.over if getattr(stay, flaw))

        return Verdict(
            seed,
            self.kind,
            tuple(make.name for make in self.home.makes),
            sum(stay.has_departed for stay in self.over),
            sum(stay.was_short for stay in self.over),
            *map(having, ("avoidably_short", "unannounced", "falsely_done")),
            bool(
                self.limits.over_circuit or self.limits.over_maximum or self.home.device.switches_under_load
            ),
            tuple(self.broken[:3]),
        )

    def excuse(self):
        super().excuse()
        for stay in self.stays.values():
            stay.excuse()

    def _live_a_day(self, day):
        """From noon to noon."""
        home, rng = self.home, self.rng
        noon = home.now
        self.start, self.departure = noon + rng.uniform(4, 12) * HOUR, noon + 19 * HOUR
        habit = rng.choice(["usual"] * 4 + ["guest", "swap", "errand", "unseen trip", "silent", "restart"])
        struck = rng.sample(self._catalogue, rng.choice([0, 0, 1, 1, 2]))
        struck += [
            fault
            for fault in TARIFF_FAULTS
            if fault in self._catalogue and fault not in struck and rng.random() < 0.3
        ]
        self.story = f"day {day} ({', '.join([habit, *(fault.__name__ for fault in struck)])})"
        kept = [(home, name, getattr(home, name)) for name in _OF_THE_HOME]
        kept += [(home.device, name, getattr(home.device, name)) for name in _OF_THE_CHARGER]
        lists = [(each, list(each)) for each in (home.watchers, home.observers, home.sources, self.loads)]
        most_a = self.most_a
        with ExitStack() as self.stack:
            self._evening(day, habit, struck, noon)
            self.play(self.departure)
            home.run(self.departure)
            for stay in self.stays.values():
                stay.depart()
            self.at(self.departure + rng.uniform(0, 60) * MINUTE, self._morning)
            self.play(noon + 24 * HOUR)
            home.run(noon + 24 * HOUR)
        for owner, name, value in kept:
            setattr(owner, name, value)
        for each, before in lists:
            each[:] = before
        self.most_a = most_a
        self.limits.forget_faults()

    def _evening(self, day, habit, struck, noon):
        home, rng = self.home, self.rng
        cars = rng.sample(self.cars, len(self.cars))
        if habit == "unseen trip" and self.stays and self.kind != "no level":
            self._go_blind(noon + rng.uniform(0.5, 2) * HOUR)
        else:
            self.at(noon + HOUR, lambda: [self._unplug(index) for index in list(self.stays)])
        self.play(self.start - 40 * MINUTE)
        home.run(self.start - rng.uniform(1, 40) * MINUTE)
        for index in list(self.stays):
            self._unplug(index)
        for car in cars:
            car.is_silent = False
            car.drive(rng.choice([rng.uniform(0, 10), rng.uniform(10, 60)]))
        home.settle()
        home.run(self.start)
        # A charger's own level can unmask a guest only once it has been seen to move.
        has_moved = any(stay.car and stay.level_moved for stay in self.over)
        is_guest = habit == "guest" and (self.kind != "one level" or has_moved)
        self._plug(0, None if is_guest else cars[0])
        cars[0].is_silent = habit == "silent"
        self.play(self.start + MINUTE / 60)
        if habit in ("swap", "errand"):
            away = self.start + rng.uniform(0.3, 1.5) * HOUR
            self.start = away + (rng.uniform(1, 10) if habit == "swap" else rng.uniform(35, 120)) * MINUTE
            home.run(away)
            self._unplug(0)
            home.run(self.start - MINUTE / 2)
            cars[0].drive(rng.uniform(5, 30) * (habit == "errand"))
            home.settle()
            cars = cars[::-1] if habit == "swap" else cars
            home.run(self.start)
            self._plug(0, cars[0])
        self.strike(struck)
        if len(home.devices) > 1:
            self.at(self.start + rng.choice([0, 0, 0.5, 2]) * HOUR, lambda: self._plug(1, cars[1]))
        elif len(cars) > 1 and rng.random() < 0.2:
            self._charge_elsewhere(cars[1])
        if habit == "restart":
            self.for_a_while(self._stop, lambda: home.agent or home.start(), 3 * HOUR, in_control=False)

    def _morning(self):
        """A car may stay for the forenoon."""
        for index in list(self.stays):
            if self.rng.random() < 0.7:
                self._unplug(index)

    def _stop(self):
        if self.home.agent:
            self.home.stop()

    def _go_blind(self, moment):
        """The agent misses both the car's leaving and the next one's coming."""
        self.at(moment, lambda: (self.count_outage(1), self._stop()))
        self.at(moment + 10 * MINUTE, lambda: [self._unplug(index) for index in list(self.stays)])
        self.at(self.start + MINUTE / 120, lambda: (self.home.start(), self.count_outage(-1)))

    def _charge_elsewhere(self, car):
        """Its level climbs while another car is on the home's charger."""
        begins = self.sometime()
        for quarter in range(8):
            self.at(begins + quarter * 15 * MINUTE, lambda: car.body or car.drive(-4))

    def _plug(self, index, car):
        home, rng = self.home, self.rng
        guest = Car(phases=rng.choice(self._car_phases), max_current_a=rng.choice([16, 32]), ramp_s=5)
        home.cars[index] = home.devices[index].car = body = car.arrive() if car else guest
        home.car = home.cars[0]
        self.stays[index] = Stay(self, index, None if self.kind == "no level" else car, body)
        self.stays[index].owner = car
        if index == 0:
            self.power_is_hidden = self.overruled = False
        home.step = 10 * MINUTE
        home.plug(index)

    def _unplug(self, index):
        stay = self.stays.pop(index)
        self.over.append(stay)
        self.home.step = self.home.step if self.stays else HOUR
        self.home.unplug(index)
        if stay.owner:
            stay.owner.leave()

    def _observe(self):
        for stay in self.stays.values():
            stay.observe()


def judge(seed, makes=MAKES):
    life = Life(seed, makes)
    life.run()
    return life.verdict(seed)
