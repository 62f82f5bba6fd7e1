"""The car on a charger: what it has shown in this charge, and what is believed of it."""

from dataclasses import dataclass
from datetime import datetime


@dataclass(frozen=True, slots=True)
class Uptake:
    """How much the car has taken of what it was offered."""

    # The best kW per offered amp, and the highest offer followed at that rate, seen in this charge.
    kw_per_a: float | None = None
    followed_a: int = 0
    # The power at which the car stops following a higher offer.
    ceiling_kw: float | None = None
    # The most that it has drawn on the full offer, which a taper does not lower.
    peak_kw: float = 0.0
    # The power that the newest reading suggests for the full offer, if the car has no fixed ceiling.
    scaled_kw: float | None = None
    phases: int | None = None
    # The most that it has drawn on any offer.
    top_kw: float = 0.0
    # The charger's phases, counted from 0, on which a current has been measured; none until that is known.
    lines: tuple[int, ...] = ()


@dataclass(frozen=True, slots=True)
class KnownCar:
    """What an earlier charge has shown."""

    phases: int
    kw_per_a: float
    # None if it followed every offer that it got.
    ceiling_kw: float | None = None


@dataclass(frozen=True, slots=True)
class Response:
    """Whether the car answers an offer at all."""

    # Since when current has been on offer and none drawn.
    idle_since: datetime | None = None
    # Whether the car has drawn since the offer last began.
    drew: bool = False
    # Whether it has stopped by itself, and whether it has stayed so through a try to wake it.
    stopped: bool = False
    full: bool = False
    wake_tries: int = 0
    woken_at: datetime | None = None
    # As `idle_since`, but whatever the charger says of a fault or of its offer.
    untaken_since: datetime | None = None


@dataclass(frozen=True, slots=True)
class Car:
    """What planning and regulating may take the car to be. All of it is for the charger's full phases."""

    phases: int
    kw_per_a: float
    # On the full offer: the likely power, the most that may be hoped for, and what a deadline may count on.
    expected_kw: float
    hoped_kw: float
    assured_kw: float
    # The offer beyond which it gains nothing.
    usable_a: int
    # Whether this charge has shown its power for each amp, and its power on the full offer.
    rate_shown: bool = False
    ceiling_shown: bool = False
    # It has stopped by itself, and stayed so.
    stopped: bool = False
    # It has stopped so far below the target level that it is not full.
    at_own_limit: bool = False
    # The offer must be away now, to wake it; and whether it has not drawn since such a try.
    waking: bool = False
    was_woken: bool = False
    # It has taken nothing of an offer for minutes; and it has stayed so through every try to wake it.
    idle: bool = False
    unresponsive: bool = False
    # What a deadline could count on if the charger were left on one phase.
    one_phase_kw: float = 0.0
