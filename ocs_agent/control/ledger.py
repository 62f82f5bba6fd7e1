"""Counts the energy of one charge: by the charger's counter where it is sane, by its power in between."""

from dataclasses import dataclass
from datetime import datetime

from ocs_agent.series import hours_between

# A power reading says nothing about a longer gap, such as a suspended process.
_MAX_GAP_H = 10 / 60
# The coarsest counters step by 1 kWh.
_COUNTER_STEP_KWH = 1.05
_LEAST_MEASURED_KWH = 0.05
# Once neither power nor counter has moved for this much energy, the power is a dead charger's last word.
_MAX_UNCONFIRMED_KWH = 2.0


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

    def advance(
        self, power_kw: float, paused: bool, counter_kwh: float | None, rated_kw: float, now: datetime
    ) -> "Ledger":
        hours = max(hours_between(self.at, now), 0.0)
        watched = hours <= _MAX_GAP_H
        step_kwh = self.power_kw * hours * watched
        live_h = self.live_h + (0.0 if self.paused and watched else hours)
        if self.anchors:
            step_kwh = min(step_kwh, max(_MAX_UNCONFIRMED_KWH - self.unconfirmed_kwh, 0.0))
        delivered_kwh, anchors = self.delivered_kwh + step_kwh, self.anchors
        leapt = self.leapt
        unconfirmed_kwh = self.unconfirmed_kwh + step_kwh if power_kw == self.power_kw else 0.0
        if counter_kwh is not None and (not anchors or counter_kwh != anchors[0].counter_kwh):
            reachable = [
                anchor
                for anchor in anchors
                if 0
                <= counter_kwh - anchor.counter_kwh
                <= rated_kw * (live_h - anchor.live_h) + _COUNTER_STEP_KWH
            ]
            base = max(reachable, key=lambda anchor: anchor.counter_kwh, default=None)
            # A counter of whole kWh was part of the way to its first step already, so the power knows better.
            first_whole_step = (
                len(anchors) == 1 and self.power_kw > 0 and counter_kwh - anchors[0].counter_kwh == 1
            )
            if base and not (first_whole_step and delivered_kwh - base.delivered_kwh > _LEAST_MEASURED_KWH):
                delivered_kwh = base.delivered_kwh + counter_kwh - base.counter_kwh
            leapt = base is None and bool(anchors) and counter_kwh > anchors[0].counter_kwh
            anchors = (Anchor(counter_kwh, delivered_kwh, live_h), *((base,) if base else anchors[:1]))
            unconfirmed_kwh = 0.0
        highest_kwh = max(self.highest_kwh, delivered_kwh)
        return Ledger(
            now, delivered_kwh, power_kw, unconfirmed_kwh, anchors, highest_kwh, live_h, paused, leapt
        )
