"""The time zone of a column whose cells do not give it."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, timedelta, timezone, tzinfo
from itertools import pairwise
from zoneinfo import ZoneInfo, available_timezones

from ocs_agent.backtest.files.columns import ARRIVAL, DEPARTURE, Role
from ocs_agent.backtest.files.header import Header
from ocs_agent.backtest.files.table import Table
from ocs_agent.backtest.files.words import words
from ocs_agent.settings.values import parse_zone

_US_TIME = "( time( us canada)?)?$"
# Names for the clock on the wall, summer time included. Europe's exchanges write CET all year.
_WALL_CLOCKS = {
    "CET": r"ces?t|mes?z|central european|(norwegian|swedish|danish|german|dutch) time",
    "EET": r"ees?t|eastern european|finnish time",
    "WET": r"wes?t",
    "Europe/London": r"bst|uk",
    "Europe/Copenhagen": r"dk",
    "Europe/Moscow": r"msk",
    "Asia/Tokyo": r"jst",
    "America/New_York": rf"e[dp]?t|(?<!australian )eastern{_US_TIME}",
    "America/Chicago": rf"c[dp]?t|(?<!australian )central{_US_TIME}",
    "America/Denver": rf"m[dp]?t|mountain{_US_TIME}",
    "America/Los_Angeles": rf"p[dp]?t|pacific{_US_TIME}",
    "Australia/Sydney": r"aedt",
    "Pacific/Auckland": r"nzd?t",
}
_SHOWN_AS = {"CET": "CET/CEST", "EET": "EET/EEST", "WET": "WET/WEST"}
# Some grid operators keep these all year, while other people mean the wall clock by them.
_WINTER_CLOCKS = {
    "EST": "America/New_York",
    "MST": "America/Denver",
    "PST": "America/Los_Angeles",
    "AEST": "Australia/Sydney",
    "NZST": "Pacific/Auckland",
}
_PLACE = re.compile(
    r"\b(africa|america|asia|atlantic|australia|europe|pacific|us|etc)/[\w/+-]+", re.IGNORECASE
)
_OFFSET = re.compile(r"(?:^|utc|gmt) ?([+\u2212-]) ?(1[0-4]|0?\d)(?::?([0-5]\d))?(?!\d)", re.IGNORECASE)
# Windows names a wall clock by its offset in winter: `(UTC+01:00) Amsterdam, Berlin`.
_WINDOWS_NAME = re.compile(r"\((?:UTC|GMT)(?:[+-]\d\d:\d\d)?\) (\w.*)")
_BRACKETED = re.compile(r"[(\[]([A-Z][a-z]+(?: [A-Z][a-z]+)?)(?: time)?[)\]]")
# As in `Date et heure` and `Est. departure`.
_ORDINARY_WORDS = re.compile(r"\b([EeCcMmPp]t|[Ee]st|[Ww]est)\b")
_ABOUT_ZONE = re.compile(r"time ?zone|zeitzone|\btimes? (are |is )?in\b|\ball times\b", re.IGNORECASE)


@dataclass(frozen=True)
class ColumnZone:
    """A column's time zone, if one is known, and on what grounds."""

    zone: tzinfo | None
    basis: str
    # An abbreviation such as EST, which the zone must bear at each of the times.
    abbreviation: str | None = None

    @property
    def name(self) -> str:
        return _SHOWN_AS.get(str(self.zone), str(self.zone))


def zone_of(table: Table, role: Role) -> ColumnZone:
    """An option for this file wins over what the file says, and that over an option for all files."""
    header, publisher = table.header, table.header.publisher
    if header.hints.file_zone:
        return ColumnZone(header.hints.file_zone, "by --timezone")
    heading = _ORDINARY_WORDS.sub("", table.label(role))
    if zone := zone_named(heading):
        return ColumnZone(zone, "by its heading")
    if bracketed := re.search(r"[(\[]([A-Z]{2,3}T)[)\]]|(?i:\b(a?est|[cmp]st)\b)", heading.replace("_", " ")):
        abbreviation = (bracketed[1] or bracketed[2]).upper()
        return ColumnZone(zone_using(abbreviation) or header.hints.zone, "by its heading", abbreviation)
    if zone := _zone_in_column(table, role):
        return ColumnZone(zone, "by its column of zones")
    if zone := _zone_in_titles(header):
        return ColumnZone(zone, "by its title")
    if zone := _zone_of_arrival(table, role):
        return ColumnZone(zone, "like the arrival")
    if publisher.zone:
        return ColumnZone(ZoneInfo(publisher.zone), publisher.basis)
    return ColumnZone(header.hints.zone, f"assumed; --timezone {header.name}=ZONE changes it")


def zone_named(text: str) -> tzinfo | None:
    if place := _PLACE.search(text):
        with suppress(ValueError):
            return parse_zone(place[0])
    if (windows := _WINDOWS_NAME.search(text)) and (zone := _city(windows[1]) or zone_named(windows[1])):
        return zone
    if zone := fixed_offset(text):
        return zone
    spelled = words(text)
    for key, names in _WALL_CLOCKS.items():
        if re.search(rf"\b({names})\b", spelled):
            return ZoneInfo(key)
    if re.search(r"(utc|gmt)\b|\butc|\b(zulu|z|tu)$", spelled):
        return UTC
    return _city(bracketed[1]) if (bracketed := _BRACKETED.search(text)) else None


def zone_using(abbreviation: str) -> tzinfo | None:
    return (
        ZoneInfo(_WINTER_CLOCKS[abbreviation]) if abbreviation in _WINTER_CLOCKS else zone_named(abbreviation)
    )


def fixed_offset(text: str) -> tzinfo | None:
    """Of `UTC+1` or `-05:00`."""
    if not (found := _OFFSET.search(text)):
        return None
    offset = timedelta(hours=int(found[2]), minutes=int(found[3] or 0))
    return timezone(offset if found[1] == "+" else -offset)


def _city(names: str) -> tzinfo | None:
    """The zone of the first city in a list that has one."""
    keys = {
        key.rpartition("/")[2].replace("_", " "): key for key in available_timezones() if _PLACE.match(key)
    }
    return next((ZoneInfo(keys[name]) for name in names.split(", ") if name in keys), None)


def _zone_of_arrival(table: Table, role: Role) -> tzinfo | None:
    """Of `Start (UTC)`, for an `End` that names none."""
    if role is not DEPARTURE or "local" in words(table.label(role)):
        return None
    return zone_named(_ORDINARY_WORDS.sub("", table.label(ARRIVAL)))


def _zone_in_column(table: Table, role: Role) -> tzinfo | None:
    header = table.header
    for at in header.find(r"(start )?(time ?zone|tz|utc offset|zeitzone( von)?)"):
        zones = set(filter(None, map(zone_using, header.examples(at))))
        # An offset changes with summer time, perhaps only far down the file.
        has_offsets = any(
            fixed_offset(cell) and not _WINDOWS_NAME.search(cell) for cell in header.examples(at)
        )
        if len(zones) > 1 or has_offsets:
            joined = f"{role.name}={table.heading(role)}+{header.headings[at]}"
            raise header.error(
                f"{header.headings[at]!r} has a zone for each row; give --column {joined!r}, "
                f"or --timezone {header.name}=ZONE"
            )
        return next(iter(zones), None)
    return None


def _zone_in_titles(header: Header) -> tzinfo | None:
    # NSRDB files have two title rows, of names and of values.
    for names, values in pairwise(header.titles):
        offset = dict(zip(names, values, strict=False)).get("Time Zone", "")
        if re.fullmatch(r"[+-]?1?\d(\.\d+)?", offset):
            return timezone(timedelta(hours=float(offset)))
    for title in map(", ".join, header.titles):
        if (about := _ABOUT_ZONE.search(title)) and (zone := zone_named(title[about.end() :])):
            return zone
    return None
