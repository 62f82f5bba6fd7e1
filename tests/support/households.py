"""Seeded households with several cars on one circuit, and the linear program that sets their goals."""

import random
from dataclasses import dataclass
from datetime import timedelta

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import lil_array

from ocs_agent.series import HOUR, MINUTE
from tests.support.home import EVENING, Home
from tests.support.limits import LimitJudge
from tests.support.makes import MAKES
from tests.support.timed_home import TimedHome

START = EVENING.replace(hour=17)
QUARTER = timedelta(minutes=15)
QUARTERS = 17 * 4


@dataclass(frozen=True)
class Visit:
    arrives: int
    leaves: int
    max_a: int
    phases: int
    first_phase: int
    energy_kwh: float

    @property
    def house_phases(self):
        return [(self.first_phase - 1 + step) % 3 for step in range(self.phases)]


@dataclass(frozen=True)
class Household:
    limit_a: int
    # Amps on each phase, for each quarter of an hour.
    house_a: list
    visits: list
    cleanest_hour: int

    def home(self, makes=None):
        """Generic chargers, and cars that follow at once. With `makes`, a home in which all takes time."""
        first, *more = [
            {
                "name": f"car{number}",
                "max_current": visit.max_a,
                "phases": visit.phases,
                "first_phase": visit.first_phase,
                "departure": f"{START + visit.leaves * QUARTER:%H:%M}",
                "energy_kwh": visit.energy_kwh,
            }
            for number, visit in enumerate(self.visits)
        ]
        meter = {"grid_topic": "grid/total", "grid_l1": "grid/l1", "grid_l2": "grid/l2", "grid_l3": "grid/l3"}
        settings = {"more": more, "circuit_limit": self.limit_a, **meter, **first}
        home = TimedHome(START, makes, **settings) if makes else Home(START, **settings)
        home.house_a = lambda moment: self.house_a[min((moment - START) // QUARTER, QUARTERS - 1)]
        home.intensity = lambda moment: 250 - 130 * np.cos((moment.hour - self.cleanest_hour) * np.pi / 12)
        return home

    def run(self, home):
        """Returns each car's kWh at its departure."""
        delivered_kwh = [None] * len(self.visits)
        for quarter in range(QUARTERS + 1):
            home.run(START + quarter * QUARTER)
            for index, visit in enumerate(self.visits):
                if quarter == visit.arrives:
                    home.plug(index)
                elif quarter == visit.leaves:
                    delivered_kwh[index] = home.cars[index].charged_kwh
                    home.unplug(index)
        return delivered_kwh


def judge_household(seed):
    """Whether a true current passed a limit, and the kWh missing from each car, on chargers of any make."""
    rng = random.Random(seed)
    # The linear program does not know that a switch is all or nothing, so such homes get smaller goals.
    has_switches = seed % 5 == 0
    household = random_household(seed, 1.6 if has_switches else 1.1)
    makes = [
        rng.choice(
            [make for make in MAKES.values() if not make.on_off or (has_switches and visit.max_a == 16)]
        )
        for visit in household.visits
    ]
    home = household.home(makes)
    home.step, limits = 5 * MINUTE, LimitJudge(home)
    delivered_kwh = household.run(home.start())
    missing_kwh = [visit.energy_kwh - kwh for visit, kwh in zip(household.visits, delivered_kwh, strict=True)]
    return bool(limits.over_circuit or limits.over_maximum), missing_kwh


def random_household(seed, to_spare=1.1):
    """Its goals are the largest that can be met with 10% to spare."""
    rng = random.Random(seed)
    count, three_phase = 2 + seed % 7, rng.random() < 0.5
    limit_a = rng.choice([25, 32, 40] if count < 5 else [40, 50, 63])
    house_a, extra_a = [], [0.0] * 3
    for _ in range(QUARTERS):
        extra_a = [rng.choice([0, 0, 0, 4, 9, 13]) if rng.random() < 0.3 else extra for extra in extra_a]
        house_a.append(tuple(rng.uniform(1, 3) + extra for extra in extra_a))
    visits = [
        Visit(
            arrives=rng.randrange(0, 7 * 4),
            leaves=rng.randrange(12 * 4, 16 * 4),
            max_a=rng.choice([16, 16, 32]),
            phases=rng.choice([1, 3]) if three_phase else 1,
            first_phase=rng.randint(1, 3) if three_phase else 1,
            energy_kwh=rng.uniform(8, 40),
        )
        for _ in range(count)
    ]
    scale = min(_most_possible(limit_a, house_a, visits) / to_spare, 3.0)
    visits = [
        Visit(**vars(visit) | {"energy_kwh": round(visit.energy_kwh * float(scale), 2)}) for visit in visits
    ]
    return Household(limit_a, house_a, visits, rng.randrange(0, 10))


def _most_possible(limit_a, house_a, visits):
    """The largest multiple of all goals that hindsight can deliver. Variables: amps by car and quarter."""
    count = len(visits) * QUARTERS
    rows = lil_array((3 * QUARTERS + len(visits), count + 1))
    bounds = []
    for index, visit in enumerate(visits):
        for quarter in range(QUARTERS):
            column = index * QUARTERS + quarter
            bounds.append((0, visit.max_a if visit.arrives <= quarter < visit.leaves else 0))
            rows[3 * QUARTERS + index, column] = -0.23 * visit.phases * (QUARTER / HOUR)
            for phase in visit.house_phases:
                rows[3 * quarter + phase, column] = 1
        rows[3 * QUARTERS + index, count] = visit.energy_kwh
    room_a = [limit_a - load for loads in house_a for load in loads] + [0] * len(visits)
    return linprog([0] * count + [-1], A_ub=rows.tocsr(), b_ub=room_a, bounds=[*bounds, (0, None)]).x[-1]


def overload_a(home):
    """How far the house and what is offered to the cars exceed the limit, on the worst phase."""
    total_a = list(home.house_a(home.now))
    for charger in home.settings.chargers:
        output = home.agent.state.chargers[charger.name].output
        for step in range(charger.phases):
            total_a[((charger.first_phase or 1) - 1 + step) % 3] += output.current_a or 0
    return max(total_a) - home.settings.circuit_limit
