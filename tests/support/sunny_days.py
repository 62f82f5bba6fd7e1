"""Days of sun, recorded or made up, and what a controller takes from them."""

import csv
import math
import random
from dataclasses import astuple, dataclass
from datetime import datetime

from ocs_agent.series import HOUR, MINUTE
from tests.support.home import EVENING, SECOND, Home

ONE_PHASE = {"phases": 1}
SWITCHED = {"phases": 3, "phase_switching": True}


@dataclass(frozen=True)
class Day:
    start: datetime
    # Each value holds for its minute.
    solar_kw: list
    house_kw: list

    def minute(self, moment):
        return min((moment - self.start) // MINUTE, len(self.solar_kw) - 1)


@dataclass(frozen=True)
class Harvest:
    sun_kwh: float = 0.0
    grid_kwh: float = 0.0
    # A switch of phases in a run makes a start too.
    starts: int = 0
    switches: int = 0

    def __add__(self, other):
        return Harvest(*map(sum, zip(astuple(self), astuple(other), strict=True)))


def recorded_day(path, roofs=1):
    with path.open() as file:
        rows = list(csv.DictReader(file))
    return Day(
        datetime.fromisoformat(rows[0]["time"]),
        [roofs * float(row["solar_w"]) / 1000 for row in rows],
        [float(row["house_w"]) / 1000 for row in rows],
    )


def made_up_day(seed, peak_kw):
    """Clouds of random cover and size that change every two hours, over a house with a kettle."""
    rng, solar_kw, house_kw = random.Random(seed), [], []
    minutes, shade, kettle_until = rng.randint(600, 900), 1.0, 0
    for minute in range(minutes):
        if minute % 120 == 0:
            cover, size = rng.choice([0, 0, 0.15, 0.4, 0.7, 0.95]), rng.choice([3, 6, 15])
        if rng.random() < (cover if shade == 1 else 1 - cover) / size:
            shade = rng.uniform(0.15, 0.6) if shade == 1 else 1.0
        if rng.random() < 0.005:
            kettle_until = minute + rng.randint(2, 8)
        haze = 1.0 if shade == 1 else rng.uniform(0.85, 1.15)
        solar_kw.append(peak_kw * math.sin(math.pi * minute / minutes) ** 1.3 * shade * haze)
        house_kw.append(0.2 + 2.0 * (minute < kettle_until))
    return Day(EVENING.replace(hour=5), solar_kw, house_kw)


def solar_home(day, settings):
    """A go-e in mode solar, with no history and so no forecast. The agent is not started."""
    home = Home(day.start, charger="go-e", mode="solar", energy_kwh=200, grid_topic="grid", **settings)
    home.sun_kw = lambda moment: day.solar_kw[day.minute(moment)]
    home.house_a = lambda moment: (day.house_kw[day.minute(moment)] / 0.23, 0.0, 0.0)
    return home


def harvest(home, day, step=15 * SECOND, control=lambda: None):
    """Run the day. `control` is called before each step, for a controller other than the agent."""
    sun_kwh, home.step = 0.0, step
    home.plug()
    while home.now < day.start + len(day.solar_kw) * MINUTE:
        control()
        minute, before_kwh = day.minute(home.now), home.car.charged_kwh
        spare_kwh = max(day.solar_kw[minute] - day.house_kw[minute], 0.0) * (step / HOUR)
        sun_kwh += min(home.run(step).car.charged_kwh - before_kwh, spare_kwh)
    return Harvest(sun_kwh, home.car.charged_kwh - sun_kwh, len(home.starts()), home.device.switches)
