"""One socket of a charger: its status and its transaction, without which no current flows."""

from datetime import datetime

from ocs_agent.chargers.ocpp.memory import Memory

_IN_TRANSACTION = ("Charging", "SuspendedEV", "SuspendedEVSE")
_BETWEEN_TRANSACTIONS = ("Preparing", "Finishing")
# The last three say nothing of the plug.
STATUSES = ("Available", *_IN_TRANSACTION, *_BETWEEN_TRANSACTIONS, "Faulted", "Unavailable", "Reserved")

_BY_OWNER = ("Local", "Remote", "UnlockCommand", "EmergencyStop")


class Connector:
    def __init__(self, number: int, memory: Memory) -> None:
        self.number, self._memory = number, memory
        self.plugged: bool | None = None
        # None until the charger has told us on this connection.
        self.status: str | None = None
        self.changed_at: datetime | None = None
        self._stopped_id: int | None = None
        # Some chargers send no new status after a stop.
        self._has_stopped = memory.ended_by_pause

    @property
    def is_running(self) -> bool:
        by_status = self.status in _IN_TRANSACTION and not self._has_stopped
        return by_status or self._memory.transaction is not None

    @property
    def awaits_start(self) -> bool:
        return self.status in (*_IN_TRANSACTION, *_BETWEEN_TRANSACTIONS) and not self.is_running

    def set_status(self, status: str, now: datetime) -> None:
        # While we were away, another car may have come, which the last one's card must not start.
        may_be_new_car = status == "Preparing" and self.status is None
        if status == "Available" or may_be_new_car:
            self._end(has_stopped=False)
            self._memory.car_is_measured = False
        elif status == "Finishing":
            self._memory.transaction = self._memory.started_at = None
        elif status == "Charging" and self.status not in (None, status):
            self._begin(self._memory.transaction, self._memory.started_at)
        if status in ("Available", *_IN_TRANSACTION, *_BETWEEN_TRANSACTIONS):
            self.plugged = status != "Available"
        if status != self.status:
            self.status, self.changed_at = status, now

    def start(self, transaction: int | None, started_at: datetime, now: datetime) -> None:
        self._begin(transaction, started_at)
        self.changed_at = now

    def adopt(self, transaction: int | None) -> bool:
        """Take the id that a sample names. False if that transaction is over."""
        if transaction is None or transaction <= 0:
            return True
        if transaction == self._stopped_id:
            return False
        if transaction != self._memory.transaction and self.status in (None, *_IN_TRANSACTION):
            self._begin(transaction, None)
        return True

    def stop(self, transaction: int | None, reason: object, just_paused: bool, now: datetime) -> bool:
        """Whether the transaction was this connector's."""
        if transaction is None or transaction != self._memory.transaction:
            return False
        self._end(has_stopped=True)
        self._stopped_id, self.changed_at = transaction, now
        self._memory.ended_by_pause = just_paused and reason not in ("EVDisconnected", "DeAuthorized")
        self._memory.ended_by_owner = not just_paused and reason in _BY_OWNER
        self._memory.pause_stops |= self._memory.ended_by_pause
        return True

    def _begin(self, transaction: int | None, started_at: datetime | None) -> None:
        self._end(has_stopped=False)
        self._memory.transaction, self._memory.started_at = transaction, started_at

    def _end(self, has_stopped: bool) -> None:
        memory, self._has_stopped = self._memory, has_stopped
        memory.transaction = memory.started_at = None
        memory.ended_by_pause = memory.ended_by_owner = False
