"""A time-of-use tariff: its spelling, and the prices that it gives."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, time, timedelta, tzinfo
from itertools import pairwise

from ocs_agent.daytime import Window
from ocs_agent.series import Period
from ocs_agent.wire import to_number

_EXAMPLE = "0.28; 00:30-05:30 0.085"
# A comma between two digits is always a decimal comma.
_ENTRY_END = re.compile(r";|(?<=\d),(?!\d)")
_WINDOW_THEN_PRICE = re.compile(r"(?:(.*?)[\s=]+)?([^\s=]+)", re.DOTALL)
_ALWAYS = Window(time(0), time(0))
_A_MONDAY = datetime(2024, 1, 1, tzinfo=UTC)


@dataclass(frozen=True)
class Tariff:
    """Prices per kWh by wall-clock window. Where windows overlap, the later one counts."""

    rates: tuple[tuple[Window, float], ...]

    @classmethod
    def parse(cls, text: str) -> "Tariff":
        """Read `0.28; 00:30-05:30 0.085; weekend 0.2`. The price without a window holds at other times."""
        entries = [_parse_entry(entry.strip()) for entry in _ENTRY_END.split(text) if entry.strip()]
        standard = [(_ALWAYS, price) for window, price in entries if window is None]
        if len(standard) > 1:
            raise ValueError(f"only one price can be without a window, as in {_EXAMPLE}")
        tariff = cls((*standard, *((window, price) for window, price in entries if window is not None)))
        if (unpriced := tariff._first_unpriced()) is not None:
            raise ValueError(
                f"no price holds on {unpriced:%A at %H:%M}: add one without a window, as in {_EXAMPLE}"
            )
        return tariff

    def periods(self, start: datetime, end: datetime, zone: tzinfo) -> tuple[Period, ...]:
        """The prices from `start` to `end`, cut exactly where the price changes."""
        start, end = start.astimezone(UTC), end.astimezone(UTC)
        spans = [
            (max(opens, start), min(closes, end), price)
            for window, price in self.rates
            for opens, closes in window.spans(start, end, zone)
        ]
        edges = sorted({edge for opens, closes, _ in spans for edge in (opens, closes)})
        position = {edge: index for index, edge in enumerate(edges)}
        prices = {
            index: price
            for opens, closes, price in spans
            for index in range(position[opens], position[closes])
        }
        periods: list[Period] = []
        for index, (opens, closes) in enumerate(pairwise(edges)):
            if index in prices:
                unchanged = prices.get(index - 1) == prices[index]
                periods.append(Period(periods.pop().start if unchanged else opens, closes, prices[index]))
        return tuple(periods)

    def _first_unpriced(self) -> datetime | None:
        reached, end = _A_MONDAY, _A_MONDAY + timedelta(days=7)
        for period in self.periods(reached, end, UTC):
            if period.start == reached:
                reached = period.end
        return reached if reached < end else None


def _parse_entry(entry: str) -> tuple[Window | None, float]:
    match = _WINDOW_THEN_PRICE.fullmatch(entry)
    price = to_number(match[2]) if match and re.fullmatch(r"[+-]?\d*[.,]?\d+", match[2]) else None
    if match is None or price is None:
        raise ValueError(
            f"{entry!r} does not end in a price: give plain numbers in whole currency units per kWh, "
            f"with semicolons between entries, as in {_EXAMPLE}"
        )
    if not match[1]:
        return None, price
    has_hours = any(map(str.isdigit, match[1]))
    return Window.parse(match[1] if has_hours else f"{match[1]} 00:00-24:00"), price
