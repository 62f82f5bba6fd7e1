"""The paper's blend on a real charger, which is either off or runs at its minimum or more.

The advice and RORO each charge a car of their own, on paper. The real car follows
`trust * advice + (1 - trust) * RORO` in the energy so far. Its *balance* is what it lags behind that.
"""

from dataclasses import replace

import numpy as np

from ocs_agent.algorithms.search import clip
from ocs_agent.control.model.plan import PolicyState
from ocs_agent.control.plan.slot_limits import SlotLimits
from ocs_agent.series import Array

_NOTHING_KWH = 1e-6


def blended_kwh(state: PolicyState, trust: float) -> float:
    return trust * state.advice_kwh + (1 - trust) * state.roro_kwh


def reconciled(state: PolicyState, trust: float, delivered_kwh: float, most_kwh: float) -> PolicyState:
    """The books, with a balance of at most `most_kwh` either way.

    More than that is no rounding, but a slow car, extra sun or the guard. The advice plans anew around it,
    and RORO takes what the advice has no room for.
    """

    def surplus_kwh(books: PolicyState) -> float:
        ahead_kwh = delivered_kwh - blended_kwh(books, trust)
        return ahead_kwh - clip(ahead_kwh, -most_kwh, most_kwh)

    if trust > 0:
        state = replace(
            state, advice_kwh=clip(state.advice_kwh + surplus_kwh(state) / trust, 0, state.goal_kwh)
        )
    if trust < 1:
        roro_kwh = state.roro_kwh + surplus_kwh(state) / (1 - trust)
        state = replace(state, roro_kwh=clip(roro_kwh, 0, state.goal_kwh))
    return state


def in_runs(
    due_kwh: Array,
    remaining_kwh: float,
    limits: SlotLimits,
    running: bool,
    least_run_kwh: float,
    first_kw: float | None = None,
) -> Array:
    """Mean powers that end each slot within `least_run_kwh` of `due_kwh`, which counts from now.

    A power below the minimum is a run at the minimum: first in its slot if the car runs, and else last.
    `first_kw` fixes the first slot.
    """
    plan, done_kwh = [], 0.0
    columns = np.array((due_kwh, limits.hours, limits.cap_kw, limits.later_kwh)).T.tolist()
    for index, (until_kwh, hours, cap_kw, later_kwh) in enumerate(columns):
        balance_kwh, left_kwh, whole_kwh = (
            until_kwh - done_kwh,
            remaining_kwh - done_kwh,
            limits.min_kw * hours,
        )
        next_kwh = columns[index + 1][0] - until_kwh if index + 1 < len(columns) else 0.0
        finishes = balance_kwh >= left_kwh - _NOTHING_KWH
        kwh = balance_kwh
        if running and whole_kwh - least_run_kwh <= balance_kwh < whole_kwh and next_kwh > _NOTHING_KWH:
            # Running a little ahead saves a pause.
            kwh = whole_kwh
        elif not running and balance_kwh < min(least_run_kwh, whole_kwh) and not finishes:
            kwh = 0.0
        if index == 0 and first_kw is not None:
            kwh = first_kw * hours
        kwh = clip(kwh, max(left_kwh - later_kwh, 0.0), max(min(cap_kw * hours, left_kwh), 0.0))
        running = kwh > _NOTHING_KWH and (not running or kwh >= whole_kwh - _NOTHING_KWH)
        done_kwh += kwh
        plan.append(kwh / hours)
    return np.array(plan)
