"""Learns how this car answers an offer: how much it takes, and whether it is full or asleep."""

import math
from dataclasses import replace
from datetime import datetime, timedelta

from ocs_agent.control.model.car import Car, Response, Uptake
from ocs_agent.control.model.charge import Charge, Past
from ocs_agent.control.model.config import ChargerConfig
from ocs_agent.control.model.readings import DRAWING_KW
from ocs_agent.control.model.timing import lasted

IDLE_LIMIT = timedelta(minutes=5)
WAKE_PAUSE = timedelta(seconds=30)
WAKE_TRIES = 3

# Every car takes at least this current on one phase, and this share of an offer, unless seen not to.
_COMMON_A = 16
_LEAST_SHARE = 0.9
_HELD_BACK_SHARE = 0.85
_HIGH_VOLTAGE = 1.1


def learn(uptake: Uptake, offer_a: int, power_kw: float, phases: int | None, config: ChargerConfig) -> Uptake:
    """`phases` is what the charger reports. Without it, the power of just one phase means one phase."""
    rate, phase_rate = power_kw / offer_a, config.voltage / 1000
    if rate > config.kw_per_a * _HIGH_VOLTAGE:
        # The charger is not keeping to the offer, so this says nothing about the car.
        return uptake
    one_phase = _HELD_BACK_SHARE <= rate / phase_rate <= _HIGH_VOLTAGE
    if phases is None:
        phases = uptake.phases if rate <= (uptake.kw_per_a or 0.0) else None
    phases = phases or (1 if one_phase else config.phases)
    kw_per_a = max(uptake.kw_per_a or 0.0, rate, _HELD_BACK_SHARE * phase_rate * phases)
    held_back, full_offer = rate < _HELD_BACK_SHARE * kw_per_a, offer_a >= config.max_a
    ceiling_kw = uptake.ceiling_kw
    if held_back or full_offer or (ceiling_kw is not None and power_kw > ceiling_kw):
        ceiling_kw = rate * offer_a
    followed_a = uptake.followed_a if held_back else max(uptake.followed_a, offer_a)
    peak_kw = max(uptake.peak_kw, power_kw) if full_offer else uptake.peak_kw
    return Uptake(kw_per_a, followed_a, ceiling_kw, peak_kw, rate * config.max_a, phases)


def watch(response: Response, offered: bool, power_kw: float, may_be_full: bool, now: datetime) -> Response:
    """A car that stops by itresponse is full. One that never starts is asleep, unless `may_be_full`."""
    if power_kw >= DRAWING_KW:
        return Response(drew=offered)
    if not offered:
        return (
            replace(response, idle_since=None, drew=False)
            if response.idle_since or response.drew
            else response
        )
    if response.idle_since is None or response.idle_since > now:
        return replace(response, idle_since=now)
    if response.full or not lasted(response.idle_since, now, IDLE_LIMIT):
        return response
    if may_be_full or response.stopped:
        return replace(response, full=True)
    if response.drew:
        # Some cars fall asleep, or refuse a low current, so one try comes before believing it.
        return Response(stopped=True, woken_at=now)
    if response.wake_tries < WAKE_TRIES:
        return Response(wake_tries=response.wake_tries + 1, woken_at=now)
    return response


def believe(charge: Charge | None, past: Past, config: ChargerConfig, now: datetime) -> Car:
    uptake, response = (charge.uptake, charge.response) if charge else (Uptake(), Response())
    rate, likely_kw = kw_per_a(uptake, config), expected_kw(uptake, config)
    return Car(
        phases=uptake.phases or config.phases,
        kw_per_a=rate,
        expected_kw=likely_kw,
        # A car that lags on a small offer may yet do better on the full one.
        hoped_kw=max(likely_kw, uptake.scaled_kw or 0.0),
        assured_kw=_assured_kw(uptake, config, past.peaks_kw),
        # The extra amp lets it show that it can take more.
        usable_a=min(max(math.ceil(likely_kw / rate) + 1, config.min_a), config.max_a),
        rate_shown=uptake.kw_per_a is not None,
        ceiling_shown=uptake.ceiling_kw is not None,
        stopped=response.full,
        waking=not lasted(response.woken_at, now, WAKE_PAUSE),
        was_woken=response.woken_at is not None,
        idle=response.wake_tries > 0,
        unresponsive=response.wake_tries >= WAKE_TRIES,
    )


def kw_per_a(uptake: Uptake, config: ChargerConfig) -> float:
    return uptake.kw_per_a or config.kw_per_a


def expected_kw(uptake: Uptake, config: ChargerConfig) -> float:
    full_kw = kw_per_a(uptake, config) * config.max_a
    return min(uptake.ceiling_kw or full_kw, full_kw)


def _assured_kw(uptake: Uptake, config: ChargerConfig, past_peaks_kw: tuple[float, ...]) -> float:
    """The power that the deadline may count on.

    A car that has not drawn yet may use one phase only, and may be the slowest of those seen here lately.
    """
    if uptake.ceiling_kw is not None:
        return expected_kw(uptake, config)
    trusted_a = min(past_peaks_kw) / config.kw_per_a if past_peaks_kw else 0.0
    current_a = min(max(trusted_a, _COMMON_A, uptake.followed_a), config.max_a)
    if uptake.scaled_kw is None:
        return current_a * _LEAST_SHARE * config.voltage / 1000
    # The best rate seen may be from a moment at which the charger offered more than it was told to.
    return current_a * min(uptake.scaled_kw / config.max_a, config.kw_per_a)
