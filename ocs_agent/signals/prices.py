"""What all price services share."""

from dataclasses import replace
from datetime import datetime, timedelta

from ocs_agent.series import MINUTE, Period
from ocs_agent.settings.site import Settings
from ocs_agent.signals.feed import FeedMemory, Kind, Update
from ocs_agent.signals.polling import HttpFeed
from ocs_agent.signals.rows import Periods, covers

# Prices are given from a day ago to past the furthest departure.
BEHIND = timedelta(days=1)
AHEAD = timedelta(days=9)

# Markets cap prices at a few euros per kWh. In currencies such as the forint that is thousands.
_MAX_PER_KWH = {"EUR": 20.0, "GBP": 20.0, "CHF": 20.0, "USD": 20.0}
_MAX_PER_KWH_OTHERWISE = 10_000.0


class PriceFeed(HttpFeed):
    kind: Kind = "price"
    interval = 30 * MINUTE
    # The provider's currency, where it is known.
    currency: str | None = None

    def __init__(self, provider: str, zone: str, url: str | None, settings: Settings, memory: FeedMemory):
        super().__init__(provider, zone, url, memory)
        self._settings = settings

    def past(self, market: Periods) -> Update:
        """The possible prices, with the user's fee and VAT."""
        highest = _MAX_PER_KWH.get(self.currency or self._settings.currency, _MAX_PER_KWH_OTHERWISE)
        fee, with_vat = self._settings.price_fee, 1 + self._settings.price_vat / 100
        paid = (Period(p.start, p.end, (p.value + fee) * with_vat) for p in market if abs(p.value) <= highest)
        return Update(self.kind, self.key, tuple(paid))

    def present(self, market: Periods, now: datetime) -> Update:
        """As `past`, with a problem if the price of `now` is missing or in another currency."""
        update = self.past(market)
        if not update.actual:
            raise self.client.error("sent no usable prices", self.api.request_fix)
        if not covers(update.actual, now):
            cause, fix = "has no price for the present", f"{self.api.request_fix}, and this machine's clock"
        elif self.currency not in {None, self._settings.currency.upper()}:
            cause = f"gives prices in {self.currency}, but OCS_CURRENCY is {self._settings.currency}"
            fix = f"Set OCS_CURRENCY={self.currency}, and give all amounts in it"
        else:
            return update
        return replace(update, problem=str(self.client.error(cause, fix)))
