"""How long a charger that reports only changes may be silent while a car draws."""

from collections import deque

# Until its pace is known. A Tasmota reports every five minutes.
_USUAL_SILENCE_S = 360
# Reports this soon after a command answer it, and say nothing about the pace.
_ANSWER_S = 30
# The pace is the longest gap of the last half hour of drawing. A longer gap than this was an outage.
_REMEMBERED_S = 1800
_LONGEST_GAP_S = 900
_LEAST_GAPS, _LEAST_WATCHED_S = 3, 60


class Pace:
    """The gaps between a charger's messages during a steady draw."""

    def __init__(self) -> None:
        self._gaps_s: deque[float] = deque()
        self._watched_s = 0.0

    def note(self, gap_s: float, since_command_s: float) -> None:
        if 0 < gap_s <= _LONGEST_GAP_S and since_command_s > _ANSWER_S:
            self._gaps_s.append(gap_s)
            self._watched_s += gap_s
            while self._watched_s > _REMEMBERED_S and len(self._gaps_s) > _LEAST_GAPS:
                self._watched_s -= self._gaps_s.popleft()

    def is_overdue(self, silent_s: float, has_counter: bool) -> bool:
        """A counter must move during a draw. Without one, a device may have nothing to say for hours."""
        if silent_s <= _LEAST_WATCHED_S:
            return False
        if len(self._gaps_s) >= _LEAST_GAPS and self._watched_s >= _LEAST_WATCHED_S:
            return silent_s > 1.5 * max(self._gaps_s) + _LEAST_WATCHED_S
        return has_counter and silent_s > _USUAL_SILENCE_S
