"""Raises a want to the spare sun."""

import math
from dataclasses import replace
from datetime import timedelta

from ocs_agent.control.model.output import Cause, Output
from ocs_agent.control.model.site import Charger, Site
from ocs_agent.control.model.timing import lasted
from ocs_agent.control.regulate import phases, sky
from ocs_agent.control.regulate.contactor import may_interrupt
from ocs_agent.control.regulate.want import Want

_SUN_STEP = timedelta(seconds=20)
# Amps come whole. A current is taken when the sun is this little short of it, and kept until twice that.
_SHORT_A = 0.2
_ROUNDING_A = 0.05


def follow_sun(want: Want, charger: Charger, site: Site, sun: sky.Sunshine) -> tuple[Want, Output]:
    """Also returns the charger's output, with what the sun has done."""
    if want.cause is Cause.WAKING:
        return want, charger.output
    if not want.takes_sun:
        return want, replace(charger.output, sunny=False, sun_turned_at=None)
    chosen, output = sky.judge(charger, site, sun, _choices(want, charger, site))
    if chosen == sky.NONE:
        return want, output
    current_a = _current_a(charger, site, sun, chosen)
    if current_a <= (want.current_a or 0):
        return want, output
    # Only a goal that needs the grid anyway keeps a run going once a break is due.
    cause = Cause.CLOUD if sky.is_break_due(charger, site, output) else Cause.SUN
    return Want(current_a, cause, phases=chosen), output


def _choices(want: Want, charger: Charger, site: Site) -> tuple[int, ...]:
    if want.phases:
        return (want.phases,)
    return phases.choices(charger) if may_interrupt(charger.output, site) else (phases.in_use(charger),)


def _current_a(charger: Charger, site: Site, sun: sky.Sunshine, chosen: int) -> int:
    output = charger.output
    on_sun = output.cause in (Cause.SUN, Cause.CLOUD)
    # A current that was meant for other phases says nothing about these.
    current_a = present_a = (output.current_a or 0) if chosen == (output.phases or chosen) else 0
    if sun.now_kw is not None and sun.latest_kw is not None:
        # A fall counts at once and a rise gradually, since a late cut is paid for from the grid.
        sun_a = min(sun.now_kw, sun.latest_kw) / phases.kw_per_a(charger, chosen)
        short_a = _ROUNDING_A if site.is_blocked else _SHORT_A
        if not present_a - 2 * short_a <= sun_a < present_a:
            current_a = math.floor(sun_a + short_a)
    if on_sun and present_a and not lasted(output.changed_at, site.now, _SUN_STEP):
        current_a = min(present_a, current_a) if site.is_blocked else present_a
    return min(max(current_a, charger.config.min_a), phases.most_a(charger, chosen))
