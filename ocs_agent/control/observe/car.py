"""Learns how much a car takes of an offer: from this charge first, and from earlier ones until then."""

import math
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime

from ocs_agent.control.model.car import Car, KnownCar, Response, Uptake
from ocs_agent.control.model.charge import Charge, Past
from ocs_agent.control.model.config import ChargerConfig
from ocs_agent.control.model.output import Output
from ocs_agent.control.model.readings import DRAWING_KW, HIGH_VOLTAGE
from ocs_agent.control.model.site import Socket
from ocs_agent.control.model.state import ChargerState
from ocs_agent.control.model.timing import SETTLE, lasted
from ocs_agent.control.observe import response
from ocs_agent.control.observe.socket import HELD_BACK_SHARE, Seen, is_one_phase

# Every car takes at least this current on one phase, and this share of an offer, unless seen not to.
_COMMON_A, _LEAST_A = 16, 6
_LEAST_SHARE = 0.9
_IN_USE_A = 1.0
_REMEMBERED_PEAKS = 5
_REMEMBERED_CARS = 3


def observe(charge: Charge, seen: Seen, output: Output, now: datetime) -> Charge:
    config, socket = seen.config, seen.socket
    on_one_phase = charge.on_one_phase if socket.switched_phases is None else socket.switched_phases == 1
    if socket.switching or on_one_phase != charge.on_one_phase:
        # A switch can fail unnoticed, so the car has to show its full power again.
        unproven = replace(charge.uptake, ceiling_kw=None, scaled_kw=None)
        return replace(charge, uptake=unproven, on_one_phase=on_one_phase, rephased_at=now)
    offer_a, power_kw = (output.current_a or 0) * config.commanded, socket.power_kw or 0.0
    settled = lasted(output.changed_at, now, SETTLE) and lasted(charge.rephased_at, now, SETTLE)
    # A charger may put off a small raise, to spare its flash.
    settled = settled and not (offer_a and 0 < socket.offered_a < offer_a < config.max_a)
    shows_itself = bool(offer_a and socket.occupied and power_kw >= DRAWING_KW and settled)
    if charge.uptake.lines or (shows_itself and not on_one_phase):
        charge = _with_lines(charge, seen.inputs.reading.phase_a or ())
    if not shows_itself:
        return charge
    if on_one_phase:
        learned = _learn(charge.one_phase_uptake, offer_a, power_kw, 1, replace(config, phases=1))
        return replace(charge, one_phase_uptake=learned)
    learned = _learn(charge.uptake, offer_a, power_kw, seen.inputs.reading.phases, config)
    return charge if learned == charge.uptake else replace(charge, uptake=learned)


def _with_lines(charge: Charge, phase_a: tuple[float, ...]) -> Charge:
    """A phase that the car has once used counts for the rest of the charge."""
    lines = {*charge.uptake.lines, *(line for line, amps in enumerate(phase_a) if amps >= _IN_USE_A)}
    if len(lines) == len(charge.uptake.lines):
        return charge
    return replace(charge, uptake=replace(charge.uptake, lines=tuple(sorted(lines))))


def remember(past: Past, uptake: Uptake) -> Past:
    if uptake.kw_per_a is None or uptake.phases is None:
        return past
    # A taper lowers the ceiling of a charge, but not of the car.
    ceiling_kw = uptake.ceiling_kw and max(uptake.top_kw, uptake.peak_kw, uptake.ceiling_kw)
    cars = (*past.cars, KnownCar(uptake.phases, uptake.kw_per_a, ceiling_kw))
    peaks_kw = (*past.peaks_kw, uptake.peak_kw) if uptake.peak_kw else past.peaks_kw
    return replace(past, peaks_kw=peaks_kw[-_REMEMBERED_PEAKS:], cars=cars[-_REMEMBERED_CARS:])


def believe(state: ChargerState, config: ChargerConfig, socket: Socket, now: datetime) -> Car:
    charge, past = state.charge, state.past
    uptake, answer = (charge.uptake, charge.response) if charge else (Uptake(), Response())
    one_phase_kw = 0.0
    if charge and (socket.can_switch_phases or charge.on_one_phase):
        on_one, shown = replace(config, phases=1), charge.one_phase_uptake
        one_phase_kw = _assured_kw(shown, on_one, ())
        if charge.on_one_phase and not (socket.can_switch_phases or socket.switching):
            # One phase is all that this charger has now.
            config, uptake, past = on_one, shown, Past()
    likely = _likely_car(uptake, past, config, _least_rate(socket, state.output))
    own_rate, own_kw = uptake.kw_per_a or config.kw_per_a, _shown_kw(uptake, config)
    assured_kw = _assured_kw(uptake, config, past.peaks_kw)
    return Car(
        phases=likely.phases,
        kw_per_a=likely.kw_per_a,
        expected_kw=_full_kw(likely, config),
        # A car that lags on a small offer may yet do better on the full one.
        hoped_kw=max(own_kw, uptake.scaled_kw or 0.0),
        assured_kw=one_phase_kw if charge and charge.on_one_phase else assured_kw,
        # The extra amp lets it show that it can take more.
        usable_a=min(max(math.ceil(own_kw / own_rate) + 1, config.min_a), config.max_a),
        rate_shown=uptake.kw_per_a is not None,
        ceiling_shown=uptake.ceiling_kw is not None,
        stopped=answer.full,
        waking=not lasted(answer.woken_at, now, response.WAKE_PAUSE),
        was_woken=answer.woken_at is not None,
        idle=response.is_idle(answer, now),
        unresponsive=answer.wake_tries >= response.WAKE_TRIES,
        one_phase_kw=one_phase_kw,
    )


def expected_kw(uptake: Uptake, past: Past, config: ChargerConfig) -> float:
    """The likely power on the full offer."""
    return _full_kw(_likely_car(uptake, past, config), config)


def _likely_car(uptake: Uptake, past: Past, config: ChargerConfig, least_rate: float = 0.0) -> KnownCar:
    """This car as far as it has shown itself, and otherwise the slowest earlier one that it could be."""
    unknown = KnownCar(config.phases, config.kw_per_a)
    fitting = (known for known in past.cars if _could_be(known, uptake, config, least_rate))
    earlier = min(fitting, key=lambda known: _full_kw(known, config), default=unknown)
    return KnownCar(
        uptake.phases or earlier.phases,
        uptake.kw_per_a or earlier.kw_per_a,
        uptake.ceiling_kw or earlier.ceiling_kw,
    )


def _full_kw(known: KnownCar, config: ChargerConfig) -> float:
    offered_kw = known.kw_per_a * config.max_a
    return min(known.ceiling_kw or offered_kw, offered_kw)


def problems(charge: Charge, car: Car, percent: float | None) -> Iterator[str]:
    if car.at_own_limit:
        yield f"The car has stopped at about {percent:.0f}%: check its own charge limit and timer."
    if charge.remaining_kwh and charge.response.wake_tries:
        advice = (
            "Check the car, its own charge limit and its timer, and that the charger has power."
            if car.unresponsive
            else "Trying to wake it; if that fails, wake it from its app."
        )
        yield f"The car takes no power: it may be asleep or full. {advice}"


def _could_be(known: KnownCar, uptake: Uptake, config: ChargerConfig, least_rate: float) -> bool:
    same_phases = known.phases == (uptake.phases or min(known.phases, config.phases))
    not_outdone = uptake.top_kw <= HIGH_VOLTAGE * (known.ceiling_kw or math.inf)
    return (
        same_phases and not_outdone and least_rate <= known.phases * config.voltage / 1000 / HELD_BACK_SHARE
    )


def _least_rate(socket: Socket, output: Output) -> float:
    """A car that takes more than an earlier one could is told from it before the offer has settled."""
    offer_a = max(output.current_a or 0, output.previous_a, socket.offered_a)
    return (socket.power_kw or 0.0) / offer_a if offer_a else 0.0


def _shown_kw(uptake: Uptake, config: ChargerConfig) -> float:
    return _full_kw(KnownCar(config.phases, uptake.kw_per_a or config.kw_per_a, uptake.ceiling_kw), config)


def _learn(
    uptake: Uptake, offer_a: int, power_kw: float, phases: int | None, config: ChargerConfig
) -> Uptake:
    """`phases` is what the charger reports. Without it, the power of just one phase means one phase."""
    rate, phase_rate = power_kw / offer_a, config.voltage / 1000
    if rate > (phases or config.phases) * phase_rate * HIGH_VOLTAGE:
        # The charger is not keeping to the offer, so this says nothing about the car.
        return uptake
    if phases is None:
        phases = uptake.phases if rate <= (uptake.kw_per_a or 0.0) else None
    phases = phases or (1 if is_one_phase(power_kw, offer_a, config) else config.phases)
    kw_per_a = max(uptake.kw_per_a or 0.0, rate, HELD_BACK_SHARE * phase_rate * phases)
    held_back, full_offer = rate < HELD_BACK_SHARE * kw_per_a, offer_a >= config.max_a
    ceiling_kw = uptake.ceiling_kw
    exceeded = ceiling_kw is not None and power_kw > ceiling_kw
    # A car that takes the same share of any offer shows no new ceiling on a small one.
    in_proportion = ceiling_kw is not None and math.isclose(rate * config.max_a, ceiling_kw, rel_tol=0.1)
    if full_offer or exceeded or (held_back and not in_proportion):
        ceiling_kw = rate * offer_a
    followed_a = uptake.followed_a if held_back else max(uptake.followed_a, offer_a)
    peak_kw = max(uptake.peak_kw, power_kw) if full_offer else uptake.peak_kw
    top_kw = max(uptake.top_kw, power_kw)
    return Uptake(
        kw_per_a, followed_a, ceiling_kw, peak_kw, rate * config.max_a, phases, top_kw, uptake.lines
    )


def _assured_kw(uptake: Uptake, config: ChargerConfig, past_peaks_kw: tuple[float, ...]) -> float:
    """The power that the deadline may count on.

    A car that has not drawn yet may use one phase only. Slower cars before it lower that further.
    """
    if uptake.ceiling_kw is not None:
        return _shown_kw(uptake, config)
    slowest_a = min(past_peaks_kw, default=math.inf) * 1000 / (config.voltage * (uptake.phases or 1))
    current_a = min(max(min(slowest_a, _COMMON_A), uptake.followed_a, _LEAST_A), config.max_a)
    if uptake.scaled_kw is None:
        return current_a * _LEAST_SHARE * config.voltage / 1000
    # The best rate seen may be from a moment at which the charger offered more than it was told to.
    return current_a * min(uptake.scaled_kw / config.max_a, config.kw_per_a)
