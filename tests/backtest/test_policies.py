from dataclasses import replace

import numpy as np
import pytest

from ocs_agent.backtest.model import Grid, Session, Setup
from ocs_agent.backtest.replay.hourly import PRICE_HOURS
from ocs_agent.backtest.replay.policies import POLICIES, run_policy
from ocs_agent.backtest.replay.scoring import Score, score
from ocs_agent.backtest.synthetic import synthetic_grid, synthetic_sessions
from ocs_agent.control.model.tuning import PRICE_ONLY, Tuning
from ocs_agent.series import hour_number
from tests.support.backtest import optimum_cost
from tests.support.planning import at, stepped, two_rate

GRID = synthetic_grid(at(0), 50, seed=5, solar_kwp=4)
SESSIONS = synthetic_sessions(GRID, 20, seed=5)
SETUP = Setup(7.0)


def _total(policy, grid=GRID, setup=SETUP, figure="cost"):
    return sum(getattr(score(grid, s, setup, run_policy(policy, grid, s, setup)), figure) for s in SESSIONS)


@pytest.mark.parametrize("policy", [name for name in POLICIES if name not in ("optimum", "ro-advice-paper")])
def test_changing_the_future_moves_no_earlier_decision(policy):
    session, setup = Session("1", at(800.5), at(840), 60), Setup(7.0, Tuning(carbon_value=2000))
    random = np.random.default_rng(1)
    prices = random.uniform(0, 0.4, 900)
    grid = replace(GRID, prices=stepped(prices))
    schedule = run_policy(policy, grid, session, setup)
    for hour in (800, 809, 826):
        future = np.arange(len(GRID.intensity)) > hour
        changed = replace(
            grid,
            intensity=np.where(future, random.uniform(1, 900, len(future)), grid.intensity),
            solar_kw=np.where(future, 9.0, grid.solar_kw),
            prices=stepped(np.where(np.arange(900) > hour + PRICE_HOURS, -1, prices)),
        )
        other = run_policy(policy, changed, session, setup)
        assert other[: hour - 799] == schedule[: hour - 799]
        assert other != schedule or hour > 800 or policy == "asap"


@pytest.mark.parametrize("policy", POLICIES)
def test_every_policy_delivers_through_gaps_and_none_beats_the_optimum(policy):
    holes = np.random.default_rng(2).random((3, len(GRID.intensity))) < 0.2
    grid = Grid(GRID.first_hour, *np.where(holes, np.nan, [GRID.intensity, GRID.forecast, GRID.solar_kw]))
    first_night, too_much = Session("a", at(0.2), at(9), 20), Session("b", at(900.5), at(903), 99)
    for session in (*SESSIONS[:4], first_night, too_much):
        schedule = run_policy(policy, grid, session, SETUP)
        result = score(grid, session, SETUP, schedule)
        assert result.energy_kwh == pytest.approx(17.5 if session is too_much else session.energy_kwh)
        assert all(0 <= power_kw <= 7 + 1e-9 for _, power_kw in schedule)
        assert result.cost >= optimum_cost(grid, session, SETUP) - 1e-3


def test_the_default_beats_the_others_with_or_without_a_provider():
    ours, alone = _total("ro-advice"), _total("ro-advice", replace(GRID, forecast=None))
    assert max(ours, alone) < 1.05 * _total("optimum")
    assert max(ours, alone) < min(map(_total, ("asap", "roro", "ro-advice-paper", "cheapest-slots")))


@pytest.mark.parametrize("policy", ["ro-advice", "roro"])
def test_price_only_pays_within_one_percent_of_the_least_possible(policy):
    grid = replace(GRID, solar_kw=None, prices=two_rate(0, 50))
    least = 0.0
    for session in SESSIONS:
        cheap_h = sum(
            max((min(p.end, session.departure) - max(p.start, session.arrival)).total_seconds(), 0) / 3600
            for p in grid.prices
            if p.value < 0.3
        )
        least += 0.3 * session.energy_kwh - 0.22 * min(session.energy_kwh, 3.6 * cheap_h)
    paid = _total(policy, grid, Setup(3.6, Tuning(carbon_value=PRICE_ONLY)), "money")
    assert least - 1e-6 <= paid <= 1.01 * least


def test_cheapest_slots_takes_the_later_of_equal_hours_and_usable_sun():
    forecast, sun_kw = np.array([300.0, 300, 100, 100, 100, 300]), np.array([1.0, 2, 0, 0, 0, 0])
    grid = Grid(hour_number(at(0)), np.full(6, 200.0), forecast, sun_kw)
    schedule = run_policy("cheapest-slots", grid, Session("1", at(0), at(6), 12), SETUP)
    assert [power_kw for _, power_kw in schedule] == [0, 2, 0, 3, 7, 0]


def test_a_score_by_hand():
    prices = stepped([0.1, 0.1, 0.2, 0.4], step_h=0.5)
    grid = Grid(hour_number(at(0)), np.array([100.0, 200]), None, np.array([1.0, 0]), prices)
    schedule = [(at(0.25), 4.0), (at(0.75), 0.0), (at(1.25), 2.0)]
    result = score(
        grid, Session("1", at(0), at(2), 4), Setup(7, Tuning(beta=20, feed_in_price=0.05)), schedule
    )
    assert result == Score(
        450 + 20 * 12,
        450,
        pytest.approx(0.15 + 0.025 + 0.1 + 0.4),
        3.5,
        starts=2,
        short=True,
        least_co2_g=300,
    )
