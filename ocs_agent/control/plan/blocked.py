"""The hours in which the grid must not be used."""

from datetime import datetime, tzinfo
from functools import lru_cache

from ocs_agent.control.model.config import SiteConfig
from ocs_agent.control.model.site import Spans
from ocs_agent.daytime import Window
from ocs_agent.series import hour_number, hour_start, hours_between

_LOOK_AHEAD_H = 10 * 24


def blocked_spans(site: SiteConfig, now: datetime) -> Spans:
    """The blocked stretches that are not over yet, in order and without overlaps."""
    if not site.blocked:
        return ()
    return tuple(span for span in _merged(site.blocked, site.zone, hour_number(now)) if span[1] > now)


def open_hours(spans: Spans, start: datetime, end: datetime) -> float:
    """The hours from `start` to `end` that are not blocked; negative once `end` has passed."""
    overlaps = (hours_between(max(opens, start), min(closes, end)) for opens, closes in spans if opens < end)
    return hours_between(start, end) - sum(max(hours, 0.0) for hours in overlaps)


@lru_cache(maxsize=4)
def _merged(windows: tuple[Window, ...], zone: tzinfo, hour: int) -> Spans:
    start, end = hour_start(hour), hour_start(hour + _LOOK_AHEAD_H)
    merged: list[tuple[datetime, datetime]] = []
    for opens, closes in sorted(span for window in windows for span in window.spans(start, end, zone)):
        if merged and opens <= merged[-1][1]:
            merged[-1] = (merged[-1][0], max(merged[-1][1], closes))
        else:
            merged.append((opens, closes))
    return tuple(merged)
