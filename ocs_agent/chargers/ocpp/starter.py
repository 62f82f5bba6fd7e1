"""Starts a transaction on a charger that waits for one, where that gets round nobody's card lock."""

from datetime import datetime, timedelta

from ocs_agent.chargers.ocpp import wording
from ocs_agent.chargers.ocpp.connector import Connector
from ocs_agent.chargers.ocpp.frames import Call
from ocs_agent.chargers.ocpp.memory import Memory
from ocs_agent.control.model.timing import lasted

# The time that a charger gets to start by itself, and its owner to show a card.
_GRACE = timedelta(seconds=20)
_FIRST_RETRY = timedelta(seconds=30)
_LONGEST_RETRY = timedelta(minutes=10)
_TRIES_BEFORE_TELLING = 3
# Where only a start can show whether a car is there: the first try, and the time between the others.
_FIRST_BLIND_TRY, _BLIND_RETRY = timedelta(minutes=2), timedelta(minutes=30)
# A card may be shown this long before the car is plugged in.
_CARD_TO_PLUG = timedelta(minutes=10)


class Starter:
    def __init__(self, connector: Connector, memory: Memory, needs_no_card: bool) -> None:
        self._connector, self._memory, self._needs_no_card = connector, memory, needs_no_card
        # Without a profile inside, which some chargers refuse.
        self.call = Call("RemoteStartTransaction", {"connectorId": connector.number})
        self._tries = 0
        self._tried_at: datetime | None = None
        self._tried_blind_at: datetime | None = None
        self._current_a = 0
        self._card_refused_at: datetime | None = None
        self._cards_are_listed = False

    @property
    def may_start(self) -> bool:
        """A charge that only our own pause has ended was authorised already."""
        is_allowed = self._memory.ended_by_pause or (self._needs_no_card and not self._memory.ended_by_owner)
        return is_allowed and self._connector.awaits_start and not self._connector.awaits_stop

    def calls(self, current_a: int, now: datetime) -> list[Call]:
        connector, memory = self._connector, self._memory
        if not connector.plugged or (current_a and not self._current_a):
            self._tries, self._tried_at = 0, None
        self._current_a = current_a
        if not connector.plugged:
            return self._blind_calls(now)
        if memory.ended_by_pause:
            is_time = current_a > 0
        else:
            # In a pause too: without a transaction, the pause's own end would start nothing.
            # After a stop the wait is kept, since the news that the car has left comes a moment later.
            has_arrived = memory.needs_start and connector.status == "Preparing" and not memory.ended_at
            is_time = has_arrived or lasted(connector.changed_at, now, _GRACE)
        retry = min(_FIRST_RETRY * 2 ** min(self._tries - 1, 10), _LONGEST_RETRY)
        if not (self.may_start and is_time and lasted(self._tried_at, now, retry)):
            return []
        self._tries, self._tried_at = self._tries + 1, now
        connector.is_resuming |= memory.ended_by_pause
        return [self.call]

    def card_refused(self, cards_are_listed: bool, now: datetime) -> None:
        if not self._connector.is_running or self._memory.transaction is None:
            self._card_refused_at, self._cards_are_listed = now, cards_are_listed

    def card_accepted(self) -> None:
        self._card_refused_at = None

    def started(self) -> None:
        self._card_refused_at = None
        if not self._memory.ended_by_pause:
            self._memory.needs_start = self._tries > 0
        self._tries, self._tried_blind_at = 0, None

    def fault(self, now: datetime) -> str | None:
        connector, memory = self._connector, self._memory
        if self._is_locked_out(now):
            return wording.CARD_NOT_LISTED if self._cards_are_listed else wording.CARD_NOT_KNOWN
        if not connector.awaits_start or connector.awaits_stop:
            return None
        if self._tries >= _TRIES_BEFORE_TELLING:
            return wording.DOES_NOT_START
        if self.may_start or memory.ended_by_owner or not lasted(connector.changed_at, now, _GRACE):
            return None
        return wording.WAITS_FOR_CARD

    def _blind_calls(self, now: datetime) -> list[Call]:
        connector = self._connector
        if not (self._needs_no_card and connector.may_hide_car):
            return []
        is_likely = connector.is_assumed or connector.may_be_replugged
        is_time = is_likely or lasted(connector.changed_at, now, _FIRST_BLIND_TRY)
        if not (is_time and lasted(self._tried_blind_at, now, _BLIND_RETRY)):
            return []
        self._tried_blind_at = now
        return [self.call]

    def _is_locked_out(self, now: datetime) -> bool:
        connector = self._connector
        if self._card_refused_at is None or connector.is_running or self.may_start:
            return False
        waiting_since = connector.changed_at if connector.awaits_start else None
        return (waiting_since or now) < self._card_refused_at + _CARD_TO_PLUG
