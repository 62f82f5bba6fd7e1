"""Follows each problem from its start to its end. One that keeps coming back is told as one."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import lru_cache

from ocs_agent.control.model.timing import lasted
from ocs_agent.service.story.entry import OUTAGE, PROBLEM, Entry
from ocs_agent.service.story.writer import Writer, duration, printable

# A problem that returns within this time is the same one. The time doubles each time that it is listed anew.
_SAME = timedelta(minutes=10)
_REMEMBERED = timedelta(hours=12)
_MOST_REMEMBERED = 50
# Chargers and brokers need a moment after a start. What is over by then is no news.
_SETTLING = timedelta(seconds=45)
_FIGURES = re.compile(r"\d+(?:[.,:]\d+)*")
_CURE = re.compile(r"\.(?: |$)|: ")


class Outage(str):
    """A problem in which the agent cannot see or reach something."""


@dataclass
class Trouble:
    charger: str | None
    text: str
    # None where there was no room to list it.
    entry: Entry | None
    listings: int = 1
    returns: int = 0
    gone_at: datetime | None = None
    resolved: Entry | None = None


class Troubles:
    def __init__(self, writer: Writer, known: list[Trouble], started_at: datetime) -> None:
        self._writer, self._known, self._started_at = writer, known, started_at

    def observe(self, problems: Iterable[tuple[str | None, str]], now: datetime) -> None:
        """`problems` is all that hold now, each with its charger."""
        present = {(name, _gist(text)): text for name, text in problems}
        known = {(trouble.charger, _gist(trouble.text)): trouble for trouble in self._known}
        for key, trouble in list(known.items()):
            if key in present:
                continue
            if trouble.gone_at is None:
                is_forgotten = not self._end(trouble, now)
            else:
                is_forgotten = lasted(trouble.gone_at, now, _REMEMBERED) or len(known) > _MOST_REMEMBERED
            if is_forgotten:
                del known[key]
        for (name, gist), text in present.items():
            earlier = known.get((name, gist))
            if earlier and earlier.gone_at is None:
                continue
            if earlier and not lasted(earlier.gone_at, now, _SAME * 2 ** min(earlier.listings - 1, 5)):
                self._resume(earlier)
            else:
                entry = self._writer.add(now, name, OUTAGE if isinstance(text, Outage) else PROBLEM, text)
                known[name, gist] = Trouble(
                    name, printable(text), entry, earlier.listings + 1 if earlier else 1
                )
        self._known[:] = known.values()

    def redated(self, moved: dict[Entry, Entry], step: timedelta) -> None:
        self._started_at += step
        for trouble in self._known:
            trouble.entry = trouble.entry and moved.get(trouble.entry, trouble.entry)
            trouble.resolved = trouble.resolved and moved.get(trouble.resolved, trouble.resolved)

    def _end(self, trouble: Trouble, now: datetime) -> bool:
        """Says whether it is worth remembering."""
        trouble.gone_at = now
        if (entry := trouble.entry) is None:
            return True
        if entry.time >= self._started_at and not lasted(self._started_at, now, _SETTLING):
            self._writer.remove(entry)
            return False
        trouble.entry = self._writer.put(replace(entry, until=max(now, entry.time)))
        again = f", in which it came {trouble.returns + 1} times" if trouble.returns else ""
        text = f"No longer so, after {duration(now - entry.time)}{again}: {_first_clause(entry.text)}."
        trouble.resolved = self._writer.put(Entry(now, entry.charger, "resolved", text))
        return True

    def _resume(self, trouble: Trouble) -> None:
        if trouble.resolved:
            self._writer.remove(trouble.resolved)
        trouble.entry = trouble.entry and self._writer.put(replace(trouble.entry, until=None))
        trouble.gone_at, trouble.resolved, trouble.returns = None, None, trouble.returns + 1


def _first_clause(text: str) -> str:
    """What is wrong, without its details and its cure."""
    return _CURE.split(text)[0]


@lru_cache(maxsize=128)
def _gist(text: str) -> str:
    """The same while only a problem's figures or its details change."""
    return _FIGURES.sub("#", printable(text).partition(". ")[0].removesuffix("."))
