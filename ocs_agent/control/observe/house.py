"""Works out the load of the house from the grid meter, less what the chargers draw.

It serves to make good use of the room under the circuit's limit. The backstop keeps the limit itself.
"""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta

from ocs_agent.control.model import fuse
from ocs_agent.control.model.config import ALL_PHASES, NO_LOAD, Phases, SiteConfig
from ocs_agent.control.model.house import House, highest
from ocs_agent.control.model.meter import MeterWatch
from ocs_agent.control.model.readings import MeterReading
from ocs_agent.control.model.timing import RAMP, lasted, recent, smoothed
from ocs_agent.control.observe import meter
from ocs_agent.control.observe.chargers_part import Draw
from ocs_agent.control.observe.socket import Seen

# A rise counts at once, and a fall only after one to two windows.
WINDOW = timedelta(seconds=30)
# The last load that a meter has shown counts for this long. After that, the house's reserve does.
LAST_READING_COUNTS = timedelta(minutes=30)
_FALSE_SHARE = 3
_LATELY_SPAN = timedelta(minutes=10)
_USUAL_SPAN = timedelta(minutes=30)
_HIGH_SPAN = timedelta(hours=12)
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
    if house.metered:
        # No load can take more than the whole circuit from the cars, however false its reading.
        held_a = tuple(min(load_a, limit_a) for load_a in before_a)
        house = _averaged(house, held_a, (limit_a,) * 3 if in_pause else held_a, elapsed)
    house = _windowed(_read(house, limit_a, meters, chargers, watch, now), now)
    full_a = limit_a - min(charger.config.min_a for charger in chargers)
    if max(house.latest_a) <= full_a:
        return house
    often = house.crowds_often if max(before_a) > full_a else not lasted(house.crowded_at, now, _OFTEN)
    return replace(house, crowded_at=now, crowds_often=often)


def _read(
    house: House,
    limit_a: float,
    meters: MeterReading,
    chargers: Sequence[Seen],
    watch: MeterWatch,
    now: datetime,
) -> House:
    """A reading may be from any recent moment, so it gives only bounds. Within them the last load stands."""
    trust, voltage = watch.trust, chargers[0].config.voltage
    grid_a = fuse.grid_a(meters, voltage, limit_a, trust.flaw is not None)
    draws = draws_a(chargers, meters.grid_a is not None, trust.chargers_late, now)
    fed_a = fuse.fed_a(meters, voltage)
    if trust.flaw == "blind":
        # Its reading holds no car, whereas the sun and the battery may be feeding one.
        draws, fed_a = [Draw()] * 3, 0.0
    reported_a = tuple(draw.reported - fed_a for draw in draws)
    age = max(now - (meters.grid_at or now), timedelta())
    others_a = recent(house.others_a, reported_a, now, trust.patience + age)
    if grid_a is None:
        # No fuse carries such a load for long, so a reading of it was false.
        has_lapsed = (
            lasted(house.read_at, now, LAST_READING_COUNTS) or max(house.latest_a) > _FALSE_SHARE * limit_a
        )
        latest_a = NO_LOAD if has_lapsed else house.latest_a
        return replace(house, metered=False, latest_a=latest_a, others_a=others_a)
    possible_a = (*(amps for _, amps in others_a), tuple(draw.expected - fed_a for draw in draws))
    latest_a = tuple(
        max(min(before, grid - min(others)), grid - max(others), 0.0)
        for before, grid, *others in zip(house.latest_a, grid_a, *possible_a, strict=True)
    )
    metered = trust.flaw != "blind" and not meter.is_overdue(watch, now)
    return replace(house, metered=metered, latest_a=latest_a, read_at=now, others_a=others_a)


def _windowed(house: House, now: datetime) -> House:
    if not lasted(house.window_at, now, WINDOW):
        window_a = highest(house.window_a, house.latest_a)
        return house if window_a == house.window_a else replace(house, window_a=window_a)
    earlier_a = NO_LOAD if lasted(house.window_at, now, 2 * WINDOW) else house.window_a
    return replace(house, window_a=house.latest_a, earlier_a=earlier_a, window_at=now)


def _averaged(house: House, held_a: Phases, felt_a: Phases, elapsed: timedelta) -> House:
    """`held_a` is the load since the last cycle, and `felt_a` what it has taken from the cars."""
    if elapsed <= timedelta():
        return house
    watched = min(house.watched + elapsed, _USUAL_SPAN)
    lately_a = _smoothed(house.lately_a, felt_a, elapsed, _LATELY_SPAN)
    usual_a = _smoothed(house.usual_a, held_a, elapsed, watched) if house.watched else held_a
    high_a = max(smoothed(house.high_a, max(lately_a), elapsed, _HIGH_SPAN), *lately_a)
    return replace(house, lately_a=lately_a, usual_a=usual_a, high_a=high_a, watched=watched)


def draws_a(chargers: Sequence[Seen], per_phase: bool, may_be_late: bool, now: datetime) -> list[Draw]:
    """The chargers' current on each phase. A meter of the total alone counts each of a car's phases."""
    draws = [Draw()] * 3
    for charger in chargers:
        config, socket, output = charger.config, charger.socket, charger.state.output
        times, where = socket.phases, ALL_PHASES
        if per_phase:
            times, where = 1, config.house_phases[: 3 if config.first_phase is None else socket.phases]
        offer_a: float = (output.current_a or 0) * bool(socket.occupied)
        is_late = may_be_late or config.reports_late or socket.power_kw is None
        if not is_late and lasted(output.changed_at, now, 2 * RAMP):
            # A rise that the charger does not own up to is the house's.
            offer_a = min(offer_a, socket.current_a)
        draw = Draw.of(socket.current_a * times, offer_a * times, output, now)
        for phase in where:
            draws[phase] += draw
    return draws


def _smoothed(average: Phases, value: Phases, elapsed: timedelta, span: timedelta) -> Phases:
    return tuple(smoothed(old, new, elapsed, span) for old, new in zip(average, value, strict=True))
