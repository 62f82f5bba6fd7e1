"""The time as a charger's parts see it."""

from datetime import UTC, datetime


class Clock:
    """`time_s` starts at the first tick and never runs backwards, whatever `now` does."""

    def __init__(self) -> None:
        self.now = datetime.min.replace(tzinfo=UTC)
        self.time_s = 0.0
        self._has_ticked = False

    def tick(self, now: datetime) -> None:
        if self._has_ticked and now is not self.now:
            self.time_s += max(now.timestamp() - self.now.timestamp(), 0.0)
        self.now, self._has_ticked = now, True

    def since(self, then_s: float) -> float:
        return self.time_s - then_s
