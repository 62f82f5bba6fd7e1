"""Asks the home battery to keep out of a car that is meant to charge from the grid."""

from dataclasses import replace
from datetime import timedelta

from ocs_agent.control.model.battery import BatteryHold
from ocs_agent.control.model.output import Cause
from ocs_agent.control.model.site import Charger, Site
from ocs_agent.control.model.timing import lasted
from ocs_agent.control.regulate import phases

# Inverters may keep the hold in flash, so a short gap in a charge does not release it.
_RELEASE_DELAY = timedelta(minutes=2)
# Some batteries are reached through their maker's cloud.
_TIME_TO_OBEY = timedelta(minutes=3)
# Less than this is a car's standby, a battery's own use or a meter's error.
_NOTABLE_KW = 0.5
_IGNORED = "The home battery is feeding the car: set up, or check, the automation that holds the battery."


def hold_battery(site: Site) -> Site:
    if not site.config.has_battery:
        return site
    before, now = site.battery_hold, site.now
    needed = _takes_grid_energy(site)
    needed_at = now if needed else before.needed_at
    ignored = needed and (site.sun.battery_out_kw or 0.0) > _NOTABLE_KW
    ignored_since = (before.ignored_since or now) if ignored else None
    hold = BatteryHold(not lasted(needed_at, now, _RELEASE_DELAY), needed_at, ignored_since)
    problems = (_IGNORED,) if ignored and lasted(ignored_since, now, _TIME_TO_OBEY) else ()
    return replace(site, battery_hold=hold, problems=(*site.problems, *problems))


def _takes_grid_energy(site: Site) -> bool:
    drawn_kw = sum(_drawn_kw(charger) for charger in site.chargers if _is_on_purpose(charger, site))
    return drawn_kw - (site.sun.spare_kw or 0.0) > _NOTABLE_KW


def _is_on_purpose(charger: Charger, site: Site) -> bool:
    """Whether we have the car charge without the sun for it. That includes a run that bridges a cloud."""
    cause = charger.output.cause
    for_sun = cause is Cause.SUN and (site.sun.spare_kw or 0.0) >= phases.least_kw(
        charger, phases.in_use(charger)
    )
    return charger.config.commanded and bool(charger.charge) and not for_sun and cause is not Cause.STARTING


def _drawn_kw(charger: Charger) -> float:
    offered_kw = (charger.output.current_a or 0) * charger.car.kw_per_a
    return offered_kw if charger.socket.power_kw is None else min(charger.socket.power_kw, offered_kw)
