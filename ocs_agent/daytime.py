"""Wall-clock times as people write them: a time of day, a day and time, weekly departures, daily windows."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, tzinfo

_DAY_NAMES = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_DAY_GROUPS = {"daily": range(7), "weekdays": range(5), "weekend": range(5, 7), "weekends": range(5, 7)}
_EVERY_DAY = frozenset(range(7))
_TIME = re.compile(r"(\d{1,2})(?:[:.h](\d\d)(?::(\d\d))?)?\s*(?:([ap])\.?m\.?)?", re.ASCII)
_DAYS_AHEAD = {"today": 0, "tomorrow": 1}
_DATE = r"\d{4}-\d\d-\d\d"
_DAY_FIRST = re.compile(rf"(?:(?:on|this)\s+)?(?P<day>[a-z]+|{_DATE})[\s,.t]*(?:at\s+)?(?P<time>\d.*)")
_DAY_LAST = re.compile(r"(?P<time>\d.*?)[\s,]+(?:on\s+)?(?P<day>(?![ap]m$)[a-z]{2,})")
_DAYS_THEN_REST = re.compile(r"([a-z][a-z\s,+-]*?)?[\s=:]*(\d.*|none)")
# A separator ends an entry only after a time, so that `sat,sun 09:00` stays whole.
_ENTRY_END = re.compile(r";|(?<=\d),|(?<=[\d\s][ap]m),|(?<=none),")


def parse_time(text: str) -> time:
    """Read `07:00`, `7:00`, `7.30`, `07:00:00`, `7am` or `7:30 pm`."""
    # Phones put a narrow space before AM and PM.
    match = _TIME.fullmatch(" ".join(text.lower().split()))
    if match:
        hour, minute, second = (int(part or 0) for part in match.groups()[:3])
        half = match[4]
        if (1 <= hour <= 12 if half else (hour, minute) <= (24, 0)) and minute < 60 and second < 60:
            return time(hour % 12 + 12 * (half == "p") if half else hour % 24, minute)
    raise ValueError(f"{text.strip()!r} is not a time of day such as 07:00 or 7am")


def instant(day: date, wall: time, zone: tzinfo) -> datetime:
    """The UTC instant of a wall-clock time.

    Where the clocks change, a time has two readings. The earlier one is taken, so that a car is never late.
    """
    return min(datetime.combine(day, wall.replace(fold=fold), zone).astimezone(UTC) for fold in (0, 1))


def parse_moment(text: str, now: datetime, zone: tzinfo) -> datetime:
    """Read `07:30`, `tomorrow 9:00`, `Wednesday 9am`, `2026-06-12 9:00` or an ISO date and time.

    A time of day or a weekday means the next one after `now`.
    """
    text = text.strip()
    if re.match(rf"{_DATE}[T ]\d", text):
        with suppress(ValueError):
            given = datetime.fromisoformat(text)
            return given.astimezone(UTC) if given.tzinfo else instant(given.date(), given.time(), zone)
    named = _DAY_FIRST.fullmatch(text.lower()) or _DAY_LAST.fullmatch(text.lower())
    if named is None:
        if not text[:1].isdigit():
            raise ValueError("give a time, such as 07:30, tomorrow 9:00 or wed 9am")
        return Departures((parse_time(text),) * 7).next_after(now, zone)
    wall, days = parse_time(named["time"]), _days_named(named["day"], now.astimezone(zone).date())
    # 24:00 is the end of the day that is named.
    overrun = timedelta(days=named["time"].startswith("24"))
    moments = [instant(day + overrun, wall, zone) for day in days]
    return next((moment for moment in moments if moment > now), moments[-1])


def _days_named(word: str, today: date) -> list[date]:
    """A weekday may be this week's or the next's."""
    if word in _DAYS_AHEAD:
        return [today + timedelta(days=_DAYS_AHEAD[word])]
    if word[0].isdigit():
        return [date.fromisoformat(word)]
    first = today + timedelta(days=(_weekday(word) - today.weekday()) % 7)
    return [first, first + timedelta(weeks=1)]


@dataclass(frozen=True)
class Departures:
    """The usual departure of each weekday, Monday first; None on a day without one."""

    times: tuple[time | None, ...]

    @classmethod
    def parse(cls, text: str) -> "Departures":
        """Read `07:00` or `mon-fri 07:00, sat 09:30`. A later entry replaces an earlier one."""
        times: list[time | None] = [None] * 7
        for entry in filter(str.strip, _ENTRY_END.split(text.lower())):
            days, rest = _split_days(entry)
            for day in days:
                times[day] = None if rest == "none" else parse_time(rest)
        if not any(wall is not None for wall in times):
            raise ValueError("give at least one departure, such as 07:00 or mon-fri 07:00, sat 09:30")
        return cls(tuple(times))

    def next_after(self, moment: datetime, zone: tzinfo) -> datetime:
        today = moment.astimezone(zone).date()
        days = (today + timedelta(days=ahead) for ahead in range(9))
        departures = (
            instant(day, wall, zone) for day in days if (wall := self.times[day.weekday()]) is not None
        )
        return next(departure for departure in departures if departure > moment)

    def __str__(self) -> str:
        if len(set(self.times)) == 1:
            return f"{self.times[0]:%H:%M}"
        entries, first = [], 0
        for day, wall in enumerate(self.times):
            if day == 6 or self.times[day + 1] != wall:
                days = _DAY_NAMES[first][:3] + (f"-{_DAY_NAMES[day][:3]}" if day > first else "")
                if wall is not None:
                    entries.append(f"{days} {wall:%H:%M}")
                first = day + 1
        return ", ".join(entries)


@dataclass(frozen=True)
class Window:
    """A daily stretch of wall-clock time. It may cross midnight; `days` are those on which it starts."""

    start: time
    end: time
    days: frozenset[int] = _EVERY_DAY

    @classmethod
    def parse(cls, text: str) -> "Window":
        """Read `00:30-05:30` or `mon-fri 16:00-19:00`."""
        days, rest = _split_days(text.lower())
        ends = re.split(r"\s*(?:-|\N{EN DASH}|to)\s*", rest)
        if len(ends) != 2:
            raise ValueError(f"{text.strip()!r} is not a window such as 16:00-19:00 or mon-fri 16:00-19:00")
        return cls(parse_time(ends[0]), parse_time(ends[1]), days)

    def spans(self, start: datetime, end: datetime, zone: tzinfo) -> Iterator[tuple[datetime, datetime]]:
        """The window's occurrences that overlap `start` to `end`, whole and in order."""
        day = start.astimezone(zone).date() - timedelta(days=1)
        while (opens := instant(day, self.start, zone)) < end:
            closes = instant(day + timedelta(days=self.end <= self.start), self.end, zone)
            if day.weekday() in self.days and closes > max(start, opens):
                yield opens, closes
            day += timedelta(days=1)


def parse_windows(text: str) -> tuple[Window, ...]:
    return tuple(Window.parse(entry) for entry in _ENTRY_END.split(text.lower()) if entry.strip())


def _split_days(entry: str) -> tuple[frozenset[int], str]:
    match = _DAYS_THEN_REST.fullmatch(entry.strip())
    if not match:
        raise ValueError(f"{entry.strip()!r} has no time of day such as 07:00")
    days: set[int] = set()
    for word in re.findall(r"[a-z-]+", re.sub(r"\s*-\s*", "-", match[1] or "daily")):
        if word in _DAY_GROUPS:
            days.update(_DAY_GROUPS[word])
        else:
            first, last = _weekday(word.partition("-")[0]), _weekday(word.rpartition("-")[2])
            days.update((first + step) % 7 for step in range((last - first) % 7 + 1))
    return frozenset(days), match[2]


def _weekday(word: str) -> int:
    stem = word.removesuffix("s")
    for number, name in enumerate(_DAY_NAMES):
        if len(stem) >= 2 and name.startswith(stem):
            return number
    raise ValueError(f"{word!r} is not a weekday such as mon")
