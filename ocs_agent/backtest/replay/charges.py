"""Which charges can be replayed on a grid."""

from bisect import bisect_right
from collections.abc import Sequence
from datetime import timedelta
from typing import TypeVar

import numpy as np

from ocs_agent.backtest.model import Grid, Session
from ocs_agent.backtest.notes import Notes, plural
from ocs_agent.backtest.replay.hourly import window
from ocs_agent.errors import InputError
from ocs_agent.series import MINUTE, Array, hour_number, hour_start

T = TypeVar("T")

LEAST_KWH = 0.001
# The days of past intensity that the forecast needs to learn from.
HISTORY_DAYS = 7

# The agent forecasts no further ahead.
_LONGEST_STAY = timedelta(days=8)


def usable_sessions(
    grid: Grid, sessions: Sequence[Session], source: str, notes: Notes, need_prices: bool = False
) -> list[Session]:
    usable = []
    for session in sessions:
        if reason := _reason_to_skip(grid, session, need_prices):
            notes.skip(source, "charge", reason, f"id {session.id[:40]!r}")
        else:
            usable.append(session)
    if not usable:
        first, last = hour_start(grid.first_hour), hour_start(grid.first_hour + len(grid.intensity))
        spans = (
            f"no charge can be replayed: the grid data runs from {first:%Y-%m-%d %H:%M} to "
            f"{last:%Y-%m-%d %H:%M} UTC, and the charges from {sessions[0].arrival:%Y-%m-%d %H:%M} to "
            f"{sessions[-1].departure:%Y-%m-%d %H:%M}"
        )
        raise InputError("\n  ".join([spans, *notes.lines()]))
    if early := sum(hour_number(session.arrival) < grid.first_hour + 24 * HISTORY_DAYS for session in usable):
        notes.remark(f"Forecasts had less than {HISTORY_DAYS} days of history for {plural(early, 'charge')}.")
    return usable


def replayed_part(
    plugged_in: Array, departure: Array, unplugged: Array, goal_kwh: Array, taken_kwh: Array
) -> tuple[Array, Array]:
    """The end and the kWh with which to replay each of the agent's own charges.

    A stay ends at the planned departure, or at unplugging if that came first. Energy beyond the goal is cut.
    """
    is_on_time = (plugged_in < departure) & (departure < unplugged)
    return np.where(is_on_time, departure, unplugged), np.minimum(taken_kwh, goal_kwh)


def is_priced(grid: Grid, session: Session) -> bool:
    """Whether a price is known for every moment of the stay."""
    reached = session.arrival
    for at in range(bisect_right(grid.prices, reached, key=lambda period: period.end), len(grid.prices)):
        if grid.prices[at].start > reached or reached >= session.departure:
            break
        reached = grid.prices[at].end
    return reached >= session.departure


def evenly_spaced(items: Sequence[T], count: int | None) -> list[T]:
    count = min(len(items), len(items) if count is None else count)
    return [items[(2 * number + 1) * len(items) // (2 * count)] for number in range(count)]


def _reason_to_skip(grid: Grid, session: Session, need_prices: bool) -> str | None:
    first = hour_number(session.arrival)
    hours = hour_number(session.departure - timedelta.resolution) + 1 - first

    def has_gap(values: Array | None) -> bool:
        return values is not None and bool(np.isnan(window(grid, values, first, hours)).any())

    if session.energy_kwh < LEAST_KWH:
        return "no energy was wanted"
    if not MINUTE <= session.departure - session.arrival <= _LONGEST_STAY:
        return f"the stay is under a minute or over {_LONGEST_STAY.days} days"
    if has_gap(grid.intensity):
        return "no grid data for some of the stay"
    if has_gap(grid.solar_kw):
        return "no solar data for some of the stay"
    if need_prices and not is_priced(grid, session):
        return "no price for some of the stay"
    return None
