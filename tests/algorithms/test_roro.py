import itertools
import json
import math
from random import Random

import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid
from scipy.special import lambertw

from ocs_agent.algorithms import Bounds, Roro, Slot, optimum_max, optimum_min, total_cost, total_profit
from tests.support.instances import hard_prices, random_bounds


@pytest.mark.parametrize(("bounds", "alpha"), [(Bounds(50, 300, 20), 2.530547), (Bounds(100, 400), 1.723747)])
def test_alpha_has_its_known_values(bounds, alpha):
    assert Roro.buying(bounds).ratio == pytest.approx(alpha, abs=1e-6)


def test_ratios_are_the_papers_lambert_w_forms_and_thresholds_end_at_the_bounds():
    random = Random(1)
    for _ in range(100):
        bounds = random_bounds(random, selling=True)
        low, high, b = bounds.lower, bounds.upper, bounds.beta
        alpha = 1 / (
            lambertw((2 * b / high + low / high - 1) * math.exp(2 * b / high - 1)) - 2 * b / high + 1
        )
        omega = lambertw((high / low - 1 - 2 * b / low) / math.exp(1 + 2 * b / low)) + 1 + 2 * b / low
        buyer, seller = Roro.buying(bounds), Roro.selling(bounds)
        assert (buyer.ratio, seller.ratio) == pytest.approx((alpha.real, omega.real))
        assert (buyer.threshold(1), seller.threshold(1)) == pytest.approx((low + b, high - b))


def test_decisions_agree_with_the_authors_code(shared):
    lines = (shared / "data" / "roro_decisions.jsonl").read_text().splitlines()
    assert len(lines) == 80
    for case in map(json.loads, lines):
        energy_kwh = case["energy_kwh"]
        slots = [Slot(intensity, case["max_kw"] / energy_kwh) for intensity in case["intensity"]]
        shares = Roro.buying(Bounds(case["lower"], case["upper"], case["beta"])).run(slots)
        assert shares == pytest.approx(np.array(case["kwh"]) / energy_kwh, abs=0.002)


def _curve(start, end):
    """A price function whose slope moves evenly from `start` to `end`."""
    return lambda share: start * share + (end - start) * share**2 / 2


def _random_slot(kind, random, bounds):
    low, high = sorted(random.uniform(bounds.lower, bounds.upper) for _ in range(2))
    shape = {"limit": random.uniform(0.1, 1.2), "hours": random.choice((1, 1, 0.3))}
    return {
        "linear": Slot(low, **shape),
        "free sun": Slot(high, solar=random.uniform(0, 0.6), **shape),
        "cheap sun": Slot(high, solar=random.uniform(0, 0.6), solar_price=low, **shape),
        "dear sun": Slot(low, solar=random.uniform(0, 0.6), solar_price=high, **shape),
        "convex": Slot(_curve(low, high), **shape),
        "selling linear": Slot(high, **shape),
        "selling concave": Slot(_curve(high, low), **shape),
    }[kind]


@pytest.mark.parametrize(
    "kind", ["linear", "free sun", "cheap sun", "dear sun", "convex", "selling linear", "selling concave"]
)
def test_a_step_minimises_the_pseudo_cost_as_brute_force_does(kind):
    random, sells = Random(2), kind.startswith("selling")
    for _ in range(80):
        bounds = random_bounds(random, sells)
        roro = Roro.selling(bounds) if sells else Roro.buying(bounds)
        slot = _random_slot(kind, random, bounds)
        done, previous = random.uniform(0, 0.7), random.choice((0, random.uniform(0, 0.8)))
        step = roro.step(slot, done, previous)
        shares = np.unique(np.append(np.linspace(0, min(slot.limit, 1 - done), 400), step))
        worth = cumulative_trapezoid([roro.threshold(done + x) for x in shares], shares, initial=0)
        gain = (worth - [slot.value(x) for x in shares]) * (-1 if sells else 1)
        pseudo_cost = bounds.beta * abs(shares - previous * slot.hours) - gain
        assert 0 <= step <= min(slot.limit, 1 - done)
        assert pseudo_cost[shares == step][0] <= pseudo_cost.min() + 1e-3


def test_a_short_slot_holds_the_power_rather_than_the_share():
    roro = Roro.buying(Bounds(50, 300, 20))
    assert roro.step(Slot(roro.threshold(0.2), hours=0.25), done=0.2, previous=0.1) == pytest.approx(0.025)


def test_the_previous_share_may_exceed_what_is_left():
    assert Roro.buying(Bounds(50, 300, 20)).step(Slot(50), done=0.8, previous=0.8) == pytest.approx(0.2)


def test_the_compulsory_trade_runs_flat_out():
    assert Roro.buying(Bounds(50, 300, 20)).run([Slot(300, 0.4)] * 5) == pytest.approx([0, 0, 0.4, 0.4, 0.2])


def test_buying_costs_at_most_alpha_times_the_optimum_plus_two_beta():
    random, closest = Random(3), 0.0
    for _ in range(600):
        bounds = random_bounds(random)
        roro, prices = Roro.buying(bounds), hard_prices(random, bounds)
        optimum = total_cost(prices, optimum_min(prices, bounds.beta), bounds.beta)
        cost = total_cost(prices, roro.run(prices), bounds.beta)
        closest = max(closest, cost / (roro.ratio * optimum + 2 * bounds.beta))
    assert 0.97 < closest <= 1 + 1e-9


def test_selling_earns_at_least_the_optimum_over_omega_less_two_beta():
    random, closest = Random(4), math.inf
    for _ in range(600):
        bounds = random_bounds(random, selling=True)
        roro, prices = Roro.selling(bounds), hard_prices(random, bounds, selling=True)
        optimum = total_profit(prices, optimum_max(prices, bounds.beta), bounds.beta)
        profit = total_profit(prices, roro.run(prices), bounds.beta)
        closest = min(closest, (profit + 2 * bounds.beta) * roro.ratio / optimum)
    assert 1 - 1e-9 <= closest < 1.03


def test_convex_costs_keep_the_bound_against_a_brute_force_optimum():
    random = Random(5)
    splits = [(*x, 1 - sum(x)) for x in itertools.product(np.linspace(0, 1, 9), repeat=3) if sum(x) <= 1]
    for _ in range(40):
        bounds = random_bounds(random)
        curves = [_curve(*sorted(random.uniform(bounds.lower, bounds.upper) for _ in "ab")) for _ in range(4)]
        roro = Roro.buying(bounds)
        optimum = min(total_cost(curves, split, bounds.beta) for split in splits)
        assert total_cost(curves, roro.run(curves), bounds.beta) <= roro.ratio * optimum + 2 * bounds.beta


@pytest.mark.parametrize(
    ("bounds", "prices", "cost", "optimum"),
    [
        pytest.param(Bounds(50, 300, 20), [120] * 5 + [300], 340, 128, id="the compulsory trade's switching"),
        pytest.param(
            Bounds(50, 500, 5), [Slot(500, 0.9)] * 4 + [Slot(50, 0.9)], 464, 104, id="a binding rate limit"
        ),
    ],
)
def test_the_papers_ratio_fails_with(bounds, prices, cost, optimum):
    roro = Roro.buying(bounds)
    assert total_cost(prices, roro.run(prices), bounds.beta) == pytest.approx(cost)
    assert total_cost(prices, optimum_min(prices, bounds.beta), bounds.beta) == pytest.approx(optimum)
    assert cost > roro.ratio * optimum


def test_no_ratio_to_the_optimum_holds_with_sun():
    prices = [50, Slot(300, solar=1)]
    assert total_cost(prices, Roro.buying(Bounds(50, 300)).run(prices), 0) == pytest.approx(50)
    assert total_cost(prices, optimum_min(prices, 0), 0) == pytest.approx(0, abs=1e-6)


def test_on_off_takes_the_better_of_its_two_choices_and_keeps_its_bound():
    random, closest = Random(6), 0.0
    for _ in range(250):
        bounds, count = random_bounds(random), random.randint(1, 3)
        roro = Roro.on_off(bounds, count)
        prices = [price for price in hard_prices(random, bounds)[-4:] for _ in range(count)]
        shares = roro.run(prices)
        assert sorted(shares)[::-1] == [1 / count] * count + [0] * (len(prices) - count)
        for slot, (before, share) in enumerate(itertools.pairwise([0, *shares])):
            bought = round(sum(shares[:slot]) * count)
            if 0 < count - bought < len(prices) - slot:
                margin = (
                    roro.threshold(bought / count) + (bounds.beta if before else -bounds.beta) - prices[slot]
                )
                assert abs(margin) < 1e-6 or (share > 0) == (margin > 0)
        optimum = min(
            sum(prices[slot] for slot in on) + 2 * bounds.beta * sum(slot - 1 not in on for slot in on)
            for on in itertools.combinations(range(len(prices)), count)
        )
        closest = max(closest, total_cost(prices, shares, bounds.beta) * count / (roro.ratio * optimum))
    assert 0.9 < closest <= 1 + 1e-9


def test_on_off_tends_to_the_continuous_form():
    bounds = Bounds(50, 300, 20)
    assert Roro.on_off(bounds, 100_000).ratio == pytest.approx(Roro.buying(bounds).ratio, abs=1e-3)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Bounds(math.nan, 300), "finite"),
        (lambda: Bounds(50, 300, -1), "at least 0"),
        (lambda: Roro.on_off(Bounds(50, 300), 0), "at least 1"),
        (lambda: Roro.on_off(Bounds(50, 300), 3).run([100, 100]), "cannot hold"),
        (lambda: Roro.buying(Bounds(50, 300)).run([]), "cannot hold"),
        (lambda: Roro.buying(Bounds(50, 300)).run([100, math.nan]), "slot 1"),
        (lambda: Roro.buying(Bounds(50, 300)).run([Slot(100, hours=0)]), "slot 0"),
        (lambda: optimum_min([math.sqrt], 0), "not functions"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
