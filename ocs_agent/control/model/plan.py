"""A car's plan, and the policy's books behind it."""

from dataclasses import dataclass
from datetime import datetime


@dataclass(frozen=True)
class PolicyState:
    """The books as of the last decision. The next one adds what has happened since."""

    goal_kwh: float
    remaining_kwh: float
    power_kw: float
    # RORO charges as if alone. `roro_part_kw` is its part of the real power.
    roro_kwh: float = 0.0
    roro_kw: float = 0.0
    roro_part_kw: float = 0.0
    # The advice's part of the charge, its cost with switching, and the signal of what it is buying now.
    advice_kwh: float = 0.0
    advice_cost: float = 0.0
    advice_signal: float = 0.0
    # The signal and kWh of the cheapest slots gone by, as many as hold the goal; and the slot under way.
    cheapest: tuple[tuple[float, float], ...] = ()
    slot_signal: float | None = None
    slot_cap_kw: float = 0.0
    # None before the first decision, and once any decision has left what the proof covers.
    bound: float | None = None


@dataclass(frozen=True, slots=True)
class PlanSlot:
    start: datetime
    end: datetime
    power_kw: float
    intensity: float | None
    solar_kw: float
    price: float | None


@dataclass(frozen=True, slots=True)
class Plan:
    """The present slot's run, which is fixed, and what is expected after it."""

    slots: tuple[PlanSlot, ...]
    run_start: datetime
    run_end: datetime
    run_kw: float
    take_surplus: bool
    policy: PolicyState
    bound: float | None
    bound_note: str
    # What it was made for; a change in any of these calls for a new plan.
    departure: datetime
    goal_kwh: float
    full_kw: float
    surplus_kw: float
    # The most grams that this charge can emit above hindsight's least, and a sentence about it.
    promise_g: float | None = None
    promise_note: str = ""
