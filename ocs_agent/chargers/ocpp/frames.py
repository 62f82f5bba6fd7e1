"""OCPP's three kinds of frame, and the messages in which a session and its drivers pass them on."""

import json
import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any
from urllib.parse import quote

from ocs_agent.wire import Publish

CALL, RESULT, ERROR = 2, 3, 4

# What a session tells its drivers, beside the charger's own calls.
LINK, CONFIGURATION, ANSWER, REFUSED_CARD = "link", "configuration", "answer", "refused-card"
CARDS = "cards"
# What it has to have stored, and what a driver asks of the session itself.
ENROLLED_CARDS, JUDGE_CARD = "enrolled-cards", "judge-card"
COMPOSITE_SCHEDULE = "GetCompositeSchedule"
# An answer's status where the charger gave none.
FAILED, UNANSWERED = "Failed", "Unanswered"

# No payload of the specification is nested further.
_DEEPEST = 8
_START = re.compile(r'\s*\[\s*([234])\s*,\s*"([^"\\]*)"\s*(?:,\s*"(\w*)")?')

Payload = dict[str, Any]


@dataclass(frozen=True, slots=True)
class Frame:
    kind: int
    call_id: object
    action: str
    # None where it could not be read.
    payload: Payload | None


@dataclass(frozen=True, slots=True)
class Call:
    action: str
    payload: Payload

    def addressed_to(self, ocpp_id: str) -> Publish:
        return Publish(topic(ocpp_id, self.action), json.dumps(self.payload))

    @classmethod
    def of(cls, publish: Publish) -> "Call":
        return cls(publish.topic.rpartition("/")[2], json.loads(publish.payload))


def topic(ocpp_id: str, name: str) -> str:
    return f"ocpp/{quote(ocpp_id, safe='')}/{name}"


def read_frame(data: bytes) -> Frame | None:
    """As much of a frame as can be read: a charger repeats an unanswered call, and holds back all others."""
    text = data.decode(errors="replace")
    with suppress(ValueError, RecursionError):
        match json.loads(text, strict=False):
            case [2, str() | int() as call_id, str(action), *rest]:
                return Frame(CALL, call_id, _cleaned(action), _cleaned(next(iter(objects(rest)), None)))
            case [3, call_id, dict(payload), *_]:
                return Frame(RESULT, call_id, "", _cleaned(payload))
            case [3 | 4, call_id, *_]:
                return Frame(ERROR, call_id, "", None)
    start = _START.match(text)
    return start and Frame(int(start[1]), start[2], start[3] or "", None)


def _cleaned(value: Any, depth: int = 0) -> Any:
    """Foreign text without control characters or halves of a surrogate pair, which cannot be stored."""
    if isinstance(value, str):
        return value if value.isprintable() else "".join(filter(str.isprintable, value))
    if depth > _DEEPEST:
        return None
    if isinstance(value, list):
        return [_cleaned(item, depth + 1) for item in value]
    if isinstance(value, dict):
        return {_cleaned(key): _cleaned(item, depth + 1) for key, item in value.items()}
    return value


def objects(items: object) -> list[Payload]:
    """The JSON objects in what should be a list of them."""
    return [item for item in items if isinstance(item, dict)] if isinstance(items, list) else []


def whole(value: object) -> int | None:
    """An id or a count, which some chargers send as text."""
    return int(str(value)) if re.fullmatch(r"-?[0-9]{1,18}", str(value)) else None


def stamp(moment: datetime) -> str:
    return f"{moment.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}"


def read_stamp(text: object) -> datetime | None:
    try:
        moment = datetime.fromisoformat(str(text))
    except ValueError:
        return None
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)
