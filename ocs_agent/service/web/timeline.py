"""The timeline on the web: the page of one charge, and the query of /api/events."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, tzinfo
from itertools import chain, groupby
from urllib.parse import urlencode

from ocs_agent.control.model.record import FinishedCharge
from ocs_agent.errors import PayloadError
from ocs_agent.service.report.snapshot import Snapshot
from ocs_agent.service.story.entry import OUTAGE, PROBLEM, Entry, ReadTimeline
from ocs_agent.service.web.wording import Wording
from ocs_agent.wire import excerpt

USUAL_LIMIT, HIGHEST_LIMIT = 1000, 10_000
# What the page of a charger without a car, and the chart, look back on.
LATELY = timedelta(days=1)


@dataclass(frozen=True)
class Story:
    """A charger's entries during `charge`, during the charge under way, or lately."""

    charger: str
    entries: list[Entry]
    wording: Wording
    charge: FinishedCharge | None = None
    plugged_in: datetime | None = None

    def days(self) -> list[tuple[str, list[Entry]]]:
        by_day = groupby(self.entries, lambda entry: self.wording.day(entry.time))
        return [(day, list(entries)) for day, entries in by_day]

    def duration(self, entry: Entry) -> str:
        if entry.kind not in (PROBLEM, OUTAGE):
            return ""
        if entry.until is None:
            return "not over yet"
        same_day = self.wording.day(entry.until) == self.wording.day(entry.time)
        return f"until {(self.wording.clock if same_day else self.wording.when)(entry.until)}"


def story_link(charger: str, plugged_in: datetime | None, view_only: bool) -> str:
    query = {"charger": charger} | ({"plugged_in": _key(plugged_in)} if plugged_in else {})
    return f"timeline?{urlencode(query)}{'&view' if view_only else ''}"


def find_story(
    snapshot: Snapshot,
    all_charges: Callable[[], Iterable[FinishedCharge]],
    timeline: ReadTimeline,
    query: Mapping[str, str],
) -> Story | None:
    """The one that a `story_link` leads to."""
    name, key = query.get("charger", ""), query.get("plugged_in")
    wording = Wording(snapshot.now, snapshot.zone, snapshot.currency)
    for charger in snapshot.chargers:
        since = charger.plugged_in
        if charger.name == name and (key is None or (since and _key(since) == key)):
            entries = timeline(since or snapshot.now - LATELY, None, name, HIGHEST_LIMIT)
            return Story(name, entries, wording, plugged_in=since)
    for charge in chain(snapshot.charges, all_charges()):
        if (charge.charger, _key(charge.plugged_in)) == (name, key):
            entries = timeline(charge.plugged_in, charge.unplugged, name, HIGHEST_LIMIT)
            return Story(name, entries, wording, charge, charge.plugged_in)
    return None


def read_events(timeline: ReadTimeline, query: Mapping[str, str], zone: tzinfo) -> list[Entry]:
    """Raises PayloadError."""
    if unknown := sorted(query.keys() - {"since", "until", "charger", "limit"}):
        raise PayloadError(
            f"{excerpt(unknown[0])} is no parameter: there are since, until, charger and limit"
        )
    limit = query.get("limit", str(USUAL_LIMIT))
    if not (limit.isascii() and limit.isdecimal() and len(limit) < 9 and 0 < int(limit) <= HIGHEST_LIMIT):
        raise PayloadError(f"limit must be a whole number from 1 to {HIGHEST_LIMIT}")
    since, until = (_moment(name, query.get(name), zone) for name in ("since", "until"))
    if since and until and until < since:
        raise PayloadError("until lies before since")
    return timeline(since, until, query.get("charger") or None, int(limit))


def _key(plugged_in: datetime) -> str:
    return str(int(plugged_in.timestamp()))


def _moment(name: str, text: str | None, zone: tzinfo) -> datetime | None:
    if not text:
        return None
    try:
        # In a query, the plus of an offset that was not escaped arrives as a space.
        moment = datetime.fromisoformat(text[:11] + text[11:].replace(" ", "+"))
        return (moment if moment.tzinfo else moment.replace(tzinfo=zone)).astimezone(UTC)
    except (ValueError, OverflowError):
        raise PayloadError(f"{name} must be a date or an ISO time, such as 2026-06-10T22:00") from None
