"""Raises a want to the spare sun."""

import math
from dataclasses import replace
from datetime import datetime, timedelta

from ocs_agent.control.model.config import ChargerConfig, SiteConfig
from ocs_agent.control.model.output import Cause, Output
from ocs_agent.control.model.timing import lasted
from ocs_agent.control.regulate.want import Want

_SUN_STEP = timedelta(seconds=20)


def follow_sun(
    want: Want,
    output: Output,
    sun_a: float | None,
    config: ChargerConfig,
    site: SiteConfig,
    blocked: bool,
    now: datetime,
) -> tuple[Want, Output]:
    """Raise a want to the surplus, `sun_a`. Starts and stops wait until the sun has made up its mind."""
    enough = want.takes_sun and sun_a is not None and sun_a >= config.min_a
    sunny, turned_at = output.sunny, None if enough == output.sunny else output.sun_turned_at or now
    # A car that is charging anyway needs no start, and blocked hours allow no riding out a cloud on the grid.
    at_once = bool(output.current_a) if enough else not want.takes_sun or (blocked and sun_a is not None)
    if turned_at and (
        at_once or lasted(turned_at, now, site.sun_start_delay if enough else site.sun_stop_delay)
    ):
        sunny, turned_at = enough, None
    if (sunny, turned_at) != (output.sunny, output.sun_turned_at):
        output = replace(output, sunny=sunny, sun_turned_at=turned_at)
    if not sunny:
        return want, output
    present_a = output.current_a or 0
    current_a = present_a if sun_a is None else math.floor(sun_a + 0.05)
    if output.cause is Cause.SUN and present_a and not lasted(output.changed_at, now, _SUN_STEP):
        current_a = min(present_a, current_a) if blocked else present_a
    current_a = min(max(current_a, config.min_a), config.max_a)
    return (Want(current_a, Cause.SUN) if current_a > (want.current_a or 0) else want), output
