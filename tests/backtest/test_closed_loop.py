from random import Random

import numpy as np
import pytest

from ocs_agent.backtest.model import Grid, Session, Setup
from ocs_agent.backtest.replay.closed_loop import run_closed_loop
from ocs_agent.backtest.replay.scoring import score
from ocs_agent.control.model.tuning import Tuning
from ocs_agent.control.plan.promise import published
from ocs_agent.series import hour_number, hours_between
from tests.support.instances import hard_prices, random_bounds
from tests.support.planning import at


def betrayed(random):
    """Two days teach the forecast a shape, and the third is the hardest case. Returns regret and promises."""
    bounds = random_bounds(random)
    truth = [*hard_prices(random, bounds), bounds.upper][-20:]
    taught = np.resize(bounds.lower + bounds.upper - np.array(truth), 24)
    sun_kw = random.choice((0, 0, 2, 5)) * (np.arange(24) >= random.randrange(len(truth)))
    today_kw = random.choice((0, 1)) * sun_kw[: len(truth)]
    grid = Grid(
        hour_number(at(-48)),
        np.r_[taught, taught, truth],
        None,
        np.r_[sun_kw, sun_kw, today_kw].astype(float),
    )
    phases, guard = random.choice((1, 3)), random.choice((0, 0.2, 0.5))
    setup = Setup(
        3.84 * phases, Tuning(guard=guard, carbon_min=bounds.lower, carbon_max=bounds.upper), phases=phases
    )
    start, end = at(random.random()), at(len(truth) - 0.9 * random.random())
    session = Session("", start, end, random.uniform(0.1, 0.6) * setup.max_kw * hours_between(start, end))
    seen = []
    result = score(grid, session, setup, run_closed_loop(grid, session, setup, seen.append))
    assert not result.short
    assert seen[-1].charge.footprint.actual.co2_g == pytest.approx(result.co2_g, rel=0.01, abs=5)
    return result.co2_g - result.least_co2_g, [published(charger)[0] for charger in seen]


def test_the_live_controller_keeps_its_first_promise_on_the_hardest_days():
    random, used = Random(4), []
    for _ in range(60):
        regret_g, promises_g = betrayed(random)
        assert regret_g <= promises_g[0] + 1
        used.append(regret_g / max(promises_g[0], 1))
    assert max(used) > 0.8


def test_a_late_reading_cannot_move_the_hour_in_which_it_was_taken():
    def first_hour(intensity, delay_h):
        grid = Grid(
            hour_number(at(-240)), np.r_[np.resize([300.0, 200, 200, 200], 240), intensity, [200] * 3]
        )
        schedule = run_closed_loop(grid, Session("", at(0), at(4), 5), Setup(7.68, delay_h=delay_h))
        return schedule[0][1]

    assert first_hour(100, delay_h=0) > 0
    assert first_hour(100, delay_h=1) == first_hour(300, delay_h=1) == 0
