"""Carbon intensity as a plain number on an MQTT topic."""

from datetime import datetime

from ocs_agent.errors import PayloadError
from ocs_agent.series import HOUR
from ocs_agent.signals.carbon import MAX_G_PER_KWH, Sampler
from ocs_agent.signals.feed import Update
from ocs_agent.wire import Message, decode_number

# Many senders publish only a change, so silence does not end a value at once.
LIVE_VALUE_STANDS = 3 * HOUR
# A retained value is of unknown age.
RETAINED_VALUE_STANDS = HOUR


class MqttCarbon:
    def __init__(self, topic: str) -> None:
        self.key = f"carbon:mqtt:{topic}"
        self.subscriptions = (topic,)
        self._sampler = Sampler()
        self._heard: float | None = None

    def receive(self, message: Message, now: datetime) -> Update | None:
        """None for another topic, or a message without news. Raises PayloadError."""
        if message.topic not in self.subscriptions or (value := decode_number(message.payload)) is None:
            return None
        if not 0 <= value <= MAX_G_PER_KWH:
            raise PayloadError(f"{value:g} is not an intensity from 0 to {MAX_G_PER_KWH:g} g/kWh")
        # Each reconnection replays the retained value, which must not keep a dead sender's value alive.
        if message.retained and value == self._heard:
            return None
        self._heard = value
        actual = self._sampler.add(
            value, now, RETAINED_VALUE_STANDS if message.retained else LIVE_VALUE_STANDS
        )
        if not actual:
            raise PayloadError("a sudden 0 g/kWh is taken for a sensor's fault unless it is sent for an hour")
        return Update("carbon", self.key, actual)
