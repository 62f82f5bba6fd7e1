"""Charging on the sun: the agent beside a model of evcc's rule, on the same simulated go-e."""

import argparse
import math
from datetime import timedelta
from pathlib import Path

from ocs_agent.wire import Publish
from tests.support.sunny_days import (
    ONE_PHASE,
    SWITCHED,
    Harvest,
    harvest,
    made_up_day,
    recorded_day,
    solar_home,
)

WITHOUT_HOUSE = ("broken", "clear", "cloudy-morning", "dull")
MIN_A, MAX_A, KW_PER_A = 6, 16, 0.23


class EvccModel:
    """evcc's solar mode with its defaults, after `pvMaxCurrent` and `pvScalePhases` in core/loadpoint.go."""

    INTERVAL = timedelta(seconds=30)
    UP_DELAY, DOWN_DELAY = timedelta(minutes=1), timedelta(minutes=3)
    AFTER_SWITCH = timedelta(minutes=1)

    def __init__(self, home):
        self.home, self.on, self.phases = home, False, home.settings.chargers[0].phases
        self.may_switch = self.phases == 3
        self.due_at = self.may_switch_at = home.now
        self.since = {}
        self.send("frc", 1)

    def send(self, key, value):
        self.home.device.receive(Publish(f"{self.home.device.base}/{key}/set", str(value)), self.home.now)

    def has_lasted(self, timer, holds, delay):
        if not holds:
            self.since.pop(timer, None)
        return holds and self.home.now - self.since.setdefault(timer, self.home.now) >= delay

    def control(self):
        home = self.home
        if home.now < self.due_at:
            return
        self.due_at = home.now + self.INTERVAL
        # In amps on a single phase.
        spare_a = home.sun_kw(home.now) / KW_PER_A - sum(home.house_a(home.now))
        if self.may_switch and home.now >= self.may_switch_at:
            self.choose_phases(spare_a)
        # While a switch to one phase is awaited, the charge stops only if one phase would be too much too.
        least_a = MIN_A * (1 if self.on and "phases" in self.since else self.phases)
        if self.has_lasted(
            "run", (spare_a >= least_a) != self.on, self.DOWN_DELAY if self.on else self.UP_DELAY
        ):
            self.on = not self.on
            del self.since["run"]
        self.send("amp", min(max(math.floor(spare_a / self.phases), MIN_A), MAX_A))
        self.send("frc", 2 if self.on else 1)
        home.settle()

    def choose_phases(self, spare_a):
        on_three = self.phases == 3
        delay = self.DOWN_DELAY if on_three else self.UP_DELAY
        if self.has_lasted("phases", (spare_a >= 3 * MIN_A) != on_three, delay if self.on else timedelta()):
            self.phases, self.may_switch_at = 1 if on_three else 3, self.home.now + self.AFTER_SWITCH
            del self.since["phases"]
            self.send("psm", 1 if on_three else 2)


def by_agent(day, settings, step):
    return harvest(solar_home(day, settings).start(), day, step)


def by_model(day, settings, step):
    home = solar_home(day, settings)
    return harvest(home, day, step, EvccModel(home).control)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("days", type=Path, nargs="?", help="the folder of the recorded days")
    parser.add_argument("--made-up", type=int, default=5, help="how many made-up days of each kind")
    parser.add_argument("--seed", type=int, default=100)
    parser.add_argument("--step", type=int, default=15, help="seconds between the meter's readings")
    options = parser.parse_args()
    cases = []
    if options.days:
        small = [recorded_day(options.days / f"{name}.csv") for name in WITHOUT_HOUSE]
        large = [recorded_day(options.days / f"{name}.csv", 2) for name in (*WITHOUT_HOUSE, "busy-house")]
        cases += [
            ("4 recorded, 3 kWp, one phase", small, ONE_PHASE),
            ("5 recorded, 6 kWp, switched", large, SWITCHED),
        ]
    if seeds := range(options.seed, options.seed + options.made_up):
        cases += [
            (
                f"{len(seeds)} made up, 3.5 kWp, one phase",
                [made_up_day(seed, 3.5) for seed in seeds],
                ONE_PHASE,
            ),
            (
                f"{len(seeds)} made up, 7 kWp, switched",
                [made_up_day(-seed - 1000, 7) for seed in seeds],
                SWITCHED,
            ),
        ]
    print("| Days | Controller | kWh from the sun | From the grid | Starts | Switches |")
    print("|---|---|---|---|---|---|")
    for title, days, settings in cases:
        for name, run in (("ocs-agent", by_agent), ("evcc model", by_model)):
            total = sum((run(day, settings, timedelta(seconds=options.step)) for day in days), Harvest())
            figures = f"{total.sun_kwh:.1f} | {total.grid_kwh:.2f} | {total.starts} | {total.switches}"
            print(f"| {title} | {name} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
