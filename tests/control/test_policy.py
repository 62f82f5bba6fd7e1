import json
from dataclasses import asdict, replace
from random import Random

import numpy as np
import pytest
from scipy.optimize import linprog

from ocs_agent.algorithms import Bounds, Roro, Slot
from ocs_agent.control.model.plan import PolicyState
from ocs_agent.control.model.tuning import CARBON_ONLY, PRICE_ONLY, Tuning
from ocs_agent.control.plan.horizon import build_horizon
from ocs_agent.control.plan.policy import begin, decide
from ocs_agent.series import hours_between
from tests.support.instances import hard_prices, random_bounds
from tests.support.planning import at, outlook, play, stepped, two_rate

VALLEY = [280, 260, 200, 120, 110, 130, 220, 280]
POLICIES = pytest.mark.parametrize("policy", ["ro-advice", "roro"])


def _charge(tuning, view, goal_kwh, start=0.0, end=8.0, blocked=(), **car):
    return play(
        tuning, lambda now: build_horizon(view, now, at(end), 7, tuning, blocked), at(start), goal_kwh, **car
    )


def _kwh(steps):
    return np.array([decision.power_kw * horizon.hours[0] for horizon, decision, _ in steps])


def _first(tuning=None, view=None, goal_kwh=6, start=0, blocked=(), min_kw=0):
    return _charge(tuning or Tuning(), view or outlook(VALLEY), goal_kwh, start, 8, blocked, min_kw=min_kw)[
        0
    ][1]


def test_roro_in_kilowatts_is_the_papers():
    intensity = [200, 110, 90, 95, 250, 60, 280, 280]
    shares = Roro.buying(Bounds(50, 300, 20)).run([Slot(value, 7 / 20) for value in intensity])
    assert _kwh(_charge(Tuning("roro", 20), outlook(intensity), 20)) == pytest.approx(20 * np.array(shares))


@pytest.mark.parametrize(
    ("tuning", "last_kwh"),
    [(Tuning(), 0), (Tuning(trust=0.95), 0.05), (Tuning(trust=0.5), 0.5), (Tuning(epsilon=9), 1)],
)
def test_the_advice_takes_the_valley_and_roro_keeps_its_share(tuning, last_kwh):
    kwh = _kwh(_charge(tuning, outlook([280, 260, 200, 150, 150, 220, 280, 280]), 6))
    assert kwh[:2].sum() == 0
    assert kwh[-1] == pytest.approx(6 * last_kwh)


@POLICIES
def test_a_replan_in_mid_slot_keeps_the_power_and_the_state_survives_json(policy):
    tuning, view = Tuning(policy), outlook([90, 95, 250, 250, 250])
    before = decide(tuning, begin(10), build_horizon(view, at(0), at(5), 7, tuning), 10, 0)
    state = PolicyState(**json.loads(json.dumps(asdict(before.state), allow_nan=False)))
    after = decide(
        tuning, state, build_horizon(view, at(0.4), at(5), 7, tuning), 10 - 0.4 * before.power_kw, 0.4
    )
    assert before.power_kw > 1
    assert after.expected_kw == pytest.approx(before.expected_kw)


@POLICIES
def test_what_a_slow_car_leaves_is_planned_again(policy):
    steps = _charge(Tuning(policy), outlook([60, 60, 200, 200, 250, 250, 280, 280]), 12, uptake=0.5)
    assert _kwh(steps).sum() > 18


def _lied_to(random, tuning):
    """A charge whose forecast is wrong in the worst ways. Returns its regret and its first promise."""
    bounds = random_bounds(random)
    truth = np.array([*hard_prices(random, bounds), bounds.upper])
    lie = random.choice((bounds.lower + bounds.upper - truth, bounds.lower - 1, bounds.upper + 1))
    sun_kw = random.choice((0, 0, 3, 9)) * (np.arange(len(truth)) >= random.randrange(len(truth)))
    start, end = at(random.random()), at(len(truth) - 0.9 * random.random())

    def horizon_from(now):
        present = np.arange(len(truth)) == int(hours_between(at(0), now))
        view = outlook(np.where(present, truth, lie), sun_kw * present, bounds=(bounds.lower, bounds.upper))
        return build_horizon(replace(view, most_surplus_kw=1.0 * sun_kw), now, end, 7, tuning)

    goal_kwh = random.uniform(0.02, 0.9) ** 2 * 7 * hours_between(start, end)
    steps = play(tuning, horizon_from, start, goal_kwh)
    slots = [(h.intensity[0], min(h.solar_kw[0], 7), h.hours[0], d.power_kw) for h, d, _ in steps]
    grams = sum(intensity * max(kw - sun, 0) * hours for intensity, sun, hours, kw in slots)
    rooms = [room for i, sun, hours, _ in slots for room in ((0, sun * hours), (i, (7 - sun) * hours))]
    least = linprog(
        [i for i, _ in rooms], A_eq=[[1] * len(rooms)], b_eq=[goal_kwh], bounds=[(0, k) for _, k in rooms]
    )
    assert {promise.published_g for *_, promise in steps} == {steps[0][2].published_g}
    return grams - least.fun, steps[0][2].published_g


@pytest.mark.parametrize("guard", [0.1, 0.5, None])
def test_the_first_promise_holds_against_a_lying_forecast(guard):
    random, used = Random(1), []
    for _ in range(60):
        tuning = Tuning(beta=random.choice(("auto", 0, 20)), trust=random.choice((0.5, 0.95, 1)), guard=guard)
        regret_g, promise_g = _lied_to(random, tuning)
        used.append(regret_g / promise_g)
    assert 0.95 < max(used) <= 1 + 1e-4


@pytest.mark.parametrize("scale", [0.1, 1, 5])
def test_an_automatic_beta_plans_alike_on_grids_of_any_size(scale):
    def kwh(scale):
        view = outlook(
            scale * np.array([280, 260, 121, 120, 119, 130, 220, 280]), bounds=(50 * scale, 300 * scale)
        )
        return _kwh(_charge(Tuning(), replace(view, swing=250 * scale), 12, min_kw=1.4))

    assert kwh(scale) == pytest.approx(kwh(2))
    assert kwh(scale)[2:5].sum() == pytest.approx(12)


def test_a_flat_grid_gets_a_low_and_steady_current():
    assert _kwh(_charge(Tuning(), outlook([200] * 8, bounds=(200, 200)), 16, min_kw=1.4)) == pytest.approx(
        [2] * 8
    )


@pytest.mark.parametrize("min_kw", [1.4, 4.1, 7])
def test_with_a_minimum_a_valley_is_one_run_with_at_most_one_part_slot(min_kw):
    for goal_kwh in (0.5, 3, 9, 17, 30):
        kwh = _kwh(_charge(Tuning(), outlook(VALLEY), goal_kwh, min_kw=min_kw))
        running = np.flatnonzero(kwh)
        assert kwh.sum() == pytest.approx(goal_kwh)
        assert 4 in running
        assert (np.diff(running) == 1).all()
        assert np.count_nonzero(kwh[running] < min_kw - 1e-9) <= 1


@pytest.mark.parametrize(("running_kw", "power_kw"), [(0, 0), (2, 2)])
def test_a_small_gain_does_not_stop_a_running_car(running_kw, power_kw):
    horizon = build_horizon(outlook([160, 160, 150, 150]), at(0), at(4), 7, Tuning(beta=20))
    assert decide(Tuning(), begin(4), horizon, 4, 0, 2, running_kw).power_kw == pytest.approx(power_kw)


@POLICIES
def test_the_deadline_does_not_rest_on_blocked_hours_or_their_sun(policy):
    view = outlook([290] * 4 + [60] * 4, np.array([0] * 4 + [5] * 4))
    assert _kwh(_charge(Tuning(policy), view, 20, blocked=[(at(4), at(8))]))[:4].sum() == pytest.approx(20)


@POLICIES
@pytest.mark.parametrize("cheap", [0.08, 0.0, -0.05])
@pytest.mark.parametrize(("goal_kwh", "in_window_kwh"), [(3, 3), (35, 35), (45, 35)])
@pytest.mark.parametrize("carbon_value", [PRICE_ONLY, 100])
def test_a_known_cheap_window_is_used_to_the_minute(policy, cheap, goal_kwh, in_window_kwh, carbon_value):
    # The grid is at its cleanest just outside the window.
    view = outlook([50] * 4 + [300] * 5 + [50] * 3, prices=two_rate(-1, 2, cheap), first=-3)
    steps = _charge(Tuning(policy, carbon_value=carbon_value), view, goal_kwh, start=-3)
    inside = [at(0.5) <= horizon.edges[0] < at(5.5) for horizon, *_ in steps]
    assert (_kwh(steps).sum(), _kwh(steps)[inside].sum()) == pytest.approx((goal_kwh, in_window_kwh))


@POLICIES
def test_price_only_buys_the_cheapest_quarter_hours(policy):
    prices = np.random.default_rng(1).permutation(32) / 100 - 0.05
    steps = _charge(
        Tuning(policy, carbon_value=PRICE_ONLY), outlook(VALLEY, prices=stepped(prices, 0, 0.25)), 14
    )
    assert _kwh(steps) == pytest.approx(1.75 * (prices < 0.025), abs=1e-6)


@pytest.mark.parametrize(("feed_in_price", "takes_sun"), [(0.04, True), (0.15, False)])
def test_the_sun_is_taken_only_if_exporting_it_earns_less_than_the_night_costs(feed_in_price, takes_sun):
    view = outlook([200] * 16, np.array([4.0] * 2 + [0] * 14), two_rate(-1, 2), first=-8)
    decision = _first(Tuning(carbon_value=PRICE_ONLY, feed_in_price=feed_in_price), view, 20, start=-8)
    assert (decision.take_surplus, decision.power_kw) == (takes_sun, pytest.approx(4 * takes_sun))


def test_with_carbon_only_prices_change_no_decision():
    tuning, view = Tuning(feed_in_price=0.5), outlook(VALLEY, 1.0)
    plain, priced = (_kwh(_charge(tuning, replace(view, prices=p), 20)) for p in ((), two_rate(0, 1)))
    assert plain.tolist() == priced.tolist()


def test_every_plan_is_feasible():
    random = Random(2)
    for _ in range(150):
        tuning = Tuning(
            random.choice(("ro-advice", "roro")),
            beta=random.choice(("auto", 0, 20, 1000)),
            trust=random.choice((0, 0.5, 0.95, 1)),
            guard=random.choice((None, 0, 0.5)),
            carbon_value=random.choice((CARBON_ONLY, 100, PRICE_ONLY)),
            feed_in_price=random.choice((0, 0.15, -0.02)),
        )
        view = outlook(
            [random.choice((0, 200, random.uniform(0, 600))) for _ in range(8)],
            np.array([random.choice((0, 0, 1, 9)) for _ in range(8)]),
            stepped([random.uniform(-0.1, 0.4) for _ in range(random.choice((0, 5, 16)))], 0, 0.5),
            bounds=random.choice(((50, 300), (200, 200), (0, 0), (0, 600), (300, 50))),
        )
        min_kw, goal_kwh = random.choice((0, 1.4, 7)), random.choice((0, 0.01, 5, 20, 99))
        limits_kw = np.array([random.choice((7, 7, 7, 3, 1, 0)) for _ in range(8)])
        blocked, end = random.choice(((), [(at(2.5), at(4))])), at(random.uniform(1, 8))

        def horizon_from(now, case=(view, end, tuning, blocked, limits_kw)):
            horizon = build_horizon(case[0], now, case[1], 7, *case[2:4])
            return replace(
                horizon, max_kw=np.minimum(horizon.max_kw, case[4][[t.hour for t in horizon.edges[:-1]]])
            )

        steps = play(tuning, horizon_from, at(random.random()), goal_kwh, min_kw)
        left_kwh = goal_kwh - np.cumsum([0, *_kwh(steps)])
        for (horizon, decision, _), remaining_kwh in zip(steps, left_kwh, strict=False):
            cap_kw = horizon.max_kw * (horizon.max_kw >= min_kw)
            fits_kwh = min(remaining_kwh, cap_kw @ horizon.hours)
            assert ((decision.expected_kw >= 0) & (decision.expected_kw <= cap_kw)).all()
            assert decision.expected_kw @ horizon.hours == pytest.approx(fits_kwh, abs=1e-5)
            json.dumps(asdict(decision.state), allow_nan=False)
        assert _kwh(steps).sum() == pytest.approx(steps[0][1].expected_kw @ steps[0][0].hours, abs=1e-5)
