"""Learns how this car answers an offer: how much it takes, and whether it is full or asleep."""

import math
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

from ocs_agent.control.config import ChargerConfig
from ocs_agent.control.readings import DRAWING_KW
from ocs_agent.control.timing import lasted

# Cars and their meters need this long to follow a new offer.
SETTLE = timedelta(seconds=60)
IDLE_LIMIT = timedelta(minutes=5)
WAKE_PAUSE = timedelta(seconds=30)
WAKE_TRIES = 3

# Every car takes at least this current on one phase, and this share of an offer, unless seen not to.
_COMMON_A = 16
_LEAST_SHARE = 0.9
_HELD_BACK_SHARE = 0.85
_HIGH_VOLTAGE = 1.1


@dataclass(frozen=True, slots=True)
class Uptake:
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

    def learn(self, offer_a: int, power_kw: float, phases: int | None, charger: ChargerConfig) -> "Uptake":
        """`phases` is what the charger reports. Without it, the power of just one phase means one phase."""
        rate, phase_rate = power_kw / offer_a, charger.voltage / 1000
        if rate > charger.kw_per_a * _HIGH_VOLTAGE:
            # The charger is not keeping to the offer, so this says nothing about the car.
            return self
        one_phase = _HELD_BACK_SHARE <= rate / phase_rate <= _HIGH_VOLTAGE
        if phases is None:
            phases = self.phases if rate <= (self.kw_per_a or 0.0) else None
        phases = phases or (1 if one_phase else charger.phases)
        kw_per_a = max(self.kw_per_a or 0.0, rate, _HELD_BACK_SHARE * phase_rate * phases)
        held_back, full_offer = rate < _HELD_BACK_SHARE * kw_per_a, offer_a >= charger.max_a
        ceiling_kw = self.ceiling_kw
        if held_back or full_offer or (ceiling_kw is not None and power_kw > ceiling_kw):
            ceiling_kw = rate * offer_a
        followed_a = self.followed_a if held_back else max(self.followed_a, offer_a)
        peak_kw = max(self.peak_kw, power_kw) if full_offer else self.peak_kw
        return Uptake(kw_per_a, followed_a, ceiling_kw, peak_kw, rate * charger.max_a, phases)

    def rate(self, charger: ChargerConfig) -> float:
        return self.kw_per_a or charger.kw_per_a

    def expected_kw(self, charger: ChargerConfig) -> float:
        """The likely power on the full offer."""
        full_kw = self.rate(charger) * charger.max_a
        return min(self.ceiling_kw or full_kw, full_kw)

    def usable_a(self, charger: ChargerConfig) -> int:
        """The offer beyond which the car gains nothing. The extra amp lets it show that it can take more."""
        useful_a = math.ceil(self.expected_kw(charger) / self.rate(charger)) + 1
        return min(max(useful_a, charger.min_a), charger.max_a)

    def hoped_kw(self, charger: ChargerConfig) -> float:
        """The power behind an alarm: a car that lags on a small offer may yet do better on the full one."""
        return max(self.expected_kw(charger), self.scaled_kw or 0.0)

    def assured_kw(self, charger: ChargerConfig, past_peaks_kw: tuple[float, ...]) -> float:
        """The power that the deadline may count on.

        A car that has not drawn yet may use one phase only, and may be the slowest of those seen here lately.
        """
        if self.ceiling_kw is not None:
            return self.expected_kw(charger)
        trusted_a = min(past_peaks_kw) / charger.kw_per_a if past_peaks_kw else 0.0
        current_a = min(max(trusted_a, _COMMON_A, self.followed_a), charger.max_a)
        if self.scaled_kw is None:
            return current_a * _LEAST_SHARE * charger.voltage / 1000
        # The best rate seen may be from a moment at which the charger offered more than it was told to.
        return current_a * min(self.scaled_kw / charger.max_a, charger.kw_per_a)


@dataclass(frozen=True, slots=True)
class Response:
    # Since when current has been on offer and none drawn.
    idle_since: datetime | None = None
    # Whether the car has drawn since the offer last began.
    drew: bool = False
    # Whether it has stopped by itself, and whether it has stayed so through a try to wake it.
    stopped: bool = False
    full: bool = False
    wake_tries: int = 0
    woken_at: datetime | None = None

    def watch(self, offered: bool, power_kw: float, may_be_full: bool, now: datetime) -> "Response":
        """A car that stops by itself is full. One that never starts is asleep, unless `may_be_full`."""
        if power_kw >= DRAWING_KW:
            return Response(drew=offered)
        if not offered:
            return replace(self, idle_since=None, drew=False) if self.idle_since or self.drew else self
        if self.idle_since is None or self.idle_since > now:
            return replace(self, idle_since=now)
        if self.full or not lasted(self.idle_since, now, IDLE_LIMIT):
            return self
        if may_be_full or self.stopped:
            return replace(self, full=True)
        if self.drew:
            # Some cars fall asleep, or refuse a low current, so one try comes before believing it.
            return Response(stopped=True, woken_at=now)
        if self.wake_tries < WAKE_TRIES:
            return Response(wake_tries=self.wake_tries + 1, woken_at=now)
        return self

    def is_waking(self, now: datetime) -> bool:
        """Taking the offer away for a moment wakes many cars."""
        return not lasted(self.woken_at, now, WAKE_PAUSE)

    @property
    def is_unresponsive(self) -> bool:
        return self.wake_tries >= WAKE_TRIES
