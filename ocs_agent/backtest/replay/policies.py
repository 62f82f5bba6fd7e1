"""The policies that a backtest compares. `ro-advice` and `roro` are the live agent's own."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ocs_agent.algorithms.offline import solve
from ocs_agent.algorithms.regret import Position
from ocs_agent.backtest.model import Grid, Schedule, Session, Setup
from ocs_agent.backtest.replay.hourly import (
    FORECAST_HOURS,
    goal_kwh,
    hindsight,
    horizon_at,
    run_hourly,
    window,
)
from ocs_agent.control.plan import guard
from ocs_agent.control.plan.horizon import Horizon
from ocs_agent.control.plan.policy import begin, decide, offline_problem
from ocs_agent.series import Array, hour_number

_PAPER_TRUST = 0.5


def run_policy(name: str, grid: Grid, session: Session, setup: Setup) -> Schedule:
    """One charge with a decision for each slot, and any power from 0 to the maximum."""
    return _POLICIES[name](grid, session, setup)


def _optimum(grid: Grid, session: Session, setup: Setup) -> Schedule:
    horizon = hindsight(grid, session, setup)
    return _schedule(horizon, solve(offline_problem(horizon, goal_kwh(session, setup))))


def _asap(grid: Grid, session: Session, setup: Setup) -> Schedule:
    horizon = hindsight(grid, session, setup)
    return _schedule(horizon, _fill(horizon, np.arange(len(horizon.hours)), goal_kwh(session, setup)))


def _threshold(grid: Grid, session: Session, setup: Setup) -> Schedule:
    """Full power whenever the signal is at most the geometric mean of L and U, or time runs out."""

    def rule(horizon: Horizon, remaining_kwh: float) -> float:
        lower, upper = max(horizon.signal_low.min(), 0), max(horizon.signal_high.max(), 0)
        compulsory = setup.max_kw * horizon.hours[1:].sum() < remaining_kwh - 1e-9
        wanted = compulsory or horizon.signal[0] <= math.sqrt(lower * upper)
        return min(setup.max_kw, remaining_kwh / float(horizon.hours[0])) if wanted else 0.0

    return run_hourly(grid, session, setup, rule)


def _agent(**changes: Any) -> Callable[[Grid, Session, Setup], Schedule]:
    """The live agent's policy, with some of its tuning changed."""

    def run(grid: Grid, session: Session, setup: Setup) -> Schedule:
        setup, goal = replace(setup, tuning=replace(setup.tuning, **changes)), goal_kwh(session, setup)
        state, elapsed_h, promise, position = begin(goal), 0.0, None, Position(goal, goal)

        def rule(horizon: Horizon, remaining_kwh: float) -> float:
            nonlocal state, elapsed_h, promise, position
            watch = guard.watch(
                setup.tuning, promise, position, horizon, float(horizon.intensity[0]), guard.Terms()
            )
            decision = decide(setup.tuning, state, horizon, remaining_kwh, elapsed_h, watch=watch)
            state, elapsed_h, promise = decision.state, float(horizon.hours[0]), watch.promise
            position = position.after(watch.slot, decision.power_kw * elapsed_h)
            return decision.power_kw

        return run_hourly(grid, session, setup, rule)

    return run


def _ro_advice_paper(grid: Grid, session: Session, setup: Setup) -> Schedule:
    """Half RORO, and half advice that is solved once, from the provider's forecast and the true sun."""
    truth, expected = hindsight(grid, session, setup), horizon_at(grid, session.arrival, session, setup)
    starts = _seconds(truth.edges[:-1])
    signal = _provider_signal(grid, expected)[np.searchsorted(_seconds(expected.edges), starts, "right") - 1]
    advice_kw = solve(offline_problem(replace(truth, signal=signal), goal_kwh(session, setup)))
    times, powers_kw = zip(*run_policy("roro", grid, session, setup), strict=True)
    roro_kw = np.array(powers_kw)[np.searchsorted(_seconds(times), starts, "right") - 1]
    return _schedule(truth, _PAPER_TRUST * advice_kw + (1 - _PAPER_TRUST) * roro_kw)


def _cheapest_slots(grid: Grid, session: Session, setup: Setup) -> Schedule:
    """A model of evcc: the best forecast slots at full power, later first on ties, and any usable sun."""
    min_kw = setup.min_current_a * setup.voltage * setup.phases / 1000

    def rule(horizon: Horizon, remaining_kwh: float) -> float:
        order = np.lexsort((-np.arange(len(horizon.hours)), _provider_signal(grid, horizon)))
        sun_kw = horizon.solar_kw[0] if horizon.solar_kw[0] >= min_kw else 0.0
        power_kw = max(_fill(horizon, order, remaining_kwh)[0], sun_kw)
        return float(min(power_kw, setup.max_kw, remaining_kwh / horizon.hours[0]))

    return run_hourly(grid, session, setup, rule)


def _provider_signal(grid: Grid, horizon: Horizon) -> Array:
    """The signal with the provider's forecast as it is. Ours stands in where it has none."""
    if grid.forecast is None:
        return horizon.signal
    now = hour_number(horizon.edges[0])
    given = np.append(window(grid, grid.forecast, now, FORECAST_HOURS + 1), np.nan)
    given = given[[min(hour_number(edge) - now, FORECAST_HOURS + 1) for edge in horizon.edges[:-1]]]
    return np.where(np.isnan(given), horizon.signal, given + (horizon.signal - horizon.intensity).round(6))


def _fill(horizon: Horizon, order: NDArray[np.intp], energy_kwh: float) -> Array:
    """Full power in the slots of `order`, until the energy is in."""
    room_kwh = (horizon.max_kw * horizon.hours)[order]
    slot_kwh = np.zeros(len(order))
    slot_kwh[order] = np.clip(energy_kwh - (np.cumsum(room_kwh) - room_kwh), 0, room_kwh)
    return slot_kwh / horizon.hours


def _seconds(moments: Sequence[datetime]) -> list[float]:
    return [moment.timestamp() for moment in moments]


def _schedule(horizon: Horizon, power_kw: Array) -> Schedule:
    return list(zip(horizon.edges[:-1], power_kw.tolist(), strict=True))


_POLICIES: dict[str, Callable[[Grid, Session, Setup], Schedule]] = {
    "optimum": _optimum,
    "asap": _asap,
    "threshold": _threshold,
    "one-way": _agent(policy="roro", beta=0.0),
    "roro": _agent(policy="roro"),
    "ro-advice": _agent(policy="ro-advice"),
    "ro-advice-paper": _ro_advice_paper,
    "cheapest-slots": _cheapest_slots,
}
POLICIES = tuple(_POLICIES)
