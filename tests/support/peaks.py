"""The grid operator's meter for a peak tariff, on the bench's true currents."""

from collections import defaultdict
from datetime import timedelta

from ocs_agent.series import HOUR, hour_start


class PeakMeter:
    def __init__(self, home):
        self._home, self.window = home, timedelta(minutes=home.settings.peak_minutes)
        self._at, self._import_kw = home.now, 0.0
        # By the start of each window.
        self._kwh = defaultdict(float)

    def read(self):
        """Call after each change of a current."""
        home = self._home
        while self._at < home.now:
            start = self.start_of(self._at)
            end = min(start + self.window, home.now)
            self._kwh[start] += self._import_kw * ((end - self._at) / HOUR)
            self._at = end
        self._import_kw = max(sum(home.grid_a()) * 0.23, 0.0)

    def start_of(self, moment):
        return moment - (moment - hour_start(0)) % self.window

    @property
    def means_kw(self):
        return {start: kwh / (self.window / HOUR) for start, kwh in self._kwh.items()}

    @property
    def highest_kw(self):
        return max(self.means_kw.values())
