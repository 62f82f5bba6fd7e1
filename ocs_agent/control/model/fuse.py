"""What the meters and chargers say flows through the main fuse. Nothing here is learned."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import product

from ocs_agent.control.model.backstop import Lags
from ocs_agent.control.model.config import ALL_PHASES, ChargerConfig, Phases
from ocs_agent.control.model.output import Output
from ocs_agent.control.model.readings import DRAWING_KW, HIGH_VOLTAGE, ChargerReading, MeterReading
from ocs_agent.control.model.timing import RAMP, SETTLE, lasted

# The phases' amps and the total differ by this much through voltage, reactive current and rounding.
_FITS_SHARE, _FITS_A = 0.15, 1.5


@dataclass(frozen=True, slots=True)
class Request:
    """One charger: what it reports, what it was last told, and what the controller would tell it now."""

    config: ChargerConfig
    reading: ChargerReading
    sent: Output
    asked_a: int
    # The phases of the house on which its car may draw, and whether it is about to go from one to three.
    phases: tuple[int, ...]
    spreads: bool
    # How many phases its car may use, where that is measured or switched to be fewer than the charger has.
    phase_count: int | None = None

    @property
    def kw_per_a(self) -> float:
        return (self.phase_count or self.config.phases) * self.config.voltage / 1000

    @property
    def sent_a(self) -> int:
        return self.sent.current_a or 0

    @property
    def total_a(self) -> float:
        """Its reported power, in amps on all its phases together."""
        power_kw = self.reading.power_kw or 0.0
        return power_kw * 1000 / self.config.voltage if power_kw >= DRAWING_KW else 0.0

    def is_starting(self, lags: Lags, now: datetime) -> bool:
        """Whether the car may be following a raise that its charger has yet to report."""
        raised_at, reported_at = self.sent.changed_at, self.reading.power_at
        if raised_at is None or self.sent_a <= self.sent.previous_a:
            return False
        if not (lags.chargers_late or self.config.reports_late):
            return not lasted(raised_at, now, 2 * RAMP)
        has_reported = self.total_a and reported_at and reported_at >= raised_at + 3 * RAMP
        return not has_reported and not lasted(raised_at, now, SETTLE)

    def drawn_a(self, lags: Lags, now: datetime) -> float:
        """The current from which a cut counts: the offer, or less where the car is seen to take less."""
        if not self.total_a or self.is_starting(lags, now):
            return self.sent_a
        fits_one = self.total_a <= HIGH_VOLTAGE * self.sent_a
        return min(
            self.total_a / (self.reading.phases or (1 if fits_one else self.config.phases)), self.sent_a
        )

    def other_phases_a(self, lags: Lags, now: datetime) -> tuple[float, float]:
        """The least and the most that the car draws beside its fullest phase."""
        reading, total_a = self.reading, self.total_a
        phases = (reading.phases if total_a else None) or self.config.phases
        # Unless its phases are measured, a car may be taking its whole offer on one of them.
        fullest_a = max(total_a / phases, 0 if reading.phases else min(total_a, self.sent_a))
        reported_a, offered_a = total_a - fullest_a, self.sent_a * (phases - 1)
        is_unreported = reading.power_kw is None or self.is_starting(lags, now)
        may_follow = is_unreported and reading.connected and reading.online
        return min(reported_a, offered_a), max(reported_a, offered_a if may_follow else 0)

    def relieves(self, per_phase: bool, should_have_followed: bool) -> tuple[int, ...]:
        """The phases that a cut of this charger is sure to relieve. For the rest, others are cut too."""
        phases, offer_a = self.reading.phases or self.config.phases, self.sent_a * HIGH_VOLTAGE
        if not self.total_a or (should_have_followed and self.total_a > offer_a * phases):
            return ()
        fills_three = self.reading.phases == 3 or self.total_a > 2 * max(offer_a, self.sent.previous_a)
        if not per_phase or (phases == 3 and fills_three):
            return ALL_PHASES
        return () if self.config.first_phase is None else self.phases[:1]


def voltage_of(requests: Sequence[Request]) -> float:
    """Where the chargers' voltages differ, the lowest makes the most amps of the house's power."""
    return min(request.config.voltage for request in requests)


def grid_a(meters: MeterReading, voltage: float, limit_a: float, either_sign: bool) -> Phases | None:
    """The import on each phase. With only a total, all of it may be on any one phase.

    With `either_sign`, the meter may be the wrong way round, so export counts as import too.
    """
    if meters.grid_kw is None:
        return None
    total_a = meters.grid_kw * 1000 / voltage
    phases_a = meters.grid_a or (total_a,) * 3
    if either_sign:
        return tuple(map(abs, phases_a))
    return _signed(phases_a, total_a, limit_a) if meters.grid_a and min(phases_a) >= 0 else phases_a


def fed_a(meters: MeterReading, voltage: float) -> float:
    """What the sun and the home battery take off a total. They may feed other phases than the loaded one."""
    if meters.grid_a:
        return 0.0
    return ((meters.solar_kw or 0.0) + max(-(meters.battery_kw or 0.0), 0.0)) * 1000 / voltage


def offsets_a(
    meters: MeterReading, requests: Sequence[Request], lags: Lags, now: datetime
) -> tuple[float, float]:
    """The least and the most to add to a total, to get the fullest phase. It holds each of a car's phases."""
    if meters.grid_a:
        return 0.0, 0.0
    fed = fed_a(meters, voltage_of(requests))
    others = [each.other_phases_a(lags, now) for each in requests]
    return fed - sum(most for _, most in others), fed - sum(least for least, _ in others)


def spare_sun_kw(meters: MeterReading, chargers_kw: float, either_sign: bool) -> float:
    """What chargers that draw `chargers_kw` could have without the grid or the home battery."""
    bounds_kw = [] if meters.solar_kw is None else [meters.solar_kw]
    if meters.grid_kw is not None:
        grid_kw = abs(meters.grid_kw) if either_sign else meters.grid_kw
        bounds_kw.append(chargers_kw - grid_kw + min(meters.battery_kw or 0.0, 0.0))
    return max(min(bounds_kw, default=0.0), 0.0)


def _signed(phases_a: Phases, total_a: float, limit_a: float) -> Phases:
    """Amps may come without a sign. A phase exports if no other choice of signs adds up to the total."""
    slack_a = _FITS_SHARE * sum(phases_a) + _FITS_A
    choices = product(*((amps, -amps) if amps <= limit_a else (amps,) for amps in phases_a))
    fitting = [choice for choice in choices if abs(sum(choice) - total_a) <= slack_a]
    return tuple(map(max, zip(*fitting, strict=True))) if fitting else phases_a
