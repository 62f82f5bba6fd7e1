"""The values that chargers report, checked."""

from typing import Any

from ocs_agent.errors import PayloadError
from ocs_agent.wire import decode_json, excerpt, to_bool

# Less than this on a phase is a meter's noise.
ACTIVE_PHASE_A = 1.0
_ABSURD_CURRENT_A = 100


def amps(current: float | None, per_amp: float = 1) -> float | None:
    """A reported current in amps."""
    if current is None:
        return None
    if not -ACTIVE_PHASE_A <= current / per_amp <= _ABSURD_CURRENT_A:
        raise PayloadError(f"{current / per_amp:g} A is not a plausible charging current")
    return max(current / per_amp, 0.0)


def json_object(payload: bytes) -> dict[str, Any]:
    """A JSON object; an empty one where there is no reading."""
    document = decode_json(payload)
    if not isinstance(document, dict | None):
        raise PayloadError(f"{excerpt(document)} is not a JSON object")
    return document or {}


def json_list(document: object, length: int) -> list[Any]:
    """The start of a JSON list; all None where there is no reading."""
    if document is None:
        return [None] * length
    if not isinstance(document, list) or len(document) < length:
        raise PayloadError(f"{excerpt(document)} is not a list of {length} values")
    return document[:length]


def one_of(word: object, known: tuple[str, ...]) -> str | None:
    """A mode's name, spelt as the device spells it. It may be sent back, so nothing else is accepted."""
    if means_no_reading(word):
        return None
    if word not in known:
        raise PayloadError(f"{excerpt(word)} is not one of {', '.join(known)}")
    return str(word)


def means_no_reading(word: object) -> bool:
    try:
        return to_bool(word) is None
    except PayloadError:
        return False
