"""One line of the timeline."""

from dataclasses import dataclass
from datetime import datetime
from typing import Protocol

# The kinds that last from `time` to `until`. In an outage, the agent cannot see or reach something.
PROBLEM, OUTAGE = "problem", "outage"


@dataclass(frozen=True, slots=True)
class Entry:
    time: datetime
    # None where it concerns the whole home.
    charger: str | None
    # plugged, unplugged, plan, start, stop, reason, command, problem, outage, resolved, agent or more.
    kind: str
    text: str
    # When a problem or an outage ended. None while it lasts, and for every other kind.
    until: datetime | None = None


class ReadTimeline(Protocol):
    def __call__(
        self,
        since: datetime | None = None,
        until: datetime | None = None,
        charger: str | None = None,
        most: int = -1,
    ) -> list[Entry]: ...
