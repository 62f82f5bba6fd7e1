"""What `init` and `check` need to know of a make."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Make:
    title: str
    # What to enable on the device, in one line.
    hint: str
    # Matches a topic that only this make has. Its group is the base topic.
    signature: str | None = None
    # Under the base topic, or beside it: a topic that the charger keeps filled.
    alive: str | None = None
    # The longest wait for that topic to be sent afresh. None if it is retained and sent only on change.
    every_s: float | None = None
