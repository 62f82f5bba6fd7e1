"""Publishes the battery hold. It is repeated and never retained, so that it lapses without the agent."""

from datetime import datetime, timedelta

from ocs_agent.control.model.config import SiteConfig
from ocs_agent.control.model.site import Site
from ocs_agent.control.model.timing import lasted
from ocs_agent.wire import Publish

TOPIC = "ocs/battery_hold"
REPEAT = timedelta(seconds=60)


class HoldPublisher:
    def __init__(self) -> None:
        self._sent: bool | None = None
        self._sent_at: datetime | None = None

    def republish(self) -> None:
        self._sent = None

    def report(self, site: Site) -> list[Publish]:
        on = site.battery_hold.on
        is_due = on != self._sent or lasted(self._sent_at, site.now, REPEAT)
        if not (site.config.has_battery and is_due):
            return []
        self._sent, self._sent_at = on, site.now
        return [Publish(TOPIC, "on" if on else "off")]


def release_battery(config: SiteConfig) -> list[Publish]:
    """What to publish on exit."""
    return [Publish(TOPIC, "off")] if config.has_battery else []
