"""Measures the grid meter's noise, and takes it out of the spare sun without delaying a real change.

A dimmer, a computer or the meter itself makes each reading a little different. Followed as they come, the
readings would move the current all day.
"""

from dataclasses import replace
from datetime import datetime

from ocs_agent.control.model.house import Steadied
from ocs_agent.control.model.meter import LONGEST_LAG, MOST_NOISE_KW, Flicker
from ocs_agent.control.model.timing import lasted

# In multiples of the flicker: a mean that has moved this far is a real change. A late cut is paid for from
# the grid, so a fall counts sooner.
_FALL, _RISE = 1.5, 3.0
_MEAN_OF, _FLICKER_OF = 5, 40


def measure(before: Flicker, move_kw: float, now: datetime) -> Flicker:
    if move_kw == 0:
        return Flicker() if lasted(before.moved_at, now, LONGEST_LAG) else before
    # Noise mostly turns back. A cloud goes on as often, and such a move counts against the flicker.
    shared_kw = min(abs(move_kw), abs(before.move_kw))
    back_kw = shared_kw if move_kw * before.move_kw < 0 else -shared_kw / 2
    noise_kw = back_kw if shared_kw < MOST_NOISE_KW else 0.0
    moves = min(before.moves + 1, _FLICKER_OF)
    return Flicker(before.kw + (noise_kw - before.kw) / moves, moves, move_kw, now)


def steady(before: Steadied | None, read_kw: float, flicker: Flicker, is_exact: bool) -> Steadied:
    """A reading is not exact while the meter may have yet to show a change of current."""
    if before is None or abs(read_kw - before.mean_kw) >= flicker.span_kw:
        return Steadied(read_kw, read_kw, read_kw)
    if read_kw == before.read_kw or not is_exact:
        return replace(before, read_kw=read_kw)
    mean_kw = before.mean_kw + (read_kw - before.mean_kw) / _MEAN_OF
    has_drifted = not -_FALL * flicker.kw <= mean_kw - before.kw <= _RISE * flicker.kw
    return Steadied(mean_kw if has_drifted else before.kw, mean_kw, read_kw)
