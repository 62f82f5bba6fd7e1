from dataclasses import replace

import numpy as np
import pytest

from ocs_agent.algorithms import Slot, optimum_max, optimum_min
from ocs_agent.algorithms.minimum import solve_with_minimum
from ocs_agent.algorithms.offline import Offline, solve
from tests.support.instances import milp_cost


def _problem(price, energy, cap=7.0, solar=0.0, previous=0.0):
    ones = np.ones(len(price))
    return Offline(ones, price * ones, solar * ones, 0 * ones, 0 * ones, cap * ones, energy, 20.0, previous)


def _random_problem(random):
    n = int(random.integers(1, 30))
    hours, cap = random.choice((1, 1, 0.5, 0.01), n), random.choice((7.0, 7.0, 3.0, 0.0), n)
    # Few distinct prices make many ties.
    price = random.choice((100.0, 300.0), n) if random.random() < 0.3 else random.uniform(-50, 400, n)
    floor = cap * random.choice((0, 0, 0.1), n)
    return Offline(
        hours,
        price,
        random.uniform(-8, 9, n).clip(0),
        price - random.choice((0, 80, 300), n),
        floor,
        cap,
        float(random.uniform(floor @ hours, cap @ hours)),
        float(random.choice((0, 5, 20, 500))),
        float(random.choice((0, 2, 11))),
    )


def test_the_optimum_equals_that_of_a_linear_program():
    random = np.random.default_rng(1)
    for _ in range(300):
        problem = _random_problem(random)
        rates = solve(problem)
        assert rates @ problem.hours == pytest.approx(problem.energy)
        assert ((problem.floor - 1e-9 <= rates) & (rates <= problem.cap + 1e-9)).all()
        assert problem.cost(rates) == pytest.approx(milp_cost(problem), abs=1e-3)


def test_small_differences_count_beside_huge_prices():
    assert solve(_problem(3e7 + np.array([300, 100, 100, 300]), 6)) == pytest.approx([0, 3, 3, 0])


def test_a_demand_that_cannot_fit_gets_all_there_is():
    assert solve(_problem([100, 200], 99)).tolist() == [7, 7]


def test_a_seller_picks_the_dearest_slots():
    assert optimum_max([100, 300, 290, 100], beta=20) == pytest.approx([0, 0.5, 0.5, 0])


def test_a_cheap_grid_hour_is_passed_up_if_dear_sun_would_be_used_first():
    assert optimum_min([Slot(-50, solar=1, solar_price=150), 70], beta=0) == pytest.approx([0, 1])


@pytest.mark.parametrize(
    ("problem", "minimum", "rates"),
    [
        pytest.param(_problem([200] * 6, 4), 2, [2, 2, 0, 0, 0, 0], id="a flat night is one early run"),
        pytest.param(
            _problem([201, 200, 199, 200, 203], 1), 2, [0, 0, 1, 0, 0], id="a little is part of a slot"
        ),
        pytest.param(
            _problem([210, 210, 200, 200], 4, previous=2), 2, [2, 2, 0, 0], id="a running car runs on"
        ),
        pytest.param(_problem([210, 210, 200, 200], 4), 2, [0, 0, 2, 2], id="a waiting car waits"),
        pytest.param(
            _problem([300, 100, 120, 200], 17.5), 7, [0, 7, 7, 3.5], id="on/off joins its remainder"
        ),
        pytest.param(
            _problem([200] * 4, 4, solar=np.array([0, 0, 1, 1])), 2, [0, 0, 2, 2], id="weak sun is topped up"
        ),
    ],
)
def test_with_a_minimum(problem, minimum, rates):
    assert solve_with_minimum(problem, minimum) == pytest.approx(rates)


@pytest.mark.parametrize("minimum", [1.4, 4.1, 7.0])
def test_a_minimum_is_kept_at_nearly_the_cost_of_an_integer_program(minimum):
    random, excess = np.random.default_rng(2), []
    for _ in range(25):
        price = 250 + random.normal(0, 20, 10).cumsum()
        solar = random.choice((0, 3)) * np.sin(np.linspace(-3, 3, 10)).clip(0)
        problem = _problem(price, 7.0 * random.integers(1, 6), solar=solar)
        for energy in (problem.energy - random.uniform(0, 7), problem.energy):
            rates = solve_with_minimum(replace(problem, energy=energy), minimum)
            assert rates.sum() == pytest.approx(energy)
            assert rates.max() <= 7 + 1e-9
            assert np.count_nonzero((rates > 1e-9) & (rates < minimum - 1e-9)) <= 1
        # A part-slot run is priced as what it is: a run at the minimum.
        level = np.where(rates > 1e-9, np.maximum(rates, minimum), 0)
        grams = price @ (np.maximum(level - solar, 0) * rates / np.maximum(level, 1e-9))
        excess.append((grams + 20 * np.abs(np.diff(np.r_[0, level, 0])).sum()) / milp_cost(problem, minimum))
    assert np.mean(excess) < 1.005
    assert max(excess) < 1.05
