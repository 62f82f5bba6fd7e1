"""The state machine of one connector: its status, its transaction, and whether a car is there.

A charger sends two streams: StatusNotification, and the transaction messages StartTransaction, MeterValues
and StopTransaction. Each keeps its own order, but either may overtake the other, and any message may be
missing. So either stream can begin or end a transaction, and only StopTransaction says why it ended.
"""

from datetime import datetime, timedelta

from ocs_agent.chargers.ocpp.memory import Memory
from ocs_agent.control.model.timing import lasted

_IN_TRANSACTION = ("Charging", "SuspendedEV", "SuspendedEVSE")
_BETWEEN_TRANSACTIONS = ("Preparing", "Finishing")
_NO_TRANSACTION = ("Available", *_BETWEEN_TRANSACTIONS)
# The last three say nothing of the plug or the transaction.
STATUSES = (*_NO_TRANSACTION, *_IN_TRANSACTION, "Faulted", "Unavailable", "Reserved")

_BY_OWNER = ("Local", "Remote", "UnlockCommand", "EmergencyStop")
_NEVER_BY_PAUSE = ("EVDisconnected", "DeAuthorized", "PowerLoss", "Reboot", "HardReset", "SoftReset")

# A message this soon after one of the other stream may be the older of the two.
_OVERTAKING = timedelta(seconds=30)
# How long a StopTransaction and a status wait for each other.
_STOP_WAIT = timedelta(seconds=60)
# Nobody changes cars faster.
_CAR_SWAP = timedelta(minutes=3)
# Finishing turns into Preparing by itself on some chargers, but not this late.
_LATEST_OWN_PREPARING = timedelta(minutes=10)
# With the cable left in, a transaction after this long without one is taken for a new stay of the car.
# The connector then counts as empty for a moment, which ends the old charge.
_NEW_STAY, _SHOWN_EMPTY = timedelta(hours=2), timedelta(minutes=2)


class Connector:
    def __init__(self, number: int, memory: Memory) -> None:
        self.number, self._memory = number, memory
        # Earlier releases stored no status, and an id only while its transaction ran.
        memory.is_running |= memory.transaction is not None and memory.status is None
        # None until it is known on this connection. It `is_assumed` if the charger has not told it.
        self.status: str | None = None
        self.is_assumed = False
        self.changed_at: datetime | None = None
        # Counts the transactions of which we have learnt all that we will.
        self.transactions = 0
        # Whether we have asked for a start on behalf of the car that was there.
        self.is_resuming = False
        # Whether Finishing has turned into Preparing, as it does when a car is plugged in again.
        self.may_be_replugged = False
        self.booted_at: datetime | None = None
        self._knows_plug = False
        self._empty_since: datetime | None = None
        self._closed_id: int | None = None
        self._card_was_refused = False
        # When one stream began the transaction, until the other has had its time; and which has spoken.
        self._begun_at: datetime | None = None
        self._start_came = self._status_agrees = self._status_disagrees = False
        # When a status ended the transaction, and whether we had just paused, until StopTransaction comes.
        self._unexplained_end: tuple[datetime, bool] | None = None
        # A StopTransaction that may be another connector's.
        self._unclaimed_stop: tuple[datetime, object] | None = None

    @property
    def plugged(self) -> bool | None:
        if not self._knows_plug:
            return None
        return bool(self._memory.plugged) and not self._memory.car_has_left and self._empty_since is None

    @property
    def is_running(self) -> bool:
        return self._memory.is_running

    @property
    def awaits_stop(self) -> bool:
        """Whether the reason for the transaction's end may still come."""
        return self._unexplained_end is not None

    @property
    def awaits_start(self) -> bool:
        is_ready = self.status in (*_IN_TRANSACTION, *_BETWEEN_TRANSACTIONS)
        return is_ready and not (self.is_running or self._memory.car_has_left)

    @property
    def may_hide_car(self) -> bool:
        """Whether a car may be waiting although the connector counts as empty."""
        if self.is_running or self.plugged:
            return False
        return self.status == "Preparing" or (self.is_assumed and self.status in (None, *_NO_TRANSACTION))

    def link_changed(self) -> None:
        self.status, self.is_assumed = None, False

    def assume_status(self, now: datetime) -> None:
        """For a charger that cannot be asked. It has to report a change, so the last status stands."""
        memory = self._memory
        self.status, self.is_assumed, self._knows_plug = memory.status, True, True
        self.changed_at = self.changed_at or now
        memory.plugged = memory.plugged or memory.is_running

    def advance(self, just_paused: bool, now: datetime) -> None:
        """Draw the conclusions that have waited for the other stream."""
        memory = self._memory
        if self._begun_at and lasted(self._begun_at, now, _OVERTAKING):
            if self._status_disagrees:
                self._end_by_status(just_paused, now)
            else:
                self._forget_end(now)
                self.transactions += not self._start_came
                self._begun_at, memory.plugged, self._knows_plug = None, True, True
        if self._unexplained_end and lasted(self._unexplained_end[0], now, _STOP_WAIT):
            self._unexplained_end = None
        if lasted(self._empty_since, now, _SHOWN_EMPTY):
            self._empty_since = None

    def note_connected(self, is_heard: bool, now: datetime) -> None:
        """After a gap in our own cycles, only a status shows that the connection has lasted."""
        memory = self._memory
        if self.status and (is_heard or memory.seen_at is None or not lasted(memory.seen_at, now, _CAR_SWAP)):
            is_blind = self.status != "Finishing" and (memory.ended_by_pause or memory.ended_by_owner)
            memory.seen_at = now.replace(second=0, microsecond=0) if is_blind else None

    def status_notification(self, status: str, just_paused: bool, now: datetime) -> None:
        memory, before, is_first = self._memory, self._memory.status, self.status is None
        self.status = memory.status = status
        self.is_assumed, self._knows_plug = False, True
        if status != before or self.changed_at is None:
            self.changed_at, self.may_be_replugged = now, (before, status) == ("Finishing", "Preparing")
        if status in _IN_TRANSACTION:
            if not self.is_running and self._shows_transaction(status, before, now):
                self._begin(now)
            memory.plugged, self._status_agrees, self._status_disagrees = True, True, False
        elif status in _NO_TRANSACTION:
            memory.plugged = status != "Available"
            if self.is_running and self._begun_at and not self._status_agrees:
                self._status_disagrees = True
            elif self.is_running:
                self._end_by_status(just_paused, now)
            elif status == "Available":
                self._vacate()
            elif status == "Preparing":
                self._notice_arrival(before, is_first, now)
        elif memory.plugged is None:
            memory.plugged = memory.is_running

    def start_transaction(self, transaction: int | None, started_at: datetime, now: datetime) -> None:
        memory = self._memory
        status_was_first = self.is_running and self._begun_at is not None and not self._start_came
        self._begin(now)
        self._forget_end(now)
        self._start_came, self._status_agrees, self._card_was_refused = True, status_was_first, False
        memory.transaction, memory.started_at = transaction, started_at
        self.transactions, self.changed_at = self.transactions + 1, now
        # One from the charger's queue says less about the plug than a status does.
        if self.status is None or self.is_assumed or not lasted(started_at, now, _OVERTAKING):
            memory.plugged, self._knows_plug = True, True

    def meter_values(self, transaction: int | None, shows_draw: bool, now: datetime) -> bool:
        """Take the id that a live sample names. False if that transaction is over."""
        memory = self._memory
        # A closing sample may come after the end, and still carry the last power.
        may_be_closing = not self.is_running and not lasted(self.changed_at, now, _OVERTAKING)
        # Current that goes on flowing in a transaction outranks any status.
        flows_on = shows_draw and not may_be_closing and transaction is not None
        if transaction is None or transaction <= 0:
            if flows_on and not self.is_running:
                self._begin(now)
            return not may_be_closing
        is_other = transaction != memory.transaction
        if transaction == self._closed_id and is_other:
            return False
        is_unopposed = self.is_assumed or self.status in (None, *_IN_TRANSACTION)
        if not self.is_running and ((is_other and is_unopposed) or flows_on):
            self._begin(now)
        if self.is_running and is_other:
            memory.transaction, memory.started_at = transaction, None
            self.transactions += self._begun_at is None
        return self.is_running or (is_other and not may_be_closing)

    def stop_transaction(
        self, transaction: int | None, reason: object, just_paused: bool, is_alone: bool, now: datetime
    ) -> bool:
        """Whether it was this connector's. Some chargers give a wrong id; one that `is_alone` needs none."""
        memory = self._memory
        is_named = transaction is not None and transaction == memory.transaction
        if not is_named and transaction is not None and transaction == self._closed_id:
            return not self.is_running
        # All else of a transaction may have been lost.
        may_be_unseen = self.status != "Available" and lasted(memory.ended_at, now, _STOP_WAIT)
        if not (is_named or self._unexplained_end or (is_alone and (self.is_running or may_be_unseen))):
            self._unclaimed_stop = (now, reason) if self.is_running else None
            return False
        self._explain_end(reason, self._unexplained_end[1] if self._unexplained_end else just_paused, now)
        return True

    def stop_was_long_ago(self) -> None:
        """Preparing may have overtaken a queued stop, and then stands for whoever has come since."""
        if self.status == "Preparing":
            self._memory.ended_by_pause = self._memory.ended_by_owner = False

    def card_refused(self) -> None:
        self._card_was_refused = self._memory.transaction is None or not self.is_running

    def resume(self) -> None:
        """A command to us ends the owner's stop."""
        if self._memory.ended_by_owner:
            self._memory.ended_by_owner, self.is_resuming = False, True

    def _shows_transaction(self, status: str, before: str | None, now: datetime) -> bool:
        """A charger whose transaction our pause has ended may go on calling itself suspended."""
        if status == "Charging" and before not in (None, status):
            return True
        may_be_stuck = self._memory.ended_by_pause and before not in _NO_TRANSACTION
        return not may_be_stuck and lasted(self._memory.ended_at, now, _OVERTAKING)

    def _notice_arrival(self, before: str | None, is_first: bool, now: datetime) -> None:
        """Preparing without a transaction: a car, or only a cable."""
        memory = self._memory
        if is_first and lasted(memory.seen_at, now, _CAR_SWAP) and lasted(memory.ended_at, now, _OVERTAKING):
            # Another car may have come unseen, which the last one's card must not start.
            memory.ended_by_pause = memory.ended_by_owner = memory.car_is_measured = False
        if before == "Finishing" and not memory.ended_by_pause:
            wait = _STOP_WAIT if memory.car_has_left else _LATEST_OWN_PREPARING
            if lasted(memory.ended_at, now, wait):
                self._forget_end(now)

    def _begin(self, now: datetime) -> None:
        self._memory.is_running, self._begun_at = True, now
        self._start_came = self._status_agrees = self._status_disagrees = False
        self._unexplained_end = self._unclaimed_stop = None

    def _end(self, now: datetime) -> None:
        memory = self._memory
        memory.is_running, memory.ended_at, self._begun_at, self.changed_at = False, now, None, now

    def _end_by_status(self, just_paused: bool, now: datetime) -> None:
        memory = self._memory
        self._end(now)
        if self.status == "Available":
            self._vacate()
        elif self._unclaimed_stop and not lasted(self._unclaimed_stop[0], now, _STOP_WAIT):
            self._explain_end(self._unclaimed_stop[1], just_paused, now)
        elif not (memory.ended_by_pause or memory.ended_by_owner or memory.car_has_left):
            self._unexplained_end = now, just_paused
            memory.ended_by_pause = just_paused and not self._card_was_refused

    def _explain_end(self, reason: object, just_paused: bool, now: datetime) -> None:
        memory = self._memory
        self._end(now)
        self._close()
        memory.ended_by_pause = just_paused and reason not in _NEVER_BY_PAUSE and not self._card_was_refused
        memory.ended_by_owner = not just_paused and reason in _BY_OWNER
        memory.car_has_left = reason == "EVDisconnected"
        memory.pause_stops |= memory.ended_by_pause

    def _vacate(self) -> None:
        """The cable has been pulled. A StopTransaction that is still to come no longer explains anything."""
        self._close()
        self._memory.ended_at = None
        self._forget_end(None)
        self._card_was_refused = False

    def _close(self) -> None:
        memory = self._memory
        self._closed_id = memory.transaction or self._closed_id
        memory.transaction = memory.started_at = self._unexplained_end = self._unclaimed_stop = None
        memory.has_tx_profile = False

    def _forget_end(self, now: datetime | None) -> None:
        memory = self._memory
        is_unnoticed = memory.ended_at is not None and not (memory.car_has_left or self.is_resuming)
        # A charger that has just booted starts the car that was there.
        is_late = now and lasted(memory.ended_at, now, _NEW_STAY) and lasted(self.booted_at, now, _CAR_SWAP)
        if is_unnoticed and is_late:
            self._empty_since = now
        memory.ended_at, self.is_resuming = None, False
        memory.ended_by_pause = memory.ended_by_owner = memory.car_has_left = False
