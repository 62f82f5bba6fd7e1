"""The energy of one charge."""

from dataclasses import dataclass
from datetime import datetime


@dataclass(frozen=True, slots=True)
class Anchor:
    """A counter value, and the ledger's figures when it first showed."""

    counter_kwh: float
    delivered_kwh: float
    live_h: float


@dataclass(frozen=True, slots=True)
class Ledger:
    at: datetime
    delivered_kwh: float = 0.0
    power_kw: float = 0.0
    unconfirmed_kwh: float = 0.0
    # Newest first. The older one lets a counter come back from a single false value.
    anchors: tuple[Anchor, ...] = ()
    # A counter may correct the estimate downwards, which a lifetime total must not show.
    highest_kwh: float = 0.0
    # The hours in which energy can have flowed: all but those of a pause that was seen to hold.
    live_h: float = 0.0
    paused: bool = False
    # Whether the counter's last step was more than the charger can have delivered.
    leapt: bool = False
