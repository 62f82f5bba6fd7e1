"""Shares one circuit between chargers."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

from ocs_agent.control.config import ChargerConfig, Circuit
from ocs_agent.control.house import draw_a, spare_now_a
from ocs_agent.control.readings import ChargerReading
from ocs_agent.control.state import House, Output
from ocs_agent.control.timing import lasted
from ocs_agent.control.uptake import SETTLE

# A car may still be ramping up to an offer that has just been lowered.
HANDOVER = timedelta(seconds=6)
# A car that is charging keeps its turn until another has this much less slack.
_TURN_H = 0.25


@dataclass(frozen=True, slots=True)
class Claim:
    charger: ChargerConfig
    reading: ChargerReading
    output: Output
    wanted_a: int
    # Lower ranks go first; within one, least slack.
    rank: int
    slack_h: float


def fallback_shares(chargers: Sequence[ChargerConfig], circuit: Circuit) -> list[int]:
    """Currents that all chargers may draw at once, with nobody watching. Earlier chargers go first."""
    spare_a = [circuit.limit_a - circuit.reserve_a] * 3
    shares = [0] * len(chargers)
    growing = True
    while growing:
        growing = False
        for i, charger in enumerate(chargers):
            step_a = 1 if shares[i] else charger.min_a
            if shares[i] < charger.max_a and _room(spare_a, charger) >= step_a:
                _take(spare_a, charger, step_a)
                shares[i] += step_a
                growing = True
    return shares


def share_out(claims: Sequence[Claim], house: House, circuit: Circuit, now: datetime) -> list[int]:
    """The current for each claim. A charger is raised only into room that others are seen to have left."""
    spare_a = spare_now_a(house, circuit)
    order = sorted(range(len(claims)), key=lambda i: _precedence(claims[i]))
    held_a = [_held_a(claim, now) for claim in claims]
    unheard = [not claim.reading.online or claim.reading.connected is None for claim in claims]
    if any(unheard):
        # Our last will may have given it its fallback share.
        shares = fallback_shares([claim.charger for claim in claims], circuit)
        held_a = [
            max(held, share * silent) for held, share, silent in zip(held_a, shares, unheard, strict=True)
        ]
    stuck_a = [
        held
        if silent or (held > (c.output.current_a or 0) and lasted(c.output.changed_at, now, SETTLE))
        else 0.0
        for c, held, silent in zip(claims, held_a, unheard, strict=True)
    ]
    targets = _allot(claims, order, stuck_a, list(spare_a), house, circuit)
    free_a = list(spare_a)
    for claim, held in zip(claims, held_a, strict=True):
        _take(free_a, claim.charger, held)
    for i in order:
        charger, present_a = claims[i].charger, claims[i].output.current_a or 0
        if targets[i] > present_a:
            reachable_a = min(targets[i], _whole(held_a[i] + _room(free_a, charger)))
            targets[i] = max(reachable_a, present_a) if reachable_a >= charger.min_a else present_a
            _take(free_a, charger, max(targets[i] - held_a[i], 0.0))
    return targets


def _precedence(claim: Claim) -> tuple[int, float]:
    # The more of its current a car has, the firmer its turn: two with equal slack must not keep swapping.
    slack_h = claim.slack_h - _TURN_H * math.sqrt((claim.output.current_a or 0) / claim.charger.max_a)
    return claim.rank, slack_h


def _allot(
    claims: Sequence[Claim],
    order: Sequence[int],
    stuck_a: Sequence[float],
    free_a: list[float],
    house: House,
    circuit: Circuit,
) -> list[int]:
    for claim, stuck in zip(claims, stuck_a, strict=True):
        _take(free_a, claim.charger, stuck)
    targets = [0] * len(claims)
    for position, i in enumerate(order):
        claim, charger = claims[i], claims[i].charger
        most_a = min(claim.wanted_a, _ceiling_a(claim, house, circuit))
        room_a = _whole(_room(free_a, charger) + stuck_a[i])
        if 0 < room_a < charger.min_a <= most_a and claim.rank == 0:
            # Amps too few for a start would be wasted, so a car that is no worse off makes up the difference.
            lacking_a = charger.min_a - room_a
            for j in reversed(order[:position]):
                donor = claims[j].charger
                can_spare = claims[j].slack_h > min(claim.slack_h - 2 * _TURN_H, _TURN_H) and targets[
                    j
                ] - lacking_a >= max(donor.min_a, stuck_a[j])
                if can_spare and set(charger.house_phases) <= set(donor.house_phases):
                    targets[j] -= lacking_a
                    _take(free_a, donor, -lacking_a)
                    room_a = charger.min_a
                    break
        if min(most_a, room_a) >= charger.min_a:
            targets[i] = min(most_a, room_a)
            _take(free_a, charger, max(targets[i] - stuck_a[i], 0.0))
    return targets


def _ceiling_a(claim: Claim, house: House, circuit: Circuit) -> int:
    """In an overload, a car on an unknown phase sheds the whole excess: another's cut may miss that phase."""
    charger, grid_a = claim.charger, house.grid_a
    on_unknown_phase = charger.first_phase is None and (claim.reading.phases or charger.phases) < 3
    if grid_a is None or len(set(grid_a)) == 1 or not on_unknown_phase or max(grid_a) <= circuit.limit_a:
        return charger.max_a
    present_a = claim.output.current_a or 0
    answered = house.grid_at and claim.output.changed_at and claim.output.changed_at >= house.grid_at
    if answered and present_a < claim.output.previous_a:
        return present_a
    return _whole(draw_a(charger, claim.reading, claim.output) + circuit.limit_a - max(grid_a))


def _held_a(claim: Claim, now: datetime) -> float:
    """The most that a charger may be drawing, or about to."""
    reading, output = claim.reading, claim.output
    handed_over = lasted(output.changed_at, now, SETTLE if reading.power_kw is None else HANDOVER)
    return max(
        output.current_a or 0,
        0 if handed_over else output.previous_a,
        draw_a(claim.charger, reading, output),
        (reading.offered_a or 0.0) if reading.connected else 0.0,
    )


def _room(free_a: Sequence[float], charger: ChargerConfig) -> float:
    return min(free_a[phase] for phase in charger.house_phases)


def _take(free_a: list[float], charger: ChargerConfig, current_a: float) -> None:
    for phase in charger.house_phases:
        free_a[phase] -= current_a


def _whole(current_a: float) -> int:
    return math.floor(current_a + 1e-6)
