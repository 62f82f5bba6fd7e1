"""What a charger is told, and why."""

from dataclasses import dataclass, field
from datetime import datetime
from enum import StrEnum
from typing import Literal

# The circuit, the peak limit, or a limit from outside.
Limit = Literal["circuit", "peak", "outside"]


class Cause(StrEnum):
    """Why a charger has the current that it has."""

    STARTING = "starting"
    UNHEARD = "unheard"
    UNPLUGGED = "unplugged"
    OFF = "off"
    FULL = "full"
    DONE = "done"
    BEYOND_GOAL = "beyond goal"
    CHEAP = "cheap"
    NOW = "now"
    BOOST = "boost"
    MANUAL_START = "manual start"
    MANUAL_STOP = "manual stop"
    LOW_BATTERY = "low battery"
    MIN_ENERGY = "min energy"
    PREHEAT = "preheat"
    NO_SUN = "no sun"
    SUN = "sun"
    CLOUD = "cloud"
    BLOCKED = "blocked"
    DEADLINE = "deadline"
    MEASURING = "measuring"
    TOPPING_UP = "topping up"
    WAKING = "waking"
    PLAN = "plan"
    WAITING = "waiting"
    MIN_ON = "min on"
    MIN_OFF = "min off"


@dataclass(frozen=True, slots=True)
class Sky:
    """What the spare sun has done for one charger, as of `at`."""

    at: datetime | None = None
    # Its average over the last minutes.
    lately_kw: float | None = None
    # Which way it has turned, and what it has fallen short of the least power since.
    brighter: bool = False
    lacking_kwh: float = 0.0


@dataclass(frozen=True, slots=True)
class Output:
    # None leaves the charger as it is.
    current_a: int | None = None
    cause: Cause = Cause.STARTING
    # Whether a limit holds the current below what `cause` asks for.
    limited: bool = False
    changed_at: datetime | None = None
    previous_a: int = 0
    # When it last started, stopped or switched phases in a run; None where no minimum time applies.
    switched_at: datetime | None = None
    # Whether the goal was already met at that time.
    after_goal: bool = False
    # Whether it was a limit that ended the last run.
    was_cut: bool = False
    # When the starts that have been spent are all earned back.
    starts_earned_at: datetime | None = None
    # Whether the sun counts as enough to charge on, and since when it has looked otherwise.
    sunny: bool = False
    sun_turned_at: datetime | None = None
    sky: Sky = field(default_factory=Sky)
    # 1 or 3 where the charger is to switch its phases; None leaves them as they are.
    phases: int | None = None
    phases_at: datetime | None = None
    # Which one, while `limited`.
    limit: Limit = "circuit"
