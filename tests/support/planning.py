"""Outlooks and tariffs by hand, and a car that does as the policy says."""

from datetime import UTC, datetime, timedelta

import numpy as np

from ocs_agent.algorithms import Position
from ocs_agent.control.model.outlook import Outlook
from ocs_agent.control.plan import guard
from ocs_agent.control.plan.policy import begin, decide
from ocs_agent.series import Period, hour_number

MIDNIGHT = datetime(2025, 3, 10, tzinfo=UTC)


def at(hours):
    return MIDNIGHT + timedelta(hours=hours)


def outlook(intensity, sun_kw=0.0, prices=(), first=0, bounds=(50.0, 300.0)):
    intensity = np.array(intensity, dtype=float)
    return Outlook(hour_number(at(first)), intensity, sun_kw + 0 * intensity, *bounds, prices)


def stepped(values, first=0.0, step_h=1.0):
    return tuple(
        Period(at(first + i * step_h), at(first + (i + 1) * step_h), v) for i, v in enumerate(values)
    )


def two_rate(first_day, days, cheap=0.08):
    """Cheap from 00:30 to 05:30, in half-hour steps."""
    return stepped(([0.3] + [cheap] * 10 + [0.3] * 37) * days, 24 * first_day, 0.5)


def play(tuning, horizon_from, start, goal_kwh, min_kw=0.0, uptake=1.0):
    """Replan at each slot until the last. Returns each slot's horizon, decision and promise."""
    state, remaining_kwh, elapsed_h, steps = begin(goal_kwh), goal_kwh, 0.0, []
    promise, books = None, Position(goal_kwh, goal_kwh)
    while not steps or len(steps[-1][0].hours) > 1:
        horizon = horizon_from(start)
        terms = guard.Terms(least_run_kwh=min_kw / 6)
        watch = guard.watch(tuning, promise, books, horizon, horizon.intensity[0], terms)
        decision = decide(tuning, state, horizon, remaining_kwh, elapsed_h, min_kw, None, watch, min_kw / 6)
        steps.append((horizon, decision, promise := watch.promise))
        state, start, elapsed_h = decision.state, horizon.edges[1], horizon.hours[0]
        remaining_kwh -= uptake * decision.power_kw * elapsed_h
        books = books.after(watch.slot, books.left - remaining_kwh)
    return steps
