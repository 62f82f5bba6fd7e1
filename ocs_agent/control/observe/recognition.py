"""Which car is plugged in, and so how much it needs.

A level is this car's only if it moves with this charger's energy. Until one does, the goal is that of the
neediest car that it could be.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime

from ocs_agent.control.model.charge import TRIP, Charge, LevelMark, Past, Track
from ocs_agent.control.model.config import GUEST, ChargerConfig, Goal
from ocs_agent.control.model.inputs import ChargerInputs, HomeCar
from ocs_agent.control.model.level import estimate_percent, wall_kwh, wanted_kwh
from ocs_agent.control.model.readings import LevelReading
from ocs_agent.control.model.timing import SETTLE, lasted
from ocs_agent.control.observe import level

# A parked car's level may move by one point.
_MOVED_PERCENT = 2.0
# A car is a guest once the largest of the home's batteries would have had to show this much.
_GUEST_PERCENT = 4.0
_WAKE_IT = "Wake the car's service, in its app or in Home Assistant."


@dataclass(frozen=True, slots=True)
class Aim:
    """The car that is planned for: the charger's settings with its battery, and the goal with its target."""

    charge: Charge
    config: ChargerConfig
    goal: Goal
    goal_kwh: float
    # What a level asks for, whether or not it is believed; 0 without one.
    level_kwh: float = 0.0
    # What the car last reported, where that is not believed.
    doubted_percent: float | None = None
    problems: tuple[str, ...] = ()


@dataclass(frozen=True, slots=True)
class Rivals:
    """The cars that are on other chargers, and those that may be."""

    taken: frozenset[str] = frozenset()
    claimed: frozenset[str] = frozenset()


def rivals(others: Sequence[tuple[ChargerInputs, Charge]]) -> Rivals:
    return Rivals(
        frozenset(charge.car for _, charge in others if charge.car),
        frozenset(
            car.name
            for inputs, charge in others
            for car in inputs.cars
            if charge.car in (None, GUEST) and inputs.goal.car is None and _risen(car, charge, inputs.config)
        ),
    )


def at_plug_in(charge: Charge, reading: LevelReading | None, past: Past) -> Charge:
    """For a charger with a level of its own."""
    now = charge.plugged_in
    if past.left_at and not lasted(past.left_at, now, TRIP) and past.left_estimate is not None:
        # The estimate knows of the last charge, which a sleeping car's service does not.
        return charge.with_track(level.starting_at(LevelMark(past.left_estimate, 0.0), past.left_percent))
    is_old = reading is not None and lasted(reading.at, now, TRIP)
    return replace(charge, outdated_percent=reading.percent if reading and is_old else past.left_percent)


def remember(past: Past, charge: Charge, config: ChargerConfig) -> Past:
    is_own = charge.level is not None and charge.car != GUEST and not charge.reports.foreign
    return replace(
        past,
        left_percent=charge.track.believed_percent if is_own else charge.outdated_percent,
        left_estimate=estimate_percent(charge, config) if is_own else None,
        level_moves=past.level_moves or charge.level_moved,
        left_car=charge.car,
        left_drew_at=charge.drew_at,
    )


def after_gap(charge: Charge, now: datetime) -> Charge:
    """Any car may have come or gone while nothing was seen."""
    tracks = {name: level.lapse(track) for name, track in charge.tracks.items()}
    return replace(charge.with_track(level.lapse(charge.track)), tracks=tracks, car=None, resumed_at=now)


def aim(
    charge: Charge, inputs: ChargerInputs, config: ChargerConfig, past: Past, others: Rivals, now: datetime
) -> Aim:
    if inputs.cars:
        return _among_cars(_follow_cars(charge, inputs, past, now), inputs, config, others, now)
    if charge.tracks:
        # The home's cars have been taken out of the settings.
        charge = replace(charge.with_track(Track()), tracks={})
    if config.battery_kwh is None:
        return Aim(charge, config, inputs.goal, inputs.goal.energy_kwh)
    return _by_own_level(charge, inputs, config, past, now)


def _by_own_level(
    charge: Charge, inputs: ChargerInputs, config: ChargerConfig, past: Past, now: datetime
) -> Aim:
    goal, reading, point_kwh = inputs.goal, inputs.level, wall_kwh(1, config)
    track = level.observe(charge.track, charge, reading, point_kwh, now)
    moved = charge.level_moved or level.risen_percent(track, charge, point_kwh) >= _MOVED_PERCENT
    charge = replace(charge.with_track(track), level_moved=moved, car=GUEST if goal.car == GUEST else None)
    usual = f"the usual {goal.energy_kwh:g} kWh"
    if charge.car == GUEST:
        return _as_guest(charge, config, goal)
    if track.level is None:
        cause = "out of date" if reading else "not known"
        problem = f"The car's charge level is {cause}, so for now the goal is {usual}. {_WAKE_IT}"
        level_kwh = wanted_kwh(LevelMark(reading.percent, 0.0), goal, config) if reading else 0.0
        return Aim(charge, config, goal, goal.energy_kwh, level_kwh, problems=(problem,))
    if track.reports.foreign:
        problem = (
            f"The charge level rises without this charger's energy, so the goal is at least {usual}. "
            "If it is another car's, list your cars as OCS_CAR1_... and so on; if not, check OCS_BATTERY_KWH."
        )
        goal_kwh = max(wanted_kwh(track.reports.first or track.level, goal, config), goal.energy_kwh)
        return replace(_as_guest(charge, config, goal), goal_kwh=goal_kwh, problems=(problem,))
    own = _as_known(charge, track, reading, config, goal, now)
    # A level that has moved in earlier charges would move in this one too, if it were this car's.
    return (
        replace(own, goal_kwh=max(own.goal_kwh, goal.energy_kwh)) if past.level_moves and not moved else own
    )


def _follow_cars(charge: Charge, inputs: ChargerInputs, past: Past, now: datetime) -> Charge:
    """Each car's level is followed as if it were the one that is plugged in."""
    # After a gap, the counter needs a moment to show what has flowed unseen.
    begins = not charge.tracks or not lasted(charge.resumed_at, now, SETTLE)
    from_kwh, tracks = charge.ledger.delivered_kwh if begins else charge.watched_from_kwh, {}
    for car in inputs.cars:
        track = charge.tracks.get(car.name)
        if track is None or (begins and car.name != inputs.goal.car):
            track = _first_track(car.reading, charge.ledger.delivered_kwh, now)
        track = level.observe(track, charge, car.reading, _point_kwh(car, inputs.config), now)
        # The car before this one may still be reporting what it was given.
        is_catching_up = past.left_car in (None, car.name) and not lasted(
            past.left_drew_at, now, level.LATEST
        )
        tracks[car.name] = level.counted_from_here(track) if is_catching_up else track
    return replace(charge, tracks=tracks, watched_from_kwh=from_kwh)


def _first_track(reading: LevelReading | None, delivered_kwh: float, now: datetime) -> Track:
    if reading is None:
        return Track()
    track = level.starting_at(LevelMark(reading.percent, delivered_kwh), reading.percent)
    return replace(track, outdated_percent=reading.percent if lasted(reading.at, now, TRIP) else None)


def _among_cars(
    charge: Charge, inputs: ChargerInputs, config: ChargerConfig, others: Rivals, now: datetime
) -> Aim:
    goal, by_name = inputs.goal, {car.name: car for car in inputs.cars}
    possible = [
        car
        for car in inputs.cars
        if car.name not in others.taken and not charge.tracks[car.name].reports.foreign
    ]
    # A recognised car stays so if its service falls silent. Any other must have moved from the start.
    possible = [
        car
        for car in possible
        if car.name == charge.car
        or not level.is_left_behind(charge.tracks[car.name], charge, _point_kwh(car, config), now)
    ]
    moving = [car for car in possible if _risen(car, charge, config) >= _MOVED_PERCENT]
    keeping_up = [
        car for car in moving if level.keeps_up(charge.tracks[car.name], charge, _point_kwh(car, config), now)
    ]
    moving = keeping_up or moving
    if any(car.name == charge.car for car in moving):
        # A level that another charger's energy explains casts no doubt on the car that was recognised here.
        moving = [car for car in moving if car.name == charge.car or car.name not in others.claimed]
    is_sure = len(moving) == 1 and (moving[0].name == charge.car or moving[0].name not in others.claimed)
    shown_kwh = level.shown_kwh(charge.tracks[inputs.cars[0].name], charge, now) - charge.watched_from_kwh
    fits_none = not moving and shown_kwh > _GUEST_PERCENT * max(
        _point_kwh(car, config) for car in inputs.cars
    )
    name = moving[0].name if is_sure else GUEST if fits_none else None
    charge = replace(charge, car=goal.car if goal.car in (*by_name, GUEST) else name)
    if charge.car in by_name:
        own = _as_home_car(charge, by_name[charge.car], config, goal, now)
        # A level that has stalled may have risen by chance.
        return own if keeping_up or goal.car else replace(own, goal_kwh=max(own.goal_kwh, goal.energy_kwh))
    guest = _as_guest(replace(charge, level=None), config, goal)
    if goal.car != GUEST:
        guest = replace(guest, goal_kwh=charge.watched_from_kwh + goal.energy_kwh, problems=_unheard(inputs))
    if charge.car == GUEST:
        return guest
    aims = [_as_home_car(charge, car, config, goal, now) for car in possible]
    neediest = max(aims, key=lambda each: each.level_kwh, default=guest)
    goal_kwh = max(neediest.goal_kwh, guest.goal_kwh)
    return replace(neediest, goal_kwh=goal_kwh, doubted_percent=None, problems=guest.problems)


def _as_guest(charge: Charge, config: ChargerConfig, goal: Goal) -> Aim:
    return Aim(charge, replace(config, battery_kwh=None), goal, goal.energy_kwh)


def _as_home_car(charge: Charge, car: HomeCar, config: ChargerConfig, goal: Goal, now: datetime) -> Aim:
    track = charge.tracks[car.name]
    if track.level is None or track.reports.foreign:
        return _as_guest(replace(charge, level=None), config, goal)
    if car.target_soc is not None and not goal.target_is_once:
        goal = replace(goal, target_soc=car.target_soc)
    config = replace(config, battery_kwh=car.battery_kwh)
    known = _as_known(replace(charge, level=track.level), track, car.reading, config, goal, now)
    # The car may have driven since a level that was old at plug-in.
    is_old = track.believed_percent == track.outdated_percent
    return replace(known, goal_kwh=max(known.goal_kwh, goal.energy_kwh)) if is_old else known


def _as_known(
    charge: Charge,
    track: Track,
    reading: LevelReading | None,
    config: ChargerConfig,
    goal: Goal,
    now: datetime,
) -> Aim:
    goal_kwh = wanted_kwh(track.level, goal, config)
    doubted = reading.percent if reading and reading.percent != track.believed_percent else None
    problems: tuple[str, ...] = ()
    newest = track.reports.newest
    if newest and newest.percent == doubted and lasted(track.reports.newest_at, now, 2 * level.DOUBT_LASTS):
        problems = (
            f"The car reports {doubted:g}%, which is ignored: it does not fit the energy delivered. "
            "If it is right, unplug the car for a minute, or use a boost.",
        )
    level_kwh = max(goal_kwh, wanted_kwh(newest, goal, config)) if newest and doubted else goal_kwh
    return Aim(charge, config, goal, goal_kwh, level_kwh, doubted, problems)


def _unheard(inputs: ChargerInputs) -> tuple[str, ...]:
    return tuple(
        f"{car.name} has reported no charge level, so it cannot be recognised: check its topic or entity."
        for car in inputs.cars
        if car.battery_kwh and car.reading is None
    )


def _point_kwh(car: HomeCar, config: ChargerConfig) -> float:
    return (car.battery_kwh or 0.0) / 100 / config.efficiency


def _risen(car: HomeCar, charge: Charge, config: ChargerConfig) -> float:
    track = charge.tracks.get(car.name)
    return level.risen_percent(track, charge, _point_kwh(car, config)) if track else 0.0
