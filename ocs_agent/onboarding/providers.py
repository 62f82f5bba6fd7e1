"""Asks each carbon, solar, price and weather service once, within its rate limit."""

from collections.abc import Iterator
from datetime import datetime
from typing import Any

from ocs_agent.onboarding.findings import Finding
from ocs_agent.series import Period, hours_between
from ocs_agent.settings.site import Settings
from ocs_agent.signals.feed import FeedMemory, Update
from ocs_agent.signals.sources import build_feeds

SUBJECTS = {"carbon": "carbon", "solar": "solar forecast", "price": "prices", "weather": "weather"}


class _CheckMemory:
    """Notes apart from the agent's, so that a check neither uses up its calls nor marks history as fetched.

    Each of the two allowances is at most half of the provider's limit.
    """

    def __init__(self, store: FeedMemory) -> None:
        self._store = store

    def load(self, key: str) -> dict[str, Any] | None:
        return self._store.load(f"check:{key}")

    def save(self, key: str, value: dict[str, Any]) -> None:
        self._store.save(f"check:{key}", value)


def ask_providers(settings: Settings, store: FeedMemory, now: datetime) -> Iterator[Finding]:
    memory = _CheckMemory(store)
    # The agent's feeds are never polled here. They tell whether a provider has asked it to wait.
    for feed, agents in zip(build_feeds(settings, memory), build_feeds(settings, store), strict=True):
        subject, key = SUBJECTS[feed.kind], f"answer:{feed.key}"
        update = feed.probe(now) if agents.next_due(now) <= now else None
        if update:
            finding = describe_update(feed.name, update, settings, now)
            text = update.problem or finding.text
            memory.save(key, {"ok": not update.problem, "text": text, "at": _clock(now, settings)})
            yield finding
            continue
        limited = f"{feed.name} was not asked, to keep to its rate limit"
        later = f"Check again after {_clock(max(feed.next_due(now), agents.next_due(now)), settings)}."
        if last := memory.load(key):
            limited += f". Its answer of {last['at']} was: {last['text']}"
        yield (
            Finding("note", subject, limited)
            if last and last["ok"]
            else Finding("FAIL", subject, limited, later)
        )


def describe_update(name: str, update: Update, settings: Settings, now: datetime) -> Finding:
    subject = SUBJECTS[update.kind]
    if not update.problem:
        return Finding("ok", subject, f"{name}: {_describe(update, settings, now)}")
    cause, _, fix = update.problem.rpartition(". ") if ". " in update.problem else (update.problem, "", None)
    return Finding("FAIL", subject, cause, fix)


def _describe(update: Update, settings: Settings, now: datetime) -> str:
    if update.kind == "weather":
        wind_m_s = next((period.value for period in update.wind_m_s if period.end > now), None)
        if wind_m_s is None:
            return "past weather only"
        until = _clock(update.wind_m_s[-1].end, settings)
        return f"wind of {wind_m_s:.1f} m/s in the region now, forecast until {until}"
    known = (*update.actual, *update.forecast)
    ahead = [period for period in known if period.end > now]
    until = _clock(max((period.end for period in known), default=now), settings)
    if update.kind == "solar":
        return f"{sum(_kwh_in_a_day(period, now) for period in ahead):.1f} kWh in the next 24 hours"
    present = next((period.value for period in ahead if period.start <= now), None)
    if update.kind == "price":
        value = "no price" if present is None else f"{present:.3f} {settings.currency}/kWh"
        return f"{value} now, known until {until}"
    value = "no intensity" if present is None else f"{present:.0f} g/kWh"
    if any(period.start > now for period in update.forecast):
        return f"{value} now, forecast until {until}"
    return f"{value} now; it gives no forecast, so the agent learns its own"


def _kwh_in_a_day(period: Period, now: datetime) -> float:
    start_h, end_h = (min(max(hours_between(now, edge), 0), 24) for edge in (period.start, period.end))
    return period.value * (end_h - start_h)


def _clock(moment: datetime, settings: Settings) -> str:
    return f"{moment.astimezone(settings.timezone):%a %H:%M}"
