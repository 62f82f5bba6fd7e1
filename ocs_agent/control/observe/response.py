"""Tells a car that is full from one that is asleep, and says when to try to wake it."""

from dataclasses import replace
from datetime import datetime, timedelta

from ocs_agent.control.model.car import Response
from ocs_agent.control.model.charge import Charge
from ocs_agent.control.model.output import Cause, Output
from ocs_agent.control.model.readings import DRAWING_KW
from ocs_agent.control.model.timing import lasted
from ocs_agent.control.observe.socket import Seen

IDLE_LIMIT = timedelta(minutes=5)
WAKE_PAUSE = timedelta(seconds=30)
WAKE_TRIES = 3

# Cars start within a minute.
_SHOWN_IDLE = timedelta(minutes=2)
# A car that was taken for full, or given up on, gets another try with an offer that begins this much later.
_RETRY_AFTER = timedelta(hours=3)
_FULL_PERCENT = 99


def observe(charge: Charge, seen: Seen, output: Output, now: datetime) -> Response:
    response, reading, socket = charge.response, seen.inputs.reading, seen.socket
    commanded = bool(output.current_a) and seen.config.commanded
    if socket.occupied and socket.power_kw is not None:
        if socket.power_kw >= DRAWING_KW:
            return Response(drew=commanded)
        # A charger's fault stops the car too, and says nothing about its battery.
        offered = commanded and reading.fault is None and reading.offered_a != 0 and not socket.switching
        # Only some cars take what is offered for preheating.
        offered = offered and output.cause is not Cause.PREHEAT
        surely_full = not seen.config.senses_plug or (
            charge.level is not None and charge.level.percent >= _FULL_PERCENT and charge.level_is_known
        )
        response = _without_a_draw(response, offered, charge.met, surely_full, now)
    untaken = commanded and (socket.power_kw is not None or not reading.online)
    since = (charge.response.untaken_since or now) if untaken else None
    return response if since == response.untaken_since else replace(response, untaken_since=since)


def is_idle(response: Response, now: datetime) -> bool:
    untaken = response.untaken_since is not None and lasted(response.untaken_since, now, _SHOWN_IDLE)
    return untaken or response.stopped or response.full or response.wake_tries > 0


def _without_a_draw(
    response: Response, offered: bool, met: bool, surely_full: bool, now: datetime
) -> Response:
    """A car that stops by itself, or has its goal, is full. One that never starts is asleep."""
    if not offered:
        return (
            replace(response, idle_since=None, drew=False)
            if response.idle_since or response.drew
            else response
        )
    if response.idle_since is None or response.idle_since > now:
        return replace(response, idle_since=now)
    if not lasted(response.idle_since, now, IDLE_LIMIT):
        return response
    has_had_its_try = response.woken_at is not None and response.idle_since - response.woken_at < _RETRY_AFTER
    seems_full = response.full or response.stopped or response.drew or met
    if surely_full or (seems_full and has_had_its_try):
        return response if response.full else replace(response, full=True)
    if seems_full:
        # Some cars fall asleep, or refuse a low current, so one try comes before believing it.
        return Response(stopped=True, full=response.full, woken_at=now)
    if response.wake_tries < WAKE_TRIES or not has_had_its_try:
        return Response(wake_tries=min(response.wake_tries + 1, WAKE_TRIES), woken_at=now)
    return response
