"""The house behind the grid meter: its load, and the sun that it leaves."""

from dataclasses import dataclass, field
from datetime import datetime, timedelta

from ocs_agent.control.model.config import NO_LOAD, Circuit, Phases
from ocs_agent.control.model.timing import Recent


@dataclass(frozen=True, slots=True)
class Split:
    """One value of the grid meter, in kW, and the chargers' part of it."""

    # None while the meter is stale.
    grid: float | None = None
    at: datetime | None = None
    chargers: float = 0.0
    # The chargers' draw as last reported, the last one that the meter has shown in full, and the reports in
    # between, each with its time.
    reported: float = 0.0
    shown: float = 0.0
    pending: tuple[tuple[datetime, float], ...] = ()


@dataclass(frozen=True, slots=True)
class Steadied:
    """A power with the flicker taken out, the mean of its recent readings, and the last one."""

    kw: float
    mean_kw: float
    read_kw: float


@dataclass(frozen=True, slots=True)
class Sun:
    """The solar power that is spare for all chargers together, what they take now included."""

    split: Split = field(default_factory=Split)
    # None where it is not known. `spare_kw` is smoothed over some seconds.
    latest_kw: float | None = None
    spare_kw: float | None = None
    # What a metered home battery gives; negative while it charges.
    battery_out_kw: float | None = None
    # False where the only meter for it has failed its test, so that its history is worthless too.
    credible: bool = True
    steadied: Steadied | None = None
    # Since when the grid has stood at nothing in daylight, as it does where export is curtailed.
    balanced_since: datetime | None = None


@dataclass(frozen=True, slots=True)
class House:
    """The load of the house without the chargers, in amps on each phase."""

    # False while the grid meter is stale, or does not see the chargers.
    metered: bool = False
    # The last load that was read, for as long as it counts, and when that was.
    latest_a: Phases = NO_LOAD
    read_at: datetime | None = None
    # The part of a grid reading that is not the house's load, at each time that the reading may be from.
    others_a: Recent[Phases] = ()
    # The highest loads of this short window and of the one before.
    window_a: Phases = NO_LOAD
    earlier_a: Phases = NO_LOAD
    window_at: datetime | None = None
    # Averages over minutes and over half an hour, and the first one's recent high on any phase.
    lately_a: Phases = NO_LOAD
    usual_a: Phases = NO_LOAD
    high_a: float = 0.0
    # For how long the meter has been watched.
    watched: timedelta = timedelta()
    # When the house last left too little for any car, and whether it keeps doing so.
    crowded_at: datetime | None = None
    crowds_often: bool = False


def is_easing(house: House) -> bool:
    """Whether a load that has gone still counts."""
    return house.latest_a != highest(house.window_a, house.earlier_a)


def spare_now_a(house: House, circuit: Circuit) -> Phases:
    return _spare(highest(house.window_a, house.earlier_a), house, circuit)


def spare_usually_a(house: House, circuit: Circuit) -> Phases:
    return _spare(house.usual_a, house, circuit)


def spare_at_least_a(house: House, circuit: Circuit) -> Phases:
    """What the coming hours can be trusted to leave: a quiet house may yet use its reserve."""
    return _spare((max(house.high_a, *house.usual_a, circuit.reserve_a),) * 3, house, circuit)


def _spare(load_a: Phases, house: House, circuit: Circuit) -> Phases:
    if not house.metered:
        load_a = highest(house.latest_a, (circuit.reserve_a,) * 3)
    return tuple(max(circuit.limit_a - load, 0.0) for load in load_a)


def highest(first: Phases, second: Phases) -> Phases:
    return tuple(map(max, first, second))
