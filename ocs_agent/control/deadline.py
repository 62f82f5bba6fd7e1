"""The compulsory trade: when a car must charge, whatever the planner, the meters or the providers do."""

import math
from dataclasses import dataclass
from datetime import datetime

from ocs_agent.control import level
from ocs_agent.control.blocked import Spans, is_blocked, open_hours
from ocs_agent.control.config import ChargerConfig, Goal, SiteConfig
from ocs_agent.control.state import Cause, Point
from ocs_agent.series import hours_between

# Plans end a whole reserve before departure. The rule waits a little longer, so that rounding alone does
# not end a smooth charge in a burst.
RULE_SHARE_OF_RESERVE = 2 / 3
# Once it applies, it holds until this much time has been won back.
_RELEASE_H = 0.5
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
    # Added to its slack when cars compete: it can use room that is of no use to the others.
    leeway_h: float = 0.0

    @property
    def slack_h(self) -> float:
        return self.open_h - self.hours


def is_urgent(slack_h: float, holding: bool) -> bool:
    return slack_h <= (_RELEASE_H if holding else 1e-6)


def was_urgent(point: Point) -> bool:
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
    due = charge.departure - taper - charger.reserve * RULE_SHARE_OF_RESERVE
    hours = charge.remaining_kwh / charge.uptake.assured_kw(charger, point.past.peaks_kw)
    open_h, holding = open_hours(spans, now, due), was_urgent(point)
    if is_blocked(spans, now):
        # Blocked hours that yield are used as late as can be, and so as little.
        urgent = site.blocked_yields and is_urgent(hours_between(now, due) - hours, holding)
    else:
        urgent = is_urgent(open_h - hours, holding)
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
