"""Counts the energy of one charge: by the charger's counter where it is sane, by its power in between."""

from dataclasses import replace
from datetime import datetime

from ocs_agent.control.model.ledger import Anchor, Ledger
from ocs_agent.series import hours_between

# A power reading says nothing about a longer gap, such as a suspended process.
MAX_GAP_H = 10 / 60
# The coarsest counters step by 1 kWh.
_COUNTER_STEP_KWH = 1.05
_LEAST_MEASURED_KWH = 0.05
# Once neither power nor counter has moved for this much energy, the power is a dead charger's last word.
_MAX_UNCONFIRMED_KWH = 2.0


def fallen_silent(ledger: Ledger) -> Ledger:
    """Energy counts only while the charger is heard, so what was counted on its last word is taken back."""
    if not (ledger.power_kw or ledger.unconfirmed_kwh):
        return ledger
    delivered_kwh = max(ledger.delivered_kwh - min(ledger.unconfirmed_kwh, _MAX_UNCONFIRMED_KWH), 0.0)
    return replace(ledger, delivered_kwh=delivered_kwh, power_kw=0.0, unconfirmed_kwh=0.0)


def advance(
    ledger: Ledger, power_kw: float, paused: bool, counter_kwh: float | None, rated_kw: float, now: datetime
) -> Ledger:
    hours = max(hours_between(ledger.at, now), 0.0)
    watched = hours <= MAX_GAP_H
    step_kwh = ledger.power_kw * hours * watched
    live_h = ledger.live_h + (0.0 if ledger.paused and watched else hours)
    if ledger.anchors:
        step_kwh = min(step_kwh, max(_MAX_UNCONFIRMED_KWH - ledger.unconfirmed_kwh, 0.0))
    delivered_kwh, anchors = ledger.delivered_kwh + step_kwh, ledger.anchors
    leapt = ledger.leapt
    unconfirmed_kwh = ledger.unconfirmed_kwh + step_kwh if power_kw == ledger.power_kw else 0.0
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
            len(anchors) == 1 and ledger.power_kw > 0 and counter_kwh - anchors[0].counter_kwh == 1
        )
        if base and not (first_whole_step and delivered_kwh - base.delivered_kwh > _LEAST_MEASURED_KWH):
            delivered_kwh = base.delivered_kwh + counter_kwh - base.counter_kwh
        leapt = base is None and bool(anchors) and counter_kwh > anchors[0].counter_kwh
        anchors = (Anchor(counter_kwh, delivered_kwh, live_h), *((base,) if base else anchors[:1]))
        unconfirmed_kwh = 0.0
    highest_kwh = max(ledger.highest_kwh, delivered_kwh)
    return Ledger(now, delivered_kwh, power_kw, unconfirmed_kwh, anchors, highest_kwh, live_h, paused, leapt)
