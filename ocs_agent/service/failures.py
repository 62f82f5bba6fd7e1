"""Keeps an error in one charger's driver from stopping the others."""

import logging
from datetime import datetime, timedelta
from types import TracebackType

from ocs_agent.control.model.timing import lasted

log = logging.getLogger(__name__)

_FAILED_FOR = timedelta(minutes=1)


class Failures:
    def __init__(self) -> None:
        self._failed_at: dict[str, datetime] = {}

    def guard(self, charger: str, now: datetime) -> "_Guard":
        """For `with`: an error in the block ends the block alone."""
        return _Guard(self, charger, now)

    def of(self, charger: str, now: datetime) -> bool:
        """Whether its driver has failed within the last minute."""
        return not lasted(self._failed_at.get(charger), now, _FAILED_FOR)

    def add(self, charger: str, error: Exception, now: datetime) -> None:
        if not self.of(charger, now):
            log.error("%s: its driver has failed; the other chargers go on", charger, exc_info=error)
        self._failed_at[charger] = now


class _Guard:
    """A class, because `contextmanager` would cost several times as much in each cycle."""

    def __init__(self, failures: Failures, charger: str, now: datetime) -> None:
        self._failures, self._charger, self._now = failures, charger, now

    def __enter__(self) -> None:
        pass

    def __exit__(self, _kind: object, error: BaseException | None, _trace: TracebackType | None) -> bool:
        if isinstance(error, Exception):
            self._failures.add(self._charger, error, self._now)
        return isinstance(error, Exception)
