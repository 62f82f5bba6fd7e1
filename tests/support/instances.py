"""Seeded problems for the algorithms, and a general solver to check them against."""

import numpy as np
from scipy.optimize import Bounds as Box
from scipy.optimize import LinearConstraint, milp

from ocs_agent.algorithms import Bounds


def random_bounds(random, selling=False):
    lower = random.uniform(20, 150)
    upper = lower * random.uniform(1.3, 10)
    most_beta = min(upper - lower, lower if selling else upper) / 2
    return Bounds(
        lower, upper, random.choice((0, random.uniform(0, 0.3), random.uniform(0, 0.99))) * most_beta
    )


def hard_prices(random, bounds, selling=False):
    """Noise, or the proofs' worst cases: prices that improve, perhaps between spikes, and then turn bad."""
    best, worst = (bounds.upper, bounds.lower) if selling else (bounds.lower, bounds.upper)
    count = random.randint(1, 12)
    improving = np.linspace(worst, random.choice((best, random.uniform(best, worst))), count).tolist()
    return random.choice(
        (
            [random.uniform(best, worst) for _ in range(count)],
            [*improving, worst],
            [price for good in improving for price in (good, worst)],
            [*[improving[-1]] * count, worst],
            [*[worst] * count, best],
        )
    )


def milp_cost(problem, minimum=0.0):
    """The least cost of an `Offline` by HiGHS. Variables: rate, rate from the grid, size of each ramp."""
    n = len(problem.hours)
    ramp, ramps, own = np.eye(n + 1, n) - np.eye(n + 1, n, -1), np.eye(n + 1), np.eye(n)
    none, start = np.zeros((n + 1, n)), np.r_[problem.previous, np.zeros(n)]
    saving = problem.price - problem.solar_price
    result = milp(
        np.r_[problem.solar_price * problem.hours, saving * problem.hours, np.full(n + 1, problem.beta)],
        constraints=[
            LinearConstraint(
                np.block([[ramp, none, -ramps], [-ramp, none, -ramps]]), ub=np.r_[start, -start]
            ),
            LinearConstraint(np.block([own, -own, none.T]), ub=problem.solar),
            LinearConstraint(np.r_[problem.hours, np.zeros(2 * n + 1)], problem.energy, problem.energy),
        ],
        bounds=Box(
            np.r_[np.maximum(problem.floor, minimum), np.zeros(2 * n + 1)],
            np.r_[problem.cap, np.full(2 * n + 1, np.inf)],
        ),
        integrality=np.r_[np.full(n, 2 if minimum else 0), np.zeros(2 * n + 1)],
    )
    return result.fun
