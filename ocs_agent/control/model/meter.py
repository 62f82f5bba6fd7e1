"""What is believed of the grid meter, and the evidence for it."""

from dataclasses import dataclass, field
from datetime import datetime, timedelta
from statistics import median_low
from typing import Literal

from ocs_agent.control.model.backstop import SHORT_LAG, Lags
from ocs_agent.control.model.config import Phases

# A meter that has not shown a change after this long is taken for blind, unless it has been as late before.
LONGEST_LAG = timedelta(minutes=3)
_LAG_MARGIN = timedelta(seconds=15)
CERTAIN = 3
# Anything larger is a cloud or a kettle.
MOST_NOISE_KW = 0.6

Flaw = Literal["reversed", "blind"]


@dataclass(frozen=True, slots=True)
class Trust:
    """What experiments have shown. It is stored, so new fields need defaults."""

    # How late the meter was the last few times that it followed the chargers.
    lags_s: tuple[float, ...] = ()
    # Whether it has shown a change before the charger itself did.
    chargers_late: bool = False
    # What was wrong in the last experiments, if anything; the weight of their evidence; and when.
    flaw: Flaw | None = None
    evidence: int = 0
    flaw_at: datetime | None = None

    @property
    def certain(self) -> bool:
        """Whether the flaw is beyond what clouds and kettles could feign."""
        return self.evidence >= CERTAIN

    @property
    def patience(self) -> timedelta:
        """For how long after a change a reading may still be from before it."""
        if not self.lags_s:
            return LONGEST_LAG
        return timedelta(seconds=1.25 * max(self.lags_s)) + _LAG_MARGIN

    @property
    def lags(self) -> Lags:
        """For the backstop. One slow answer of the meter does not lengthen its wait."""
        measured = timedelta(seconds=median_low(self.lags_s or (0.0,)))
        return Lags(SHORT_LAG + min(measured, LONGEST_LAG), self.chargers_late, self.flaw is not None)


@dataclass(frozen=True, slots=True)
class Sample:
    """The meter beside the chargers, in one cycle."""

    grid_kw: float
    # With the home battery taken out.
    net_kw: float
    # 0 without a solar meter.
    solar_kw: float
    grid_a: Phases | None
    chargers_kw: float
    chargers_a: Phases
    commanded_a: int

    @property
    def consumed_kw(self) -> float:
        """With the sun and the home battery taken out, as either may make up for a car."""
        return self.net_kw + self.solar_kw


@dataclass(frozen=True, slots=True)
class Experiment:
    """A change of current whose effect on the meter is awaited."""

    began_at: datetime
    before: Sample
    # 1 for a raise, -1 for a cut. The steps are counted in that direction.
    direction: int
    # How far the meter or the sun has strayed by itself, and the furthest that the meter has moved since.
    unrest_kw: float
    strayed_kw: float = 0.0
    meter_led: bool = False
    # Whether the meter has been judged blind for this change, which it may yet show.
    overdue: bool = False
    # When the chargers reported the change, its size then, and its largest size since.
    stepped_at: datetime | None = None
    step_kw: float = 0.0
    peak_kw: float = 0.0


@dataclass(frozen=True, slots=True)
class Flicker:
    """How far the grid meter's readings go to and fro, on average over its last few moves."""

    kw: float = 0.0
    moves: int = 0
    # The last of them.
    move_kw: float = 0.0
    moved_at: datetime | None = None

    @property
    def span_kw(self) -> float:
        """Readings that differ by less may differ by noise alone."""
        return min(11 * max(self.kw, 0.0), MOST_NOISE_KW)


@dataclass(frozen=True, slots=True)
class MeterWatch:
    trust: Trust = field(default_factory=Trust)
    last: Sample | None = None
    experiment: Experiment | None = None
    # When a current was last changed; None once the meter has answered that.
    commanded_at: datetime | None = None
    # The reading's recent mean, and its largest recent distance from that, between our changes.
    mean_kw: float = 0.0
    unrest_kw: float = 0.0
    flicker: Flicker = field(default_factory=Flicker)
