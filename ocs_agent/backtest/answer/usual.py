"""The charges of someone who has none yet: their usual goal, on each day of a grid's history."""

import argparse
import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import UTC, datetime, time, timedelta, tzinfo

from ocs_agent.backtest.model import Grid, Session
from ocs_agent.backtest.notes import Notes
from ocs_agent.backtest.replay.charges import HISTORY_DAYS
from ocs_agent.daytime import Departures, instant
from ocs_agent.errors import InputError
from ocs_agent.series import hour_start
from ocs_agent.service.commands import Goals
from ocs_agent.service.storage.store import Store
from ocs_agent.settings.catalog import FIELDS
from ocs_agent.settings.load import host_zone
from ocs_agent.settings.site import Settings

DEFAULT_ARRIVAL = time(18)
OPTIONS = ("arrival", "departure", "energy_kwh")

_DAY = timedelta(days=1)
_YEAR = 365 * _DAY


@dataclass(frozen=True)
class UsualGoal:
    charger: str
    departure: Departures
    energy_kwh: float
    arrival: time = DEFAULT_ARRIVAL

    def __str__(self) -> str:
        return f"{self.energy_kwh:g} kWh, plugged in at {self.arrival:%H:%M}, to leave at {self.departure}"


def usual_goals(
    arguments: argparse.Namespace, settings: Settings | None, stored: Mapping[str, str]
) -> list[UsualGoal]:
    """Each charger's goal. An option wins over what was set on the page, and that over the env file."""
    goals = [UsualGoal(*(FIELDS[name].default for name in ("name", "departure", "energy_kwh")))]
    if settings:
        # `Goals` writes to its store, so it gets a copy in memory.
        store, goals = Store(None), []
        for key, text in stored.items():
            store.put_note(key, text)
        for charger in settings.chargers:
            lasting = Goals(charger, settings.timezone, store, datetime.now(UTC)).lasting
            goals.append(UsualGoal(charger.name, lasting.usual, lasting.energy_kwh))
        store.close()
    given = {name: getattr(arguments, name) for name in OPTIONS if name in arguments}
    return [replace(goal, **given) for goal in goals]


def home_zone(given: tzinfo | None) -> tzinfo:
    try:
        return given or host_zone(os.environ.get("TZ", ""))
    except ValueError:
        raise InputError("name your time zone, as in --timezone Europe/London") from None


def usual_sessions(grid: Grid, goal: UsualGoal, zone: tzinfo, notes: Notes) -> list[Session]:
    """A charge for each departure in the grid's last year.

    With over two weeks of data, the first week has no charges, so that the forecast can learn from it.
    """
    start, end = hour_start(grid.first_hour), hour_start(grid.first_hour + len(grid.intensity))
    learning = HISTORY_DAYS * _DAY
    start = max(start + learning * (end - start > 2 * learning), end - _YEAR - _DAY)
    sessions, departure = [], goal.departure.next_after(start, zone)
    while departure <= end:
        day = departure.astimezone(zone).date()
        arrivals = (instant(each, goal.arrival, zone) for each in (day, day - _DAY))
        arrival = next(moment for moment in arrivals if moment < departure)
        if arrival >= start:
            sessions.append(Session(f"{goal.charger} {day}", arrival, departure, goal.energy_kwh))
        departure = goal.departure.next_after(departure, zone)
    notes.remark(
        f"The usual goal of {goal.charger!r} was taken as {goal}, in {zone}. The saving grows and shrinks "
        "with the energy: set what you really charge with --energy-kwh, --arrival and --departure."
    )
    return sessions
