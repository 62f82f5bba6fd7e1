"""The format of a recording: segments of JSON lines, each of which can be replayed by itself.

The first line is the `Header`. Then, with the microseconds since the event before:

    [1999870, "Received", link, topic, payload, retained]
    [0, "Cycle"]
    [0, "Updated", {"update": ...}]        any other event, with its fields
    ["sent", [link, topic, payload], ...]  what the event before has sent; wills only when they change
    ["end"]                                the segment is whole

Old recordings are regression tests, so rename no event and no field.
"""

import json
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any, get_args

from ocs_agent import __version__
from ocs_agent.service.events import Event, Outgoing, Received
from ocs_agent.service.recording.secrets import Scrubber
from ocs_agent.service.recording.values import Decoder, Encoder, to_bytes, to_text
from ocs_agent.wire import Message, Publish

FORMAT = 1
SENT, END = "sent", "end"
END_LINE = f'["{END}"]\n'

_EVENTS = {kind.__name__: kind for kind in get_args(Event)}
_MICROSECOND = timedelta(microseconds=1)
_dumps = json.JSONEncoder(separators=(",", ":")).encode


@dataclass
class Header:
    """What a segment begins from. `samples` and `state` are as an `Encoder` writes them."""

    time: datetime
    dry_run: bool
    # The kind and the key of each.
    feeds: list[list[str]]
    notes: dict[str, str]
    # The note with the verdict on the grid meter, whose name depends on settings that may be scrubbed.
    trust_note: str
    # At a start, the samples that the agent read from its store, by series.
    samples: list[list[Any]] = field(default_factory=list)
    # Later, the agent's attributes.
    state: dict[str, Any] | None = None
    # Whether nothing is missing between the segment before and this one.
    follows: bool = False
    settings: dict[str, str] = field(default_factory=dict)
    version: str = __version__


class LineWriter:
    def __init__(self, scrubber: Scrubber) -> None:
        self._scrubber = scrubber
        self._last = datetime.min  # noqa: DTZ901
        # The start of a message's line, by its link and topic.
        self._addresses: dict[tuple[str, str], str] = {}

    def header(self, header: Header) -> str:
        scrub, self._last = self._scrubber, header.time
        scrubbed = {
            "time": header.time.isoformat(),
            "settings": scrub.settings(),
            "feeds": scrub.tree(header.feeds),
            "notes": {scrub.text(key): _scrubbed_note(text, scrub) for key, text in header.notes.items()},
            "samples": scrub.tree(header.samples),
            "state": scrub.tree(header.state),
        }
        return _dumps(vars(header) | scrubbed) + "\n"

    def event(self, event: Event, now: datetime) -> str:
        elapsed, self._last = 0 if now is self._last else (now - self._last) // _MICROSECOND, now
        if isinstance(event, Received):
            message = event.message
            payload = _dumps(self._scrubber.payload(to_text(message.payload), message.topic))
            address = self._addresses.get((event.link, message.topic)) or self._address(
                event.link, message.topic
            )
            return f'[{elapsed},"Received",{address},{payload},{message.retained:d}]\n'
        if not event.__slots__:
            return f'[{elapsed},"{type(event).__name__}"]\n'
        fields = self._scrubber.tree(Encoder().attributes(event))
        return _dumps([elapsed, type(event).__name__, fields]) + "\n"

    def sent(self, outgoing: list[Outgoing]) -> str:
        commands = [[link, publish.topic, publish.payload] for link, publish in outgoing]
        return _dumps([SENT, *self._scrubber.tree(commands)]) + "\n"

    def _address(self, link: str, topic: str) -> str:
        if len(self._addresses) > 1000:
            self._addresses.clear()
        self._addresses[link, topic] = _dumps(self._scrubber.tree([link, topic]))[1:-1]
        return self._addresses[link, topic]


def _scrubbed_note(text: str, scrubber: Scrubber) -> str:
    """String by string, as the same values are scrubbed in a checkpoint, and never inside a number."""

    def scrub(value: Any) -> Any:
        if isinstance(value, dict):
            return {scrubber.text(key): scrub(item) for key, item in value.items()}
        return [scrub(item) for item in value] if isinstance(value, list) else scrubber.tree(value)

    try:
        return _dumps(scrub(json.loads(text)))
    except (ValueError, RecursionError):
        return scrubber.text(text)


def read_header(line: bytes) -> Header:
    fields = json.loads(line)
    return Header(**fields | {"time": datetime.fromisoformat(fields["time"])})


def read_event(line: list[Any], last: datetime) -> tuple[Event, datetime]:
    now, kind = last + line[0] * _MICROSECOND if line[0] else last, _EVENTS[line[1]]
    if kind is Received:
        _, _, link, topic, payload, retained = line
        return Received(str(link), Message(str(topic), to_bytes(payload), bool(retained))), now
    if len(line) == 2:
        return kind(), now
    decoder = Decoder()
    return kind(**{name: decoder.decode(value) for name, value in line[2].items()}), now


def read_sent(line: list[Any]) -> list[Outgoing]:
    return [(str(link), Publish(str(topic), str(payload))) for link, topic, payload in line[1:]]
