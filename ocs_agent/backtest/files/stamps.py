"""One date and time as somebody wrote it."""

import re
import unicodedata
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone
from functools import lru_cache

DATE_ORDERS = ("dmy", "mdy", "ymd")

_YEARS = range(1990, 2100)
_SPREADSHEET_EPOCH = datetime.fromisoformat("1899-12-30")
_MONTHS = (
    "jan",
    "feb|fev",
    "mar|mrz|mrt|maa",
    "apr|avr",
    "may|mai|mei|maj",
    "jun|juin",
    "jul|juil",
    "aug|aou",
    "sep",
    "oct|okt",
    "nov",
    "dec|dez|des",
)
_FILLER = re.compile(r"(mon|tue|wed|thu|fri|sat|sun)[a-z]*|st|nd|rd|th|of|at|t|kl|um")
_STAMP = re.compile(
    r"(?P<date>.*?[\st,_])"
    r"(?P<hour>\d\d?)(?:[:.h](?P<minute>\d\d)(?:[:.](?P<second>\d\d)(?:[.,]\d+)?)?|(?= ?[ap]\.?m))"
    r" ?(?:(?P<half>[ap])\.? ?m\b\.?|uhr)?"
    r" ?\(?(?P<zone>[a-z]{1,5})? ?(?:(?P<sign>[+-])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?\)?"
    r"(?: ?[(\[].*[)\]])?"
)
# Of `00:00 - 01:00` or `02:00 (CEST) - 02:00 (CET)`, as power exchanges write it, the start counts.
_PERIOD = re.compile(r"(:\d\d(?:z|[+-]\d\d:?\d\d| ?[ap]m)?(?: \(?[a-z]+\)?)?) - .*")
_WHOLE_HOURS = re.compile(r" (\d\d) - \d\d$")
_ISO = re.compile(r"\d{4}-?\d\d-?\d\d[T ]\d\d:?\d\d")
_NUMBER = re.compile(r"\d{5,14}([.,]\d+)?")
# Programs without a type for a date add midnight to it. Those without one for a time of day add day zero.
_MIDNIGHT = r"[t ](0?0:00(:00(\.0+)?)?|12:00(:00)? ?am) ?(z|utc|[+-]\d\d:?\d\d)?"
_DAY_ZERO = r"(1899-12-3[01]|19[07]0-01-01)[t ]"
_PADDING = re.compile(rf"({_MIDNIGHT})? ({_DAY_ZERO})?(?=\d\d?[:.h]\d\d(?![./-]\d{{4}}))", re.IGNORECASE)


@dataclass(frozen=True, slots=True)
class Stamp:
    # Under each date order that gives a real date; under None where the order is not in question.
    by_order: dict[str | None, datetime]
    # Such as CEST, which says too little without a time zone.
    abbreviation: str | None = None
    has_time_of_day: bool = True
    dotted: bool = False

    @property
    def has_offset(self) -> bool:
        return any(moment.tzinfo for moment in self.by_order.values())

    @property
    def wall_times(self) -> set[datetime]:
        return {moment.replace(tzinfo=None) for moment in self.by_order.values()}

    @property
    def seconds_after_midnight(self) -> int:
        moment = next(iter(self.by_order.values()))
        return 3600 * moment.hour + 60 * moment.minute + moment.second


def as_one_stamp(date_and_time: str) -> str:
    """Two joined cells, such as `2024-01-15T00:00:00 18:10` or `45306 18:10`, as `2024-01-15 18:10`."""
    if day_number := re.match(r"\d{5}(?= \d)", date_and_time):
        day = _SPREADSHEET_EPOCH + timedelta(days=int(day_number[0]))
        date_and_time = f"{day:%Y-%m-%d}{date_and_time[5:]}"
    return _PADDING.sub(" ", date_and_time, count=1)


def parse_stamp(cell: str) -> Stamp | None:
    try:
        stamp = _parse(cell)
    except (ValueError, OverflowError):
        return None
    return stamp if stamp.by_order and all(m.year in _YEARS for m in stamp.by_order.values()) else None


def _parse(cell: str) -> Stamp:
    if _ISO.match(cell) and not re.search(" [-\u2013] ", cell):
        try:
            return Stamp({None: datetime.fromisoformat(cell)})
        except ValueError:
            pass  # It may be 24:00, or end in the name of a zone.
    if _NUMBER.fullmatch(cell):
        return _from_number(cell)
    dashed = re.sub("[\u2212\u2013]", "-", cell)
    plain = unicodedata.normalize("NFKD", dashed).encode("ascii", "ignore").decode()
    text = _PERIOD.sub(r"\1", " ".join(plain.lower().split()))
    match = _STAMP.fullmatch(_WHOLE_HOURS.sub(r" \1:00", text))
    dotted = bool(re.match(r"\d\d?\. ?\d\d?\.", text))
    if not match:
        return Stamp(_dates(text), has_time_of_day=False, dotted=dotted)
    hour, minute, second = (int(match[part] or 0) for part in ("hour", "minute", "second"))
    if minute > 59 or second > 59 or not (1 <= hour <= 12 if match["half"] else (hour, minute) <= (24, 0)):
        raise ValueError(cell)
    hour = hour % 12 + 12 * (match["half"] == "p") if match["half"] else hour
    zone, abbreviation = None, match["zone"]
    if match["sign"] or abbreviation in ("z", "utc", "gmt"):
        offset = timedelta(hours=int(match["hours"] or 0), minutes=int(match["minutes"] or 0))
        zone, abbreviation = timezone(-offset if match["sign"] == "-" else offset), None
    clock = timedelta(hours=hour, minutes=minute, seconds=second)
    by_order = {order: (day + clock).replace(tzinfo=zone) for order, day in _dates(match["date"]).items()}
    return Stamp(by_order, abbreviation and abbreviation.upper(), dotted=dotted)


def _from_number(cell: str) -> Stamp:
    """A spreadsheet's day number, 20240131 with or without a time, or Unix time in s or ms."""
    number = float(cell.replace(",", "."))
    digits = len(str(int(number)))
    if digits == 5:
        # Spreadsheets keep a fraction of a day, which rarely comes to a whole second.
        seconds = round(number % 1 * 86400 / 60) * 60 if len(cell) < 11 else round(number % 1 * 86400)
        moment = _SPREADSHEET_EPOCH + timedelta(days=int(number), seconds=seconds)
        return Stamp({None: moment}, has_time_of_day=number % 1 != 0)
    if digits in (8, 12, 14) or (digits == 10 and cell.startswith("20")):
        return Stamp(
            {None: datetime.fromisoformat(f"{cell[:8]}T{cell[8:] or '00'}")}, has_time_of_day=digits > 8
        )
    return Stamp({None: datetime.fromtimestamp(number / 1000 if digits == 13 else number, UTC)})


@lru_cache(maxsize=16)
def _dates(text: str) -> dict[str | None, datetime]:
    numbers = re.findall(r"\d+", text)
    names = [word for word in re.findall("[a-z]+", text) if not _FILLER.fullmatch(word)]
    months = [str(n) for word in names for n, forms in enumerate(_MONTHS, 1) if re.match(forms, word)]
    if len(months) != len(names) or len(months) > 1 or len(numbers) + len(months) != 3:
        return {}
    parts: dict[str | None, list[str]]
    if months:
        day, year = reversed(numbers) if len(numbers[0]) == 4 else numbers
        parts = {None: [year, months[0], day]}
    elif len(numbers[0]) == 4:
        parts = {None: numbers}
    else:
        parts = {order: [numbers[order.index(letter)] for letter in "ymd"] for order in DATE_ORDERS}
    dates = {}
    for order, (year, month, day) in parts.items():
        try:
            dates[order] = datetime.fromisoformat(f"{'20' * (len(year) == 2)}{year}-{month:0>2}-{day:0>2}")
        except ValueError:
            continue
    return dates
