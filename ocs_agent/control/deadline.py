"""The compulsory trade: when a car must charge, whatever the planner, the meters or the providers do."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

from ocs_agent.control import level
from ocs_agent.control.blocked import Spans, is_blocked, open_hours
from ocs_agent.control.config import ChargerConfig, Goal, SiteConfig
from ocs_agent.control.state import Cause, Phases, Point
from ocs_agent.series import hours_between

# Plans end a whole reserve before departure. The rule waits a little longer, so that rounding alone does
# not end a smooth charge in a burst.
_RULE_SHARE_OF_RESERVE = 2 / 3
# Once it applies, it holds until this much time has been won back.
_RELEASE_H = 0.5
# The part of a circuit's spare current that is counted on: the house may use more, and amps come whole.
_SURE_SHARE = 0.85
# A smaller shortfall is rounding.
LEAST_SHORTFALL_KWH = 0.05


@dataclass(frozen=True, slots=True)
class Need:
    """What one car needs in order to be ready."""

    # Hours on the full offer, and the unblocked hours in which to find them.
    hours: float = 0.0
    open_h: float = math.inf
    urgent: bool = False
    shortfall_kwh: float = 0.0
    # When the plan should be finished.
    finish_by: datetime | None = None
    # Whether the car has yet to show its power, and would have time to spare if that is as expected.
    untried: bool = False

    @property
    def slack_h(self) -> float:
        return self.open_h - self.hours


def is_urgent(slack_h: float, was_urgent: bool) -> bool:
    return slack_h <= (_RELEASE_H if was_urgent else 1e-6)


def _was_urgent(point: Point) -> bool:
    unmeasured = point.charge is not None and point.charge.uptake.ceiling_kw is None
    return point.output.cause is Cause.DEADLINE or (point.output.cause is Cause.MEASURING and unmeasured)


def assess(
    point: Point, charger: ChargerConfig, goal: Goal, site: SiteConfig, spans: Spans, now: datetime
) -> Need:
    charge = point.charge
    if charge is None:
        return _expected_back(charger, goal, site, spans, now)
    if not goal.has_deadline or charge.remaining_kwh <= 0:
        return Need()
    taper = level.taper_time(charge, goal, charger)
    due = charge.departure - taper - charger.reserve * _RULE_SHARE_OF_RESERVE
    hours = charge.remaining_kwh / charge.uptake.assured_kw(charger, point.past.peaks_kw)
    open_h, was_urgent = open_hours(spans, now, due), _was_urgent(point)
    if is_blocked(spans, now):
        # Blocked hours that yield are used as late as can be, and so as little.
        urgent = site.blocked_yields and is_urgent(hours_between(now, due) - hours, was_urgent)
    else:
        urgent = is_urgent(open_h - hours, was_urgent)
    usable_h = max(open_hours(() if site.blocked_yields else spans, now, charge.departure), 0.0)
    expected_kw = charge.uptake.expected_kw(charger)
    shortfall_kwh = max(charge.remaining_kwh - usable_h * charge.uptake.hoped_kw(charger), 0.0)
    in_doubt = charge.uptake.kw_per_a is None or (urgent and charge.uptake.ceiling_kw is None)
    untried = in_doubt and open_h - charge.remaining_kwh / expected_kw > _RELEASE_H
    return Need(hours, open_h, urgent, shortfall_kwh, charge.departure - taper - charger.reserve, untried)


def _expected_back(charger: ChargerConfig, goal: Goal, site: SiteConfig, spans: Spans, now: datetime) -> Need:
    """A car that is away may come home and want its usual goal from the same circuit."""
    if site.circuit is None or not site.circuit.keep_room or not goal.has_deadline:
        return Need()
    open_h = max(open_hours(spans, now, goal.departure_after(now, site.zone) - charger.reserve), 0.0)
    return Need(min(goal.energy_kwh / (charger.max_a * charger.kw_per_a), open_h), open_h)


def assess_together(
    needs: Sequence[Need],
    points: Sequence[Point],
    chargers: Sequence[ChargerConfig],
    spare_a: Phases,
    least_spare_a: Phases,
    blocked: bool,
) -> list[Need]:
    """Tighten the needs of cars that share a circuit.

    By any time t, a car must have drawn all that it cannot draw after t. If the sum of that on a phase is all
    that the phase can carry until t, each of those cars is urgent. It is enough to try each car's deadline.
    """
    result = list(needs)
    # A car that takes nothing claims no room, and one that is slower than its charger no more than it uses.
    claiming = [
        need.hours and not (p.charge and p.charge.response.is_unresponsive)
        for need, p in zip(needs, points, strict=True)
    ]
    chargers = [
        replace(c, max_a=p.charge.uptake.usable_a(c)) if p.charge else c
        for c, p in zip(chargers, points, strict=True)
    ]
    groups = {
        (
            tuple(i for i, c in enumerate(chargers) if phase in c.house_phases and claiming[i]),
            usual_a,
            least_a,
        )
        for phase, (usual_a, least_a) in enumerate(zip(spare_a, least_spare_a, strict=True))
    }
    for members, usual_a, least_a in groups:
        if sum(chargers[i].max_a for i in members) <= least_a:
            continue
        # On/off chargers leave unused whatever is too little for one more.
        block_a = max(
            (chargers[i].max_a for i in members if chargers[i].min_a == chargers[i].max_a), default=0
        )
        sure_a = max(_SURE_SHARE * (least_a - least_a % block_a if 0 < block_a <= least_a else least_a), 1e-3)
        for until_h in {max(needs[i].open_h, 0.0) for i in members}:
            forced_h = {i: needs[i].hours - max(needs[i].open_h - until_h, 0.0) for i in members}
            forced_ah = {i: hours * chargers[i].max_a for i, hours in forced_h.items() if hours > 0}
            slack_h = until_h - sum(forced_ah.values()) / sure_a
            for i in forced_ah:
                if not blocked and is_urgent(slack_h, _was_urgent(points[i])):
                    result[i] = replace(result[i], urgent=True)
        for i, shortfall_kwh in _shortfalls(members, needs, points, chargers, usual_a).items():
            result[i] = replace(result[i], shortfall_kwh=max(result[i].shortfall_kwh, shortfall_kwh))
    return result


def _shortfalls(
    members: Sequence[int],
    needs: Sequence[Need],
    points: Sequence[Point],
    chargers: Sequence[ChargerConfig],
    spare_a: float,
) -> dict[int, float]:
    """What one phase cannot deliver, by the same reasoning but on likely figures and without the reserve."""
    cars = {}
    for i in members:
        if charge := points[i].charge:
            full_kw, reserve_h = (
                charge.uptake.expected_kw(chargers[i]),
                chargers[i].reserve / timedelta(hours=1),
            )
            left_h = max(needs[i].open_h + reserve_h * _RULE_SHARE_OF_RESERVE, 0.0)
            cars[i] = (charge.remaining_kwh / full_kw, left_h, full_kw)
    shortfalls: dict[int, float] = {}
    for until_h in {left_h for _, left_h, _ in cars.values()}:
        forced_h = {i: max(hours - max(left_h - until_h, 0.0), 0.0) for i, (hours, left_h, _) in cars.items()}
        forced_ah = sum(hours * chargers[i].max_a for i, hours in forced_h.items())
        if forced_ah > spare_a * until_h:
            missing_share = 1 - spare_a * until_h / forced_ah
            for i, hours in forced_h.items():
                shortfalls[i] = max(shortfalls.get(i, 0.0), hours * cars[i][2] * missing_share)
    return shortfalls
