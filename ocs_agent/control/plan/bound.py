"""Whether the proofs cover a charge, and what to tell the user either way."""

from ocs_agent.algorithms.guard import Guard
from ocs_agent.algorithms.problem import Bounds
from ocs_agent.control.plan.horizon import Horizon


def proven_bound(
    horizon: Horizon,
    goal_kwh: float,
    min_kw: float,
    bounds: Bounds,
    guard: Guard | None,
    trust: float,
    alpha: float,
) -> tuple[float | None, str]:
    """The blend of the guard's ratio and RORO's, or None, and a sentence about it."""
    obstacles = (
        (horizon.priced, "prices count as well as carbon"),
        (bounds != bounds.clamped(), "the grid's range is too narrow, or reaches zero"),
        (not bounds.lower <= horizon.signal[0] <= bounds.upper, "the grid is outside its usual range"),
        (horizon.blocked.any(), "some hours are blocked"),
        (horizon.max_kw.min() < goal_kwh - 1e-9, "this charge takes more than an hour at full power"),
        (horizon.hours.min() < 1 - 1e-9, "this charge starts or ends within an hour"),
        (min_kw > 0, "the charger cannot run below its minimum current"),
        (guard is not None and not guard.starts_safe, "the guard is set too tight for this grid"),
    )
    aim = ""
    if guard is not None and guard.bounds == bounds and not horizon.priced:
        aim = f" The guard still steers for at most {guard.ratio:.1f} times the best in hindsight."
    for stands, cause in obstacles:
        if stands:
            return None, f"No bound applies: {cause}.{aim}"
    advice_ratio = (guard or Guard.at(bounds, 1)).ratio
    bound = trust * advice_ratio + (1 - trust) * alpha
    return bound, f"Even if the forecast is wrong, at most about {bound:.1f} times the cleanest hour's CO2."
