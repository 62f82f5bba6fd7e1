"""What flows through a charger. This is the one place that works out on how many phases a car draws."""

import math

from ocs_agent.chargers.clock import Clock
from ocs_agent.chargers.meter import Meter
from ocs_agent.chargers.payloads import ACTIVE_PHASE_A
from ocs_agent.chargers.presence import Presence
from ocs_agent.chargers.status import Status
from ocs_agent.settings.device import DeviceSettings

# Phases are reported one by one, so a lower count is believed only once it has lasted.
_FEWER_PHASES_S = 30
# A car that takes one phase's worth of its offer for this long has one phase.
_ONE_PHASE_S = 90
# Until a car has drawn for this long, three phases may show the power of one.
_RAMP_S = 15
# No charger that is wired to several phases gives more on one of them: 32 A, at a high voltage.
MOST_ON_ONE_PHASE_A = 35
# A meter may still show the power of a higher offer for this long.
_METER_LAG_S = 600
# Currents that the power does not bear out are fresh for this long.
_FRESH_CURRENTS_S = 30


class Draw:
    def __init__(
        self, settings: DeviceSettings, clock: Clock, status: Status, meter: Meter, presence: Presence
    ) -> None:
        self._volts, self._wired = settings.voltage, settings.phases
        self._clock, self._status, self._meter, self._presence = clock, status, meter, presence
        # The current that we have commanded, and since when.
        self.commanded_a: int | None = None
        self.commanded_s = 0.0
        # The most that we have lately commanded, and when.
        self._peak_a, self._peak_s = 0, 0.0
        # The measured count of the car's phases, kept through its pauses.
        self.phases: int | None = None
        self._fewer_since_s: float | None = None
        # Without a count: the highest `total_a` at which the car has behaved like one with a single phase.
        self._one_phase_a: float | None = None
        self._like_one_since_s: float | None = None
        self._drawing_since_s = math.inf
        self.currents_s = -math.inf

    @property
    def drawing(self) -> bool | None:
        """Whether current flows, as far as the charger tells."""
        if not self._presence.online:
            return None
        return self._status.charging if self._meter.power_kw is None else self._meter.shows_draw

    @property
    def total_a(self) -> float | None:
        """The measured power, as the sum of the currents on all phases."""
        power_kw = self._meter.power_kw
        return None if power_kw is None else power_kw * 1000 / self._volts

    @property
    def counted_phases(self) -> int:
        """The phases that the meter shows at this moment; 0 if it shows none."""
        meter, total_a = self._meter, self.total_a
        highest_a, is_lone = meter.highest_a or 0.0, meter.currents_a.count(None) >= 2
        if meter.measures_power_apart and is_lone and total_a and highest_a > ACTIVE_PHASE_A:
            # A single current may stand for every phase, which the power shows.
            return min(max(round(total_a / highest_a), 1), 3)
        return meter.active_phases

    @property
    def current_a(self) -> float | None:
        """The highest current on a phase: as measured, or else from the power."""
        measured_a, total_a = self._meter.highest_a, self.total_a
        if measured_a is not None or total_a is None:
            return measured_a
        # Only a rise is put down to one phase: a car with three may be limited to a third of its offer.
        has_risen_on_one = 1.1 * (self._one_phase_a or math.inf) < total_a <= MOST_ON_ONE_PHASE_A
        return total_a / (self.phases or (1 if has_risen_on_one else self._live_phases))

    @property
    def on_several_phases(self) -> bool | None:
        """Whether the car draws on more than one phase now; None while it does not draw, or nothing tells."""
        if not self.drawing:
            return None
        if counted := self.counted_phases or self._status.selector.live:
            return counted > 1
        total_a = self.total_a
        if total_a is None or not self._peak_a:
            return None
        if total_a > 1.5 * self._peak_a:
            return True
        return False if self._clock.since(self._drawing_since_s) >= _RAMP_S else None

    @property
    def phase_a(self) -> tuple[float, ...] | None:
        """The currents on all three phases, if they are measured, and new or borne out by the power."""
        currents_a, total_a = self._meter.currents_a, self.total_a
        if None in currents_a[: self._wired] or not (self._presence.online and self._presence.heard_live):
            return None
        phase_a = tuple(each_a or 0.0 for each_a in currents_a)
        agrees = total_a is not None and abs(sum(phase_a) - total_a) <= 0.15 * sum(phase_a) + 0.5
        return phase_a if agrees or self._clock.since(self.currents_s) <= _FRESH_CURRENTS_S else None

    @property
    def power_kw(self) -> float | None:
        """As measured; without a meter, the power of a car that takes all that it is offered."""
        status = self._status
        if not self._presence.is_current:
            return None
        if self._meter.fitted:
            return self._meter.power_kw
        if status.connected is False or status.charging is False:
            return 0.0
        if self._offer_a is None or (status.senses_plug and status.connected is None):
            return None
        return self._offer_a * self._volts * self._live_phases / 1000

    def command(self, current_a: int) -> None:
        """Note the current that is commanded, in every cycle."""
        clock = self._clock
        if current_a != self.commanded_a:
            self.commanded_a, self.commanded_s = current_a, clock.time_s
        if current_a >= self._peak_a or clock.since(self._peak_s) > _METER_LAG_S:
            self._peak_a, self._peak_s = current_a, clock.time_s
        self._compare_with_offer()

    def count(self) -> None:
        """Take in the meter's latest report."""
        counted, time_s = self.counted_phases, self._clock.time_s
        self._drawing_since_s = min(self._drawing_since_s, time_s) if self._meter.shows_draw else math.inf
        if self._status.connected is False:
            self.phases = self._fewer_since_s = self._one_phase_a = None
        elif not counted or counted >= (self.phases or 0):
            self.phases, self._fewer_since_s = counted or self.phases, None
        elif self._fewer_since_s is None:
            self._fewer_since_s = self._clock.time_s
        elif self._clock.since(self._fewer_since_s) >= _FEWER_PHASES_S:
            self.phases, self._fewer_since_s = counted, None

    def recount(self) -> None:
        """After a phase switch, what was seen before says nothing."""
        self.phases = self.counted_phases or None
        self._fewer_since_s = self._one_phase_a = self._like_one_since_s = None

    def forget_offers(self) -> None:
        """No report from now on can stem from a current that was commanded earlier."""
        self._peak_a, self._peak_s = self.commanded_a or 0, self._clock.time_s

    @property
    def _offer_a(self) -> float | None:
        return self.commanded_a if self._status.offered_a is None else self._status.offered_a

    @property
    def _live_phases(self) -> int:
        selector = self._status.selector
        return 1 if (selector.live or selector.selected) == 1 else self._wired

    def _compare_with_offer(self) -> None:
        total_a = self.total_a or 0.0
        phases_worth = total_a / (self._offer_a or math.inf)
        if not 0.85 <= phases_worth <= 1.1:
            self._like_one_since_s = None
            if 0.85 <= phases_worth / self._wired <= 1.04:
                self._one_phase_a = None
        elif self._like_one_since_s is None:
            self._like_one_since_s = self._clock.time_s
        elif self._clock.since(self._like_one_since_s) >= _ONE_PHASE_S:
            self._one_phase_a = max(total_a, self._one_phase_a or 0.0)
