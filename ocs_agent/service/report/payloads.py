"""Our own JSON: times in the home's zone, and numbers without false precision."""

import json
import math
from dataclasses import fields, is_dataclass
from datetime import datetime, tzinfo


def to_json(value: object, zone: tzinfo) -> str:
    return json.dumps(_plain(value, zone), separators=(",", ":"), allow_nan=False)


def _plain(value: object, zone: tzinfo) -> object:
    if isinstance(value, float):
        # Adding 0.0 turns -0.0 into 0.0.
        return round(value, 4 if abs(value) < 1 else 3) + 0.0 if math.isfinite(value) else None
    if isinstance(value, datetime):
        return value.astimezone(zone).isoformat(timespec="seconds")
    if isinstance(value, tzinfo):
        return str(value)
    if isinstance(value, list | tuple):
        return [_plain(item, zone) for item in value]
    if isinstance(value, dict):
        return {key: _plain(item, zone) for key, item in value.items()}
    if is_dataclass(value):
        return {field.name: _plain(getattr(value, field.name), zone) for field in fields(value)}
    return value
