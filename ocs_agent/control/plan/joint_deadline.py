"""The deadline rule for cars that share a circuit.

By any time t, a car must have drawn all that it cannot draw after t. If the sum of that on a phase is all
that the phase can carry until t, each of those cars is urgent. It is enough to try each deadline as t.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from ocs_agent.control.model.charge import Charge
from ocs_agent.control.model.config import ChargerConfig, Circuit, Phases
from ocs_agent.control.model.house import spare_at_least_a, spare_usually_a
from ocs_agent.control.model.site import Charger, Site
from ocs_agent.control.plan.deadline import RULE_SHARE_OF_RESERVE, is_urgent, was_urgent
from ocs_agent.series import HOUR

# The part of a circuit's spare current that is counted on: the house may use more, and amps come whole.
_SURE_SHARE = 0.85
# How strongly the cars at the tightest phase and deadline are preferred to others of the same slack.
_BOTTLENECK_WEIGHT = 3.0
_LAST_HOUR_H = 1.0


@dataclass(frozen=True, slots=True)
class _Demand:
    charger: Charger
    # It takes `hours` at `current_a`, within `left_h`.
    current_a: float
    hours: float
    left_h: float


def assess_together(chargers: Sequence[Charger], site: Site, circuit: Circuit) -> tuple[Charger, ...]:
    """Tighten each car's own need."""
    usual_a, least_a = spare_usually_a(site.house, circuit), spare_at_least_a(site.house, circuit)
    # A car that takes nothing claims no room.
    claiming = [charger for charger in chargers if charger.need.hours and not charger.car.unresponsive]
    slack_h: dict[str, float] = {}
    missing_kwh: dict[str, float] = {}
    for phase in range(3):
        members = [charger for charger in claiming if phase in charger.house_phases]
        if sum(charger.car.usable_a for charger in members) <= least_a[phase]:
            continue
        sure_a = _sure_a(least_a[phase], [charger.config for charger in members])
        for until_h, forced, forced_ah in _forced([_sure(charger, least_a) for charger in members]):
            for demand, _ in forced:
                name = demand.charger.name
                slack_h[name] = min(slack_h.get(name, math.inf), until_h - forced_ah / sure_a)
        # The same reasoning on likely figures, and without the reserve, gives what will be missing.
        for until_h, forced, forced_ah in _forced([_likely(c, c.charge) for c in members if c.charge]):
            for demand, hours in forced:
                name, missing_h = demand.charger.name, hours * (1 - usual_a[phase] * until_h / forced_ah)
                missing_kwh[name] = max(
                    missing_kwh.get(name, 0.0), missing_h * demand.charger.car.expected_kw
                )
    tightest_h = min(slack_h.values(), default=0.0)
    return tuple(
        _tightened(c, slack_h[c.name], tightest_h, missing_kwh.get(c.name, 0.0), site.is_blocked)
        if c.name in slack_h
        else c
        for c in chargers
    )


def _sure(charger: Charger, least_a: Phases) -> _Demand:
    config, need, usable_a = charger.config, charger.need, charger.car.usable_a
    reach_a = min(usable_a, max(min(least_a[phase] for phase in charger.house_phases), config.min_a))
    return _Demand(charger, reach_a, need.hours * usable_a / reach_a, max(need.open_h, 0.0))


def _likely(charger: Charger, charge: Charge) -> _Demand:
    left_h = max(charger.need.open_h + charger.config.reserve / HOUR * RULE_SHARE_OF_RESERVE, 0.0)
    return _Demand(charger, charger.car.usable_a, charge.remaining_kwh / charger.car.expected_kw, left_h)


def _tightened(
    charger: Charger, slack_h: float, tightest_h: float, missing_kwh: float, blocked: bool
) -> Charger:
    need = charger.need
    urgent = need.urgent or (not blocked and is_urgent(slack_h, was_urgent(charger)))
    own_h = max(need.slack_h, 0.0)
    yields_h = _BOTTLENECK_WEIGHT * min(slack_h - tightest_h, own_h)
    if len(charger.house_phases) == 1:
        # It can use room that a car on three phases cannot, so its spare hours count double.
        yields_h += max(own_h - _LAST_HOUR_H, 0.0)
    shortfall_kwh = max(need.shortfall_kwh, missing_kwh)
    return replace(charger, need=replace(need, urgent=urgent, yields_h=yields_h, shortfall_kwh=shortfall_kwh))


def _forced(demands: Sequence[_Demand]) -> Iterator[tuple[float, list[tuple[_Demand, float]], float]]:
    """For each deadline: its time, the hours that each car must have charged by then, and their amp-hours."""
    for until_h in {demand.left_h for demand in demands}:
        forced = [(d, hours) for d in demands if (hours := d.hours - max(d.left_h - until_h, 0.0)) > 0]
        yield until_h, forced, sum(demand.current_a * hours for demand, hours in forced)


def _sure_a(spare_a: float, chargers: Sequence[ChargerConfig]) -> float:
    """On/off chargers leave unused whatever is too little for one more."""
    block_a = max((charger.max_a for charger in chargers if charger.min_a == charger.max_a), default=0)
    return max(_SURE_SHARE * (spare_a - spare_a % block_a if 0 < block_a <= spare_a else spare_a), 1e-3)
