"""The last word on every current. It can only lower one, and goes by readings, settings and commands alone.

1. No charger is told more than its maximum, and all together no more than the circuit's limit.
2. Without a grid meter, they leave the house its reserve.
3. A reading above the limit cuts by the excess at once, and a still higher one by the difference.
4. If it is still above when the cut should have shown, it cuts by twice the excess.
5. A current rises only on a reading from after the last change, and only by the room that it shows.
6. Under a limit from outside, all together get no more power than that, and the sun that the meters show.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import datetime

from ocs_agent.control.model import fuse
from ocs_agent.control.model.backstop import Lags, Memory
from ocs_agent.control.model.config import NO_LOAD, ChargerConfig, Circuit, Phases
from ocs_agent.control.model.fuse import Request
from ocs_agent.control.model.readings import MeterReading
from ocs_agent.control.model.timing import recent

_ROUNDING_A = 0.05


def lower(
    requests: Sequence[Request],
    meters: MeterReading,
    circuit: Circuit | None,
    lags: Lags,
    memory: Memory,
    now: datetime,
) -> tuple[list[int], Memory]:
    """The current for each request. The last ones give way first."""
    currents = [min(request.asked_a, request.config.max_a) for request in requests]
    if circuit is None:
        return currents, memory
    voltage, limit_a, nothing = fuse.voltage_of(requests), circuit.limit_a, [0] * len(requests)
    grid_a = fuse.grid_a(meters, voltage, limit_a, lags.either_sign)
    if grid_a is None:
        return _within(requests, currents, nothing, [limit_a - circuit.reserve_a] * 3), memory
    currents = _within(requests, currents, nothing, [limit_a] * 3)
    # The fullest phase can only be bounded from a total, since the sun, the battery and the chargers
    # report at other moments. Cuts go by the lower bound, and raises by the upper.
    earlier_a = () if meters.grid_a else memory.offsets_a
    offsets_a = recent(earlier_a, fuse.offsets_a(meters, requests, lags, now), now, lags.meter)
    least_a, most_a = min(low for _, (low, _) in offsets_a), max(high for _, (_, high) in offsets_a)
    excess_a = tuple(amps + least_a - limit_a for amps in grid_a)
    room_a = tuple(limit_a - amps - most_a for amps in grid_a)
    currents, memory = _cut(requests, currents, excess_a, meters, lags, memory, now)
    currents, memory = _raise(requests, currents, room_a, meters, lags, memory, now)
    changed_at = memory.changed_at if currents == [request.sent_a for request in requests] else now
    return currents, replace(memory, changed_at=changed_at, offsets_a=offsets_a)


def dim(
    requests: Sequence[Request], meters: MeterReading, limit_kw: float, lags: Lags, now: datetime
) -> list[int]:
    """The current for each request, under a limit on the chargers' grid power."""
    offers_kw = [request.sent_a * request.kw_per_a for request in requests]
    # A report may be from before a cut. A raise that is yet to be reported may be kept, but not added to.
    drawn_kw = [min(each.reading.power_kw or 0.0, kw) for each, kw in zip(requests, offers_kw, strict=True)]
    starting_kw = sum(
        offer - drawn
        for request, offer, drawn in zip(requests, offers_kw, drawn_kw, strict=True)
        if request.is_starting(lags, now)
    )
    sure_kw = limit_kw + fuse.spare_sun_kw(meters, sum(drawn_kw), lags.either_sign)
    likely_kw = limit_kw + fuse.spare_sun_kw(meters, sum(drawn_kw) + starting_kw, lags.either_sign)
    currents, used_kw = [], 0.0
    for request in requests:
        sure_a, likely_a = (
            _possible((kw - used_kw) / request.kw_per_a, request.config) for kw in (sure_kw, likely_kw)
        )
        currents.append(min(request.asked_a, max(sure_a, min(likely_a, request.sent_a))))
        used_kw += currents[-1] * request.kw_per_a
    return currents


def _cut(
    requests: Sequence[Request],
    currents: list[int],
    excess_a: Phases,
    meters: MeterReading,
    lags: Lags,
    memory: Memory,
    now: datetime,
) -> tuple[list[int], Memory]:
    if max(excess_a) <= _ROUNDING_A:
        return currents, replace(memory, cut_at=None)
    again = memory.cut_at is not None and _shows(memory.cut_at, meters, lags, now)
    if again or memory.cut_at is None:
        memory = replace(memory, cut_at=now, cut_for_a=NO_LOAD)
    due_a = [excess - cut_for for excess, cut_for in zip(excess_a, memory.cut_for_a, strict=True)]
    drawn_a = [request.drawn_a(lags, now) for request in requests]
    relieved = [request.relieves(meters.grid_a is not None, again) for request in requests]
    # What the controller itself takes away counts towards the cut.
    given_a = [drawn - current for drawn, current in zip(drawn_a, currents, strict=True)]
    for phases, amps in zip(relieved, given_a, strict=True):
        _take(due_a, phases, amps)
    for index, request in reversed(list(enumerate(requests))):
        # On a phase that a car may not be using, what it has given counts for itself but not for the others.
        own_a = list(due_a)
        _take(own_a, set(request.phases) - set(relieved[index]), given_a[index])
        from_a, cut_a = min(currents[index], drawn_a[index]), max(own_a[phase] for phase in request.phases)
        if cut_a > _ROUNDING_A:
            kept_a = _possible(from_a - cut_a, request.config)
            if again and kept_a:
                # Only the excess itself stops a car.
                kept_a = max(_possible(from_a - 2 * cut_a, request.config), request.config.min_a)
            currents[index] = kept_a
            _take(due_a, relieved[index], from_a - kept_a)
    return currents, replace(memory, cut_for_a=tuple(map(max, excess_a, memory.cut_for_a)))


def _raise(
    requests: Sequence[Request],
    currents: list[int],
    room_a: Phases,
    meters: MeterReading,
    lags: Lags,
    memory: Memory,
    now: datetime,
) -> tuple[list[int], Memory]:
    if memory.raised_at and _shows(memory.raised_at, meters, lags, now):
        memory = replace(memory, raised_at=None, raised_by_a=NO_LOAD)
    is_old = memory.changed_at is not None and (meters.grid_at or now) < memory.changed_at <= now
    free_a = [
        0.0 if is_old else room - raised for room, raised in zip(room_a, memory.raised_by_a, strict=True)
    ]
    # A car that goes from one phase to three starts from nothing on two of them.
    kept = [0 if request.spreads and meters.grid_a else request.sent_a for request in requests]
    left_a = list(free_a)
    currents = _within(requests, currents, kept, left_a)
    if left_a == free_a:
        return currents, memory
    raised_by_a = tuple(
        raised + free - left for raised, free, left in zip(memory.raised_by_a, free_a, left_a, strict=True)
    )
    return currents, replace(memory, raised_at=now, raised_by_a=raised_by_a)


def _within(
    requests: Sequence[Request], currents: Sequence[int], kept: Sequence[int], free_a: list[float]
) -> list[int]:
    """The currents, with no more added to `kept` than is free. What they add is taken from `free_a`."""
    allowed = []
    for request, current_a, kept_a in zip(requests, currents, kept, strict=True):
        most_a = _possible(kept_a + min(free_a[phase] for phase in request.phases), request.config)
        allowed.append(min(current_a, max(most_a, kept_a)))
        _take(free_a, request.phases, allowed[-1] - kept_a)
    return allowed


def _take(amps: list[float], phases: Iterable[int], taken_a: float) -> None:
    for phase in phases:
        amps[phase] -= max(taken_a, 0)


def _possible(current_a: float, config: ChargerConfig) -> int:
    whole_a = math.floor(current_a + _ROUNDING_A)
    return whole_a if whole_a >= config.min_a else 0


def _shows(changed_at: datetime, meters: MeterReading, lags: Lags, now: datetime) -> bool:
    """Whether the reading is late enough to show a change. One in the future is from a clock set back."""
    return changed_at > now or (meters.grid_at or now) >= changed_at + lags.until_shown
