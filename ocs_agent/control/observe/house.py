"""Works out the load of the house from the grid meter, less what the chargers draw."""

from collections.abc import Sequence
from datetime import datetime, timedelta

from ocs_agent.control.model.house import NO_LOAD, House, Phases, highest
from ocs_agent.control.model.readings import MeterReading
from ocs_agent.control.model.site import Charger
from ocs_agent.control.model.timing import lasted, smoothed
from ocs_agent.control.observe.chargers_part import Draw, split

# A rise counts at once, a fall only after one to two windows. That also covers meters and chargers
# that report the same change at different moments.
WINDOW = timedelta(seconds=30)
_LATELY_SPAN = timedelta(minutes=10)
_USUAL_SPAN = timedelta(minutes=30)
_HIGH_SPAN = timedelta(hours=12)
_NOISE_A = 0.5


def observe(
    house: House, meters: MeterReading, chargers: Sequence[Charger], elapsed: timedelta, now: datetime
) -> House:
    grid_a, draws = _grid_and_chargers(meters, chargers, now)
    outputs = (charger.output for charger in chargers)
    parts, latest_a = (
        split(house.split, grid_a, meters.grid_at, draws, outputs, _NOISE_A, now),
        house.latest_a,
    )
    if grid_a is not None:
        latest_a = tuple(max(grid - parts.chargers[phase], 0.0) for phase, grid in enumerate(grid_a))
    window_a, earlier_a, window_at = highest(house.window_a, latest_a), house.earlier_a, house.window_at
    if lasted(window_at, now, WINDOW):
        earlier_a = NO_LOAD if lasted(window_at, now, 2 * WINDOW) else house.window_a
        window_a, window_at = latest_a, now
    lately_a, usual_a, high_a = house.lately_a, house.usual_a, house.high_a
    if grid_a is not None and usual_a is None:
        lately_a = usual_a = latest_a
    elif grid_a is not None and usual_a is not None:
        lately_a = _smoothed(lately_a, house.latest_a, elapsed, _LATELY_SPAN)
        usual_a = _smoothed(usual_a, house.latest_a, elapsed, _USUAL_SPAN)
    high_a = max(smoothed(high_a, max(lately_a), elapsed, _HIGH_SPAN), *lately_a)
    return House(parts, latest_a, window_a, earlier_a, window_at, lately_a, usual_a, high_a)


def _grid_and_chargers(
    meters: MeterReading, chargers: Sequence[Charger], now: datetime
) -> tuple[Phases | None, list[Draw]]:
    draws = [Draw()] * 3
    for charger in chargers:
        config, socket, output = charger.config, charger.socket, charger.output
        phases = socket.phases
        # A total counts the current of each of the car's phases; with currents per phase, each has its own.
        times = phases
        where: tuple[int, ...] = (0, 1, 2)
        if meters.grid_a is not None:
            times, where = 1, config.house_phases[: 3 if config.first_phase is None else phases]
        offer_a: float = (output.current_a or 0) * bool(socket.occupied)
        drawn_a = socket.current_a
        if not output.may_report_late:
            # A rise that the charger does not own up to is the house's, until that has once cost a start.
            offer_a = min(offer_a, drawn_a)
        draw = Draw.of(drawn_a * times, offer_a * times, output, now)
        for phase in where:
            draws[phase] += draw
    if meters.grid_a is not None or meters.grid_kw is None:
        return meters.grid_a, draws
    # With only a total, the whole house may be on any one phase, and the sun on another.
    hidden_kw = (
        max(meters.solar_kw or 0.0, 0.0)
        if any(c.config.phases > 1 or c.config.first_phase for c in chargers)
        else 0.0
    )
    return ((meters.grid_kw + hidden_kw) * 1000 / chargers[0].config.voltage,) * 3, draws


def _smoothed(average: Phases, value: Phases, elapsed: timedelta, span: timedelta) -> Phases:
    return tuple(smoothed(old, new, elapsed, span) for old, new in zip(average, value, strict=True))
