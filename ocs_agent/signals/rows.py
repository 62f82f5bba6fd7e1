"""From a provider's rows to periods. A row that cannot be read becomes a gap, never a zero."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from itertools import groupby, pairwise
from typing import Any

from ocs_agent.errors import PayloadError
from ocs_agent.series import HOUR, Period, hour_number
from ocs_agent.wire import to_number

Periods = tuple[Period, ...]


def number(value: object) -> float | None:
    try:
        return to_number(value)
    except PayloadError:
        return None


def moment(value: object) -> datetime | None:
    """Unix seconds, or an ISO time with an offset."""
    try:
        if isinstance(value, int | float):
            return datetime.fromtimestamp(value, UTC)
        parsed = datetime.fromisoformat(str(value))
        return parsed.astimezone(UTC) if parsed.tzinfo else None
    except (ValueError, OverflowError, OSError):
        return None


def field(document: object, *keys: str) -> Any:
    """A value inside nested objects; None if any of them is missing."""
    for key in keys:
        document = document.get(key) if isinstance(document, dict) else None
    return document


def records(value: object) -> list[dict[str, Any]]:
    return [row for row in value if isinstance(row, dict)] if isinstance(value, list) else []


def from_spans(rows: Iterable[tuple[object, object, object]], longest: timedelta = 25 * HOUR) -> Periods:
    """Periods from rows of start, end and value. A row longer than `longest` has a wrong time in it."""
    read = ((moment(start), moment(end), number(value)) for start, end, value in rows)
    return tidy(
        Period(start, end, value)
        for start, end, value in read
        if start and end and end - start <= longest and value is not None
    )


def from_stamps(rows: Iterable[tuple[object, object]], longest: timedelta = HOUR) -> Periods:
    """Periods from rows of start and value.

    A row lasts the shorter of the steps to its neighbours, so a missing row leaves a gap, and the step can
    change within a series.
    """
    values = {start: number(value) for stamp, value in rows if (start := moment(stamp))}
    starts = sorted(values)
    steps = [longest, *(later - earlier for earlier, later in pairwise(starts)), longest]
    return tuple(
        Period(start, start + min(longest, *steps[index : index + 2]), value)
        for index, start in enumerate(starts)
        if (value := values[start]) is not None
    )


def tidy(periods: Iterable[Period]) -> Periods:
    """Sort, and end each period where the next begins. Of two with one start, the last given counts."""
    ordered = sorted({p.start: p for p in periods if p.end > p.start}.values(), key=lambda p: p.start)
    cut = [replace(p, end=after.start) if p.end > after.start else p for p, after in pairwise(ordered)]
    return (*cut, *ordered[-1:])


def hourly_means(periods: Periods) -> Periods:
    """One period for those that start in each clock hour. Months of short steps would take megabytes."""
    means = []
    for _, group in groupby(periods, lambda period: hour_number(period.start)):
        parts = list(group)
        seconds = [(part.end - part.start).total_seconds() for part in parts]
        total = sum(part.value * length for part, length in zip(parts, seconds, strict=True))
        means.append(Period(parts[0].start, parts[-1].end, total / sum(seconds)))
    return tuple(means)


def scaled(periods: Iterable[Period], factor: float) -> Periods:
    return tuple(replace(period, value=period.value * factor) for period in periods)


def covers(periods: Sequence[Period], now: datetime) -> bool:
    return any(period.start <= now < period.end for period in periods)


def iso_minute(when: datetime) -> str:
    return f"{when.astimezone(UTC):%Y-%m-%dT%H:%MZ}"
