"""Prices from a real Home Assistant's own Nord Pool integration. Only the exchange is a stand-in."""

from datetime import UTC, datetime, time
from itertools import pairwise
from zoneinfo import ZoneInfo

import pytest

from ocs_agent.series import HOUR
from tests.support.feeds import DAY, gaps, make_feed, values

pytestmark = pytest.mark.xdist_group("the shared Home Assistant")

OSLO = ZoneInfo("Europe/Oslo")
PER_MWH = {"SE2": 100.0, "SE3": 850.0}


def exchange_answer(day):
    start, end = (datetime.combine(each, time(0), OSLO).astimezone(UTC) for each in (day, day + DAY))
    edges = [f"{start + index * HOUR:%FT%T}Z" for index in range((end - start) // HOUR + 1)]
    return {
        "deliveryDateCET": day.isoformat(),
        "updatedAt": edges[0],
        "currency": "SEK",
        "exchangeRate": 11.5,
        "multiAreaEntries": [
            {"deliveryStart": begins, "deliveryEnd": ends, "entryPerArea": PER_MWH}
            for begins, ends in pairwise(edges)
        ],
        "areaStates": [],
        "blockPriceAggregates": [],
        "areaAverages": [{"areaCode": area, "price": price} for area, price in PER_MWH.items()],
    }


def test_a_sensor_leads_to_its_areas_prices_per_kwh(ha):
    now, entity = datetime.now(UTC), "sensor.nord_pool_se3_current_price"
    today = now.astimezone(OSLO).date()
    answers = {str(day): exchange_answer(day) for day in (today - DAY, today, today + DAY)}
    ha.api(
        "services/test/add_nord_pool", {"answers": answers, "form": {"areas": [*PER_MWH], "currency": "SEK"}}
    )
    ha.wait_for({entity: "0.85"})
    update = make_feed(ha.url, "price-entity", price_entity=entity, ha_token=ha.token, currency="SEK").poll(
        now
    )
    assert (set(values(update.actual)), update.problem, gaps(update.actual)) == ({0.85}, None, [])
    assert update.actual[-1].end == datetime.combine(today + 2 * DAY, time(0), OSLO)


def test_a_price_sensor_of_another_kind_is_explained(ha):
    feed = make_feed(ha.url, "price-entity", price_entity="sensor.ocs_charger_price", ha_token=ha.token)
    assert "without a list of prices. Set OCS_PRICE_ENTITY to" in feed.poll(datetime.now(UTC)).problem
