"""RO-Advice over guarded advice, in kW and kWh: one decision for each replan.

RORO decides its share of the charge by itself. The advice plans all the rest around that share, on the
forecast, and the guard checks its first step.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from ocs_agent.algorithms.advice import trust_for
from ocs_agent.algorithms.guard import Guard, Progress
from ocs_agent.algorithms.minimum import solve_with_minimum
from ocs_agent.algorithms.offline import Offline
from ocs_agent.algorithms.problem import Bounds, Slot
from ocs_agent.algorithms.roro import Roro
from ocs_agent.algorithms.search import clip
from ocs_agent.control.model.plan import PolicyState
from ocs_agent.control.model.tuning import Tuning
from ocs_agent.control.plan.bound import proven_bound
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
    # Per kWh, the charge costs at most this many times the cleanest grid hour, plus 2 beta.
    bound: float | None
    bound_note: str


def begin(goal_kwh: float, running_kw: float = 0.0) -> PolicyState:
    return PolicyState(goal_kwh, goal_kwh, running_kw, roro_kw=running_kw)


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
) -> Decision:
    """Fix the first slot's power. `remaining_kwh` and `running_kw` are measured.

    `elapsed_h` is the time since the previous decision. With `min_kw` at the maximum, this is on/off.
    """
    remaining_kwh = max(remaining_kwh, 0.0)
    first = state.slot_signal is None
    state = _caught_up(state, remaining_kwh, max(elapsed_h, 0.0))
    limits = SlotLimits(horizon, min_kw)
    bounds = limits.bounds(remaining_kwh)
    roro = Roro.buying(bounds)
    trust = _trust(tuning, roro)
    guard = None if tuning.guard is None or trust == 0 else Guard.at(bounds, tuning.guard)

    roro_kw = _roro_plan(roro, state, horizon, limits)
    floor_kw = _deliverable((1 - trust) * roro_kw, horizon.hours, remaining_kwh, min_kw)
    problem = replace(
        offline_problem(horizon, remaining_kwh),
        floor=floor_kw,
        cap=limits.cap_kw,
        previous=state.power_kw if running_kw is None else running_kw,
    )
    plan_kw = solve_with_minimum(problem, min_kw)
    power_kw = float(plan_kw[0])
    if guard is not None and bounds == guard.bounds:
        safe_kw = _guarded(guard, state, problem, horizon, limits, power_kw)
        if abs(safe_kw - power_kw) * horizon.hours[0] > _NOTHING_KWH:
            hours = float(horizon.hours[0])
            # Rounding must not push energy that belongs here into a slot that is known to be dearer.
            least_kw = min(limits.range_kwh(0, remaining_kwh)[0] / hours, power_kw)
            power_kw = clip(float(_rounded(safe_kw, min_kw)), least_kw, remaining_kwh / hours)
    needed_kw = (remaining_kwh - limits.later_kwh[0]) / horizon.hours[0]
    power_kw = float(clip(power_kw, needed_kw, limits.cap_kw[0]))
    if abs(power_kw - plan_kw[0]) * horizon.hours[0] > _NOTHING_KWH:
        plan_kw = _replanned(problem, power_kw, min_kw)
    plan_kw = np.where(plan_kw * horizon.hours > 1e-9, np.minimum(plan_kw, limits.cap_kw), 0.0)
    power_kw = float(plan_kw[0])

    bound, note = proven_bound(horizon, state.goal_kwh, min_kw, bounds, guard, trust, roro.ratio)
    if bound is not None and not first and (state.bound is None or not math.isclose(bound, state.bound)):
        bound, note = None, "No bound applies: conditions changed during this charge."
    state = _booked(state, horizon, bounds, power_kw, float(floor_kw[0]), trust)
    slot_signal, slot_cap_kw = float(horizon.signal[0]), float(limits.cap_kw[0])
    state = replace(
        state, roro_kw=float(roro_kw[0]), slot_signal=slot_signal, slot_cap_kw=slot_cap_kw, bound=bound
    )
    return Decision(state, power_kw, plan_kw, _sun_pays(horizon, plan_kw), bound, note)


def _caught_up(state: PolicyState, remaining_kwh: float, elapsed_h: float) -> PolicyState:
    """RORO is credited with what it decided, and the advice with whatever else was measured."""
    advice_kwh = max(state.remaining_kwh - remaining_kwh - state.roro_part_kw * elapsed_h, 0.0)
    return replace(
        state,
        goal_kwh=max(state.goal_kwh, remaining_kwh, _NOTHING_KWH),
        remaining_kwh=remaining_kwh,
        roro_kwh=min(state.roro_kwh + state.roro_kw * elapsed_h, state.goal_kwh),
        advice_kwh=state.advice_kwh + advice_kwh,
        advice_cost=state.advice_cost + advice_kwh * state.advice_signal,
        cheapest=_holding(
            state.goal_kwh, *state.cheapest, (state.slot_signal or 0.0, state.slot_cap_kw * elapsed_h)
        ),
    )


def _holding(goal_kwh: float, *slots: tuple[float, float]) -> tuple[tuple[float, float], ...]:
    """How hindsight would fill these (signal, kWh) slots."""
    filled = []
    for signal, room_kwh in sorted(slots):
        if (taken_kwh := min(room_kwh, goal_kwh)) > 0:
            filled.append((signal, taken_kwh))
            goal_kwh -= taken_kwh
    return tuple(filled)


def _hindsight_signal(state: PolicyState, horizon: Horizon, cap_kw: float, upper: float) -> float:
    """The guard's m: what hindsight pays for a kWh if nothing better comes.

    That is the lowest signal seen only if its slot could hold the whole charge. A few clean minutes would
    otherwise set a standard that no schedule can meet.
    """
    present = float(horizon.signal[0]), cap_kw * float(horizon.hours[0])
    filled = _holding(state.goal_kwh, *state.cheapest, present, (upper, state.goal_kwh))
    return sum(signal * kwh for signal, kwh in filled) / state.goal_kwh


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


def _rounded(power_kw: Array | float, min_kw: float) -> Array:
    """The nearest power that the charger can hold."""
    return np.where(power_kw >= min_kw / 2, np.maximum(power_kw, min_kw), 0.0)


def _deliverable(power_kw: Array, hours: Array, remaining_kwh: float, min_kw: float) -> Array:
    """Powers rounded to what the charger can do, and ended where the energy runs out."""
    power_kw = _rounded(power_kw, min_kw)
    before_kwh = np.cumsum(power_kw * hours) - power_kw * hours
    power_kw = np.clip((remaining_kwh - before_kwh) / hours, 0.0, power_kw)
    return np.where(power_kw >= min_kw, power_kw, 0.0)


def _guarded(
    guard: Guard, state: PolicyState, problem: Offline, horizon: Horizon, limits: SlotLimits, power_kw: float
) -> float:
    """The power nearest to `power_kw` at which the advice's part is safe."""
    hours, roro_kw = float(horizon.hours[0]), float(problem.floor[0])
    left_kwh = problem.energy - float(problem.floor @ problem.hours)
    if left_kwh < _NOTHING_KWH:
        return power_kw
    whole_kwh = state.advice_kwh + left_kwh
    slot = Slot(
        float(horizon.signal[0]),
        float(problem.cap[0] - roro_kw) * hours / whole_kwh,
        hours,
        float(horizon.solar_kw[0]) * hours / state.goal_kwh,
        horizon.solar_signal,
    )
    progress = Progress(
        state.advice_cost / whole_kwh,
        left_kwh / whole_kwh,
        (state.power_kw - state.roro_part_kw) / whole_kwh,
        _hindsight_signal(state, horizon, float(problem.cap[0]), guard.bounds.upper),
    )
    later_kwh = float(limits.later_kwh[0] - problem.floor[1:] @ problem.hours[1:])
    share = guard.step(
        (power_kw - roro_kw) * hours / whole_kwh, slot, progress, max(later_kwh, 0) / whole_kwh
    )
    least_kwh, most_kwh = limits.range_kwh(0, problem.energy)
    safe_kw = roro_kw + share * whole_kwh / hours
    return clip(safe_kw, min(least_kwh / hours, power_kw), max(most_kwh / hours, power_kw))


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


def _booked(
    state: PolicyState, horizon: Horizon, bounds: Bounds, power_kw: float, roro_part_kw: float, trust: float
) -> PolicyState:
    """The state with the new powers, and with the advice's switching paid for."""
    roro_part_kw = min(roro_part_kw, power_kw)
    advice_kw = max(power_kw - roro_part_kw, 1e-12)
    slot = Slot(
        float(horizon.signal[0]), solar=trust * float(horizon.solar_kw[0]), solar_price=horizon.solar_signal
    )
    return replace(
        state,
        power_kw=power_kw,
        roro_part_kw=roro_part_kw,
        advice_cost=state.advice_cost + bounds.beta * abs(advice_kw - (state.power_kw - state.roro_part_kw)),
        # What is bought at a known peak, to measure the car for one, must not use up the guard's allowance.
        advice_signal=min(slot.value(advice_kw) / advice_kw, bounds.upper if horizon.priced else math.inf),
    )


def _sun_pays(horizon: Horizon, plan_kw: Array) -> bool:
    """Whether the sun is no dearer than the dearest energy that it would replace."""
    from_grid = plan_kw > horizon.solar_kw + 1e-6
    if not horizon.priced or ((plan_kw > 0) & ~from_grid).any():
        return True
    return bool(horizon.solar_signal <= horizon.signal[from_grid].max(initial=horizon.signal.min()))
