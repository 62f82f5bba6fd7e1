"""Finds known meters among the messages seen on a broker, for `init` and `check`.

A find becomes `OCS_<ROLE>_METER=<name>` and `OCS_<ROLE>_TOPIC=<topic>`. `PRESETS[name][role]` has the
title, the `enable` hint, `wait_s` and the `channels` to ask about. To learn what a configured meter has
heard, feed a `SiteMeters` (and send what its `poll` returns), then ask each of its `meters`: see `Meter`.
"""

from collections.abc import Iterable
from dataclasses import dataclass

from ocs_agent.settings.meter_presets import PRESETS, Role
from ocs_agent.wire import Message

# Every sign is near the start of a message, and a broker can hold huge ones.
_SEARCHED_BYTES = 2048


@dataclass(frozen=True)
class FoundMeter:
    name: str
    title: str
    topic: str
    # What it can measure. Only the user knows what it is wired to.
    roles: tuple[Role, ...]


def recognise_meters(messages: Iterable[Message]) -> list[FoundMeter]:
    """Each device once, in the order first seen."""
    found = []
    for message in messages:
        text = message.payload[:_SEARCHED_BYTES].decode(errors="replace")
        for name, roles in PRESETS.items():
            preset = next(iter(roles.values()))
            for sign in preset.signs:
                match = sign.topic.fullmatch(message.topic)
                if match and (sign.payload is None or sign.payload.search(text)):
                    found.append(FoundMeter(name, preset.title, match[1], tuple(roles)))
    return list(dict.fromkeys(found))
