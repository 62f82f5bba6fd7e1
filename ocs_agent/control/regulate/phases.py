"""One phase or three. The driver carries out a switch, and gives up switching if one goes wrong."""

from ocs_agent.control.model.site import Charger

ONE, THREE = 1, 3
# Grid operators limit the load on a single phase, commonly to 4.6 kVA.
_ONE_PHASE_MOST_A = 20


def can_switch(charger: Charger) -> bool:
    has_one_phase_car = charger.charge is not None and charger.car.phases == ONE
    return charger.socket.can_switch_phases and not has_one_phase_car


def choices(charger: Charger) -> tuple[int, ...]:
    """The phases that the car may be put on, fewest first."""
    if not can_switch(charger):
        return (in_use(charger),)
    return (ONE, THREE) if charger.need.one_phase_is_enough else (THREE,)


def to_ask(charger: Charger, wanted: int | None) -> int | None:
    if not charger.socket.can_switch_phases:
        return None
    return wanted if wanted and can_switch(charger) else charger.output.phases


def in_use(charger: Charger) -> int:
    """The phases that a current is meant for. A charger that never switches counts as on three."""
    wished = charger.output.phases if charger.socket.can_switch_phases else None
    return wished or charger.socket.switched_phases or THREE


def kw_per_a(charger: Charger, phases: int) -> float:
    return charger.car.kw_per_a / (charger.car.phases if phases == ONE else 1)


def least_kw(charger: Charger, phases: int) -> float:
    return charger.config.min_a * kw_per_a(charger, phases)


def most_a(charger: Charger, phases: int) -> int:
    config = charger.config
    return min(config.max_a, max(_ONE_PHASE_MOST_A, config.min_a)) if phases == ONE else config.max_a
