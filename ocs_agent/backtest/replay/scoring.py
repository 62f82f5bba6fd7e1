"""What a schedule really cost."""

from dataclasses import dataclass

import numpy as np

from ocs_agent.algorithms.regret import cheapest, cost_of
from ocs_agent.backtest.model import Grid, Schedule, Session, Setup
from ocs_agent.backtest.replay.hourly import goal_kwh, hindsight
from ocs_agent.control.plan.horizon import Horizon
from ocs_agent.forecast.prices import KnownPrices


@dataclass(frozen=True)
class Score:
    # What the policies minimise, in grams: the blended signal plus switching.
    cost: float
    co2_g: float
    # Paid to the grid, plus feed-in forgone. None without prices.
    money: float | None
    energy_kwh: float
    starts: int
    short: bool
    # The least CO2 that any schedule could have emitted on this charge.
    least_co2_g: float


def score(grid: Grid, session: Session, setup: Setup, schedule: Schedule) -> Score:
    truth = hindsight(grid, session, setup)
    tariff = KnownPrices.around(grid.prices, session.arrival, session.departure)
    slot_edges = np.array([edge.timestamp() for edge in truth.edges])
    step_edges = np.array([moment.timestamp() for moment, _ in schedule])
    cuts = np.concatenate((slot_edges, step_edges, tariff.changes() if tariff else []))
    edges = np.unique(np.clip(cuts, slot_edges[0], slot_edges[-1]))

    hours = np.diff(edges) / 3600
    slot = np.searchsorted(slot_edges, edges[:-1], "right") - 1
    power_kw = np.array([0.0, *(kw for _, kw in schedule)])[np.searchsorted(step_edges, edges[:-1], "right")]
    grid_kwh = np.maximum(power_kw - truth.solar_kw[slot], 0) * hours
    energy_kwh = float(power_kw @ hours)
    sun_kwh = energy_kwh - float(grid_kwh.sum())
    padded_kw = np.concatenate(([0], power_kw, [0]))
    switching = truth.beta * np.abs(np.diff(padded_kw)).sum()
    goal = goal_kwh(session, setup)
    return Score(
        cost=float(grid_kwh @ truth.signal[slot] + sun_kwh * truth.solar_signal + switching),
        co2_g=float(grid_kwh @ truth.intensity[slot]),
        money=float(grid_kwh @ tariff.estimated(edges) + sun_kwh * setup.tuning.feed_in_price)
        if tariff
        else None,
        energy_kwh=energy_kwh,
        starts=int(np.count_nonzero((padded_kw[:-1] < 1e-6) & (padded_kw[1:] >= 1e-6))),
        short=energy_kwh < goal - max(0.05, 0.005 * goal),
        least_co2_g=_least_co2_g(truth, goal),
    )


def _least_co2_g(truth: Horizon, energy_kwh: float) -> float:
    sun_kwh = np.minimum(truth.solar_kw, truth.max_kw) * truth.hours
    from_grid = zip(truth.intensity, truth.max_kw * truth.hours - sun_kwh, strict=True)
    return float(cost_of(cheapest([(0.0, sun_kwh.sum()), *from_grid], energy_kwh)))
