"""The car's state of charge, from a topic or a Home Assistant entity."""

from datetime import datetime

from ocs_agent.control.model.readings import LevelReading
from ocs_agent.errors import PayloadError
from ocs_agent.meters.payloads import EntityState, pick, to_time
from ocs_agent.settings.level import LevelSettings
from ocs_agent.wire import Message, excerpt, to_number


class LevelSource:
    """Keeps the last level for ever: a parked car sends nothing, so a retained value is a good one."""

    def __init__(self, settings: LevelSettings, stored: LevelReading | None = None) -> None:
        self.subscriptions: tuple[str, ...] = (settings.soc_topic,) if settings.soc_topic else ()
        self.entities: tuple[str, ...] = (settings.soc_entity,) if settings.soc_entity else ()
        self._address = settings.soc_topic or settings.soc_entity
        self._path = settings.soc_path or ""
        self.configured = self._address is not None
        self.reading: LevelReading | None = None
        # From before a restart. It gives a retained level its age.
        self._stored = stored

    def receive(self, message: Message, now: datetime) -> None:
        if message.topic != self._address:
            return
        raw, changed_at = self._raw_level(message.payload)
        percent = to_number(raw.removesuffix("%") if isinstance(raw, str) else raw)
        # Services say 0 when they cannot reach the car, and no car arrives with that.
        if not percent:
            return
        if not 0 <= percent <= 100:
            raise PayloadError(f"a charge level of {percent:g}% is not between 0 and 100")
        # A sleeping car's service repeats the old level, which must not undo the estimate made since.
        last = self.reading or self._stored
        is_repeat = last is not None and percent == last.percent
        new_at = min(changed_at, now) if changed_at and self.reading is None else now
        self.reading = last if is_repeat else LevelReading(percent, new_at)

    def _raw_level(self, payload: bytes) -> tuple[object, datetime | None]:
        """With the time at which it took that value, where the message says."""
        if self._path or not self.entities:
            return pick(payload, [self._path]).get(self._path), None
        entity = EntityState.decode(payload)
        if entity.unit not in (None, "%"):
            raise PayloadError(f"OCS_SOC_ENTITY is in {excerpt(entity.unit)}, not in percent")
        return entity.state, to_time(pick(payload, ["last_changed"]).get("last_changed"))
