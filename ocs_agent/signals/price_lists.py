"""Reads the price lists that Home Assistant's integrations keep in an entity's attributes."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from typing import Any

from ocs_agent.series import HOUR, Period
from ocs_agent.signals.rows import (
    Periods,
    field,
    from_spans,
    from_stamps,
    moment,
    number,
    records,
    scaled,
    tidy,
)

# Of custom Nord Pool and Energi Data Service, ENTSO-e, EPEX Spot, Octopus Energy and Frank Energie.
_LISTS = (
    ("raw_today", "raw_tomorrow"),
    ("prices_today", "prices_tomorrow"),
    ("data",),
    ("rates",),
    ("prices",),
)
_STARTS = ("start", "start_time", "time", "hour", "from")
_ENDS = ("end", "end_time", "till")
# A row's key for its price, and the unit where that is not the entity's own.
_PRICES = {
    "value": None,
    "price": None,
    "price_per_kwh": None,
    "price_eur_per_mwh": "EUR/MWh",
    "price_gbp_per_mwh": "GBP/MWh",
    "price_ct_per_kwh": "ct/kWh",
    "price_pence_per_kwh": "p/kWh",
    "value_inc_vat": "GBP/kWh",
}
_ZONNEPLAN_EUR = 1e-7
_PVPC_HOUR = re.compile(r"price_(next_day_)?([01]\d|2[0-3])h(_d)?")
_KWH_IN = {"wh": 0.001, "kwh": 1.0, "mwh": 1000.0}
# Names for money, each with its currency if only one uses it.
_WHOLE = {"€": "EUR", "euro": "EUR", "£": "GBP", "zł": "PLN", "kč": "CZK", "ft": "HUF", "lei": "RON"}
_WHOLE |= dict.fromkeys(("", "$", "kr", "fr"), "")
_HUNDREDTHS = {"p": "GBP", "pence": "GBP", "gbx": "GBP", "rp": "CHF", "gr": "PLN", "snt": "EUR"}
_HUNDREDTHS |= dict.fromkeys(("c", "ct", "cts", "cent", "cents", "¢", "öre", "øre", "ore"), "")


class UnitError(Exception):
    """The text is the unit that is not understood."""


@dataclass(frozen=True)
class Prices:
    """In whole currency units per kWh. The currency is None where the source does not name it."""

    periods: Periods
    currency: str | None


def listed_prices(attributes: Mapping[str, Any]) -> Prices | None:
    """None if the entity has no price list. Raises UnitError."""
    for names in _LISTS:
        days = [records(attributes.get(name)) for name in names]
        if key := _first_key(_PRICES, [row for day in days for row in day]):
            unit = _PRICES[key]
            periods = tidy(period for day in days for period in read_rows(day))
            return in_unit(periods, {"unit_of_measurement": unit} if unit else attributes)
    return _zonneplan(records(attributes.get("forecast")))


def amber_prices(rows: list[dict[str, Any]]) -> Prices:
    """Amber starts each interval one second after the end of the last."""
    spans = ((moment(row.get("start_time")), row.get("end_time"), row.get("per_kwh")) for row in rows)
    periods = from_spans(
        (start.replace(second=0).isoformat(), end, price) for start, end, price in spans if start
    )
    return Prices(periods, "AUD")


def pvpc_prices(attributes: Mapping[str, Any], today: date, zone: tzinfo) -> Prices:
    """One attribute for each hour of the clock; `_d` marks the repeated hour in autumn. Raises UnitError."""
    periods = []
    for name, raw in attributes.items():
        match, price = _PVPC_HOUR.fullmatch(name), number(raw)
        # On the Canary Islands, yesterday's last hour can be listed as the only one of the next day.
        if match and price is not None and (not match[1] or "price_next_day_00h" in attributes):
            clock = time(int(match[2]), fold=bool(match[3]))
            start = datetime.combine(today + timedelta(days=bool(match[1])), clock, zone).astimezone(UTC)
            periods.append(Period(start, start + HOUR, price))
    return in_unit(tidy(periods), attributes)


def _zonneplan(rows: list[dict[str, Any]]) -> Prices | None:
    if any("price_tax_included" in row for row in rows):
        periods = from_spans(
            (row.get("start_date"), row.get("end_date"), field(row, "price_tax_included", "amount"))
            for row in rows
        )
    elif any("electricity_price" in row for row in rows):
        periods = from_stamps((row.get("datetime"), row.get("electricity_price")) for row in rows)
    else:
        return None
    return Prices(scaled(periods, _ZONNEPLAN_EUR), "EUR")


def read_rows(rows: list[dict[str, Any]]) -> Periods:
    start, end, price = (_first_key(keys, rows) for keys in (_STARTS, _ENDS, _PRICES))
    if end:
        periods = from_spans((row.get(start), row.get(end), row.get(price)) for row in rows)
    else:
        periods = from_stamps((row.get(start), row.get(price)) for row in rows)
    # Single prices of 0 are real. A whole list of them is a template's default for missing data.
    return periods if any(period.value for period in periods) else ()


def in_unit(periods: Periods, attributes: Mapping[str, Any]) -> Prices:
    """Converts from the unit that an entity's attributes give. Raises UnitError."""
    label = str(attributes.get("unit_of_measurement") or "")
    money, _, energy = label.partition("/")
    # Nord Pool and Energi Data Service repeat the unit in attributes, which a user cannot relabel.
    unit = str(attributes.get("unit") or "")
    if "/" in unit:
        money = money or unit.partition("/")[0]
    energy = (unit.rpartition("/")[2] or energy or "kWh").strip()
    if energy.lower() not in _KWH_IN:
        raise UnitError(unit or label)
    in_cents, currency = _money(money.strip(), label or unit)
    in_cents |= attributes.get("price_in_cents") is True or attributes.get("use_cent") is True
    named = str(attributes.get("currency")).upper()
    factor = (0.01 if in_cents else 1.0) / _KWH_IN[energy.lower()]
    return Prices(scaled(periods, factor), named if re.fullmatch("[A-Z]{3}", named) else currency or None)


def _money(name: str, label: str) -> tuple[bool, str]:
    """Whether a name is that of a hundredth, and its currency if that follows."""
    word = "p" if name == "GBp" else name.lower().rstrip(".")
    if word in _HUNDREDTHS:
        return True, _HUNDREDTHS[word]
    if word in _WHOLE:
        return False, _WHOLE[word]
    if re.fullmatch("[a-z]{3}", word):
        return False, word.upper()
    raise UnitError(label)


def _first_key(keys: Iterable[str], rows: list[dict[str, Any]]) -> str:
    return next((key for key in keys if any(key in row for row in rows)), "")
