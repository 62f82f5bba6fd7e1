"""Records what enters and leaves the agent. The control thread only queues; another one writes."""

import logging
import threading
from collections import deque
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from ocs_agent.control.model.timing import lasted
from ocs_agent.series import Period
from ocs_agent.service.agent import Agent
from ocs_agent.service.configure import grid_meter_key
from ocs_agent.service.events import Event, Outgoing, Received, WillsAsked
from ocs_agent.service.recording.lines import END_LINE, Header, LineWriter
from ocs_agent.service.recording.secrets import Scrubber
from ocs_agent.service.recording.segments import Segment
from ocs_agent.service.recording.values import Encoder
from ocs_agent.service.storage.store import Store
from ocs_agent.settings.site import Settings
from ocs_agent.signals.feed import Feed

log = logging.getLogger(__name__)

# A crash loses this much, and the time that one write takes.
BATCH_S = 8.0

_SEGMENT_SPAN = timedelta(hours=3)
_SEGMENT_CHARACTERS = 4_000_000
_RETRY = timedelta(minutes=1)
# What waits is written early from the first size. From the second, the disk hangs, and it is given up.
_EARLY_BYTES, _MOST_BYTES = 300_000, 2_000_000
_BYTES_PER_EVENT = 200
_STOP_WAIT_S = 2.0
# The agent's attributes that a replay makes anew, or that nothing later depends on.
_NOT_STATE = ("settings", "store", "feeds", "routes", "listener", "site", "step")
# Notes that the agent itself never reads: logins, card digests, the feeds' places.
_NOT_THE_AGENTS = ("page/", "feed/", "unreadable/", "sources")

_Item = tuple[Event, datetime] | list[Outgoing] | Header


def checkpoint(agent: Agent) -> dict[str, Any]:
    return Encoder().attributes(agent, without=_NOT_STATE)


class Recorder:
    """No fault of its own or of the disk reaches the agent: it leaves a gap, and begins anew after it.

    Until `start` is called there is no thread, and the caller's own thread writes.
    """

    def __init__(self, data_dir: Path) -> None:
        self._data_dir = data_dir
        self._queue: deque[_Item] = deque()
        self._queued_bytes = 0
        # Whether the events since the last header can be replayed, and whether that segment is long enough.
        self._is_whole, self._is_full = True, False
        self._begun_at = self._ends_at = datetime.min.replace(tzinfo=UTC)
        self._wills: list[Outgoing] | None = None
        self._thread: threading.Thread | None = None
        self._wake, self._stopping = threading.Event(), False
        # Guards all that follows.
        self._lock = threading.Lock()
        self._segment: Segment | None = None
        self._characters = 0
        self._has_warned = False

    def build_agent(
        self, settings: Settings, store: Store, feeds: list[Feed], now: datetime, dry_run: bool = False
    ) -> Agent:
        """Takes the arguments of `Agent`, and notes what that reads from the store."""
        notes, samples = store.notes(), []

        def note_samples(series: str, periods: list[Period]) -> None:
            samples.append([series, Encoder().encode(tuple(periods))])

        with store.noting_samples(note_samples):
            self._agent = agent = Agent(settings, store, feeds, now, dry_run)
        self._lines = LineWriter(Scrubber(settings, [feed.key for feed in feeds]))
        self._begin(now, notes, samples=samples)
        agent.listener = self
        return agent

    def start(self) -> None:
        self._thread = threading.Thread(target=self._keep_writing, name="recorder", daemon=True)
        self._thread.start()

    def stop(self) -> None:
        self._stopping = True
        if self._thread:
            self._wake.set()
            self._thread.join(_STOP_WAIT_S)
        else:
            self._finish()

    def entering(self, event: Event, now: datetime) -> None:
        if not (self._is_whole and self._begun_at <= now < self._ends_at) or self._is_full:
            self._renew(now)
        if self._is_whole:
            self._queue.append((event, now))
            self._queued_bytes += _BYTES_PER_EVENT + (
                len(event.message.payload) if type(event) is Received else 0
            )
            if self._queued_bytes > _EARLY_BYTES:
                self._write_early()

    def leaving(self, event: Event, outgoing: list[Outgoing]) -> None:
        if type(event) is WillsAsked:
            is_news, self._wills = outgoing != self._wills, outgoing
        else:
            is_news = bool(outgoing)
        if is_news and self._is_whole:
            self._queue.append(list(outgoing))

    def interrupted(self) -> None:
        self._is_whole, self._begun_at = False, self._begun_at - _RETRY

    def flush(self) -> None:
        """Writes all that waits. Safe from any thread."""
        with self._lock:
            self._queued_bytes = 0
            items = [self._queue.popleft() for _ in range(len(self._queue))]
            while items:
                # Up to the next header, so that a fault in one segment does not cost the next.
                count = next((n for n, item in enumerate(items) if n and type(item) is Header), len(items))
                batch, items = items[:count], items[count:]
                try:
                    self._write(batch)
                except Exception as error:
                    self._segment, self._is_whole = None, False
                    self._warn(error)

    def _write_early(self) -> None:
        if self._thread is None:
            self.flush()
        elif self._queued_bytes > _MOST_BYTES:
            self._is_whole = False
        elif not self._wake.is_set():
            self._wake.set()

    def _renew(self, now: datetime) -> None:
        is_a_moment_early = self._begun_at - _RETRY <= now < self._begun_at
        if self._is_whole and is_a_moment_early and not self._is_full:
            return
        if not self._is_whole and (
            self._queued_bytes > _MOST_BYTES or not lasted(self._begun_at, now, _RETRY)
        ):
            return
        try:
            self._begin(now, self._agent.store.notes(), state=checkpoint(self._agent), follows=self._is_whole)
        except Exception as error:
            self._is_whole, self._begun_at = False, now
            self._warn(error)

    def _begin(self, now: datetime, notes: dict[str, str], **rest: Any) -> None:
        agent = self._agent
        feeds = [[feed.kind, feed.key] for feed in agent.feeds]
        notes = {key: text for key, text in notes.items() if not key.startswith(_NOT_THE_AGENTS)}
        self._begun_at, self._ends_at, self._wills = now, now + _SEGMENT_SPAN, None
        self._is_whole, self._is_full = True, False
        self._queue.append(Header(now, agent.dry_run, feeds, notes, grid_meter_key(agent.settings), **rest))
        self._queued_bytes += _EARLY_BYTES

    def _keep_writing(self) -> None:
        while not self._stopping:
            self.flush()
            self._wake.wait(BATCH_S)
            self._wake.clear()
        self._finish()

    def _finish(self) -> None:
        self.flush()
        with self._lock, suppress(OSError):
            segment, self._segment = self._segment, None
            if segment:
                segment.write(END_LINE if self._is_whole else "", is_last=True)

    def _write(self, batch: list[_Item]) -> None:
        if isinstance(header := batch[0], Header):
            self._open(header)
        if self._segment is None:
            return
        lines = self._lines
        text = "".join(
            [
                lines.event(*item) if isinstance(item, tuple) else lines.sent(item)
                for item in batch
                if not isinstance(item, Header)
            ]
        )
        self._segment.write(text)
        self._characters += len(text)
        self._has_warned &= not text
        if self._characters > _SEGMENT_CHARACTERS:
            self._is_full, self._characters = True, 0

    def _open(self, header: Header) -> None:
        earlier, self._segment = self._segment, None
        header.follows = header.follows and earlier is not None
        if earlier:
            try:
                earlier.write(END_LINE if header.follows else "", is_last=True)
            except OSError:
                header.follows = False
        segment = Segment(self._data_dir, header.time)
        segment.write(self._lines.header(header))
        self._segment, self._characters = segment, 0

    def _warn(self, error: Exception) -> None:
        if not self._has_warned:
            unexpected = None if isinstance(error, OSError) else error
            log.warning("The recording has a gap (%s). Charging goes on.", error, exc_info=unexpected)
        self._has_warned = True
