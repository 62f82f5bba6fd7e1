"""Whether a charger is there: by its own word, and by how long it has been silent."""

import math
from collections import deque

from ocs_agent.chargers.clock import Clock
from ocs_agent.chargers.meter import Meter
from ocs_agent.chargers.status import Status

# When a broker restarts, a charger may be back this much later than we are.
_REJOIN_S = 300
# The silence that is allowed during a draw until the pace is known. A Tasmota reports every five minutes.
_USUAL_SILENCE_S = 360
# The pace is the longest gap of the last half hour of drawing. A longer gap than this was an outage.
_REMEMBERED_S = 1800
_LONGEST_GAP_S = 900
_LEAST_GAPS, _LEAST_WATCHED_S = 3, 60


class _Pace:
    """The gaps between a charger's messages during a steady draw."""

    def __init__(self) -> None:
        self._gaps_s: deque[float] = deque()
        self._watched_s = 0.0

    def note(self, gap_s: float) -> None:
        if 0 < gap_s <= _LONGEST_GAP_S:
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


class Presence:
    def __init__(self, clock: Clock, status: Status, meter: Meter, silence_s: float | None) -> None:
        """`silence_s` is for a charger that reports regularly, even while it is idle."""
        self._clock, self._status, self._meter, self._silence_s = clock, status, meter, silence_s
        self.heard_live = False
        # When we last reconnected, or first heard the charger after that.
        self.rejoined_s = -math.inf
        self._awaits_rejoin = False
        self._heard_s = 0.0
        # None for a protocol that notices a dead device by itself.
        self._pace: _Pace | None = _Pace()
        self._news_s = 0.0

    @property
    def online(self) -> bool:
        return self.is_linked and not self.fell_silent_drawing

    @property
    def is_linked(self) -> bool:
        silent = self._silence_s is not None and self._clock.since(self._heard_s) > self._silence_s
        return self._status.online is not False and not silent

    @property
    def fell_silent_drawing(self) -> bool:
        if self._pace is None or not self._meter.shows_draw:
            return False
        return self._pace.is_overdue(self._clock.since(self._news_s), self._meter.energy_kwh is not None)

    @property
    def is_current(self) -> bool:
        """What the broker replays of a regular reporter counts only once it has been heard."""
        return self.online and (self.heard_live or self._silence_s is None)

    def leave_to_protocol(self) -> None:
        self._pace = None

    def heard(self, is_news: bool, in_steady_draw: bool) -> None:
        """A message has come that the broker did not replay."""
        clock = self._clock
        self._heard_s, self.heard_live = clock.time_s, True
        if self._awaits_rejoin and clock.since(self.rejoined_s) <= _REJOIN_S:
            self.rejoined_s, self._awaits_rejoin = clock.time_s, False
        if is_news:
            if self._pace and in_steady_draw:
                self._pace.note(clock.since(self._news_s))
            self._news_s = clock.time_s

    def reconnected(self) -> None:
        self.rejoined_s, self._awaits_rejoin = self._clock.time_s, True
        if self.online:
            # The silence was ours, so the charger gets its full time to speak.
            self._heard_s = self._news_s = self._clock.time_s
