"""Works out the load of the house from the grid meter, less what the chargers draw."""

from collections.abc import Sequence
from datetime import datetime, timedelta

from ocs_agent.control.config import ChargerConfig, Circuit
from ocs_agent.control.metered import Draw, chargers_part, is_fresh_change
from ocs_agent.control.readings import ChargerReading, MeterReading
from ocs_agent.control.state import NO_LOAD, House, Output, Phases
from ocs_agent.control.timing import lasted, smoothed

# A rise counts at once, a fall only after one to two windows. That also covers meters and chargers
# that report the same change at different moments.
WINDOW = timedelta(seconds=30)
_LATELY_SPAN = timedelta(minutes=10)
_USUAL_SPAN = timedelta(minutes=30)
_HIGH_SPAN = timedelta(hours=12)
_NOISE_A = 0.5
# Power over nominal voltage overstates the current where the voltage is high.
_TOLERANCE = 1.1

Drawing = tuple[ChargerConfig, ChargerReading, Output]


def draw_a(charger: ChargerConfig, reading: ChargerReading, output: Output) -> float:
    """The measured current on each phase that the car uses."""
    if not reading.online:
        return 0.0
    current_a = (reading.power_kw or 0.0) * 1000 / (charger.voltage * (reading.phases or charger.phases))
    offer_a = output.current_a or 0
    return offer_a if offer_a < current_a <= offer_a * _TOLERANCE + 0.5 else current_a


def observe(
    house: House, meters: MeterReading, chargers: Sequence[Drawing], elapsed: timedelta, now: datetime
) -> House:
    grid_a, draws = _grid_and_chargers(meters, chargers, now)
    latest_a, chargers_a = house.latest_a, house.chargers_a
    if grid_a is not None and (grid_a, meters.grid_at) != (house.grid_a, house.grid_at):
        if house.grid_a is None:
            chargers_a = tuple(draw.reported for draw in draws)
        else:
            fresh_change = is_fresh_change((output for _, _, output in chargers), now)
            chargers_a = tuple(
                chargers_part(part, grid - before, draw, fresh_change, _NOISE_A)
                for part, grid, before, draw in zip(chargers_a, grid_a, house.grid_a, draws, strict=True)
            )
        latest_a = tuple(max(grid - part, 0.0) for grid, part in zip(grid_a, chargers_a, strict=True))
    window_a, earlier_a, window_at = _highest(house.window_a, latest_a), house.earlier_a, house.window_at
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
    return House(
        grid_a,
        meters.grid_at,
        chargers_a,
        latest_a,
        window_a,
        earlier_a,
        window_at,
        lately_a,
        usual_a,
        high_a,
    )


def is_easing(house: House) -> bool:
    """Whether a load that has gone still counts."""
    return house.latest_a != _highest(house.window_a, house.earlier_a)


def spare_now_a(house: House, circuit: Circuit) -> Phases:
    return _spare(_highest(house.window_a, house.earlier_a), house, circuit)


def spare_usually_a(house: House, circuit: Circuit) -> Phases:
    return _spare(house.usual_a or NO_LOAD, house, circuit)


def spare_at_least_a(house: House, circuit: Circuit) -> Phases:
    """What the coming hours can be trusted to leave: a quiet house may yet use its reserve."""
    return _spare((max(house.high_a, circuit.reserve_a),) * 3, house, circuit)


def _spare(load_a: Phases, house: House, circuit: Circuit) -> Phases:
    if house.grid_a is None:
        # The last reading may have caught a kettle, and would then block the charge all night.
        load_a = tuple(max(usual, circuit.reserve_a) for usual in house.usual_a or NO_LOAD)
    return tuple(max(circuit.limit_a - load, 0.0) for load in load_a)


def _grid_and_chargers(
    meters: MeterReading, chargers: Sequence[Drawing], now: datetime
) -> tuple[Phases | None, list[Draw]]:
    draws = [Draw()] * 3
    for charger, reading, output in chargers:
        phases = reading.phases or charger.phases
        # A total counts the current of each of the car's phases; with currents per phase, each has its own.
        times = phases
        where: tuple[int, ...] = (0, 1, 2)
        if meters.grid_a is not None:
            times, where = 1, charger.house_phases[: 3 if charger.first_phase is None else phases]
        offer_a: float = (output.current_a or 0) * bool(reading.connected)
        drawn_a = draw_a(charger, reading, output)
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
        if any(c.phases > 1 or c.first_phase for c, _, _ in chargers)
        else 0.0
    )
    return ((meters.grid_kw + hidden_kw) * 1000 / chargers[0][0].voltage,) * 3, draws


def _highest(first: Phases, second: Phases) -> Phases:
    return tuple(map(max, first, second))


def _smoothed(average: Phases, value: Phases, elapsed: timedelta, span: timedelta) -> Phases:
    return tuple(smoothed(old, new, elapsed, span) for old, new in zip(average, value, strict=True))
