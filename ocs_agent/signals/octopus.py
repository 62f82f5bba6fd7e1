"""Octopus Energy's unit rates: Agile, Intelligent Go, and any other single-register tariff."""

from datetime import datetime, time, timedelta
from typing import Any
from zoneinfo import ZoneInfo

from ocs_agent.daytime import Window
from ocs_agent.series import HOUR, Period
from ocs_agent.settings.signals import octopus_tariff
from ocs_agent.settings.site import Settings
from ocs_agent.signals.allowance import Limit
from ocs_agent.signals.client import Api
from ocs_agent.signals.feed import FeedMemory, Update
from ocs_agent.signals.polling import HISTORY
from ocs_agent.signals.prices import AHEAD, BEHIND, PriceFeed
from ocs_agent.signals.rows import Periods, field, from_spans, iso_minute, records, tidy

# A page holds 31 days, unless the server makes them smaller than we ask.
_PAGE_SIZE = 1500
_MAX_PAGES = 16
# Intelligent Go has a rate for the day and one for the night, and its answers do not say when each holds.
_GO_DAY, _GO_NIGHT = Window(time(5, 30), time(23, 30)), Window(time(23, 30), time(5, 30))
_LONDON = ZoneInfo("Europe/London")


class Octopus(PriceFeed):
    api = Api(
        "Octopus Energy",
        "https://api.octopus.energy",
        "OCS_PRICE_URL",
        Limit(30, HOUR),
        request_fix="Check that OCS_PRICE_ZONE is your tariff code, such as E-1R-AGILE-24-10-01-C",
    )
    attribution = ("Octopus Energy", "https://octopus.energy")
    currency = "GBP"
    history_span = HISTORY

    def __init__(self, settings: Settings, memory: FeedMemory) -> None:
        product, code = octopus_tariff(settings.price_zone)
        self._path = ("v1", "products", product, "electricity-tariffs", code)
        self._is_intelligent_go = product.startswith(("IOG-", "INTELLI-"))
        super().__init__("octopus", code, settings.price_url, settings, memory)

    def fetch(self, now: datetime) -> Update:
        return self.present(self._rates(now - BEHIND, now + AHEAD), now)

    def history(self, start: datetime, end: datetime) -> Update:
        return self.past(self._rates(start, end))

    def _rates(self, start: datetime, end: datetime) -> Periods:
        standard = self._listed("standard-unit-rates", start, end)
        if standard or not self._is_intelligent_go:
            return standard
        return tidy(
            Period(max(rate.start, opens), min(rate.end, closes), rate.value)
            for name, window in (("day-unit-rates", _GO_DAY), ("night-unit-rates", _GO_NIGHT))
            for rate in self._listed(name, start, end)
            for opens, closes in window.spans(start, end, _LONDON)
        )

    def _listed(self, name: str, start: datetime, end: datetime) -> Periods:
        query = {"period_from": iso_minute(start), "period_to": iso_minute(end), "page_size": _PAGE_SIZE}
        rows: list[dict[str, Any]] = []
        # Pages are counted here, so that the address in `next` cannot lead us to another server.
        for page in range(1, _MAX_PAGES + 1):
            document = self.client.get(*self._path, name, "", query={**query, "page": page})
            rows += records(field(document, "results"))
            if not field(document, "next"):
                break
        spans = (
            (row.get("valid_from"), row.get("valid_to") or end.timestamp(), row.get("value_inc_vat"))
            for row in rows
            if row.get("payment_method") != "NON_DIRECT_DEBIT"
        )
        # A flat rate can have begun years ago. Cutting at a whole hour leaves half-hourly rates whole.
        rates = from_spans(spans, longest=timedelta.max)
        first = start.replace(minute=0, second=0, microsecond=0)
        return tidy(Period(max(rate.start, first), min(rate.end, end), rate.value / 100) for rate in rates)
