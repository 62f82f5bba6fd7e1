"""Works out the load of the house from the grid meter, less what the chargers draw."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import datetime, timedelta

from ocs_agent.control.model.config import ALL_PHASES, SiteConfig
from ocs_agent.control.model.house import NO_LOAD, House, Phases, highest
from ocs_agent.control.model.meter import MeterWatch, Trust
from ocs_agent.control.model.readings import MeterReading
from ocs_agent.control.model.timing import lasted, smoothed
from ocs_agent.control.observe import meter
from ocs_agent.control.observe.chargers_part import Draw, split
from ocs_agent.control.observe.response import is_idle
from ocs_agent.control.observe.socket import Seen

# A rise counts at once, a fall only after one to two windows. That also covers meters and chargers
# that report the same change at different moments.
WINDOW = timedelta(seconds=30)
_LATELY_SPAN = timedelta(minutes=10)
_USUAL_SPAN = timedelta(minutes=30)
_HIGH_SPAN = timedelta(hours=12)
_SAME_A = 0.5
_OFTEN = timedelta(minutes=30)


def observe(
    house: House,
    config: SiteConfig,
    meters: MeterReading,
    chargers: Sequence[Seen],
    watch: MeterWatch,
    elapsed: timedelta,
    now: datetime,
) -> House:
    """The house as it was, where there is no circuit to watch."""
    if config.circuit is None:
        return house
    limit_a, before_a = config.circuit.limit_a, house.latest_a
    # A load that keeps stopping the car also costs the pause that follows each stop.
    in_pause = house.crowds_often and not lasted(house.crowded_at, now - elapsed, config.min_off)
    felt_a = highest(before_a, (limit_a,) * 3) if in_pause else before_a
    house = _averaged(_windowed(_read(house, meters, chargers, watch, now), now), before_a, felt_a, elapsed)
    full_a = limit_a - min(charger.config.min_a for charger in chargers)
    if max(house.latest_a) <= full_a:
        return house
    often = house.crowds_often if max(before_a) > full_a else not lasted(house.crowded_at, now, _OFTEN)
    return replace(house, crowded_at=now, crowds_often=often)


def _read(
    house: House, meters: MeterReading, chargers: Sequence[Seen], watch: MeterWatch, now: datetime
) -> House:
    trust = watch.trust
    grid_a = _grid_a(meters, chargers, trust)
    draws = draws_a(chargers, meters.grid_a is not None, trust.chargers_late, now)
    splits = tuple(
        split(
            before,
            grid_a[phase] if grid_a else None,
            meters.grid_at,
            draws[phase],
            trust.patience,
            _SAME_A,
            watch.flicker.span_kw * 1000 / chargers[0].config.voltage,
            now,
        )
        for phase, before in enumerate(house.splits)
    )
    latest_a, least_a = house.latest_a, NO_LOAD
    if grid_a and trust.flaw == "blind":
        least_a = latest_a = grid_a
    elif grid_a:
        least_a = latest_a = tuple(max(grid_a[phase] - splits[phase].chargers, 0.0) for phase in range(3))
    if trust.flaw == "blind" or meter.is_overdue(watch, now):
        grid_a = None
    return replace(
        house, splits=splits, grid_a=grid_a, grid_at=meters.grid_at, least_a=least_a, latest_a=latest_a
    )


def _windowed(house: House, now: datetime) -> House:
    if not lasted(house.window_at, now, WINDOW):
        window_a = highest(house.window_a, house.latest_a)
        return house if window_a == house.window_a else replace(house, window_a=window_a)
    earlier_a = NO_LOAD if lasted(house.window_at, now, 2 * WINDOW) else house.window_a
    return replace(house, window_a=house.latest_a, earlier_a=earlier_a, window_at=now)


def _averaged(house: House, held_a: Phases, felt_a: Phases, elapsed: timedelta) -> House:
    """`held_a` is the load since the last cycle, and `felt_a` what it has taken from the cars."""
    lately_a, usual_a = house.lately_a, house.usual_a
    if house.grid_a is not None and usual_a is None:
        lately_a = usual_a = house.latest_a
    elif house.grid_a is not None and usual_a is not None:
        lately_a = _smoothed(lately_a, felt_a, elapsed, _LATELY_SPAN)
        usual_a = _smoothed(usual_a, held_a, elapsed, _USUAL_SPAN)
    high_a = max(smoothed(house.high_a, max(lately_a), elapsed, _HIGH_SPAN), *lately_a)
    return replace(house, lately_a=lately_a, usual_a=usual_a, high_a=high_a)


def draws_a(chargers: Sequence[Seen], per_phase: bool, may_be_late: bool, now: datetime) -> list[Draw]:
    """The chargers' current on each phase. A meter of the total alone counts each of a car's phases."""
    draws = [Draw()] * 3
    for charger in chargers:
        config, socket, output = charger.config, charger.socket, charger.state.output
        times, where = socket.phases, ALL_PHASES
        if per_phase:
            times, where = 1, config.house_phases[: 3 if config.first_phase is None else socket.phases]
        offer_a: float = (output.current_a or 0) * bool(socket.occupied)
        charge = charger.state.charge
        is_late = may_be_late or config.reports_late or socket.power_kw is None
        if not is_late or (charge and is_idle(charge.response, now)):
            # A rise that the charger does not own up to is the house's.
            offer_a = min(offer_a, socket.current_a)
        elif charge and charge.uptake.ceiling_kw:
            ceiling_a = charge.uptake.ceiling_kw * 1000 / (config.voltage * socket.phases)
            offer_a = min(offer_a, max(socket.current_a, ceiling_a))
        draw = Draw.of(socket.current_a * times, offer_a * times, output, now)
        for phase in where:
            draws[phase] += draw
    return draws


def _grid_a(meters: MeterReading, chargers: Sequence[Seen], trust: Trust) -> Phases | None:
    # Where the sign is in doubt, any current may be import.
    read: Callable[[float], float] = abs if trust.flaw else float
    if meters.grid_a is not None:
        return tuple(map(read, meters.grid_a))
    if meters.grid_kw is None:
        return None
    # With only a total, the whole house may be on any one phase, and the sun on another.
    several_phases = any(charger.config.phases > 1 or charger.config.first_phase for charger in chargers)
    hidden_kw = max(meters.solar_kw or 0.0, 0.0) if several_phases else 0.0
    return ((read(meters.grid_kw) + hidden_kw) * 1000 / chargers[0].config.voltage,) * 3


def _smoothed(average: Phases, value: Phases, elapsed: timedelta, span: timedelta) -> Phases:
    return tuple(smoothed(old, new, elapsed, span) for old, new in zip(average, value, strict=True))
