"""Fraunhofer ISE's Energy-Charts: carbon intensity and day-ahead prices for most of Europe."""

from datetime import datetime, timedelta
from typing import Any

from ocs_agent.series import MINUTE
from ocs_agent.settings.signals import SignalSettings
from ocs_agent.settings.site import Settings
from ocs_agent.signals.allowance import Limit
from ocs_agent.signals.carbon import CarbonFeed
from ocs_agent.signals.client import Api
from ocs_agent.signals.feed import FeedError, FeedMemory, Update
from ocs_agent.signals.polling import CARBON_HISTORY, HISTORY
from ocs_agent.signals.prices import BEHIND, PriceFeed
from ocs_agent.signals.rows import Periods, field, from_stamps, iso_minute, records, scaled

_NAME, _URL, _SITE = "Energy-Charts", "https://api.energy-charts.info", "https://www.energy-charts.info"
# Each endpoint allows 2 calls a minute, in bursts of 4.
_LIMIT = Limit(2, MINUTE)
_EUR_PER_MWH = ("EUR/MWh", "EUR/megawatt_hour")


class EnergyChartsCarbon(CarbonFeed):
    api = Api(
        _NAME, _URL, "OCS_CARBON_URL", _LIMIT, "Check that OCS_CARBON_ZONE is a country code such as DE or FR"
    )
    attribution = ("Energy-Charts.info, CC BY 4.0", _SITE)
    calls_needed = 2
    history_span = CARBON_HISTORY

    def __init__(self, settings: SignalSettings, memory: FeedMemory) -> None:
        self._country = str(settings.carbon_zone).lower()
        super().__init__("energy-charts", self._country, settings.carbon_url, memory)

    def fetch(self, now: datetime) -> Update:
        return self.present(*self._series(), now)

    def history(self, start: datetime, end: datetime) -> Update:
        return self.hourly_past(*self._series(start=iso_minute(start), end=iso_minute(end)), end)

    def _series(self, **times: str) -> tuple[Periods, Periods]:
        document = self.client.get("co2eq", query={"country": self._country, **times})
        return _column(document, "co2eq"), _column(document, "co2eq_forecast")


class EnergyChartsPrices(PriceFeed):
    api = Api(
        _NAME,
        _URL,
        "OCS_PRICE_URL",
        _LIMIT,
        "Check that OCS_PRICE_ZONE is a bidding zone such as DE-LU or NL",
    )
    attribution = ("Energy-Charts.info", _SITE)
    currency = "EUR"
    calls_needed = 2
    history_span = HISTORY

    def __init__(self, settings: Settings, memory: FeedMemory) -> None:
        zone = str(settings.price_zone)
        # Short codes are in capitals; longer ones, such as IT-North, are not.
        self._zone = zone.upper() if len(zone) <= len("DE-LU") else zone
        super().__init__("energy-charts", self._zone, settings.price_url, settings, memory)
        self._path, self._other_path = ["price"], ["v2", "price"]

    def fetch(self, now: datetime) -> Update:
        times = (now - BEHIND, now + timedelta(days=2))
        try:
            return self.present(self._prices(*times), now)
        except FeedError as error:
            if error.status not in {404, 410}:
                raise
        # The first version of the endpoint has a successor, and may be withdrawn.
        self._path, self._other_path = self._other_path, self._path
        return self.present(self._prices(*times), now)

    def history(self, start: datetime, end: datetime) -> Update:
        return self.past(self._prices(start, end))

    def _prices(self, start: datetime, end: datetime) -> Periods:
        query = {"bzn": self._zone, "start": iso_minute(start), "end": iso_minute(end)}
        document = self.client.get(*self._path, query=query)
        periods = _column(document, "price") or from_stamps(
            (row.get("timestamp"), field(row, "values", "day_ahead_price"))
            for row in records(field(document, "data"))
        )
        if periods and str(unit := field(document, "unit")).replace(" ", "") not in _EUR_PER_MWH:
            cause = f"sent prices in {self.client.quoted(unit)}, not in EUR/MWh"
            raise self.client.error(cause, "Choose another OCS_PRICE_ZONE or OCS_PRICE_PROVIDER")
        # The licence, and whom to credit, differ from zone to zone.
        if licence := field(document, "license_info") or field(document, "license"):
            self.attribution = (f"Energy-Charts.info, {self.client.quoted(licence)}", _SITE)
        return scaled(periods, 1 / 1000)


def _column(document: Any, name: str) -> Periods:
    values = field(document, name)
    return from_stamps(zip(document["unix_seconds"], values, strict=True)) if values else ()
