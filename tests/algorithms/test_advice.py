import math
from random import Random

import numpy as np
import pytest

from ocs_agent.algorithms import (
    Bounds,
    Guard,
    Roro,
    Slot,
    optimum_max,
    optimum_min,
    ro_advice_max,
    ro_advice_min,
    total_cost,
    total_profit,
    trust_for,
)
from ocs_agent.algorithms.guard import Progress
from tests.support.instances import hard_prices, random_bounds


def _bad_advice(random, prices, selling=False):
    """The worst slots, noise, all at once or never."""
    noise = np.array([random.random() ** 4 for _ in prices])
    worst = (optimum_min if selling else optimum_max)(prices, 0)
    return random.choice((worst, list(noise / noise.sum()), [1] * len(prices), [0] * len(prices)))


def test_buying_is_consistent_and_robust():
    random = Random(1)
    for _ in range(400):
        bounds = random_bounds(random)
        roro, prices, beta = Roro.buying(bounds), hard_prices(random, bounds), bounds.beta
        epsilon = random.uniform(0, roro.ratio - 1)
        trust, best = trust_for(roro, epsilon), optimum_min(prices, beta)
        optimum, slack = total_cost(prices, best, beta), (1 - trust) * 2 * beta + 1e-6
        robustness = trust * (bounds.upper + 2 * beta) / bounds.lower + (1 - trust) * roro.ratio
        for advice, ratio in ((best, 1 + epsilon), (_bad_advice(random, prices), robustness)):
            assert (
                total_cost(prices, ro_advice_min(prices, advice, bounds, trust), beta)
                <= ratio * optimum + slack
            )


def test_selling_is_consistent_and_robust():
    random = Random(2)
    for _ in range(400):
        bounds = random_bounds(random, selling=True)
        roro, prices, beta = Roro.selling(bounds), hard_prices(random, bounds, selling=True), bounds.beta
        omega = roro.ratio
        epsilon = random.uniform(0, omega - 1)
        trust, best = trust_for(roro, epsilon), optimum_max(prices, beta)
        optimum, slack = total_profit(prices, best, beta), (1 - trust) * 2 * beta + 1e-6
        spread = (bounds.lower - 2 * beta) / bounds.upper
        robustness = (omega - 1) * (1 + epsilon) / (epsilon + spread * (omega - 1 - epsilon))
        for advice, ratio in ((best, 1 + epsilon), (_bad_advice(random, prices, selling=True), robustness)):
            profit = total_profit(prices, ro_advice_max(prices, advice, bounds, trust), beta)
            assert profit >= optimum / ratio - slack


def test_roro_keeps_its_own_progress_in_the_blend():
    bounds, prices = Bounds(50, 300, 20), [250, 100, 80, 60, 300]
    alone = np.array(Roro.buying(bounds).run(prices))
    assert ro_advice_min(prices, [1, 0, 0, 0, 0], bounds, 0.25) == pytest.approx(
        0.75 * alone + [0.25, 0, 0, 0, 0]
    )


@pytest.mark.parametrize(("epsilon", "trust"), [(0, 1), (0.7652735, 0.5), (99, 0)])
def test_epsilon_sets_the_trust(epsilon, trust):
    assert trust_for(Roro.buying(Bounds(50, 300, 20)), epsilon) == pytest.approx(trust, abs=1e-6)


@pytest.mark.parametrize("sun", [0, 0.3])
def test_the_guard_keeps_any_advice_within_gamma_of_the_lowest_price(sun):
    random, closest, broken_without = Random(3), 0.0, 0
    for _ in range(700):
        bounds, looseness = random_bounds(random), random.uniform(0, 0.9)
        guard, prices = Guard.at(bounds, looseness), hard_prices(random, bounds)
        slots, advice = (
            [Slot(price, solar=sun * random.random()) for price in prices],
            _bad_advice(random, prices),
        )
        if guard.starts_safe:
            guarded, plain = (
                total_cost(slots, ro_advice_min(slots, advice, bounds, 1, setting), bounds.beta)
                / (guard.ratio * min(prices))
                for setting in (looseness, None)
            )
            closest, broken_without = max(closest, guarded), broken_without + (plain > 1)
    assert 0.99 < closest <= 1 + 1e-6
    assert broken_without > 30


def test_the_guard_plays_the_nearest_safe_step_as_brute_force_does():
    random, moved = Random(4), 0
    shares = np.linspace(0, 1, 2001)
    for _ in range(200):
        bounds = random_bounds(random)
        guard, low, high, beta = Guard.at(bounds, 0.5), bounds.lower, bounds.upper, bounds.beta
        price, advice = random.uniform(low, high), random.choice((0, 1, random.random()))
        worst = price * shares + 2 * beta * shares + (1 - shares) * (high + 2 * beta)
        reserve = guard.ratio * np.log((high - low) / (high - np.maximum(worst / guard.ratio, low)))
        safe = shares[(worst <= guard.ratio * price) & (reserve <= 1 - shares)]
        if len(safe):
            step = guard.step(advice, Slot(price), Progress(lowest=price), later=5)
            assert step == pytest.approx(safe[np.abs(safe - advice).argmin()], abs=1e-3)
            moved += abs(step - advice) > 0.01
    assert moved > 20


def test_the_guard_leaves_sensible_advice_alone():
    prices, advice = [250, 200, 120, 110, 200], [0, 0, 0.5, 0.5, 0]
    assert ro_advice_min(prices, advice, Bounds(50, 300, 20), 1, guard=0.5) == pytest.approx(advice)


def test_the_guard_keeps_nothing_back_for_a_last_few_minutes():
    bounds = Bounds(50, 300, 20)
    assert ro_advice_min([280, 280], [1, 0], bounds, 1, guard=0.5)[1] > 0.1
    assert ro_advice_min([280, Slot(280, 0.1, 0.1)], [1, 0], bounds, 1, guard=0.5) == [1, 0]


@pytest.mark.parametrize(
    "bounds",
    [
        pytest.param(Bounds(50, 300, 20), id="ordinary"),
        pytest.param(Bounds(200, 200, 20), id="flat"),
        pytest.param(Bounds(0, 300, 20), id="reaching zero"),
        pytest.param(Bounds(0, 0, 0), id="all zero"),
        pytest.param(Bounds(-80, -10, 5), id="negative"),
        pytest.param(Bounds(300, 50, 20), id="swapped"),
        pytest.param(Bounds(50, 300, 1000), id="huge beta"),
        pytest.param(Bounds(1e-9, 1e9, 20), id="vast"),
    ],
)
def test_every_schedule_is_feasible_with_bounds_that_are(bounds):
    random = Random(5)
    for _ in range(40):
        count = random.randint(3, 9)
        slots = [
            Slot(
                random.choice((0, -50, 200, random.uniform(-100, 900))),
                random.uniform(1, 3) / count,
                random.choice((1, 0.25)),
                random.choice((0, 0.2)),
            )
            for _ in range(count)
        ]
        advice = [random.choice((0, 0.1, 2, math.inf)) for _ in slots]
        for shares in (
            Roro.buying(bounds).run(slots),
            Roro.selling(bounds).run(slots),
            Roro.on_off(bounds, count).run(slots),
            ro_advice_min(slots, advice, bounds, 0.9, guard=random.choice((None, 0, 0.5))),
            ro_advice_max(slots, advice, bounds, 0.9),
            optimum_min(slots, bounds.beta),
        ):
            assert sum(shares) == pytest.approx(1)
            assert all(0 <= share <= slot.limit + 1e-9 for share, slot in zip(shares, slots, strict=True))


@pytest.mark.parametrize(
    ("advice", "trust", "guard", "message"),
    [
        ([1], 0.5, None, "each of the 2 slots"),
        ([math.nan, 1], 0.5, None, "at least 0"),
        ([1, 0], 1.5, None, "trust"),
        ([1, 0], 0.5, 2, "guard"),
    ],
)
def test_bad_arguments_are_named(advice, trust, guard, message):
    with pytest.raises(ValueError, match=message):
        ro_advice_min([100, 200], advice, Bounds(50, 300), trust, guard)
