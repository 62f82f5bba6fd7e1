"""Starts a transaction on a charger that waits for one, where that gets round nobody's card lock."""

from datetime import datetime, timedelta

from ocs_agent.chargers.ocpp.connector import Connector
from ocs_agent.chargers.ocpp.frames import Call
from ocs_agent.chargers.ocpp.memory import Memory
from ocs_agent.control.model.timing import lasted

# The time that a charger gets to start by itself, and its owner to show a card.
_GRACE = timedelta(seconds=20)
_FIRST_RETRY = timedelta(seconds=30)
_LONGEST_RETRY = timedelta(minutes=10)
_TRIES_BEFORE_TELLING = 3
# A card may be shown this long before the car is plugged in.
_CARD_TO_PLUG = timedelta(minutes=10)


class Starter:
    def __init__(self, connector: Connector, memory: Memory, needs_no_card: bool) -> None:
        self._connector, self._memory, self._needs_no_card = connector, memory, needs_no_card
        # Without a profile inside, which some chargers refuse.
        self.call = Call("RemoteStartTransaction", {"connectorId": connector.number})
        self._tries = 0
        self._tried_at: datetime | None = None
        self._current_a = 0
        self._card_refused_at: datetime | None = None

    @property
    def may_start(self) -> bool:
        """A charge that only our own pause has ended was authorised already."""
        is_allowed = self._memory.ended_by_pause or (self._needs_no_card and not self._memory.ended_by_owner)
        return is_allowed and self._connector.awaits_start

    def calls(self, current_a: int, now: datetime) -> list[Call]:
        connector, memory = self._connector, self._memory
        if not connector.plugged or (current_a and not self._current_a):
            self._tries, self._tried_at = 0, None
        self._current_a = current_a
        if memory.ended_by_pause:
            is_time = current_a > 0
        else:
            # In a pause too: without a transaction, the pause's own end would start nothing.
            # After a stop the wait is kept, since the news that the car has left comes a moment later.
            has_arrived = memory.needs_start and connector.status == "Preparing"
            is_time = has_arrived or lasted(connector.changed_at, now, _GRACE)
        retry = min(_FIRST_RETRY * 2 ** min(self._tries - 1, 10), _LONGEST_RETRY)
        if not (self.may_start and is_time and lasted(self._tried_at, now, retry)):
            return []
        self._tries, self._tried_at = self._tries + 1, now
        return [self.call]

    def card_refused(self, now: datetime) -> None:
        if not self._connector.is_running:
            self._card_refused_at = now

    def started(self) -> None:
        self._card_refused_at = None
        if not self._memory.ended_by_pause:
            self._memory.needs_start = self._tries > 0

    def fault(self, now: datetime) -> str | None:
        connector, memory = self._connector, self._memory
        if self._is_locked_out(now):
            return (
                "The agent refused a card that it does not know: add its number, or any, to OCS_OCPP_CARDS."
            )
        if not connector.awaits_start:
            return None
        if self._tries >= _TRIES_BEFORE_TELLING:
            return "The charger does not start the charge: unplug the car and plug it in again."
        if self.may_start or memory.ended_by_owner or not lasted(connector.changed_at, now, _GRACE):
            return None
        return "The charger waits for a card or its app. To charge without, set OCS_OCPP_REMOTE_START=true."

    def _is_locked_out(self, now: datetime) -> bool:
        connector = self._connector
        if self._card_refused_at is None or connector.is_running or self.may_start:
            return False
        waiting_since = connector.changed_at if connector.awaits_start else None
        return (waiting_since or now) < self._card_refused_at + _CARD_TO_PLUG
