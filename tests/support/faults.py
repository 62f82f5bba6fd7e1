"""One seeded charge under a random mix of faults, and the verdict on it.

Some faults cannot be foreseen, so hindsight is no fair judge. The verdict starts from the last moment at
which the agent regained control, or could first see the car's true power. If full power from then on would
have met the goal, it must be met; if not, no more may be missing than full power would have left.
"""

import math
import random
import tempfile
from contextlib import ExitStack
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path
from unittest.mock import patch

from ocs_agent.chargers.sender import LONGEST_RESEND_S
from ocs_agent.control.plan import policy
from ocs_agent.series import HOUR, MINUTE, Period, hours_between
from ocs_agent.simulation.car import Car
from tests.support.home import EVENING, SECOND, Home, daylight

# Time to measure a car's power, at most twice.
GRACE = 2 * MINUTE
# A wrong clock is corrected within this time, and other faults strike after it.
BOOT = 5 * MINUTE
TOLERANCE_KWH = 0.05
JUNK = [b"unavailable", b"nan", b"inf", b"", b"\xff\xfe", b"[" * 30_000, b"-1e30", b"{}"]


@dataclass(frozen=True)
class Verdict:
    seed: int
    faults: tuple[str, ...]
    short_kwh: float
    avoidable_kwh: float
    over_limit: bool


class Night:
    def __init__(self, seed, stack):
        self.rng = rng = random.Random(seed)
        self.stack, self.events = stack, []
        self.faults = rng.sample(FAULTS, rng.randint(1, 4))
        start = EVENING.replace(hour=rng.choice([9, 17, 19, 21, 23]), minute=rng.randrange(60))
        self.departure = start + rng.randrange(90, 13 * 60) * MINUTE
        phases, self.max_a = rng.choice([(3, 16), (3, 16), (1, 16), (1, 32)])
        most_kwh = self.max_a * phases * 0.23 * hours_between(start, self.departure)
        self.goal_kwh = round(min(most_kwh * rng.uniform(0.05, 1), 60), 1) + 0.5
        killed = killing in self.faults
        self.home = home = Home(
            start,
            cars=[Car(phases=phases)],
            folder=Path(stack.enter_context(tempfile.TemporaryDirectory())) if killed else None,
            phases=phases,
            max_current=self.max_a,
            departure=f"{self.departure:%H:%M}",
            energy_kwh=self.goal_kwh,
            after_goal="stop",
            grid_topic="grid",
            circuit_limit=self.max_a + 12 if house_load_jumps in self.faults else None,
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
        home.watchers.append(self._watch)

    def sometime(self):
        first = self.home.now + BOOT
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
        home.start().plug()
        for moment, action in sorted(self.events, key=lambda event: event[0]):
            if moment < self.departure:
                home.run(moment)
                action()
                home.settle()
        home.run(self.departure)
        if home.store:
            home.store.close()

    def verdict(self, seed):
        car = self.home.car
        # A car that never drew excuses the agent only if it was offered current at the end.
        if self.out_of_control or (self.power_is_hidden and (self.home.device.offer_a or not car.asleep)):
            self.excuse()
        wanted_kwh = min(self.goal_kwh, car.charged_kwh + car.room_kwh)
        full_kw = min(self.max_a, car.max_current_a) * car.uptake * car.phases * 0.23
        possible_kwh = self.since_kwh + full_kw * max(hours_between(self.since + GRACE, self.departure), 0)
        too_high = any(int(payload) > self.max_a for _, _, payload in self.home.commands)
        return Verdict(
            seed,
            tuple(fault.__name__ for fault in self.faults),
            max(wanted_kwh - car.charged_kwh, 0),
            max(min(wanted_kwh, possible_kwh) - car.charged_kwh, 0),
            too_high or self.over_limit,
        )

    def count_outage(self, change):
        self.out_of_control += change
        self.excuse()

    def _watch(self):
        home = self.home
        current_a = home.agent.state.chargers["charger"].output.current_a or 0
        if self.power_is_hidden and current_a and home.device.power_w and home.broker_up:
            self.power_is_hidden = False
            self.excuse()
        limit_a = home.settings.circuit_limit
        if limit_a and home.meters_on and home.broker_up and not self.out_of_control - self.house_jumps:
            self.over_limit |= (
                bool(current_a) and max(home.house_a(home.now)) + current_a > limit_a + self._sun_a() + 0.01
            )

    def _sun_a(self):
        return self.home.sun_kw(self.home.now) * 1000 / 230


def slow_car(night):
    night.home.car.uptake = 0.9


def one_phase_car(night):
    night.home.car.phases = 1


def car_limited_to_16_a(night):
    night.home.car.max_current_a = 16


def power_halves(night):
    def halve():
        night.home.car.uptake /= 2
        night.power_is_hidden = True

    night.at(night.sometime(), halve)


def full_early(night):
    night.home.car.room_kwh = night.goal_kwh * night.rng.uniform(0.3, 0.99)


def car_sleeps_until_woken(night):
    home, offered = night.home, []
    home.car.asleep = night.power_is_hidden = True

    def wake_when_the_offer_is_renewed():
        if home.device.offer_a and home.car.plugged:
            offered.append(home.now)
        elif offered and offered[-1] - offered[0] >= 4 * MINUTE:
            home.car.asleep = False

    home.watchers.append(wake_when_the_offer_is_renewed)


def charger_reboots(night):
    night.at(night.sometime(), night.home.device.reboot)


def charger_ignores_commands(night):
    device, start = night.home.device, night.sometime()
    end = start + HOUR * night.rng.random()
    night.at(start, lambda: (night.count_outage(1), setattr(device, "obeys", False)))
    night.at(end, lambda: setattr(device, "obeys", True))
    # Resends are paced, so control is back only with the next one.
    night.at(end + 2 * LONGEST_RESEND_S * SECOND, lambda: night.count_outage(-1))


def counter_glitches(night):
    night.home.device.counter_kwh = 936.0
    for _ in range(3):
        value = night.rng.choice([0, 0, 99999])
        night.at(night.sometime(), lambda value=value: night.home.publish("wallbox/energy", value))


def counter_resets(night):
    night.home.device.counter_kwh = 412.5
    night.at(night.sometime(), lambda: setattr(night.home.device, "counter_kwh", 0.0))


def brief_unplug(night):
    night.for_a_while(night.home.unplug, night.home.plug, most=2 * SECOND)


def clock_is_wrong_at_boot(night):
    home = night.home
    home.clock_error = error = night.rng.choice([-1, 1]) * night.rng.uniform(1, 40) * HOUR
    night.out_of_control += 1

    def correct():
        home.clock_error = timedelta()
        home.agent.clock_stepped(-error)
        night.count_outage(-1)

    night.at(home.now + BOOT * night.rng.random(), correct)


def suspension(night):
    home = night.home
    night.for_a_while(lambda: setattr(home, "suspended", True), home.resume, most=2 * HOUR, in_control=False)


def retained_leftovers(night):
    night.home.publish("grid", -5000, retain=True)
    night.home.publish("ocs/charger/set/mode", "off", retain=True)


def meter_falls_silent(night):
    night.at(night.sometime(), lambda: setattr(night.home, "meters_on", False))


def passing_clouds(night):
    sky = [night.rng.choice([0.5, 8.0]) for _ in range(200)]
    night.home.sun_kw = lambda moment: sky[int(moment.timestamp()) // 240 % 200]


def house_load_jumps(night):
    def jump(load_a):
        night.home.house_a = lambda _: (load_a, 0.0, 0.0)
        night.house_jumps = int(load_a > 0)

    load_a = night.rng.uniform(10, 26)
    night.for_a_while(lambda: jump(load_a), lambda: jump(0.0), in_control=False)


def provider_fails(night):
    home = night.home
    night.at(
        night.rng.choice([home.now, night.sometime()]),
        lambda: setattr(home, "api", lambda: ((), (), "Down.")),
    )


def provider_sends_holes_and_zeros(night):
    home, rng = night.home, night.rng

    def spoil(periods):
        return tuple(
            Period(p.start, p.end, p.value * (rng.random() > 0.1)) for p in periods if rng.random() > 0.3
        )

    home.api = lambda: (*map(spoil, home.working_api()[:2]), None)


def junk_payloads(night):
    topics = ["wallbox/connected", "wallbox/power", "wallbox/energy", "grid", "ocs/charger/set/departure"]
    for _ in range(8):
        topic, payload = night.rng.choice(topics), night.rng.choice(JUNK)
        night.at(night.sometime(), lambda topic=topic, payload=payload: night.home.publish(topic, payload))


def killing(night):
    home, rng = night.home, night.rng
    night.for_a_while(
        home.kill, lambda: home.start(lambda heard: rng.sample(heard, len(heard))), in_control=False
    )


def broker_outage(night):
    night.for_a_while(night.home.lose_broker, night.home.regain_broker, most=30 * MINUTE, in_control=False)


def disk_fails(night):
    night.at(night.sometime(), lambda: night.home.store._database.execute("PRAGMA query_only = ON"))


def planner_raises(night):
    night.at(
        night.sometime(),
        lambda: night.stack.enter_context(patch.object(policy, "decide", side_effect=ValueError)),
    )


FAULTS = [
    slow_car,
    one_phase_car,
    car_limited_to_16_a,
    power_halves,
    full_early,
    car_sleeps_until_woken,
    charger_reboots,
    charger_ignores_commands,
    counter_glitches,
    counter_resets,
    brief_unplug,
    clock_is_wrong_at_boot,
    suspension,
    retained_leftovers,
    meter_falls_silent,
    passing_clouds,
    house_load_jumps,
    provider_fails,
    provider_sends_holes_and_zeros,
    junk_payloads,
    killing,
    broker_outage,
    disk_fails,
    planner_raises,
]


def judge(seed):
    with ExitStack() as stack:
        night = Night(seed, stack)
        night.run()
        return night.verdict(seed)
