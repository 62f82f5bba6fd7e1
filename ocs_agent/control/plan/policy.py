"""RO-Advice under the regret guard, in kW and kWh: one decision for each replan.

The advice is the cheapest plan on the forecast. At a trust of 1 it is the whole plan. Below that, RORO runs
beside it. `blend` turns the result into runs that a charger can make, and the guard
checks the first step.
"""

from dataclasses import dataclass, replace

import numpy as np

from ocs_agent.algorithms.advice import trust_for
from ocs_agent.algorithms.minimum import solve_with_minimum
from ocs_agent.algorithms.offline import Offline
from ocs_agent.algorithms.problem import Slot
from ocs_agent.algorithms.roro import Roro
from ocs_agent.algorithms.search import clip
from ocs_agent.control.model.plan import PolicyState
from ocs_agent.control.model.tuning import Tuning
from ocs_agent.control.plan import blend
from ocs_agent.control.plan.guard import Watch
from ocs_agent.control.plan.horizon import Horizon
from ocs_agent.control.plan.slot_limits import SlotLimits
from ocs_agent.series import Array

_NOTHING_KWH = 1e-6
_LONGEST_SLOT_H = 1.0


@dataclass(frozen=True)
class Decision:
    state: PolicyState
    # The mean over the first slot. Below the minimum, it is a run at the minimum for part of the slot.
    power_kw: float
    expected_kw: Array
    # Whether the sun is worth taking now, given its feed-in price.
    take_surplus: bool


def begin(goal_kwh: float, running_kw: float = 0.0) -> PolicyState:
    return PolicyState(goal_kwh, running_kw, roro_kw=running_kw, advice_kw=running_kw)


def offline_problem(horizon: Horizon, energy_kwh: float) -> Offline:
    """Buying `energy_kwh` from a standstill, if the horizon is exactly right."""
    none = np.zeros(len(horizon.hours))
    solar_signal = none + horizon.solar_signal
    slots = horizon.hours, horizon.signal, horizon.solar_kw, solar_signal
    return Offline(*slots, none, horizon.max_kw, energy_kwh, horizon.beta)


def decide(
    tuning: Tuning,
    state: PolicyState,
    horizon: Horizon,
    remaining_kwh: float,
    elapsed_h: float,
    min_kw: float = 0.0,
    running_kw: float | None = None,
    watch: Watch | None = None,
    least_run_kwh: float = 0.0,
) -> Decision:
    """Fix the first slot's power. `remaining_kwh` and `running_kw` are measured.

    `elapsed_h` is the time since the previous decision. With `min_kw` at the maximum, this is on/off.
    `least_run_kwh` is the energy of the shortest run that the charger makes.
    """
    remaining_kwh, hours = max(remaining_kwh, 0.0), float(horizon.hours[0])
    running_kw = state.power_kw if running_kw is None else running_kw
    state = _moved_on(replace(state, goal_kwh=max(state.goal_kwh, remaining_kwh, _NOTHING_KWH)), elapsed_h)
    limits = SlotLimits(horizon, min_kw)
    roro = Roro.buying(limits.bounds(remaining_kwh))
    trust, delivered_kwh = _trust(tuning, roro), state.goal_kwh - remaining_kwh
    if trust < 1:
        # In mid-slot, the car may also be waiting for a run that ends with the hour.
        state = blend.reconciled(state, trust, delivered_kwh, least_run_kwh + min_kw * _LONGEST_SLOT_H)
        advice_kw = _advice(horizon, limits, state.goal_kwh - state.advice_kwh, state.advice_kw)
        roro_kw = _roro_plan(roro, state, horizon, limits)
    else:
        # Both books follow the car, so that a lower trust can take over at any time.
        state = replace(state, advice_kwh=delivered_kwh, roro_kwh=delivered_kwh)
        advice_kw = roro_kw = _advice(horizon, limits, remaining_kwh, running_kw)
    state = replace(state, advice_kw=float(advice_kw[0]), roro_kw=float(roro_kw[0]))

    def in_runs(blended_kw: Array, first_kw: float | None = None) -> Array:
        due_kwh = blend.blended_kwh(state, trust) - delivered_kwh + np.cumsum(blended_kw * horizon.hours)
        return blend.in_runs(due_kwh, remaining_kwh, limits, running_kw > 0, least_run_kwh, first_kw)

    wanted_kw = trust * advice_kw + (1 - trust) * roro_kw
    plan_kw = in_runs(wanted_kw)

    power_kw = float(plan_kw[0])
    if horizon.spiking and not horizon.priced:
        power_kw = min(power_kw, max(running_kw, float(horizon.solar_kw[0])))
    if watch:
        power_kw = watch.safe_kwh(power_kw * hours) / hours
    needed_kw = (remaining_kwh - limits.later_kwh[0]) / hours
    power_kw = float(clip(power_kw, needed_kw, limits.cap_kw[0]))
    if abs(power_kw - plan_kw[0]) * hours > _NOTHING_KWH:
        if trust == 1:
            wanted_kw = _advice(horizon, limits, remaining_kwh, running_kw, power_kw)
        plan_kw = in_runs(wanted_kw, power_kw)
    plan_kw = np.where(plan_kw * horizon.hours > 1e-9, np.minimum(plan_kw, limits.cap_kw), 0.0)
    state = replace(state, power_kw=float(plan_kw[0]))
    return Decision(state, state.power_kw, plan_kw, _sun_pays(horizon, plan_kw))


def _moved_on(state: PolicyState, elapsed_h: float) -> PolicyState:
    hours = max(elapsed_h, 0.0)
    return replace(
        state,
        advice_kwh=min(state.advice_kwh + state.advice_kw * hours, state.goal_kwh),
        roro_kwh=min(state.roro_kwh + state.roro_kw * hours, state.goal_kwh),
    )


def _trust(tuning: Tuning, roro: Roro) -> float:
    if tuning.policy == "roro":
        return 0.0
    return tuning.trust if tuning.epsilon is None else trust_for(roro, tuning.epsilon)


def _roro_plan(roro: Roro, state: PolicyState, horizon: Horizon, limits: SlotLimits) -> Array:
    """RORO's power now, and later if the forecast comes true."""
    goal = state.goal_kwh
    done, rate = state.roro_kwh / goal, state.roro_kw / goal
    plan = []
    columns = (horizon.signal, horizon.hours, horizon.solar_kw, limits.cap_kw, limits.later_kwh)
    for index, (signal, hours, solar_kw, cap_kw, later_kwh) in enumerate(np.array(columns).T.tolist()):
        slot = Slot(signal, cap_kw * hours / goal, hours, solar_kw * hours / goal, horizon.solar_signal)
        wanted_kwh = goal * roro.step(slot, done, rate, later_kwh / goal)
        share = clip(wanted_kwh, *limits.range_kwh(index, max(1 - done, 0.0) * goal)) / goal
        done, rate = done + share, share / hours
        plan.append(rate * goal)
    return np.array(plan)


def _advice(
    horizon: Horizon, limits: SlotLimits, energy_kwh: float, running_kw: float, first_kw: float | None = None
) -> Array:
    """The cheapest plan on the forecast. `first_kw` fixes the first slot."""
    problem = replace(offline_problem(horizon, energy_kwh), cap=limits.cap_kw, previous=running_kw)
    if first_kw is None:
        return solve_with_minimum(problem, limits.min_kw)
    if len(problem.hours) == 1:
        return np.array([first_kw])
    slots = problem.hours, problem.price, problem.solar, problem.solar_price, problem.floor, problem.cap
    hours, price, solar, solar_price, floor, cap = (column[1:] for column in slots)
    later_kwh = max(energy_kwh - first_kw * float(problem.hours[0]), 0.0)
    rest = Offline(hours, price, solar, solar_price, floor, cap, later_kwh, problem.beta, first_kw)
    return np.concatenate(([first_kw], solve_with_minimum(rest, limits.min_kw)))


def _sun_pays(horizon: Horizon, plan_kw: Array) -> bool:
    """Whether the sun is no dearer than the dearest energy that it would replace."""
    from_grid = plan_kw > horizon.solar_kw + 1e-6
    if not horizon.priced or ((plan_kw > 0) & ~from_grid).any():
        return True
    return bool(horizon.solar_signal <= horizon.signal[from_grid].max(initial=horizon.signal.min()))
