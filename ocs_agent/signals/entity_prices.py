"""Prices from the Home Assistant integration to which an entity belongs."""

import math
import re
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from statistics import median
from typing import Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from ocs_agent.series import MINUTE
from ocs_agent.settings.site import Settings
from ocs_agent.signals.feed import FeedError, FeedMemory, Update
from ocs_agent.signals.homeassistant import API, POLL_INTERVAL, authorization
from ocs_agent.signals.polling import Timer
from ocs_agent.signals.price_lists import (
    Prices,
    UnitError,
    amber_prices,
    in_unit,
    listed_prices,
    pvpc_prices,
    read_rows,
)
from ocs_agent.signals.prices import AHEAD, BEHIND, PriceFeed
from ocs_agent.signals.rows import Periods, field, moment, number, records, tidy

_DAY = timedelta(days=1)
_WHICH_ENTITY = (
    "Set OCS_PRICE_ENTITY to the current price of Nord Pool, Tibber, Amber, Frank, Zonneplan or PVPC, "
    "ENTSO-e's average price, EPEX Spot's market or total price, Energi Data Service's sensor, "
    "or Octopus Energy's current day rates"
)
_OCTOPUS_ENTITY = re.compile(r"\w+\.(\w+)_(?:current_rate|current_day_rates|next_day_rates)")
_AMBER_ENTITY = re.compile(r"(.+)_(?:price|forecast)(_\d+)?")
# The number of the export price at ESIOS, from which PVPC is read.
_PVPC_INJECTION = "1739"
_DEAREST_DAY_PER_KWH = {"EUR": 2, "GBP": 2, "CHF": 2, "USD": 2, "DKK": 20, "NOK": 20, "SEK": 20}
_TIBBER_ROUNDING = 0.001
# The action needs the integration's entry, and the device of each sensor is named for its area.
_NORD_POOL_LOOK_UP = (
    "{{ ({'entry': config_entry_id(entity), 'area': device_attr(entity, 'identifiers') | first | last}"
    " if entity in integration_entities('nordpool') and device_id(entity) else {}) | to_json }}"
)
# Nord Pool's days are Central European in every area, and each is published at about 13:00 the day before.
_MARKET_ZONE = ZoneInfo("Europe/Oslo")
_PUBLISHED_AT = time(13, tzinfo=_MARKET_ZONE)


class EntityPrices(PriceFeed):
    api = replace(API, request_fix="Look up OCS_PRICE_ENTITY under Developer tools, States")
    interval = longest_backoff = POLL_INTERVAL

    def __init__(self, settings: Settings, memory: FeedMemory) -> None:
        self._entity = str(settings.price_entity)
        super().__init__("homeassistant", self._entity, settings.ha_url, settings, memory)
        self._headers = authorization(self.client, settings)
        # Nord Pool's action may call the exchange each time, so a day is asked for only until we have it.
        self._market_days: dict[tuple[date, str], Periods] = {}
        self._next_ask_for_tomorrow = Timer()

    def fetch(self, now: datetime) -> Update:
        try:
            prices = self._prices(now)
        except UnitError as error:
            fix = "Give it a unit such as EUR/kWh, ct/kWh or EUR/MWh"
            raise self._refuse(f"in {self.client.quoted(error)}, which is no known price unit", fix) from None
        self.currency = prices.currency
        # A sensor's template can scale its prices and leave its unit as it was.
        currency = self.currency or self._settings.currency
        usual = median([period.value for period in prices.periods] or [0])
        if usual > _DEAREST_DAY_PER_KWH.get(currency, math.inf):
            cause = f"at about {usual:.0f} {currency} for a kWh"
            raise self._refuse(cause, "If that is cents or per MWh, correct the entity's unit")
        return self.present(prices.periods, now)

    def _prices(self, now: datetime) -> Prices:
        entity = self._get(self._entity)
        attributes = field(entity, "attributes") or {}
        is_gas = "mprn" in attributes
        is_export = (
            attributes.get("is_export")
            or re.search("octopus.*_export_", self._entity)
            or attributes.get("channel_type") == "feedIn"
            or str(attributes.get("data_id")) == _PVPC_INJECTION
        )
        if is_gas or is_export:
            raise self._refuse(
                "for gas or export", "Choose the price or current day rates of your import meter"
            )
        octopus = _OCTOPUS_ENTITY.fullmatch(self._entity)
        if octopus and ("mpan" in attributes or self._entity.startswith("event.")):
            return self._octopus(octopus[1])
        if "mpan" in attributes:
            raise self._refuse(
                "without tomorrow's rates", "Choose the entity that ends in _current_day_rates"
            )
        if prices := listed_prices(attributes):
            return prices
        if "channel_type" in attributes:
            return self._amber(attributes)
        if "price_00h" in attributes:
            zone = self._zone()
            written = moment(field(entity, "last_updated")) or now
            return pvpc_prices(attributes, written.astimezone(zone).date(), zone)
        state = field(entity, "state")
        if state == "unavailable":
            fix = "If that lasts, reload its integration under Settings, Devices & services"
            raise self._refuse("as unavailable", fix)
        if "app_nickname" in attributes:
            return self._tibber(attributes, number(state), now)
        is_a_price = "/" in str(attributes.get("unit_of_measurement"))
        if is_a_price and (prices := self._nord_pool(attributes, now)):
            return prices
        raise self._refuse(f"as {self.client.quoted(state)}, without a list of prices", _WHICH_ENTITY)

    def _octopus(self, meter: str) -> Prices:
        """Each day's rates are in an entity of their own."""
        periods: Periods = ()
        for entity in (f"event.{meter}_next_day_rates", f"event.{meter}_current_day_rates"):
            try:
                prices = listed_prices(field(self._get(entity), "attributes") or {})
            except FeedError as error:
                if error.status != 404:
                    raise
                raise self.client.error(f"has no {entity}", "Enable it, or give it that id again") from None
            periods += prices.periods if prices else ()
        return Prices(tidy(periods), "GBP")

    def _amber(self, attributes: dict[str, Any]) -> Prices:
        """The present price is in one sensor, and the later ones in another."""
        other = "price" if "forecasts" in attributes else "forecast"
        name = _AMBER_ENTITY.fullmatch(self._entity)
        fix = "Enable Amber's price and forecast sensors, with ids that differ only in _price and _forecast"
        if not name:
            raise self._refuse("under an id that does not lead to its twin", fix)
        twin = f"{name[1]}_{other}{name[2] or ''}"
        try:
            sensors = [attributes, field(self._get(twin), "attributes") or {}]
        except FeedError as error:
            if error.status != 404:
                raise
            raise self.client.error(f"has no {twin}", fix) from None
        return amber_prices([row for each in sensors for row in records(each.get("forecasts"))] + sensors)

    def _zone(self) -> ZoneInfo:
        name = field(self.client.get("api", "config", headers=self._headers), "time_zone")
        try:
            return ZoneInfo(str(name))
        except (ZoneInfoNotFoundError, ValueError, OSError):
            cause = f"has the unknown time zone {self.client.quoted(name)}"
            raise self.client.error(cause, "Choose yours under Settings, System, General") from None

    def _tibber(self, attributes: dict[str, Any], price: float | None, now: datetime) -> Prices:
        span = {"start": (now - BEHIND).isoformat(), "end": (now + AHEAD).isoformat()}
        answer = field(self._act("tibber", "get_prices", span), "prices") or {}
        homes = {name: read_rows(records(rows)) for name, rows in answer.items()}
        if attributes["app_nickname"] in homes:
            return in_unit(homes[attributes["app_nickname"]], attributes)
        # Homes without a nickname share one name. Ours is the one that has the sensor's price.
        ours = [
            periods
            for periods in homes.values()
            if price is not None and any(abs(period.value - price) < _TIBBER_ROUNDING for period in periods)
        ]
        if len(ours) != 1:
            raise self._refuse("without saying for which home", "Give the home a nickname in Tibber's app")
        return in_unit(ours[0], attributes)

    def _nord_pool(self, attributes: dict[str, Any], now: datetime) -> Prices | None:
        """The built-in integration has no lists, but an action that gives a day's prices per MWh."""
        look_up = {"template": _NORD_POOL_LOOK_UP, "variables": {"entity": self._entity}}
        try:
            source = self.client.post("api", "template", body=look_up, headers=self._headers)
        except FeedError as error:
            if error.status != 401:
                raise
            fix = f"For the built-in Nord Pool, OCS_HA_TOKEN must be an administrator's. {_WHICH_ENTITY}"
            raise self._refuse("without a list of prices", fix) from None
        if not field(source, "entry"):
            return None
        currency = attributes["unit_of_measurement"].partition("/")[0]
        today = now.astimezone(_MARKET_ZONE).date()
        held, self._market_days = self._market_days, {}
        for day in (today, today + _DAY):
            known = held.get((day, currency))
            self._market_days[day, currency] = known or self._market_day(source, day, currency, now)
        periods = tidy(period for day in self._market_days.values() for period in day)
        return in_unit(periods, {"unit_of_measurement": f"{currency}/MWh"})

    def _market_day(self, source: dict[str, str], day: date, currency: str, now: datetime) -> Periods:
        is_tomorrow = day > now.astimezone(_MARKET_ZONE).date()
        if is_tomorrow:
            if self._next_ask_for_tomorrow.running(now):
                return ()
            published = datetime.combine(day - _DAY, _PUBLISHED_AT)
            self._next_ask_for_tomorrow.start(now, max(published - now, 10 * MINUTE))
        fields = {"config_entry": source["entry"], "date": day.isoformat(), "currency": currency}
        try:
            areas = self._act("nordpool", "get_prices_for_date", fields)
        except FeedError:
            # Older releases answer with an error until the day is published.
            if is_tomorrow:
                return ()
            raise
        return read_rows(records(field(areas, source["area"].upper())))

    def _get(self, entity: str) -> Any:
        return self.client.get("api", "states", entity, headers=self._headers)

    def _act(self, domain: str, action: str, fields: dict[str, str]) -> Any:
        path, query = ("api", "services", domain, action), {"return_response": ""}
        try:
            answer = self.client.post(*path, body=fields, query=query, headers=self._headers)
        except FeedError as error:
            if error.status not in {400, 500}:
                raise
            cause = f"could not run {domain}.{action} (HTTP {error.status})"
            raise self.client.error(cause, "Look for the cause in its log") from None
        return field(answer, "service_response")

    def _refuse(self, how: str, fix: str) -> FeedError:
        return self.client.error(f"shows {self._entity} {how}", fix)
