"""Profiles are kept in flash, which wears out: the more were written, the longer a rise waits."""

from collections import deque
from datetime import datetime, timedelta

from ocs_agent.control.model.timing import lasted

_DAY = timedelta(days=1)
_USUAL_WRITES = 10
_LONGEST_WAIT = timedelta(minutes=30)
_LONGEST_URGENT_WAIT = timedelta(minutes=3)


class Flash:
    def __init__(self) -> None:
        self._written_at: deque[datetime] = deque()

    def note_write(self, now: datetime) -> int:
        """Returns the number of writes in the last day."""
        self._written_at.append(now)
        while lasted(self._written_at[0], now, _DAY):
            self._written_at.popleft()
        return len(self._written_at)

    def is_worn(self, now: datetime) -> bool:
        """Whether the last day has had more writes than is usual."""
        return sum(not lasted(at, now, _DAY) for at in self._written_at) > _USUAL_WRITES

    def allows_rise(self, urgent: bool, now: datetime) -> bool:
        """After ten writes in a day a rise waits one minute, after twenty four, and after forty sixteen."""
        wait = timedelta(minutes=(len(self._written_at) / _USUAL_WRITES) ** 2)
        longest = _LONGEST_URGENT_WAIT if urgent else _LONGEST_WAIT
        return not self._written_at or lasted(self._written_at[-1], now, min(wait, longest))
