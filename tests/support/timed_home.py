"""A home in which everything takes time: cars follow an offer, commands queue, and meters lag.

The clock moves in long steps while all is steady, and in short ones while a current is on the move.
"""

from collections import deque
from datetime import timedelta

from ocs_agent.series import MINUTE
from tests.support.home import SECOND, Home

RAMP = 5 * SECOND
# How often the meters measure. The bench leaves out their messages while nothing moves.
METER_PERIOD = 2.5 * SECOND
_COMMAND_GAP = 0.2 * SECOND
# The pace while a charger's offer is not the one that it was told.
_UNCONFIRMED_STEP = 20 * SECOND
_NOTABLE_A = 1.0


class TimedHome(Home):
    """`makes` has one `Make` for each charger, and `more` the further chargers' other settings."""

    def __init__(self, start, makes, *, more=(), **settings):
        site = {key: value for make in makes for key, value in make.site.items()}
        first, *others = [make.numbered(number) for number, make in enumerate(makes, 1)]
        more = [address | own for address, own in zip(others, more, strict=True)]
        super().__init__(start, more=more, **site | first | settings)
        self.makes = makes
        for make, device in zip(makes, self.devices, strict=True):
            device.car.ramp_s = RAMP / SECOND
            if make.quirks:
                device.build(make.quirks)
        self.meter_lag, self.forecast_hours = timedelta(), 24
        # The most that a home battery gives, to cover the house and the cars.
        self.battery_kw = 0.0
        # Each is called after every step, whether or not the agent lives.
        self.observers = []
        # Each is called with the home at every step, to publish what it has to say before the agent decides.
        self.sources = []
        self._queue, self._last_payloads = deque(), {}
        self._moments, self._ramps = set(), [device.ramp for device in self.devices]
        self._measured = deque()

    def look_at(self, *moments):
        self._moments.update(moments)

    def look_within(self, duration):
        if not any(self.now < moment <= self.now + duration for moment in self._moments):
            self.look_at(self.now + duration)

    def look_closely(self, start, duration, step=METER_PERIOD):
        self.look_at(*(start + step * count for count in range(int(duration / step) + 2)))

    def battery_a(self):
        """What the battery feeds into each phase."""
        if not self.battery_kw:
            return 0.0
        return min(max(sum(super().grid_a()), 0.0), self.battery_kw / 0.23) / 3

    def grid_a(self):
        battery_a = self.battery_a()
        return [amps - battery_a for amps in super().grid_a()]

    def kill(self):
        self._queue.clear()
        if self.agent:
            super().kill()

    def stop(self):
        self._arrive(self.now + MINUTE, at_once=True)
        super().stop()

    def settle(self):
        super().settle()
        self._note_ramps()
        for observer in self.observers:
            observer()

    def _send(self, commands):
        for _, command in commands:
            self._queue.append(((self._queue[-1][0] if self._queue else self.now) + _COMMAND_GAP, command))
        return False

    def _next_moment(self, until):
        self._moments = {moment for moment in self._moments if moment > self.now}
        later = min([super()._next_moment(until), *self._moments])
        if self.agent and not self.suspended:
            for make, device, state in zip(
                self.makes, self.devices, self.agent.state.chargers.values(), strict=True
            ):
                told_a = state.output.current_a
                is_unconfirmed = device.car.plugged and device.obeys and told_a not in (None, device.offer_a)
                step_s = min(
                    make.keepalive_s if told_a else 3600,
                    _UNCONFIRMED_STEP / SECOND if is_unconfirmed else 3600,
                )
                later = min(later, self.now + step_s * SECOND)
        return self._arrive(later)

    def _arrive(self, until, at_once=False):
        """Hand over the commands that are due. Returns an earlier moment if one of them calls for a look."""
        while self._queue and self._queue[0][0] <= until:
            due, command = self._queue.popleft()
            offers_a = [device.offer_a for device in self.devices]
            if all(device.obeys for device in self.devices if command.topic in device.subscriptions):
                self._command(command, None if at_once else due)
            is_news = (
                self._last_payloads.get(command.topic) != command.payload
                and "heartbeat" not in command.payload
            )
            self._last_payloads[command.topic] = command.payload
            if is_news or offers_a != [device.offer_a for device in self.devices]:
                until = min(until, due + METER_PERIOD)
                self._note_ramps(due)
        return until

    def _note_ramps(self, now=None):
        now = now or self.now
        for index, (make, device) in enumerate(zip(self.makes, self.devices, strict=True)):
            if device.ramp != self._ramps[index] and device.ramp.from_a != device.ramp.to_a:
                self._ramps[index] = device.ramp
                self.look_at(now + METER_PERIOD, now + RAMP)
                if make.reports_s:
                    self.look_at(now + make.reports_s * SECOND, now + RAMP + make.reports_s * SECOND)

    def _hear_devices(self):
        super()._hear_devices()
        for source in self.sources:
            source(self)

    def _hear_meters(self):
        settings, grid_a = self.settings, self.grid_a()
        values = {settings.grid_topic: round(sum(grid_a) * 230, 1)}
        for topic, amps in zip((settings.grid_l1, settings.grid_l2, settings.grid_l3), grid_a, strict=True):
            values[topic] = round(amps, 3)
        last_a = self._measured[-1][1] if self._measured else grid_a
        if (
            self.meter_lag
            and max(abs(new - old) for new, old in zip(grid_a, last_a, strict=True)) > _NOTABLE_A
        ):
            self.look_at(self.now + self.meter_lag)
        self._measured.append((self.now, grid_a, values))
        while len(self._measured) > 1 and self._measured[1][0] <= self.now - self.meter_lag:
            self._measured.popleft()
        if not self.meters_on:
            return
        for topic, value in self._measured[0][2].items():
            if topic:
                self.publish(topic, self.meter(topic, value))
        if settings.solar_topic:
            self.publish(settings.solar_topic, round(self.sun_kw(self.now) * 1000))
        if settings.battery_topic:
            self.publish(settings.battery_topic, round(-3 * 230 * self.battery_a()))
