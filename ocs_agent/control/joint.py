"""The deadline rule for cars that share a circuit.

By any time t, a car must have drawn all that it cannot draw after t. If the sum of that on a phase is all
that the phase can carry until t, each of those cars is urgent. It is enough to try each deadline as t.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from ocs_agent.control.config import ChargerConfig
from ocs_agent.control.deadline import RULE_SHARE_OF_RESERVE, Need, is_urgent, was_urgent
from ocs_agent.control.state import Phases, Point
from ocs_agent.series import HOUR

# The part of a circuit's spare current that is counted on: the house may use more, and amps come whole.
_SURE_SHARE = 0.85
# How strongly the cars at the tightest phase and deadline are preferred to others of the same slack.
_BOTTLENECK_WEIGHT = 3.0
_LAST_HOUR_H = 1.0


@dataclass(frozen=True, slots=True)
class _Demand:
    index: int
    # It takes `hours` at `current_a`, within `left_h`.
    current_a: float
    hours: float
    left_h: float


def assess_together(
    needs: Sequence[Need],
    points: Sequence[Point],
    chargers: Sequence[ChargerConfig],
    usual_spare_a: Phases,
    least_spare_a: Phases,
    blocked: bool,
) -> list[Need]:
    """Tighten each car's own need."""
    result, usable_a, sure, likely = list(needs), {}, {}, {}
    for i, (need, point, charger) in enumerate(zip(needs, points, chargers, strict=True)):
        charge = point.charge
        # A car that takes nothing claims no room, and a slow one no more than it uses.
        if not need.hours or (charge and charge.response.is_unresponsive):
            continue
        usable_a[i] = charge.uptake.usable_a(charger) if charge else charger.max_a
        reach_a = min(usable_a[i], max(min(least_spare_a[p] for p in charger.house_phases), charger.min_a))
        sure[i] = _Demand(i, reach_a, need.hours * usable_a[i] / reach_a, max(need.open_h, 0.0))
        if charge:
            left_h = max(need.open_h + charger.reserve / HOUR * RULE_SHARE_OF_RESERVE, 0.0)
            likely[i] = _Demand(
                i, usable_a[i], charge.remaining_kwh / charge.uptake.expected_kw(charger), left_h
            )
    joint_slack_h: dict[int, float] = {}
    phases = {
        (tuple(i for i in sure if phase in chargers[i].house_phases), usual_a, least_a)
        for phase, (usual_a, least_a) in enumerate(zip(usual_spare_a, least_spare_a, strict=True))
    }
    for members, usual_a, least_a in phases:
        if sum(usable_a[i] for i in members) <= least_a:
            continue
        sure_a = _sure_a(least_a, [chargers[i] for i in members])
        for until_h, forced_h, forced_ah in _forced([sure[i] for i in members]):
            for i in forced_h:
                joint_slack_h[i] = min(joint_slack_h.get(i, math.inf), until_h - forced_ah / sure_a)
        # The same reasoning on likely figures, and without the reserve, gives what will be missing.
        for until_h, forced_h, forced_ah in _forced([likely[i] for i in members if i in likely]):
            for i, hours in forced_h.items():
                missing_h = hours * (1 - usual_a * until_h / forced_ah)
                missing_kwh = (
                    (charge.remaining_kwh if (charge := points[i].charge) else 0)
                    * missing_h
                    / likely[i].hours
                )
                result[i] = replace(result[i], shortfall_kwh=max(result[i].shortfall_kwh, missing_kwh))
    tightest_h = min(joint_slack_h.values(), default=0.0)
    for i, slack_h in joint_slack_h.items():
        urgent = result[i].urgent or (not blocked and is_urgent(slack_h, was_urgent(points[i])))
        own_h = max(result[i].slack_h, 0.0)
        leeway_h = _BOTTLENECK_WEIGHT * min(slack_h - tightest_h, own_h)
        if len(chargers[i].house_phases) == 1:
            # It can use room that a car on three phases cannot, so its spare hours count double.
            leeway_h += max(own_h - _LAST_HOUR_H, 0.0)
        result[i] = replace(result[i], urgent=urgent, leeway_h=leeway_h)
    return result


def _forced(demands: Sequence[_Demand]) -> Iterator[tuple[float, dict[int, float], float]]:
    """For each deadline: its time, the hours that each car must have charged by then, and their amp-hours."""
    for until_h in {demand.left_h for demand in demands}:
        forced = [(d, hours) for d in demands if (hours := d.hours - max(d.left_h - until_h, 0.0)) > 0]
        yield (
            until_h,
            {d.index: hours for d, hours in forced},
            sum(d.current_a * hours for d, hours in forced),
        )


def _sure_a(spare_a: float, chargers: Sequence[ChargerConfig]) -> float:
    """On/off chargers leave unused whatever is too little for one more."""
    block_a = max((charger.max_a for charger in chargers if charger.min_a == charger.max_a), default=0)
    return max(_SURE_SHARE * (spare_a - spare_a % block_a if 0 < block_a <= spare_a else spare_a), 1e-3)
