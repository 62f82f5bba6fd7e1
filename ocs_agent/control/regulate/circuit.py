"""Shares the room on one circuit between chargers. The backstop keeps the limit itself."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

from ocs_agent.control.model.config import ChargerConfig, Circuit, Phases
from ocs_agent.control.model.site import Charger
from ocs_agent.control.model.timing import SETTLE, lasted

# A car may still be ramping up to an offer that has just been lowered.
HANDOVER = timedelta(seconds=6)
# A car that is charging keeps its turn until another has this much less slack.
_TURN_H = 0.25


@dataclass(slots=True)
class Claim:
    charger: Charger
    wanted_a: int
    # Lower ranks go first; within one, least slack.
    rank: int
    # Worked out while the circuit is shared: what it may be drawing, the part of that which no command
    # will take away, and what it gets.
    held_a: float = 0.0
    stuck_a: float = 0.0
    target_a: int = 0

    @property
    def slack_h(self) -> float:
        return self.charger.need.slack_h + self.charger.need.yields_h

    @property
    def phases(self) -> tuple[int, ...]:
        return self.charger.house_phases

    @property
    def present_a(self) -> int:
        return self.charger.output.current_a or 0


def fallback_shares(chargers: Sequence[ChargerConfig], circuit: Circuit) -> dict[str, int]:
    """Currents that all chargers may draw at once, with nobody watching. Earlier chargers go first."""
    spare_a = [circuit.limit_a - circuit.reserve_a] * 3
    shares = {config.name: 0 for config in chargers}
    growing = True
    while growing:
        growing = False
        for config in chargers:
            step_a = 1 if shares[config.name] else config.min_a
            if shares[config.name] < config.max_a and _room(spare_a, config.house_phases) >= step_a:
                _take(spare_a, config.house_phases, step_a)
                shares[config.name] += step_a
                growing = True
    return shares


def share_out(claims: Sequence[Claim], spare_a: Phases, circuit: Circuit, now: datetime) -> dict[str, int]:
    """The current for each charger, the one with most right to it first.

    One is raised only into room that others are seen to have left.
    """
    all_heard = all(claim.charger.socket.heard for claim in claims)
    shares = {} if all_heard else fallback_shares([claim.charger.config for claim in claims], circuit)
    free_a = list(spare_a)
    for claim in claims:
        charger, claim.held_a = claim.charger, _held_a(claim, now)
        if not charger.socket.heard:
            # Our last will may have given it its fallback share.
            claim.stuck_a = claim.held_a = max(claim.held_a, shares[charger.name])
        elif claim.held_a > claim.present_a and lasted(charger.output.changed_at, now, SETTLE):
            claim.stuck_a = claim.held_a
        _take(free_a, claim.phases, claim.held_a)
    in_order = sorted(claims, key=_precedence)
    _allot(in_order, list(spare_a))
    for claim in in_order:
        config = claim.charger.config
        if claim.target_a > claim.present_a:
            reachable_a = min(claim.target_a, _whole(claim.held_a + _room(free_a, claim.phases)))
            claim.target_a = max(reachable_a if reachable_a >= config.min_a else 0, claim.present_a)
            _take(free_a, claim.phases, max(claim.target_a - claim.held_a, 0.0))
    return {claim.charger.name: claim.target_a for claim in in_order}


def _precedence(claim: Claim) -> tuple[int, float]:
    # The more of its current a car has, the firmer its turn: two with equal slack must not keep swapping.
    return claim.rank, claim.slack_h - _TURN_H * math.sqrt(claim.present_a / claim.charger.config.max_a)


def _allot(in_order: Sequence[Claim], free_a: list[float]) -> None:
    for claim in in_order:
        _take(free_a, claim.phases, claim.stuck_a)
    for position, claim in enumerate(in_order):
        config = claim.charger.config
        most_a = min(claim.wanted_a, config.max_a)
        room_a = _whole(_room(free_a, claim.phases) + claim.stuck_a)
        if 0 < room_a < config.min_a <= most_a and claim.rank == 0:
            # Amps too few for a start would be wasted, so a car that is no worse off makes up the difference.
            lacking_a = config.min_a - room_a
            donors = (other for other in reversed(in_order[:position]) if _can_give(other, claim, lacking_a))
            if donor := next(donors, None):
                donor.target_a -= lacking_a
                _take(free_a, donor.phases, -lacking_a)
                room_a = config.min_a
        if min(most_a, room_a) >= config.min_a:
            claim.target_a = min(most_a, room_a)
            _take(free_a, claim.phases, max(claim.target_a - claim.stuck_a, 0.0))


def _can_give(donor: Claim, claim: Claim, lacking_a: int) -> bool:
    no_worse_off = donor.slack_h > min(claim.slack_h - 2 * _TURN_H, _TURN_H)
    keeps_running = donor.target_a - lacking_a >= max(donor.charger.config.min_a, donor.stuck_a)
    frees_its_phases = set(claim.phases) <= set(donor.phases)
    return no_worse_off and keeps_running and frees_its_phases


def _held_a(claim: Claim, now: datetime) -> float:
    """The most that a charger may be drawing, or about to."""
    socket, output = claim.charger.socket, claim.charger.output
    handed_over = lasted(output.changed_at, now, SETTLE if socket.power_kw is None else HANDOVER)
    return max(claim.present_a, 0 if handed_over else output.previous_a, socket.current_a, socket.offered_a)


def _room(free_a: Sequence[float], phases: Sequence[int]) -> float:
    return min(free_a[phase] for phase in phases)


def _take(free_a: list[float], phases: Sequence[int], current_a: float) -> None:
    for phase in phases:
        free_a[phase] -= current_a


def _whole(current_a: float) -> int:
    return math.floor(current_a + 1e-6)
