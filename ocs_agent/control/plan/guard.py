"""The regret guard in kWh and grams: makes a promise, keeps it true, and checks each step."""

from dataclasses import dataclass, replace

import numpy as np

from ocs_agent.algorithms.problem import Bounds, Slot
from ocs_agent.algorithms.regret import Position, RegretGuard
from ocs_agent.control.model.promise import Promise
from ocs_agent.control.model.tuning import Tuning
from ocs_agent.control.plan.horizon import Horizon

# Beyond this change in the goal, the charge counts as a new problem.
NEW_GOAL_SHARE = 0.1
_NOISE_G = 1e-3


@dataclass(frozen=True)
class Terms:
    """Where a real charge differs from an ideal one."""

    # The time from the plan's end to the departure, which only hindsight can use.
    reserve: Horizon | None = None
    # The energy of the shortest run that the charger makes.
    least_run_kwh: float = 0.0
    # Whether something other than the plan decides the current.
    overruled: bool = False


@dataclass(frozen=True)
class Watch:
    """The promise as it stands, and its check of the first slot."""

    promise: Promise
    slot: Slot
    position: Position
    least_run_kwh: float

    def safe_kwh(self, wanted_kwh: float) -> float:
        """`wanted_kwh` itself unless it breaks the promise by more than a shortest run could mend."""
        promise, position = self.promise, self.position
        if not promise.steered:
            return wanted_kwh
        guard = RegretGuard(promise.lower, promise.upper, promise.guarded_g)
        regret_g = guard.least_regret(position.after(self.slot, min(wanted_kwh, position.left)))
        if regret_g <= guard.regret + guard.harm(self.least_run_kwh, position.later_sun) + _NOISE_G:
            return wanted_kwh
        return guard.step(wanted_kwh, self.slot, position)


def watch(
    tuning: Tuning, promise: Promise | None, books: Position, horizon: Horizon, intensity: float, terms: Terms
) -> Watch:
    """`books` holds the measured totals, and `intensity` is what the next kWh will be booked at."""
    room_kwh = np.where(horizon.blocked, 0.0, horizon.max_kw * horizon.hours)
    sun_kwh = np.minimum(horizon.most_solar_kw * horizon.hours, room_kwh)
    hours = float(horizon.hours[0])
    slot = Slot(intensity, float(horizon.max_kw[0]) * hours, hours, float(horizon.solar_kw[0]) * hours)
    after = replace(books, later=float(room_kwh[1:].sum()), later_sun=float(sun_kwh[1:].sum()))
    before = replace(
        after, later=after.later + slot.limit, later_sun=after.later_sun + min(slot.solar, slot.limit)
    )
    steered = tuning.guards and not horizon.priced and not terms.overruled
    stay = terms.reserve or horizon
    band = Bounds(min(stay.band[0], intensity), max(stay.band[1], intensity))
    if promise and _is_for(promise, books, stay):
        promise = _widened(promise, intensity)
        band = Bounds(promise.lower, promise.upper)
        if promise.steered == steered and _can_be_kept(promise, before, terms):
            return Watch(promise, slot, after, terms.least_run_kwh)
    else:
        promise = None
    guard = RegretGuard.at(band, (tuning.guard or 0.0) if steered else 1.0, before)
    # Waiting for the sun that is expected is never the guard's to forbid.
    expected_kwh = float(np.minimum(horizon.solar_kw * horizon.hours, room_kwh).sum())
    sunny = min(expected_kwh / max(books.left, 1e-9), 1.0)
    guarded_g = max(guard.regret, sunny * guard.most_regret(before), 0.0)
    published_g, unguarded_g = _with_allowances(replace(guard, regret=guarded_g), before, horizon, terms)
    if published_g >= unguarded_g:
        # The allowances outweigh a small charge, and steering it would not improve its promise.
        published_g, guarded_g = unguarded_g, guard.most_regret(before)
    if promise:
        # An earlier promise may be weakened by events, but what has been said is not tightened.
        published_g = max(published_g, promise.published_g)
    made = Promise(books.whole, stay.edges[-1], band.lower, band.upper, guarded_g, published_g, steered)
    return Watch(made, slot, after, terms.least_run_kwh)


def _is_for(promise: Promise, books: Position, stay: Horizon) -> bool:
    same_goal = abs(promise.goal_kwh - books.whole) <= NEW_GOAL_SHARE * books.whole
    return same_goal and promise.departure == stay.edges[-1]


def _widened(promise: Promise, intensity: float) -> Promise:
    """A reading outside the band moves its edge, and the promise grows by the goal times that step."""
    lower, upper = min(promise.lower, intensity), max(promise.upper, intensity)
    growth_g = promise.goal_kwh * (promise.lower - lower + upper - promise.upper)
    guarded_g, published_g = promise.guarded_g + growth_g, promise.published_g + growth_g
    return replace(promise, lower=lower, upper=upper, guarded_g=guarded_g, published_g=published_g)


def _can_be_kept(promise: Promise, position: Position, terms: Terms) -> bool:
    guard = RegretGuard(promise.lower, promise.upper)
    regret_g = guard.least_regret(position) if promise.steered else guard.most_regret(position)
    return regret_g <= promise.guarded_g + _rounding_g(guard, position, terms) + _NOISE_G


def _rounding_g(guard: RegretGuard, position: Position, terms: Terms) -> float:
    """One shortest run that the guard lets pass, and as much again for whole amps."""
    return guard.harm(2 * terms.least_run_kwh, position.later_sun)


def _with_allowances(
    guard: RegretGuard, position: Position, horizon: Horizon, terms: Terms
) -> tuple[float, float]:
    """What a real charge keeps to with the guard, and without it.

    Hindsight also has room on which no plan counts: the time reserve, and the sun of blocked hours.
    """
    room_kwh = sun_kwh = float((horizon.most_solar_kw * horizon.hours)[horizon.blocked].sum())
    if reserve := terms.reserve:
        room_kwh += float(reserve.max_kw @ reserve.hours)
        sun_kwh += float(reserve.most_solar_kw @ reserve.hours)
    allowed_g = guard.regret + _rounding_g(guard, position, terms) + guard.harm(room_kwh, sun_kwh)
    with_all = replace(position, later=position.later + room_kwh, later_sun=position.later_sun + sun_kwh)
    return allowed_g, max(guard.most_regret(with_all), 0.0)
