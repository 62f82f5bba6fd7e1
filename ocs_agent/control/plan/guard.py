"""The regret guard in kWh and grams: makes a promise, keeps it true, and checks each step."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ocs_agent.algorithms.problem import TINY, Bounds, Slot
from ocs_agent.algorithms.regret import Position, RegretGuard
from ocs_agent.control.model.promise import Promise
from ocs_agent.control.model.tuning import Tuning
from ocs_agent.control.plan.horizon import Horizon
from ocs_agent.series import Array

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
    room_kwh, hours = _firm_kwh(horizon), float(horizon.hours[0])
    sun_kwh = np.minimum(horizon.most_solar_kw * horizon.hours, room_kwh)
    slot = Slot(intensity, float(horizon.max_kw[0]) * hours, hours, float(horizon.solar_kw[0]) * hours)
    after = replace(books, later=float(room_kwh[1:].sum()), later_sun=float(sun_kwh[1:].sum()))
    before = _with_room(after, slot.limit, min(slot.solar, slot.limit))
    looseness = None if horizon.priced or terms.overruled else tuning.looseness
    stay = terms.reserve or horizon
    if promise is None or not _is_for(promise, books, stay):
        band = Bounds(min(stay.band[0], intensity), max(stay.band[1], intensity))
        promise = _made(band, looseness, before, horizon, terms)
    else:
        promise = _renewed(_widened(promise, intensity), looseness, before, horizon, terms)
    return Watch(promise, slot, after, terms.least_run_kwh)


def _made(
    band: Bounds, looseness: float | None, position: Position, horizon: Horizon, terms: Terms
) -> Promise:
    """Without a looseness, the guard does not steer."""
    guard = RegretGuard.at(band, 1.0 if looseness is None else looseness, position)
    unguarded_g = guard.most_regret(position)
    # Waiting for the sun that is expected is never the guard's to forbid.
    expected_kwh = float(np.minimum(horizon.solar_kw * horizon.hours, _firm_kwh(horizon)).sum())
    guarded_g = max(guard.regret, unguarded_g * min(expected_kwh / max(position.left, TINY), 1.0))
    rounding_g = _rounding_g(guard, position, terms)
    published_g = _published_g(guarded_g + rounding_g, guard, position, horizon, terms)
    if published_g >= _published_g(math.inf, guard, position, horizon, terms):
        # The allowances outweigh a small charge, and steering it would not improve its promise.
        guarded_g = unguarded_g
    departure, steered = (terms.reserve or horizon).edges[-1], looseness is not None
    return Promise(position.whole, departure, band.lower, band.upper, guarded_g, published_g, steered)


def _renewed(
    promise: Promise, looseness: float | None, position: Position, horizon: Horizon, terms: Terms
) -> Promise:
    """The same promise for as long as it can be kept, and else a weaker one from here on."""
    guard = RegretGuard(promise.lower, promise.upper)
    regret_g = guard.least_regret(position) if promise.steered else guard.most_regret(position)
    is_broken = regret_g > promise.guarded_g + _rounding_g(guard, position, terms) + _NOISE_G
    if is_broken or promise.steered != (looseness is not None):
        made = _made(Bounds(promise.lower, promise.upper), looseness, position, horizon, terms)
        return replace(made, published_g=max(made.published_g, promise.published_g))
    least_g = _published_g(regret_g, guard, position, horizon, terms)
    return replace(promise, published_g=least_g) if least_g > promise.published_g + _NOISE_G else promise


def _is_for(promise: Promise, books: Position, stay: Horizon) -> bool:
    same_goal = abs(promise.goal_kwh - books.whole) <= NEW_GOAL_SHARE * books.whole
    return same_goal and promise.departure == stay.edges[-1]


def _widened(promise: Promise, intensity: float) -> Promise:
    """A reading outside the band moves its edge, and the promise grows by the goal times that step."""
    lower, upper = min(promise.lower, intensity), max(promise.upper, intensity)
    growth_g = promise.goal_kwh * (promise.lower - lower + upper - promise.upper)
    guarded_g, published_g = promise.guarded_g + growth_g, promise.published_g + growth_g
    return replace(promise, lower=lower, upper=upper, guarded_g=guarded_g, published_g=published_g)


def _rounding_g(guard: RegretGuard, position: Position, terms: Terms) -> float:
    """One shortest run that the guard lets pass, and as much again for whole amps."""
    return guard.harm(2 * terms.least_run_kwh, position.later_sun)


def _published_g(
    regret_g: float, guard: RegretGuard, position: Position, horizon: Horizon, terms: Terms
) -> float:
    """Hindsight also has room on which no plan counts: the time reserve, and the sun of blocked hours."""
    room_kwh = sun_kwh = float((horizon.most_solar_kw * horizon.hours)[horizon.blocked].sum())
    if reserve := terms.reserve:
        room_kwh += float(reserve.max_kw @ reserve.hours)
        sun_kwh += float(reserve.most_solar_kw @ reserve.hours)
    any_schedule_g = guard.most_regret(_with_room(position, room_kwh, sun_kwh))
    return max(min(regret_g + guard.harm(room_kwh, sun_kwh), any_schedule_g), 0.0)


def _firm_kwh(horizon: Horizon) -> Array:
    return np.where(horizon.blocked, 0.0, horizon.max_kw * horizon.hours)


def _with_room(position: Position, room_kwh: float, sun_kwh: float) -> Position:
    return replace(position, later=position.later + room_kwh, later_sun=position.later_sun + sun_kwh)
