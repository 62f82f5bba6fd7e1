"""A time-of-use tariff from the settings, as a feed."""

from datetime import datetime, time, timedelta, tzinfo
from itertools import pairwise

from ocs_agent.daytime import instant
from ocs_agent.series import HOUR
from ocs_agent.settings.tariff import Tariff
from ocs_agent.signals.feed import Kind, Update
from ocs_agent.signals.prices import AHEAD, BEHIND


class WindowPrices:
    kind: Kind = "price"
    key = "price:windows"
    name = "Time-of-use tariff"
    attribution: tuple[str, str] | None = None

    def __init__(self, tariff: Tariff, zone: tzinfo) -> None:
        self._tariff, self._zone = tariff, zone
        self._given_at: datetime | None = None

    def next_due(self, now: datetime) -> datetime:
        if self._given_at and self._given_at <= now < self._given_at + HOUR:
            return self._given_at + HOUR
        return now

    def poll(self, now: datetime) -> Update | None:
        return None if self.next_due(now) > now else self.probe(now)

    def probe(self, now: datetime) -> Update:
        self._given_at = now
        # Whole local days, so that each update repeats the periods of the one before.
        first, last = (moment.astimezone(self._zone).date() for moment in (now - BEHIND, now + AHEAD + HOUR))
        midnights = (
            instant(first + timedelta(days=day), time(0), self._zone)
            for day in range((last - first).days + 2)
        )
        periods = (
            period
            for start, end in pairwise(midnights)
            for period in self._tariff.periods(start, end, self._zone)
        )
        return Update(self.kind, self.key, tuple(periods))
