"""Writes entries at a pace that an owner can read, however fast a fault flaps."""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta

from ocs_agent.service.storage.store import Store
from ocs_agent.service.story.entry import Entry

# Of each subject, this many entries are written at once, and then one in each `_REFILL`.
_BURST = 20
_REFILL = timedelta(minutes=30)
_LONGEST_TEXT = 500
_SUBJECTS = {
    "plugged": "pluggings",
    "unplugged": "pluggings",
    "plan": "changes of plan",
    "start": "starts and stops",
    "stop": "starts and stops",
    "reason": "changes of reason",
    "command": "commands",
    "problem": "problems",
    "outage": "problems",
    "agent": "events of the agent",
}
# A run that has written more than this did not begin on a wrong clock a moment ago.
_MOST_REDATED = 50


@dataclass
class Allowance:
    """A token bucket, with the entry that counts what it has refused."""

    at: datetime
    left: float = _BURST
    refused: int = 0
    summary: Entry | None = None


class Writer:
    def __init__(self, store: Store, allowances: dict[str, Allowance]) -> None:
        self._store, self._allowances = store, allowances
        # The entries of this run, while they are few.
        self._written: list[Entry] | None = []

    def add(self, time: datetime, charger: str | None, kind: str, text: str) -> Entry | None:
        """None if it is only counted."""
        subject = _SUBJECTS[kind]
        allowance = self._allowances.setdefault(f"{charger or ''}/{subject}", Allowance(time))
        allowance.left = min(allowance.left + max((time - allowance.at) / _REFILL, 0.0), _BURST)
        allowance.at = time
        if allowance.left > _BURST / 2:
            allowance.refused, allowance.summary = 0, None
        if allowance.left >= 1:
            allowance.left -= 1
            return self.put(Entry(time, charger, kind, printable(text)))
        allowance.refused += 1
        if allowance.summary:
            self.remove(allowance.summary)
        since = allowance.summary.time if allowance.summary else time
        summary = f"From here on, too many {subject} to list: {allowance.refused} left out."
        allowance.summary = self.put(Entry(since, charger, "more", summary))
        return None

    def put(self, entry: Entry) -> Entry:
        """Writes it whatever the pace, or sets its `until`."""
        self._forget(entry)
        self._store.put_entry(entry)
        if self._written is not None:
            self._written = [*self._written, entry] if len(self._written) < _MOST_REDATED else None
        return entry

    def remove(self, entry: Entry) -> None:
        self._forget(entry)
        self._store.remove_entry(entry)

    def begin_charge(self, charger: str) -> None:
        """What an earlier charge has used up must not silence this one."""
        for subject in ("starts and stops", "changes of plan", "changes of reason"):
            self._allowances.pop(f"{charger}/{subject}", None)

    def redate(self, step: timedelta, since: datetime) -> dict[Entry, Entry]:
        """Moves this run's entries by a step of the clock. Returns what each has become."""
        moved = {
            entry: replace(entry, time=entry.time + step, until=entry.until and entry.until + step)
            for entry in self._written or ()
            if entry.time >= since
        }
        for old, new in moved.items():
            self.remove(old)
            self.put(new)
        return moved

    def _forget(self, entry: Entry) -> None:
        if self._written:
            self._written = [each for each in self._written if replace(each, until=entry.until) != entry]


def printable(text: str) -> str:
    """A device may have sent any character, and any length."""
    return "".join(letter if letter.isprintable() else "?" for letter in text[:_LONGEST_TEXT])


def duration(span: timedelta) -> str:
    minutes = round(span / timedelta(minutes=1))
    if span < timedelta(minutes=1):
        return f"{max(span.total_seconds(), 0):.0f} s"
    if minutes < 60:
        return f"{minutes} min"
    return f"{minutes // 60} h {minutes % 60} min".removesuffix(" 0 min")
