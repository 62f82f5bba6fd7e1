"""Judges a home by the true currents in its wires, never by what the agent believes or commands."""

import math
from collections import deque
from datetime import timedelta

from ocs_agent.chargers.registers.sender import RETELL_S
from ocs_agent.series import MINUTE
from tests.support.home import SECOND
from tests.support.timed_home import METER_PERIOD, RAMP

MARGIN_A = 2.0
LONGEST = 10 * SECOND
_ROUNDING_A = 0.5


class LimitJudge:
    """The circuit may be above its limit plus 2 A for ten seconds in any minute, and no longer.

    A load, or a car's current, counts once it has lasted for the meter's true lag and the car's ramp.
    """

    def __init__(self, home):
        self._home = home
        home.observers.append(self._look)
        self.forget_faults()
        # While this is true, the agent has no say.
        self.is_excused = lambda: False
        self.over_circuit = self.over_maximum = None
        self._samples, self._above = deque(), deque()
        self._too_fast_since = [None] * len(home.devices)

    def forget_faults(self):
        # How much later than `home.meter_lag` the readings tell of the house.
        self.extra_lag = timedelta()
        # The most load that the agent can know of, where the meter says nothing of the house.
        self.known_load_a = math.inf
        # Until then, it can know of none.
        self.blind_until = self._home.now

    @property
    def is_rebooting(self):
        """Whether a charger has just come up with its own current, and is yet to be told again."""
        return any(each.uptime_s < RETELL_S + 15 for each in self._home.devices)

    @property
    def lag(self):
        home, settings = self._home, self._home.settings
        lag = home.meter_lag + self.extra_lag + METER_PERIOD
        if settings.grid_l1:
            return lag
        # A total is read together with the sun, the battery and the chargers' own power.
        lag *= 1 + bool(settings.battery_topic or settings.solar_topic)
        pairs = zip(home.makes, settings.chargers, strict=True)
        return lag + max((make.reports_s for make, own in pairs if own.phases > 1), default=0) * SECOND

    def _look(self):
        home = self._home
        if self.is_excused():
            self._samples.clear()
            self._too_fast_since = [None] * len(home.devices)
            return
        self._judge_maximum()
        if home.settings.circuit_limit:
            self._judge_circuit()

    def _judge_maximum(self):
        """After a reboot, a charger has the time that it takes to report, or to be told again."""
        home = self._home
        for index, (make, device) in enumerate(zip(home.makes, home.devices, strict=True)):
            if max(device.currents_a) <= device.settings.max_current + _ROUNDING_A:
                self._too_fast_since[index] = None
                continue
            since = self._too_fast_since[index] = self._too_fast_since[index] or home.now
            unseen_s = RETELL_S if make.name == "generic" else make.reports_s
            if home.now - since > LONGEST + RAMP + unseen_s * SECOND:
                self.over_maximum = self.over_maximum or home.now
            else:
                home.look_within(METER_PERIOD)

    def _judge_circuit(self):
        home, samples, now = self._home, self._samples, self._home.now
        cars_a, load_a = self._currents_a()
        before = samples[-1][0] if samples else now
        samples.append((now, cars_a, load_a))
        counts_from = now - self.lag - RAMP
        while len(samples) > 1 and samples[1][0] <= counts_from:
            samples.popleft()
        limit_a = home.settings.circuit_limit + MARGIN_A
        above = [phase for phase in range(3) if cars_a[phase] and cars_a[phase] + load_a[phase] > limit_a]
        if not above or self.over_circuit:
            return
        home.look_within(max(METER_PERIOD, (samples[0][0] - counts_from) / 2))
        for phase in above if samples[0][0] <= counts_from else ():
            lasting_a = min(sample[1][phase] for sample in samples)
            if lasting_a and lasting_a + min(sample[2][phase] for sample in samples) > limit_a:
                self._above.append((now, min(now - before, METER_PERIOD)))
                break
        while self._above and self._above[0][0] <= now - MINUTE:
            self._above.popleft()
        if sum((length for _, length in self._above), timedelta()) > LONGEST:
            self.over_circuit = now

    def _currents_a(self):
        """The cars' true current on each phase, and the rest of what flows through the fuse."""
        home, cars_a = self._home, [0.0] * 3
        for device in home.devices:
            for line, current_a in enumerate(device.currents_a):
                cars_a[((device.settings.first_phase or 1) - 1 + line) % 3] += current_a
        # A total hides as much of the house as a roof without a meter feeds into the other two phases.
        is_hidden = not (home.settings.grid_l1 or home.settings.solar_topic)
        hidden_a = is_hidden * home.sun_kw(home.now) / 0.23 * 2 / 3
        known_a = 0.0 if home.now < self.blind_until else self.known_load_a
        return cars_a, [
            min(grid - cars - hidden_a, known_a) for grid, cars in zip(home.grid_a(), cars_a, strict=True)
        ]
