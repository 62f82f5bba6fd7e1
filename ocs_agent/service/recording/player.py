"""Runs segments of a recording through the real agent, with no network, and compares what that sends."""

import json
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime, tzinfo
from itertools import zip_longest
from typing import cast

from ocs_agent.control.model.state import SiteState
from ocs_agent.control.model.timing import lasted
from ocs_agent.errors import InputError, PayloadError
from ocs_agent.series import Period
from ocs_agent.service.agent import Agent
from ocs_agent.service.configure import grid_meter_key
from ocs_agent.service.events import Cycle, Event, Outgoing, WillsAsked
from ocs_agent.service.recording import lines
from ocs_agent.service.recording.lines import Header
from ocs_agent.service.recording.segments import number_of
from ocs_agent.service.recording.values import Decoder
from ocs_agent.service.report.narration import NARRATE_EVERY, narrate
from ocs_agent.service.storage.store import Store
from ocs_agent.service.story.entry import Entry
from ocs_agent.service.story.narrator import STORY_NOTE
from ocs_agent.settings.load import load_settings
from ocs_agent.signals.feed import Feed

Watch = Callable[[Agent, datetime], object]

_MOST_LISTED = 100
_MALFORMED = (ValueError, TypeError, LookupError, AttributeError, OverflowError, RecursionError, ImportError)


@dataclass(frozen=True)
class Difference:
    time: datetime
    # Each is a link, a topic and a payload; None where nothing was sent.
    recorded: str | None
    replayed: str | None


@dataclass
class Replay:
    events: int = 0
    commands: int = 0
    differing: int = 0
    # The first few of them.
    differences: list[Difference] = field(default_factory=list)
    # What the agent has raised, which would have ended the process.
    errors: list[tuple[datetime, str]] = field(default_factory=list)
    # The timeline, as the replayed agent tells it.
    story: list[Entry] = field(default_factory=list)
    starts: int = 0
    gaps: int = 0
    first: datetime | None = None
    last: datetime | None = None
    zone: tzinfo = UTC
    versions: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class _SilentFeed:
    """Stands for a feed, whose news is in the recording."""

    kind: str
    key: str
    attribution: None = None


class _RecordedStore(Store):
    """Gives each run of the agent what the real store gave it, and keeps the timeline of them all."""

    def __init__(self) -> None:
        super().__init__(None)
        self._recorded_samples: dict[str, list[Period]] = {}
        # While an agent is built only to take a checkpoint, which is no start to tell of.
        self.is_muted = False

    def put_entry(self, entry: Entry) -> None:
        if not self.is_muted:
            super().put_entry(entry)

    def begin_run(self, notes: dict[str, str], samples: dict[str, list[Period]]) -> None:
        self.commit()
        self._notes, self._recorded_samples = notes, samples

    def samples(self, series: str, since: datetime) -> list[Period]:
        return [period for period in self._recorded_samples.get(series, ()) if period.end > since]


class Player:
    def __init__(self, watch: Watch | None = None) -> None:
        self.result, self.store, self._watch = Replay(), _RecordedStore(), watch
        self._agent: Agent | None = None
        # The number of the last segment, if it was whole.
        self._whole: int | None = None
        self._narrated_at: datetime | None = None
        self._wills: list[Outgoing] = []
        self._recorded_wills: list[Outgoing] = []

    def play(self, name: str, segment: Iterator[bytes]) -> None:
        number = number_of(name)
        follows, self._whole = self._whole == number - 1, None
        if (first := next(segment, None)) is None:
            return
        try:
            header = lines.read_header(first)
            agent = self._agent if follows and header.follows and self._agent else self._begin(header)
        except InputError as error:
            raise InputError(f"the settings in {name} do not load in this release: {error}") from None
        except _MALFORMED as error:
            raise InputError(f"{name} is damaged, or needs its own release: line 1: {error!r:.200}") from None
        # An event is judged when the next line shows what it sent. A crash may have cut that line off.
        pending: tuple[Event, list[Outgoing]] | None = None
        now = header.time
        for item in _items(name, segment, header.time):
            if pending:
                self._compare(*pending, item if isinstance(item, list) else None, now)
            pending = None
            if isinstance(item, tuple):
                event, now = item
                pending = event, self._handle(agent, event, now)
            elif item is None:
                self._whole = number
        self.result.last = now

    def arrives_at(self, name: str, segment: Iterator[bytes]) -> bool:
        """Whether a player that begins at this segment's header goes on as this one would."""
        with suppress(StopIteration, *_MALFORMED):
            header = lines.read_header(next(segment))
            if self._agent and header.state and header.follows and self._whole == number_of(name) - 1:
                following = Player()._begin(header)
                return following.state == self._agent.state
            self.result.gaps += header.state is not None
            return True
        return False

    def _begin(self, header: Header) -> Agent:
        # A setting that names a file would have this machine's files read.
        given = {name: text for name, text in header.settings.items() if not name.upper().endswith("_FILE")}
        settings, result, notes = load_settings(None, given), self.result, dict(header.notes)
        if header.trust_note in notes:
            notes[grid_meter_key(settings)] = notes[header.trust_note]
        if self._agent:
            self._agent.narrator.remember()
            notes[STORY_NOTE] = self.store.note(STORY_NOTE) or "null"
        self.store.begin_run(notes, {series: Decoder().decode(periods) for series, periods in header.samples})
        feeds = [cast(Feed, _SilentFeed(kind, key)) for kind, key in header.feeds]
        self.store.is_muted = header.state is not None
        agent = Agent(settings, self.store, feeds, header.time, header.dry_run)
        self.store.is_muted = False
        if header.state is None:
            result.starts += 1
        else:
            Decoder().set_attributes(agent, header.state)
            result.gaps += self._agent is not None
        self._agent = agent
        result.first, result.zone = result.first or header.time, settings.timezone
        result.versions = list(dict.fromkeys([*result.versions, str(header.version)]))
        return agent

    def _handle(self, agent: Agent, event: Event, now: datetime) -> list[Outgoing]:
        self.result.events += 1
        before, sent = agent.state, None
        try:
            with suppress(PayloadError):
                sent = agent.handle(event, now)
        except Exception as error:
            if len(self.result.errors) < _MOST_LISTED:
                self.result.errors.append((now, repr(error)))
            return []
        if type(event) is Cycle:
            if (
                sent
                or _outputs(before) != _outputs(agent.state)
                or lasted(self._narrated_at, now, NARRATE_EVERY)
            ):
                narrate(agent)
                self._narrated_at = now
            if self._watch:
                self._watch(agent, now)
        return sent or []

    def _compare(
        self, event: Event, replayed: list[Outgoing], recorded: list[Outgoing] | None, now: datetime
    ) -> None:
        result = self.result
        result.commands += len(recorded or ())
        if type(event) is WillsAsked:
            if recorded is None and replayed == self._wills:
                return
            self._wills = replayed
            recorded = self._recorded_wills = self._recorded_wills if recorded is None else recorded
        if not (replayed or recorded):
            return
        for pair in zip_longest(map(_shown, recorded or ()), map(_shown, replayed)):
            if pair[0] != pair[1]:
                result.differing += 1
                if len(result.differences) < _MOST_LISTED:
                    result.differences.append(Difference(now, *pair))


def _items(
    name: str, segment: Iterator[bytes], now: datetime
) -> Iterator[tuple[Event, datetime] | list[Outgoing] | None]:
    """An event with its time, what the event before has sent, or None for the segment's end."""
    for number, raw in enumerate(segment, 2):
        item: tuple[Event, datetime] | list[Outgoing] | None
        try:
            line = json.loads(raw)
            if line[0] in (lines.SENT, lines.END):
                item = lines.read_sent(line) if line[0] == lines.SENT else None
            else:
                item = _, now = lines.read_event(line, now)
        except _MALFORMED as error:
            raise InputError(f"{name} is damaged: line {number}: {error!r:.200}") from None
        yield item


def _outputs(state: SiteState) -> list[object]:
    return [(each.output.current_a, each.output.cause) for each in state.chargers.values()]


def _shown(outgoing: Outgoing) -> str:
    link, publish = outgoing
    return f"{link}: {publish.topic} {publish.payload}"
