"""Selling, such as emptying a battery into the grid: the same slots, and the highest signal is wanted."""

from dataclasses import replace

import numpy as np

from ocs_agent.algorithms import Bounds, Roro, optimum_max, ro_advice_max, trust_for
from ocs_agent.algorithms.offline import solve
from ocs_agent.backtest.model import Grid, Schedule, Session, Setup
from ocs_agent.backtest.replay.hourly import goal_kwh, hindsight, horizon_at, run_hourly
from ocs_agent.backtest.replay.scoring import Score, score
from ocs_agent.backtest.replay.shares import at_once, by_threshold, slots_of
from ocs_agent.control.plan.horizon import Horizon
from ocs_agent.control.plan.policy import offline_problem

SELLING_POLICIES = ("optimum", "asap", "threshold", "one-way", "roro", "ro-advice")


def run_selling(name: str, grid: Grid, session: Session, setup: Setup) -> Schedule:
    """The power given to the grid in each slot. L and U are those known on arrival."""
    truth, goal, tuning = hindsight(grid, session, setup), goal_kwh(session, setup), setup.tuning
    slots = slots_of(truth, goal)

    def bounds(beta: float = truth.beta) -> Bounds:
        expected = horizon_at(grid, session.arrival, session, setup)
        return Bounds(float(expected.signal_low.min()), float(expected.signal_high.max()), beta)

    def with_advice(known: Bounds) -> list[float]:
        trust = tuning.trust if tuning.epsilon is None else trust_for(Roro.selling(known), tuning.epsilon)
        advice = _advice_kwh(grid, session, setup)
        padded = [kwh / goal for kwh in advice] + [0.0] * len(slots)
        return ro_advice_max(slots, padded[: len(slots)], known, trust)

    shares = {
        "optimum": lambda: optimum_max(slots, truth.beta),
        "asap": lambda: at_once(slots),
        "threshold": lambda: by_threshold(slots, bounds(), sells=True),
        "one-way": lambda: Roro.selling(bounds(0.0)).run(slots),
        "roro": lambda: Roro.selling(bounds()).run(slots),
        "ro-advice": lambda: with_advice(bounds()),
    }[name]()
    return list(zip(truth.edges[:-1], (goal * np.array(shares) / truth.hours).tolist(), strict=True))


def score_selling(grid: Grid, session: Session, setup: Setup, schedule: Schedule) -> Score:
    """Here `cost` is the profit: what is earned, less switching. CO2 and money are gains too."""
    # `score` adds the cost of switching, so a negative beta subtracts it.
    tuning = replace(setup.tuning, beta=-hindsight(grid, session, setup).beta)
    return score(grid, session, replace(setup, tuning=tuning), schedule)


def _advice_kwh(grid: Grid, session: Session, setup: Setup) -> list[float]:
    """The first step of the best plan on the agent's own forecast, solved again in each slot."""
    sold_kwh: list[float] = []
    power_kw = 0.0

    def rule(horizon: Horizon, remaining_kwh: float) -> float:
        nonlocal power_kw
        problem = offline_problem(replace(horizon, signal=-horizon.signal), remaining_kwh)
        power_kw = float(solve(replace(problem, previous=power_kw))[0])
        sold_kwh.append(power_kw * float(horizon.hours[0]))
        return power_kw

    run_hourly(grid, session, setup, rule)
    return sold_kwh
