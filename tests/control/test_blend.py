"""RO-Advice in the live controller, against the paper's blend of the two algorithms in the paper's units."""

from dataclasses import replace
from random import Random

import numpy as np
import pytest

from ocs_agent.algorithms import Bounds, Slot, optimum_min, ro_advice_min
from ocs_agent.backtest.model import Grid, Session, Setup
from ocs_agent.backtest.replay.closed_loop import run_closed_loop
from ocs_agent.control.model.output import Cause
from ocs_agent.control.model.tuning import Tuning
from ocs_agent.control.plan.horizon import build_horizon
from ocs_agent.control.plan.policy import begin, decide
from ocs_agent.series import hour_number, hours_between
from tests.support.planning import at, outlook

MAX_KW, MIN_KW, RESERVE_H = 7.68, 1.44, 0.25
SHORTEST_RUN_KWH = MIN_KW * 10 / 60
BOUNDS = Bounds(50, 300, 0.01)


def _delivered_kwh(schedule, hours):
    times = np.array([hours_between(at(0), moment) for moment, _ in schedule] + [np.inf])
    powers = np.array([kw for _, kw in schedule])
    return np.array([np.diff(np.minimum(times, hour)) @ powers for hour in hours])


def _night(random, trust):
    """A charge on a forecast that is right or wholly wrong. Gives the paper's and the real kWh so far."""
    count, arrival = random.randint(4, 14), random.choice((0, 0.8 * random.random()))
    # No two hours are alike, so that the cheapest plan is the only one.
    levels = random.sample(range(50, 300, 3), 2 * count + 2)
    truth, fiction = np.array(levels, dtype=float).reshape(2, -1)
    edges = np.array([arrival, *range(1, count + 1)])
    goal_kwh = random.uniform(0.05, 0.6) * MAX_KW * (count - arrival)

    def slots(prices):
        return [Slot(p, MAX_KW * h / goal_kwh, h) for p, h in zip(prices, np.diff(edges), strict=False)]

    expected = random.choice((truth, fiction))
    advice = []
    for index in range(count):
        # The advice is planned again in each slot, whose own intensity is then known.
        left = 1 - sum(advice)
        ahead = slots([*truth[: index + 1], *expected[index + 1 :]])[index:]
        scaled = [replace(slot, limit=slot.limit / max(left, 1e-12)) for slot in ahead]
        advice.append(left * optimum_min(scaled, BOUNDS.beta)[0] if left > 1e-9 else 0.0)
    paper_kwh = goal_kwh * np.cumsum(ro_advice_min(slots(truth), advice, BOUNDS, trust))

    def forecast(_grid, hour, _hours, _setup):
        now = hour - hour_number(at(0))
        return outlook([truth[now], *expected[now + 1 :]], first=now, bounds=(BOUNDS.lower, BOUNDS.upper))

    session = Session("", at(arrival), at(count + RESERVE_H), goal_kwh)
    setup = Setup(MAX_KW, Tuning(beta=BOUNDS.beta, trust=trust, guard=None))
    planned_h = [count]

    def note_a_hurry(charger):
        if charger.output.cause is Cause.DEADLINE:
            planned_h.append(hours_between(at(0), charger.output.changed_at))

    schedule = run_closed_loop(Grid(hour_number(at(0)), truth), session, setup, note_a_hurry, forecast)
    assert _delivered_kwh(schedule, [count + RESERVE_H]) == pytest.approx([goal_kwh], abs=0.02)
    # The departure outranks the blend.
    compared = edges[1:] <= min(planned_h)
    return paper_kwh[compared], _delivered_kwh(schedule, edges[1:])[compared], compared.mean()


@pytest.mark.parametrize("trust", [0, 0.2, 0.5, 0.85, 0.95, 1])
def test_the_energy_so_far_follows_the_papers_blend_within_one_shortest_run(trust):
    random, coverage = Random(int(100 * trust)), []
    for _ in range(20):
        paper_kwh, real_kwh, compared = _night(random, trust)
        coverage.append(compared)
        assert real_kwh == pytest.approx(paper_kwh, abs=SHORTEST_RUN_KWH)
    assert np.mean(coverage) > 0.8


def test_a_charge_that_was_stored_without_the_advices_books_carries_on():
    tuning, view = Tuning(trust=0.5), outlook([280, 280, 100, 100, 280])
    stored = replace(begin(20), roro_kwh=10)
    decision = decide(tuning, stored, build_horizon(view, at(0), at(5), 7, tuning), 10, 0, MIN_KW)
    assert decision.power_kw == 0
    assert decision.expected_kw.sum() == pytest.approx(10)
