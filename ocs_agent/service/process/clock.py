"""The service's source of time."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

_LEAST_STEP_S = 30


@dataclass(frozen=True)
class Clock:
    """Shows `start_s` at the real Unix time `origin_s` and runs at `speed`. The default is real time."""

    start_s: float = 0.0
    origin_s: float = 0.0
    speed: float = 1.0

    @classmethod
    def starting_at(cls, start: datetime, speed: float) -> "Clock":
        return cls(start.timestamp(), time.time(), speed)

    @classmethod
    def parse(cls, text: str) -> "Clock":
        """Read what `str` writes, so that two processes can share one simulated clock."""
        start_s, origin_s, speed = map(float, text.split(","))
        if not speed > 0:
            raise ValueError("the speed must be above 0")
        return cls(start_s, origin_s, speed)

    def now(self) -> datetime:
        return datetime.fromtimestamp(self.start_s + (time.time() - self.origin_s) * self.speed, UTC)

    def real_time(self, moment: datetime) -> datetime:
        """When, in real time, this clock will show `moment`."""
        return datetime.fromtimestamp(self.origin_s + (moment.timestamp() - self.start_s) / self.speed, UTC)

    def __str__(self) -> str:
        return f"{self.start_s},{self.origin_s},{self.speed}"


def uptime_s() -> float:
    """Seconds on a clock that nobody sets, and that runs on while the machine sleeps where it can."""
    return time.clock_gettime(getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC))


class StepDetector:
    """Notices when the system clock is set, as on a Raspberry Pi that has just found the network."""

    def __init__(
        self, wall_s: Callable[[], float] = time.time, steady_s: Callable[[], float] = uptime_s
    ) -> None:
        self._offset: Callable[[], float] = lambda: wall_s() - steady_s()
        self._offset_s = self._offset()

    def step(self) -> timedelta | None:
        """How far the clock has jumped since the last call, if by more than a routine correction."""
        before_s, self._offset_s = self._offset_s, self._offset()
        step_s = self._offset_s - before_s
        return timedelta(seconds=step_s) if abs(step_s) > _LEAST_STEP_S else None
