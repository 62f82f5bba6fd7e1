"""Works out the load of the house from the grid meter, less what the chargers draw."""

from collections.abc import Sequence
from datetime import datetime, timedelta

from ocs_agent.control.config import ChargerConfig, Circuit
from ocs_agent.control.readings import ChargerReading, MeterReading
from ocs_agent.control.state import NO_LOAD, House, Output, Phases
from ocs_agent.control.timing import lasted, smoothed
from ocs_agent.control.uptake import SETTLE

# A rise counts at once, a fall only after one to two windows. That also covers meters and chargers
# that report the same change at different moments.
WINDOW = timedelta(seconds=30)
_USUAL_SPAN = timedelta(minutes=30)
_HIGH_SPAN = timedelta(hours=12)
# Meters send their phases one by one, so just after a change an unchanged value may be an old one.
_BURST = timedelta(seconds=5)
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
    grid_a, own_a = _grid_and_chargers(meters, chargers, now)
    latest_a = house.latest_a
    if grid_a is not None:
        settled = all(lasted(output.changed_at, now, _BURST) for _, _, output in chargers)
        is_new = house.grid_a is None or (meters.grid_at != house.grid_at and settled)
        latest_a = tuple(
            max(grid - own, 0.0) if is_new or grid != before else latest
            for grid, own, before, latest in zip(
                grid_a, own_a, house.grid_a or NO_LOAD, latest_a, strict=True
            )
        )
    window_a, earlier_a, window_at = _highest(house.window_a, latest_a), house.earlier_a, house.window_at
    if lasted(window_at, now, WINDOW):
        earlier_a = NO_LOAD if lasted(window_at, now, 2 * WINDOW) else house.window_a
        window_a, window_at = latest_a, now
    usual_a, high_a = house.usual_a, house.high_a
    if grid_a is not None:
        usual_a = _smoothed(
            usual_a or latest_a, house.latest_a if usual_a else latest_a, elapsed, _USUAL_SPAN
        )
        high_a = _highest(_smoothed(high_a, usual_a, elapsed, _HIGH_SPAN), usual_a)
    return House(grid_a, meters.grid_at, latest_a, window_a, earlier_a, window_at, usual_a, high_a)


def is_easing(house: House) -> bool:
    """Whether a load that has gone still counts."""
    return house.latest_a != _highest(house.window_a, house.earlier_a)


def spare_now_a(house: House, circuit: Circuit) -> Phases:
    return _spare(_highest(house.window_a, house.earlier_a), house, circuit)


def spare_usually_a(house: House, circuit: Circuit) -> Phases:
    return _spare(house.usual_a or NO_LOAD, house, circuit)


def spare_at_least_a(house: House, circuit: Circuit) -> Phases:
    """What the coming hours can be trusted to leave: a quiet house may yet use its reserve."""
    return _spare(_highest(house.high_a, (circuit.reserve_a,) * 3), house, circuit)


def _spare(load_a: Phases, house: House, circuit: Circuit) -> Phases:
    if house.grid_a is None:
        # The last reading may have caught a kettle, and would then block the charge all night.
        load_a = tuple(max(usual, circuit.reserve_a) for usual in house.usual_a or NO_LOAD)
    return tuple(max(circuit.limit_a - load, 0.0) for load in load_a)


def _grid_and_chargers(
    meters: MeterReading, chargers: Sequence[Drawing], now: datetime
) -> tuple[Phases | None, Phases]:
    own_a = [0.0, 0.0, 0.0]
    per_phase = meters.grid_a is not None and len(meters.grid_a) == 3
    for charger, reading, output in chargers:
        phases, current_a = reading.phases or charger.phases, draw_a(charger, reading, output)
        if _is_unreported(reading, output, now):
            current_a = output.current_a or 0
        if not per_phase:
            own_a = [own + current_a * phases for own in own_a]
        else:
            for phase in charger.house_phases[: 3 if charger.first_phase is None else phases]:
                own_a[phase] += current_a
    if per_phase:
        return meters.grid_a, tuple(own_a)
    if meters.grid_kw is None:
        return None, NO_LOAD
    # With only a total, the whole house may be on any one phase, and the sun on another.
    hidden_kw = (
        max(meters.solar_kw or 0.0, 0.0)
        if any(c.phases > 1 or c.first_phase for c, _, _ in chargers)
        else 0.0
    )
    return ((meters.grid_kw + hidden_kw) * 1000 / chargers[0][0].voltage,) * 3, tuple(own_a)


def _is_unreported(reading: ChargerReading, output: Output, now: datetime) -> bool:
    """Whether the grid meter may show a raise that the charger has not reported yet."""
    raised = (output.current_a or 0) > output.previous_a and bool(reading.connected)
    return (
        raised
        and reading.power_kw == output.power_at_change_kw
        and not lasted(output.changed_at, now, SETTLE)
    )


def _highest(first: Phases, second: Phases) -> Phases:
    return tuple(map(max, first, second))


def _smoothed(average: Phases, value: Phases, elapsed: timedelta, span: timedelta) -> Phases:
    return tuple(smoothed(old, new, elapsed, span) for old, new in zip(average, value, strict=True))
