"""A house's meters on a clock that the test moves."""

import json
from datetime import UTC, datetime, timedelta

from ocs_agent.control.model.config import SiteConfig
from ocs_agent.control.observe.sun import surplus_kw
from ocs_agent.meters.site import SiteMeters
from ocs_agent.settings.meters import MeterSettings
from ocs_agent.wire import Message

MIDNIGHT = datetime(2026, 6, 1, tzinfo=UTC)


def encode(payload):
    if isinstance(payload, bytes):
        return payload
    return (payload if isinstance(payload, str) else json.dumps(payload)).encode()


def entity(state, unit="W", reported=MIDNIGHT):
    """The body of Home Assistant's GET /api/states/<entity>."""
    return {
        "entity_id": "sensor.any",
        "state": str(state),
        "attributes": {"unit_of_measurement": unit} if unit else {},
        "last_changed": reported.isoformat(),
        "last_updated": reported.isoformat(),
        "last_reported": reported.isoformat(),
    }


class House:
    def __init__(self, **settings):
        settings = MeterSettings(**settings)
        self.meters = SiteMeters(settings, voltage=230)
        has_battery = any(source.role == "battery" for source in settings.meter_sources)
        self.config = SiteConfig(base_load_kw=settings.base_load / 1000, has_battery=has_battery)
        self.now = MIDNIGHT
        self.meters.reading(self.now)

    def hear(self, topic, payload, retained=False):
        assert topic in self.meters.subscriptions + self.meters.entities, f"{topic} would never be delivered"
        self.meters.receive(Message(topic, encode(payload), retained), self.now)
        return self.reading

    def hear_all(self, messages, retained=False):
        for topic, payload in messages.items():
            self.hear(topic, payload, retained)
        return self.reading

    def wait(self, **duration):
        self.now += timedelta(**duration)
        return self.reading

    def poll(self):
        return {publish.topic: publish.payload for publish in self.meters.poll(self.now)}

    @property
    def reading(self):
        return self.meters.reading(self.now)

    def surplus(self, chargers_kw=0):
        return surplus_kw(self.reading, chargers_kw, self.config)
