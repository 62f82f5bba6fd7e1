"""The paper's three experiments, on one charge.

The paper's policies need no forecast of ours, so they run straight on `ocs_agent.algorithms`, about a hundred
times faster than through the agent's hourly replanning. A test holds the two together.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ocs_agent.algorithms import Bounds, Roro, Slot, optimum_min, ro_advice_min, total_cost
from ocs_agent.algorithms.problem import TINY
from ocs_agent.backtest.model import Grid, Session, Setup
from ocs_agent.backtest.replay.hourly import goal_kwh, hindsight, window
from ocs_agent.backtest.replay.policies import run_policy
from ocs_agent.backtest.replay.scoring import score
from ocs_agent.backtest.replay.shares import at_once, by_threshold, grid_price, slots_of
from ocs_agent.control.model.tuning import Tuning
from ocs_agent.forecast.timeline import HISTORY_HOURS
from ocs_agent.series import hour_number

MAX_KW = 19
BETA = 20
SOLAR_KWP = (0, 5, 10, 15)
BETAS = tuple(range(0, 41, 5))
ZETAS = (0, 0.2, 0.4, 0.6, 0.8, 1)
TRUSTS = (0.2, 0.4, 0.6, 0.8)
OURS = "ro-advice"

# By policy.
Ratios = dict[str, float]


@dataclass(frozen=True)
class Trial:
    """One charge's ratios to its optimum, by the value that each experiment varies."""

    solar: dict[float, Ratios]
    beta: dict[float, Ratios]
    advice: dict[float, Ratios]


def run_trial(grid: Grid, with_ours: frozenset[str], session: Session) -> Trial | None:
    """The grid has the sun of 1 kWp. Our default policy is slow, so it runs only on the given ids.

    None for a charge that can be free, since that has no ratio.
    """
    setup = Setup(MAX_KW)
    goal, hour = goal_kwh(session, setup), hour_number(session.arrival)
    per_kwp = slots_of(hindsight(grid, session, setup), goal)
    if min(map(grid_price, per_kwp)) <= 0:
        return None
    past = window(grid, grid.intensity, hour + 1 - HISTORY_HOURS, HISTORY_HOURS)
    lower, upper = float(np.nanmin(past)), float(np.nanmax(past))
    assert grid.forecast is not None
    forecast = window(grid, grid.forecast, hour, len(per_kwp)).tolist()

    def under(kwp: float) -> list[Slot]:
        return [replace(slot, solar=kwp * slot.solar) for slot in per_kwp]

    def compare(kwp: float, beta: float) -> Ratios:
        slots = under(kwp)
        costs = paper_costs(slots, forecast, Bounds(lower, upper, beta))
        if session.id in with_ours:
            roof = replace(grid, solar_kw=kwp * grid.solar_kw if kwp and grid.solar_kw is not None else None)
            tuned = Setup(MAX_KW, Tuning(beta=beta))
            costs[OURS] = score(roof, session, tuned, run_policy(OURS, roof, session, tuned)).cost / goal
        return _over_optimum(costs)

    by_beta: dict[float, Ratios] = {beta: compare(0, beta) for beta in BETAS}
    by_solar: dict[float, Ratios] = {kwp: compare(kwp, BETA) if kwp else by_beta[BETA] for kwp in SOLAR_KWP}
    return Trial(by_solar, by_beta, _advice_ratios(under(0), Bounds(lower, upper, BETA)))


def paper_costs(slots: Sequence[Slot], forecast: Sequence[float], bounds: Bounds) -> dict[str, float]:
    """Per kWh. As in the paper, the advice is solved once, from the provider's forecast and the true sun."""
    expected = [replace(slot, price=price) for slot, price in zip(slots, forecast, strict=True)]
    shares = {
        "optimum": optimum_min(slots, bounds.beta),
        "asap": at_once(slots),
        "threshold": by_threshold(slots, bounds),
        "one-way": Roro.buying(replace(bounds, beta=0)).run(slots),
        "roro": Roro.buying(bounds).run(slots),
        "ro-advice-paper": ro_advice_min(slots, optimum_min(expected, bounds.beta), bounds, trust=0.5),
    }
    return {policy: total_cost(slots, taken, bounds.beta) for policy, taken in shares.items()}


def worst_shares(slots: Sequence[Slot], beta: float) -> list[float]:
    """The dearest feasible schedule without sun, switching included.

    The cost is convex, so its maximum lies at a corner: every slot is off or flat out, bar one that takes
    the rest. Only the first and last slots can be short, which leaves four sizes for that rest.
    """
    first, last, whole = slots[0].limit, slots[-1].limit, max(slot.limit for slot in slots)
    rests = {(1 - ends) % whole for ends in (0, first, last, first + last) if ends <= 1}
    worst: tuple[float, tuple[float, ...]] = (-np.inf, ())
    for rest in rests:
        # By the share bought, the last rate and whether the rest is in: the highest cost, and its shares.
        paths: dict[tuple[float, float, bool], tuple[float, tuple[float, ...]]] = {(0, 0, False): (0, ())}
        for slot in slots:
            earlier, paths = paths, {}
            for (done, previous, placed), (cost, shares) in earlier.items():
                options = [(0.0, placed), (slot.limit, placed)] + [(rest, True)] * (not placed)
                for share, now_placed in options:
                    if share <= slot.limit and done + share <= 1 + 100 * TINY:
                        rate = share / slot.hours
                        key = (round(done + share, 9), rate, now_placed)
                        total = cost + grid_price(slot) * share + beta * abs(rate - previous)
                        if key not in paths or total > paths[key][0]:
                            paths[key] = (total, (*shares, share))
        for (done, rate, _), (cost, shares) in paths.items():
            if done >= 1 - 100 * TINY:
                worst = max(worst, (cost + beta * rate, shares))
    return list(worst[1])


def _advice_ratios(slots: Sequence[Slot], bounds: Bounds) -> dict[float, Ratios]:
    """Advice from the optimum at zeta 0 to the worst schedule at zeta 1."""
    best, worst = np.array(optimum_min(slots, bounds.beta)), np.array(worst_shares(slots, bounds.beta))
    roro = np.array(Roro.buying(bounds).run(slots))
    least = total_cost(slots, best.tolist(), bounds.beta)
    ratios: dict[float, Ratios] = {}
    for zeta in ZETAS:
        advice = (1 - zeta) * best + zeta * worst
        shares = {
            "advice alone": advice,
            "roro": roro,
            **{f"lambda {trust}": trust * advice + (1 - trust) * roro for trust in TRUSTS},
            "guard": np.array(ro_advice_min(slots, advice.tolist(), bounds, trust=0.95, guard=0.5)),
        }
        ratios[zeta] = {
            name: total_cost(slots, taken.tolist(), bounds.beta) / least for name, taken in shares.items()
        }
    return ratios


def _over_optimum(costs: dict[str, float]) -> Ratios:
    return {policy: cost / costs["optimum"] for policy, cost in costs.items() if policy != "optimum"}
