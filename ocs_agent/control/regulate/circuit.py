"""Shares one circuit between chargers."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

from ocs_agent.control.model.config import ChargerConfig, Circuit
from ocs_agent.control.model.house import House, spare_now_a
from ocs_agent.control.model.site import Charger
from ocs_agent.control.model.timing import SETTLE, lasted
from ocs_agent.control.regulate import phases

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
    # The phases that the charger is to be on, where they are switched.
    phases: int | None = None
    # Worked out while the circuit is shared: what it may be drawing, the part of that which no command
    # will take away, and what it gets.
    held_a: float = 0.0
    stuck_a: float = 0.0
    target_a: int = 0

    @property
    def slack_h(self) -> float:
        return self.charger.need.slack_h + self.charger.need.yields_h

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
            if shares[config.name] < config.max_a and _room(spare_a, config) >= step_a:
                _take(spare_a, config, step_a)
                shares[config.name] += step_a
                growing = True
    return shares


def share_out(claims: Sequence[Claim], house: House, circuit: Circuit, now: datetime) -> dict[str, int]:
    """The current for each charger. One is raised only into room that others are seen to have left."""
    spare_a = spare_now_a(house, circuit)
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
        _take(free_a, charger.config, claim.held_a)
    in_order = sorted(claims, key=_precedence)
    _allot(in_order, list(spare_a), house, circuit, now)
    for claim in in_order:
        config = claim.charger.config
        if claim.target_a > claim.present_a:
            reachable_a = min(claim.target_a, _whole(claim.held_a + _room(free_a, config)))
            claim.target_a = max(reachable_a if reachable_a >= config.min_a else 0, claim.present_a)
            _take(free_a, config, max(claim.target_a - claim.held_a, 0.0))
    return {claim.charger.name: claim.target_a for claim in claims}


def _precedence(claim: Claim) -> tuple[int, float]:
    # The more of its current a car has, the firmer its turn: two with equal slack must not keep swapping.
    return claim.rank, claim.slack_h - _TURN_H * math.sqrt(claim.present_a / claim.charger.config.max_a)


def _allot(
    in_order: Sequence[Claim], free_a: list[float], house: House, circuit: Circuit, now: datetime
) -> None:
    for claim in in_order:
        _take(free_a, claim.charger.config, claim.stuck_a)
    for position, claim in enumerate(in_order):
        config = claim.charger.config
        most_a = min(
            claim.wanted_a, _ceiling_a(claim, house, circuit), _switching_a(claim, house, circuit, now)
        )
        room_a = _whole(_room(free_a, config) + claim.stuck_a)
        if 0 < room_a < config.min_a <= most_a and claim.rank == 0:
            # Amps too few for a start would be wasted, so a car that is no worse off makes up the difference.
            lacking_a = config.min_a - room_a
            donors = (other for other in reversed(in_order[:position]) if _can_give(other, claim, lacking_a))
            if donor := next(donors, None):
                donor.target_a -= lacking_a
                _take(free_a, donor.charger.config, -lacking_a)
                room_a = config.min_a
        if min(most_a, room_a) >= config.min_a:
            claim.target_a = min(most_a, room_a)
            _take(free_a, config, max(claim.target_a - claim.stuck_a, 0.0))


def _can_give(donor: Claim, claim: Claim, lacking_a: int) -> bool:
    no_worse_off = donor.slack_h > min(claim.slack_h - 2 * _TURN_H, _TURN_H)
    keeps_running = donor.target_a - lacking_a >= max(donor.charger.config.min_a, donor.stuck_a)
    frees_its_phases = set(claim.charger.config.house_phases) <= set(donor.charger.config.house_phases)
    return no_worse_off and keeps_running and frees_its_phases


def _ceiling_a(claim: Claim, house: House, circuit: Circuit) -> int:
    """In an overload, a car on an unknown phase sheds the whole excess: another's cut may miss that phase."""
    config, socket, output, grid_a = (
        claim.charger.config,
        claim.charger.socket,
        claim.charger.output,
        house.grid_a,
    )
    on_unknown_phase = config.first_phase is None and socket.phases < 3
    if grid_a is None or len(set(grid_a)) == 1 or not on_unknown_phase or max(grid_a) <= circuit.limit_a:
        return config.max_a
    answered = house.grid_at and output.changed_at and output.changed_at >= house.grid_at
    if answered and claim.present_a < output.previous_a:
        return claim.present_a
    return _whole(socket.current_a + circuit.limit_a - max(grid_a))


def _switching_a(claim: Claim, house: House, circuit: Circuit, now: datetime) -> int:
    """Going from an unknown phase to all three: the fullest phase may be all the house's load."""
    charger, grid_a = claim.charger, house.grid_a
    on_unknown_phase = charger.config.first_phase is None and grid_a is not None and len(set(grid_a)) > 1
    if claim.phases != phases.THREE or not on_unknown_phase:
        return charger.config.max_a
    fits_a = _whole(circuit.limit_a - max(grid_a or ()))
    if phases.in_use(charger) == phases.ONE:
        return fits_a
    gap = timedelta(seconds=charger.socket.switch_gap_s)
    settled = lasted(charger.output.phases_at, now, gap + SETTLE)
    return charger.config.max_a if settled else max(fits_a, claim.present_a)


def _held_a(claim: Claim, now: datetime) -> float:
    """The most that a charger may be drawing, or about to."""
    socket, output = claim.charger.socket, claim.charger.output
    handed_over = lasted(output.changed_at, now, SETTLE if socket.power_kw is None else HANDOVER)
    return max(claim.present_a, 0 if handed_over else output.previous_a, socket.current_a, socket.offered_a)


def _room(free_a: Sequence[float], config: ChargerConfig) -> float:
    return min(free_a[phase] for phase in config.house_phases)


def _take(free_a: list[float], config: ChargerConfig, current_a: float) -> None:
    for phase in config.house_phases:
        free_a[phase] -= current_a


def _whole(current_a: float) -> int:
    return math.floor(current_a + 1e-6)
