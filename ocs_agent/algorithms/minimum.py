"""The offline problem for a device that is off or runs at a minimum rate.

A rate between 0 and the minimum stands for a run at the minimum during part of that slot.
"""

from dataclasses import replace

import numpy as np

from ocs_agent.algorithms.offline import Offline, solve
from ocs_agent.algorithms.problem import TINY
from ocs_agent.series import Array


def solve_with_minimum(problem: Offline, minimum: float) -> Array:
    """Nearly the cheapest rates that are 0 or at least `minimum`, but for one part-slot run.

    Caps must be 0 or at least the minimum, and so must floors. Without the minimum, the optimum leaves at
    most one stretch too low. Its energy is gathered into the best run at the minimum, wherever that lies.
    """
    if minimum <= 0:
        return solve(problem)
    problem = _priced_at_minimum(problem.convex(), minimum)
    relaxed = solve(problem)
    weak = (relaxed > TINY) & (relaxed < minimum - TINY)
    if not weak.any():
        return relaxed
    kept = np.where(relaxed < minimum - TINY, 0.0, relaxed)
    runs = kept + _runs_at_minimum(problem, kept, float((relaxed - kept) @ problem.hours), minimum)
    # Rounded, so that the earliest of equal runs wins.
    best: Array = runs[np.argmin(_true_cost(problem, runs, minimum).round(6))]
    # Doing without the part slot, or filling it, may be better once the other rates adapt.
    options = [best]
    for running in (best >= minimum - TINY, best > TINY):
        floor, cap = np.maximum(problem.floor, minimum * running), problem.cap * running
        if floor @ problem.hours <= problem.energy <= cap @ problem.hours:
            options.append(solve(replace(problem, floor=floor, cap=cap)))
    return options[int(np.argmin(_true_cost(problem, np.array(options), minimum).round(6)))]


def _priced_at_minimum(problem: Offline, minimum: float) -> Offline:
    """Sun that is too weak to run on lowers the price of the whole minimum instead."""
    weak_sun = (problem.solar > 0) & (problem.solar < minimum)
    mixed = problem.price - (problem.price - problem.solar_price) * problem.solar / minimum
    return replace(
        problem,
        solar=np.where(weak_sun, minimum, problem.solar),
        solar_price=np.where(weak_sun, mixed, problem.solar_price),
        previous=max(problem.previous, minimum) if problem.previous > 0 else 0.0,
    )


def _runs_at_minimum(problem: Offline, kept: Array, energy: float, minimum: float) -> Array:
    """Each way to put `energy` into consecutive idle slots, starting or ending on a slot's edge."""
    idle_hours = problem.hours * ((kept == 0) & (problem.cap > 0))
    ends = np.cumsum(idle_hours)
    begins, length = ends - idle_hours, energy / minimum
    starts = np.unique(np.clip(np.concatenate((begins, ends - length)), 0, max(ends[-1] - length, 0)))[
        :, None
    ]
    overlap = np.minimum(ends, starts + length) - np.maximum(begins, starts)
    return minimum * np.where(overlap > TINY, overlap, 0.0) / problem.hours


def _true_cost(problem: Offline, schedules: Array, minimum: float) -> Array:
    levels = np.zeros((len(schedules), len(problem.hours) + 2))
    levels[:, 0] = problem.previous
    levels[:, 1:-1] = np.where(schedules > TINY, np.maximum(schedules, minimum), 0.0)
    # A part-slot run can join one neighbour. With two, there is a pause on the other side.
    part = (schedules > TINY) & (schedules < minimum - TINY)
    pauses = (part & (levels[:, :-2] > 0) & (levels[:, 2:] > 0)).sum(axis=1)
    switching: Array = np.abs(levels[:, 1:] - levels[:, :-1]).sum(axis=1) + 2 * minimum * pauses
    return problem.energy_cost(schedules) + max(problem.beta, 1e-3) * switching
