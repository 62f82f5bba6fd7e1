"""The one judgement of whether a charger keeps to a current. A read-back or `Accepted` proves nothing."""

from enum import Enum, auto

from ocs_agent.chargers.monitor import Monitor

# A car may take 15 s to follow, and a bridge 30 s each way.
PATIENCE_S = 90
# A car gets 6 s to stop, and a meter's zero may be from before it started.
_STOP_S = 8


class Verdict(Enum):
    # More flows than the current allows.
    EXCEEDS = auto()
    # The car takes all of the current, or nothing in a pause.
    FOLLOWS = auto()
    # The car takes less, which is its right. A rise that was lost looks the same.
    TAKES_LESS = auto()
    # No current flows although some is offered, or the charger does not tell.
    UNKNOWN = auto()


def judge(current_a: float, monitor: Monitor) -> Verdict:
    drawing, drawn_a = monitor.draw.drawing, monitor.draw.current_a
    if not current_a:
        return Verdict.UNKNOWN if drawing is None else Verdict.EXCEEDS if drawing else Verdict.FOLLOWS
    if not drawing or drawn_a is None:
        return Verdict.UNKNOWN
    if exceeds(drawn_a, current_a) and not monitor.status.on_off:
        return Verdict.EXCEEDS
    return Verdict.FOLLOWS if drawn_a > current_a - 0.5 else Verdict.TAKES_LESS


def exceeds(drawn_a: float, current_a: float) -> bool:
    """The margin is for the car's tolerance, and for a current that is worked out from the power."""
    return drawn_a > 1.1 * current_a + 1


def may_move_phase_relay(monitor: Monitor, contradicted: bool) -> bool:
    """Never under load: either the charger stops the car by itself, or our pause has been seen to hold."""
    draw = monitor.draw
    if draw.commanded_a is None or contradicted:
        return False
    verdict = judge(draw.commanded_a, monitor)
    if monitor.status.selector.stops_first:
        return verdict is not Verdict.EXCEEDS
    has_paused = draw.commanded_a == 0 and monitor.clock.since(draw.commanded_s) >= _STOP_S
    return has_paused and verdict is Verdict.FOLLOWS


def order_in_words(current_a: int | None) -> str:
    return f"charge at {current_a} A" if current_a else "pause"
