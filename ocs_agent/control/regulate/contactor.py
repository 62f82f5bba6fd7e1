"""Spares the charger and the car short runs and short pauses."""

from datetime import datetime

from ocs_agent.control.model.config import ChargerConfig, SiteConfig
from ocs_agent.control.model.output import Cause, Output
from ocs_agent.control.model.timing import lasted
from ocs_agent.control.regulate.want import Want

# Causes that can wait for the minimum on and off times.
_PATIENT = {Cause.PLAN, Cause.WAITING, Cause.SUN, Cause.NO_SUN, Cause.BEYOND_GOAL}


def spare_contactor(
    want: Want, output: Output, config: ChargerConfig, site: SiteConfig, now: datetime
) -> Want:
    """Keep to the minimum on and off times, where the cause can wait."""
    if output.cause in (Cause.MEASURING, Cause.WAKING):
        return want
    if output.current_a is None or want.current_a is None or bool(want.current_a) == bool(output.current_a):
        return want
    if want.current_a:
        can_wait = want.cause in _PATIENT and not lasted(output.switched_at, now, site.min_off)
        return Want(0, Cause.MIN_OFF) if can_wait else want
    # A run on the sun after the goal is as patient as one before it. The run that meets the goal is not.
    on_sun = output.cause in (Cause.SUN, Cause.MIN_ON)
    extra_run = want.cause is Cause.DONE and want.takes_sun and output.after_goal and on_sun
    can_wait = (want.cause in _PATIENT or extra_run) and not lasted(output.switched_at, now, site.min_on)
    return Want(config.min_a, Cause.MIN_ON) if can_wait else want
