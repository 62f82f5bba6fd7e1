"""A car's plan, and the policy's books behind it."""

from dataclasses import dataclass
from datetime import datetime


@dataclass(frozen=True)
class PolicyState:
    """The books as of the last decision. The next one adds what has happened since."""

    goal_kwh: float
    power_kw: float
    # RORO and the advice each charge as if alone.
    roro_kwh: float = 0.0
    roro_kw: float = 0.0
    advice_kwh: float = 0.0
    advice_kw: float = 0.0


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
    # What it was made for; a change in any of these calls for a new plan.
    departure: datetime
    goal_kwh: float
    full_kw: float
    surplus_kw: float
    # What the limits on the grid's power left of `full_kw`.
    room_kw: float | None = None
