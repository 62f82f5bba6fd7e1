"""RO-Advice under the regret guard, in kW and kWh: one decision for each replan.

RORO decides its share of the charge by itself. The advice plans all the rest around that share, on the
forecast, and the guard checks the first step of the two together.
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
from ocs_agent.control.plan.guard import Watch
from ocs_agent.control.plan.horizon import Horizon
from ocs_agent.control.plan.slot_limits import SlotLimits
from ocs_agent.series import Array

_NOTHING_KWH = 1e-6


@dataclass(frozen=True)
class Decision:
    state: PolicyState
    # The mean over the first slot. Below the minimum, it is a run at the minimum for part of the slot.
    power_kw: float
    expected_kw: Array
    # Whether the sun is worth taking now, given its feed-in price.
    take_surplus: bool


def begin(goal_kwh: float, running_kw: float = 0.0) -> PolicyState:
    return PolicyState(goal_kwh, running_kw, roro_kw=running_kw)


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
) -> Decision:
    """Fix the first slot's power. `remaining_kwh` and `running_kw` are measured.

    `elapsed_h` is the time since the previous decision. With `min_kw` at the maximum, this is on/off.
    """
    remaining_kwh, hours = max(remaining_kwh, 0.0), float(horizon.hours[0])
    running_kw = state.power_kw if running_kw is None else running_kw
    goal_kwh = max(state.goal_kwh, remaining_kwh, _NOTHING_KWH)
    roro_kwh = min(state.roro_kwh + state.roro_kw * max(elapsed_h, 0.0), goal_kwh)
    state = replace(state, goal_kwh=goal_kwh, roro_kwh=roro_kwh)
    limits = SlotLimits(horizon, min_kw)
    roro = Roro.buying(limits.bounds(remaining_kwh))
    roro_kw = _roro_plan(roro, state, horizon, limits)
    floor_kw = _deliverable((1 - _trust(tuning, roro)) * roro_kw, horizon.hours, remaining_kwh, min_kw)
    problem = replace(
        offline_problem(horizon, remaining_kwh), floor=floor_kw, cap=limits.cap_kw, previous=running_kw
    )
    plan_kw = solve_with_minimum(problem, min_kw)

    power_kw = float(plan_kw[0])
    if horizon.spiking and not horizon.priced:
        power_kw = min(power_kw, max(running_kw, float(horizon.solar_kw[0])))
    if watch:
        power_kw = watch.safe_kwh(power_kw * hours) / hours
    needed_kw = (remaining_kwh - limits.later_kwh[0]) / hours
    power_kw = float(clip(power_kw, needed_kw, limits.cap_kw[0]))
    if abs(power_kw - plan_kw[0]) * hours > _NOTHING_KWH:
        plan_kw = _replanned(problem, power_kw, min_kw)
    plan_kw = np.where(plan_kw * horizon.hours > 1e-9, np.minimum(plan_kw, limits.cap_kw), 0.0)
    state = replace(state, power_kw=float(plan_kw[0]), roro_kw=float(roro_kw[0]))
    return Decision(state, state.power_kw, plan_kw, _sun_pays(horizon, plan_kw))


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


def _deliverable(power_kw: Array, hours: Array, remaining_kwh: float, min_kw: float) -> Array:
    """Powers rounded to what the charger can do, and ended where the energy runs out."""
    power_kw = np.where(power_kw >= min_kw / 2, np.maximum(power_kw, min_kw), 0.0)
    before_kwh = np.cumsum(power_kw * hours) - power_kw * hours
    power_kw = np.clip((remaining_kwh - before_kwh) / hours, 0.0, power_kw)
    return np.where(power_kw >= min_kw, power_kw, 0.0)


def _replanned(problem: Offline, power_kw: float, min_kw: float) -> Array:
    """The plan that follows from a first slot that is fixed."""
    if len(problem.hours) == 1:
        return np.array([power_kw])
    energy_kwh = max(problem.energy - power_kw * float(problem.hours[0]), 0.0)
    hours = problem.hours[1:]
    rest = Offline(
        hours,
        problem.price[1:],
        problem.solar[1:],
        problem.solar_price[1:],
        _deliverable(problem.floor[1:], hours, energy_kwh, min_kw),
        problem.cap[1:],
        energy_kwh,
        problem.beta,
        power_kw,
    )
    return np.concatenate(([power_kw], solve_with_minimum(rest, min_kw)))


def _sun_pays(horizon: Horizon, plan_kw: Array) -> bool:
    """Whether the sun is no dearer than the dearest energy that it would replace."""
    from_grid = plan_kw > horizon.solar_kw + 1e-6
    if not horizon.priced or ((plan_kw > 0) & ~from_grid).any():
        return True
    return bool(horizon.solar_signal <= horizon.signal[from_grid].max(initial=horizon.signal.min()))
