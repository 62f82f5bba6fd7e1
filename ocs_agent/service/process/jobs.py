"""APScheduler's jobs: the hourly one, and a poll for each feed. They only queue events."""

from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from functools import partial

from apscheduler.executors.pool import ThreadPoolExecutor
from apscheduler.schedulers.background import BackgroundScheduler

from ocs_agent.series import hour_number, hour_start
from ocs_agent.service.process.clock import Clock
from ocs_agent.signals.feed import Feed, Update

# A feed decides for itself whether it is due; this is only how often it is asked.
_POLL_S = 30
_FASTEST_POLL_S = 0.05


class Jobs:
    def __init__(
        self,
        clock: Clock,
        feeds: Sequence[Feed],
        on_hour: Callable[[], None],
        on_update: Callable[[Update], None],
    ) -> None:
        self._clock, self._feeds, self._on_hour, self._on_update = clock, feeds, on_hour, on_update
        self._scheduler = BackgroundScheduler(
            # A thread for each job, so that a provider that hangs holds up no other.
            executors={"default": ThreadPoolExecutor(len(feeds) + 1)},
            # A job that a suspended process has missed runs once, however late.
            job_defaults={"coalesce": True, "misfire_grace_time": None},
            timezone=UTC,
        )

    def start(self) -> None:
        self.schedule()
        self._scheduler.start()

    def schedule(self) -> None:
        """Also called after the system clock has jumped, which would leave the jobs waiting for hours."""
        clock, add = self._clock, partial(self._scheduler.add_job, trigger="interval", replace_existing=True)
        next_hour = clock.real_time(hour_start(hour_number(clock.now()) + 1))
        add(self._on_hour, id="hour", seconds=3600 / clock.speed, start_date=next_hour)
        for feed in self._feeds:
            seconds = max(_POLL_S / clock.speed, _FASTEST_POLL_S)
            add(self._poll, id=feed.kind, args=[feed], seconds=seconds, next_run_time=datetime.now(UTC))

    @property
    def alive(self) -> bool:
        # APScheduler's own `running` stays true when its thread has died.
        return bool(self._scheduler._thread.is_alive())

    def stop(self) -> None:
        if self._scheduler.running:
            self._scheduler.shutdown(wait=False)

    def _poll(self, feed: Feed) -> None:
        if update := feed.poll(self._clock.now()):
            self._on_update(update)
