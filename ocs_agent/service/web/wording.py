"""Numbers and times as the page writes them."""

from dataclasses import dataclass
from datetime import date, datetime, tzinfo

UNKNOWN = "\N{EN DASH}"

_SPACE = "\N{NO-BREAK SPACE}"
_SYMBOLS = {"EUR": "€", "GBP": "£", "USD": "$"}
_NEARBY_DAYS = {-1: "yesterday", 0: "today", 1: "tomorrow"}


def quantity(value: float | None, unit: str = "", digits: int = 1) -> str:
    if value is None:
        return UNKNOWN
    number = f"{value:z,.{digits}f}".replace("-", "\N{MINUS SIGN}")
    return f"{number}{_SPACE}{unit}" if unit else number


def mass(grams: float) -> str:
    return quantity(grams, "g", 0) if abs(round(grams)) < 1000 else quantity(grams / 1000, "kg")


def plain(value: float) -> str:
    """As someone would type it."""
    return f"{round(value, 2):g}"


def share(part: float, whole: float) -> str:
    return f"{100 * part / whole:z.0f}%" if whole > 0 else UNKNOWN


@dataclass(frozen=True)
class Fact:
    label: str
    value: str
    detail: str = ""


@dataclass(frozen=True)
class Wording:
    """What depends on the home: its clock and its money."""

    now: datetime
    zone: tzinfo
    currency: str

    @property
    def today(self) -> date:
        return self.now.astimezone(self.zone).date()

    def clock(self, moment: datetime) -> str:
        return f"{moment.astimezone(self.zone):%H:%M}"

    def day(self, moment: datetime) -> str:
        return self.day_name(moment.astimezone(self.zone).date())

    def day_name(self, day: date) -> str:
        written = f"{day:%a} {day.day} {day:%b}" + (f" {day.year}" if day.year != self.today.year else "")
        return _NEARBY_DAYS.get((day - self.today).days, written)

    def when(self, moment: datetime) -> str:
        return f"{self.day(moment)} {self.clock(moment)}"

    def money(self, amount: float | None, digits: int = 2) -> str:
        if amount is None or self.currency not in _SYMBOLS:
            return quantity(amount, self.currency, digits)
        sign = "\N{MINUS SIGN}" if round(amount, digits) < 0 else ""
        return f"{sign}{_SYMBOLS[self.currency]}{quantity(abs(amount), digits=digits)}"
