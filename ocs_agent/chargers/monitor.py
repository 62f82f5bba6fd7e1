"""All that is known of one charger, whatever its protocol."""

import math
from collections.abc import Callable
from datetime import datetime

from ocs_agent.chargers.clock import Clock
from ocs_agent.chargers.draw import Draw
from ocs_agent.chargers.meter import Meter
from ocs_agent.chargers.presence import Presence
from ocs_agent.chargers.status import Status
from ocs_agent.settings.device import DeviceSettings
from ocs_agent.wire import Message

# Reports this soon after a command answer it, and say nothing about the charger's own pace.
_ANSWER_S = 30


class Monitor:
    """A protocol writes into `status` and `meter`; `presence` and `draw` say what that means."""

    def __init__(
        self, settings: DeviceSettings, silence_s: float | None = None, is_polled: bool = False
    ) -> None:
        """A source that `is_polled` repeats the last state, whether or not the device still lives."""
        self.settings, self._is_polled = settings, is_polled
        self.clock = Clock()
        self.status = Status(settings.max_current)
        self.meter = Meter(settings)
        self.presence = Presence(self.clock, self.status, self.meter, silence_s)
        self.draw = Draw(settings, self.clock, self.status, self.meter, self.presence)
        # When the power was last reported. The time of day is None for a report that the broker replayed.
        self.power_s = 0.0
        self.power_at: datetime | None = None
        # When a car last arrived, and the charger last restarted or came back.
        self.plugged_s = self.restarted_s = -math.inf

    def receive(self, message: Message, read: Callable[[Message], bool]) -> bool:
        """Have a message read, and say whether the charger may have forgotten its commands.

        `read` says whether the message came from this charger.
        """
        clock, status, meter, presence = self.clock, self.status, self.meter, self.presence
        connected, uptime, resets = status.connected, status.uptime, status.resets
        power_reports, current_reports = meter.power_reports, meter.current_reports
        was_linked, values = presence.is_linked, (meter.power_kw, meter.energy_kwh)
        was_steady = meter.shows_draw and clock.since(self.draw.commanded_s) > _ANSWER_S
        if not read(message):
            return False
        if not message.retained:
            presence.heard(not self._is_polled or values != (meter.power_kw, meter.energy_kwh), was_steady)
            if meter.current_reports != current_reports:
                self.draw.currents_s = clock.time_s
        if meter.power_reports != power_reports:
            self.power_s, self.power_at = clock.time_s, None if message.retained else clock.now
        self.draw.count()
        rebooted = uptime is not None and status.uptime is not None and status.uptime < uptime
        restarted = rebooted or (presence.is_linked and not was_linked)
        plugged = bool(status.connected) and not connected
        if restarted or status.resets != resets:
            self.restarted_s = clock.time_s
        if plugged:
            self.plugged_s = clock.time_s
        return restarted or plugged
