"""Each integration's entity and action, in the shape that its own source gives them."""

from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from ocs_agent.series import HOUR, MINUTE, Period
from tests.support.feeds import DAY, NOON, NOW, gaps, make_feed, value_at, values
from tests.support.http import Reply

QUARTER = 15 * MINUTE
BERLIN = ZoneInfo("Europe/Berlin")


def raw(start, prices, name="value"):
    starts = [(start + index * QUARTER).astimezone(BERLIN) for index in range(len(prices))]
    return [
        {"start": t.isoformat(), "end": (t + QUARTER).isoformat(), name: price}
        for t, price in zip(starts, prices, strict=True)
    ]


def listing(price, unit):
    return {"attributes": {"raw_today": raw(NOON, [price]), "unit_of_measurement": unit}}


class TestCustomNordPool:
    @pytest.mark.parametrize(
        ("price", "attributes"),
        [
            (0.12, {}),
            (0.12, {"unit": "kWh", "currency": "EUR", "price_in_cents": False}),
            (12, {"unit": "kWh", "price_in_cents": True, "unit_of_measurement": "c/kWh"}),
            (12, {"unit_of_measurement": "Öre/kWh"}),
            (120, {"unit": "MWh"}),
            (120, {"unit_of_measurement": "EUR/MWh"}),
            (12000, {"unit": "MWh", "price_in_cents": True}),
            (0.00012, {"unit": "Wh"}),
            (12, {"unit": "ct/kWh"}),
            (12, {"unit_of_measurement": "Cent / kWh"}),
            (0.12, {"unit_of_measurement": "€"}),
        ],
    )
    def test_units_and_cents(self, server, price, attributes):
        server.on("/api/states/sensor.np", {"attributes": {"raw_today": raw(NOON, [price]), **attributes}})
        update = make_feed(server.url, "price-entity").poll(NOW)
        assert (values(update.actual), update.problem) == (pytest.approx([0.12]), None)

    @pytest.mark.parametrize(
        ("tomorrow", "kept"),
        [
            pytest.param(raw(NOON + DAY, [0.3, 0.4]), [0.3, 0.4], id="published"),
            pytest.param(raw(NOON + DAY, [0.3], "price"), [0.3], id="a template's rows"),
            pytest.param([], [], id="not yet"),
            pytest.param(None, [], id="null"),
            pytest.param(raw(NOON + DAY, [None] * 96), [], id="nulls"),
            pytest.param(raw(NOON + DAY, [0] * 96), [], id="all zeros"),
        ],
    )
    def test_nulls_and_infinities_are_gaps_but_a_real_zero_is_a_price(self, server, tomorrow, kept):
        today = raw(NOON, [0.1, None, float("inf"), 0, -0.02])
        server.on("/", {"attributes": {"raw_today": today, "raw_tomorrow": tomorrow, "tomorrow_valid": True}})
        assert values(make_feed(server.url, "price-entity").poll(NOW).actual) == [0.1, 0, -0.02, *kept]

    @pytest.mark.parametrize(
        ("reply", "words"),
        [
            (
                {"state": "0.12", "attributes": {"unit_of_measurement": "EUR/kWh"}},
                "without a list of prices",
            ),
            ({"state": "unavailable", "attributes": {}}, "as unavailable. If that lasts, reload"),
            ({"attributes": {"raw_today": raw(NOON, [1]), "unit": "m³"}}, "in m³, which is no known"),
            ({"attributes": {"raw_today": raw(NOON, [1]), "currency": "SEK"}}, "OCS_CURRENCY=SEK"),
            (listing(0.1, "£/kWh"), "OCS_CURRENCY=GBP"),
            (listing(10, "GBp/kWh"), "OCS_CURRENCY=GBP"),
            (listing(1, "haléř/kWh"), "no known price unit"),
            (listing(12, "€/kWh"), "about 12 EUR for a kWh"),
            (listing(12, None), "about 12 EUR for a kWh"),
            (listing(120, "SEK/kWh"), "about 120 SEK for a kWh"),
            (Reply({"message": "Entity not found."}, 404), "OCS_PRICE_ENTITY"),
        ],
    )
    def test_problems(self, server, reply, words):
        server.on("/", reply)
        assert words in make_feed(server.url, "price-entity").poll(NOW).problem


def stamped(start, prices, time, price="price", step=QUARTER):
    return [{time: str((start + i * step).astimezone(BERLIN)), price: p} for i, p in enumerate(prices)]


def epex(key, prices):
    return [
        {"start_time": row["start"], "end_time": row["end"], key: row[key]} for row in raw(NOON, prices, key)
    ]


def entsoe(unit, scale):
    today, tomorrow = (
        stamped(NOON, [0.1 * scale, 0], "time"),
        stamped(NOON + HOUR / 2, [-0.2 * scale] * 2, "time"),
    )
    return {"prices_today": today, "prices_tomorrow": tomorrow, "prices": [], "unit_of_measurement": unit}


def energi(unit, scale):
    rows = stamped(NOON, [0.1 * scale, 0, -0.2 * scale, -0.2 * scale], "hour")
    attributes = {"raw_today": rows, "raw_tomorrow": None, "forecast": stamped(NOON + DAY, [9], "hour")}
    return attributes | {"unit": "kWh", "currency": "DKK", "use_cent": scale > 1, "unit_of_measurement": unit}


@pytest.mark.parametrize(
    ("attributes", "currency"),
    [
        (entsoe("€/kWh", 1), "EUR"),
        (entsoe("€/MWh", 1000), "EUR"),
        (entsoe("PLN/kWh", 1), "PLN"),
        (energi("DKK/kWh", 1), "DKK"),
        (energi("Øre/kWh", 100), "DKK"),
        ({"data": epex("price_per_kwh", [0.1, 0, -0.2, -0.2]), "unit_of_measurement": "€/kWh"}, "EUR"),
        ({"data": epex("price_per_kwh", [0.1, 0, -0.2, -0.2]), "unit_of_measurement": "£/kWh"}, "GBP"),
        ({"data": epex("price_ct_per_kwh", [10, 0, -20, -20]), "unit_of_measurement": "EUR/MWh"}, "EUR"),
        ({"data": epex("price_gbp_per_mwh", [100, 0, -200, -200])}, "GBP"),
    ],
)
def test_entsoe_energi_data_service_and_epex_spot(server, attributes, currency):
    server.on("/api/states/sensor.np", {"state": "1", "attributes": attributes})
    update = make_feed(server.url, "price-entity", currency=currency).poll(NOW)
    assert (values(update.actual), update.problem) == (pytest.approx([0.1, 0, -0.2, -0.2]), None)
    assert (update.actual[0].start, update.actual[-1].end, gaps(update.actual)) == (NOON, NOON + HOUR, [])


def test_a_currency_of_small_units_may_have_high_prices(server):
    server.on("/", listing(1445, "IDR/kWh"))
    update = make_feed(server.url, "price-entity", currency="IDR").poll(NOW)
    assert (values(update.actual), update.problem) == ([1445], None)


def test_epex_spots_rank_is_no_price(server):
    server.on("/", {"state": "3", "attributes": {"data": epex("rank", [3, 1])}})
    update = make_feed(server.url, "price-entity").poll(NOW)
    assert update.actual == ()
    assert "EPEX Spot's market or total price" in update.problem


class TestOctopus:
    METER = "octopus_energy_electricity_21l1_1900"

    def poll(self, server, entity):
        return make_feed(server.url, "price-entity", price_entity=entity, currency="GBP").poll(NOW)

    def serve(self, server, entity, **attributes):
        server.on(f"/api/states/{entity}", {"state": "x", "attributes": {"mpan": "1900", **attributes}})

    @pytest.mark.parametrize("entity", ["event.{}_current_day_rates", "sensor.{}_current_rate"])
    @pytest.mark.parametrize("tomorrow", [[0.07], []])
    def test_both_days_are_found_from_one_entity(self, server, entity, tomorrow):
        self.serve(server, f"sensor.{self.METER}_current_rate", unit_of_measurement="GBP/kWh")
        self.serve(server, f"event.{self.METER}_current_day_rates", rates=raw(NOON, [0.25], "value_inc_vat"))
        self.serve(
            server, f"event.{self.METER}_next_day_rates", rates=raw(NOON + DAY, tomorrow, "value_inc_vat")
        )
        update = self.poll(server, entity.format(self.METER))
        assert (values(update.actual), update.problem) == ([0.25, *tomorrow], None)

    @pytest.mark.parametrize(
        ("entity", "attributes", "words"),
        [
            (f"event.{METER}_current_day_rates", {}, f"has no event.{METER}_next_day_rates"),
            (f"event.{METER}_export_current_day_rates", {}, "gas or export"),
            ("event.octopus_energy_gas_1_2_current_day_rates", {"mprn": "2"}, "gas or export"),
            ("event.renamed", {}, "ends in _current_day_rates"),
        ],
    )
    def test_rates_that_would_mislead_are_refused(self, server, entity, attributes, words):
        self.serve(server, entity, rates=raw(NOON, [0.25], "value_inc_vat"), **attributes)
        update = self.poll(server, entity)
        assert update.actual == ()
        assert words in update.problem


class TestTibber:
    def poll(self, server, homes, nickname):
        attributes = {"app_nickname": nickname, "unit_of_measurement": "NOK/kWh"}
        prices = {home: stamped(NOON, [price] * 2, "start_time", step=HOUR) for home, price in homes.items()}
        server.on("/api/states/sensor.np", {"state": "1.5", "attributes": attributes})
        server.on("/api/services/tibber/get_prices", {"service_response": {"prices": prices}})
        return make_feed(server.url, "price-entity", currency="NOK").poll(NOW)

    @pytest.mark.parametrize(
        ("homes", "nickname"),
        [({"null": 1.5}, None), ({"Cabin": 9, "Town": 1.5}, "Town"), ({"Cabin": 9, "null": 1.5}, None)],
    )
    def test_the_prices_are_those_of_the_sensors_home(self, server, homes, nickname):
        update = self.poll(server, homes, nickname)
        assert (update.actual[-1], update.problem) == (Period(NOON + HOUR, NOON + 2 * HOUR, 1.5), None)
        assert datetime.fromisoformat(server.requests[-1].json["end"]) > NOW + 2 * DAY

    def test_a_home_is_not_guessed(self, server):
        update = self.poll(server, {"null": 9}, None)
        assert update.actual == ()
        assert "nickname" in update.problem


class TestBuiltInNordPool:
    ACTION = "/api/services/nordpool/get_prices_for_date"

    @pytest.fixture
    def feed(self, server):
        server.on("/api/states/sensor.np", {"state": "0.8", "attributes": {"unit_of_measurement": "SEK/kWh"}})
        server.on("/api/template", {"entry": "01J", "area": "SE3"})
        return make_feed(server.url, "price-entity", currency="SEK")

    @pytest.mark.parametrize(
        "too_early", [Reply("500 Internal Server Error", 500), {"service_response": {"SE3": []}}]
    )
    def test_each_day_is_asked_for_until_it_is_published_and_no_longer(self, server, feed, too_early):
        def answer(request):
            midnight = datetime.fromisoformat(request.json["date"]).replace(tzinfo=BERLIN)
            if now < midnight - 10.9 * HOUR:
                return too_early
            areas = {"SE2": raw(midnight, [1] * 96, "price"), "SE3": raw(midnight, [800] * 96, "price")}
            return {"service_response": areas}

        server.on(self.ACTION, answer)
        known_until = {}
        for now in [NOON + minutes * MINUTE for minutes in (-300, -120, -5, 0, 5, 10, 15, 600)]:
            update = feed.probe(now)
            assert (value_at(update.actual, now), update.problem) == (0.8, None)
            known_until[now] = update.actual[-1].end
        assert known_until[NOON + 5 * MINUTE] == NOON + 11 * HOUR
        assert known_until[NOON + 10 * MINUTE] == known_until[now] == NOON + 35 * HOUR
        asked = [request.json["date"] for request in server.requests if request.path == self.ACTION]
        assert asked == ["2026-03-10", *["2026-03-11"] * 3]

    @pytest.mark.parametrize(
        ("path", "reply", "words"),
        [
            (ACTION, Reply("500 Internal Server Error", 500), "could not run nordpool.get_prices_for_date"),
            ("/api/template", Reply("401: Unauthorized", 401), "an administrator's"),
            ("/api/template", {}, "ENTSO-e's average price"),
        ],
    )
    def test_problems(self, server, feed, path, reply, words):
        server.on(path, reply)
        assert words in feed.poll(NOW).problem


class TestAmber:
    PRICE, FORECAST = "sensor.home_general_price", "sensor.home_general_forecast"

    def interval(self, index, price):
        start = NOON + index * HOUR / 2
        times = {"start_time": (start + MINUTE / 60).isoformat(), "end_time": (start + HOUR / 2).isoformat()}
        return {"per_kwh": price, "spot_per_kwh": 0.01, **times}

    def serve(self, server, channel="general"):
        both = {"channel_type": channel, "unit_of_measurement": "$/kWh"}
        later = [self.interval(1, -0.02), self.interval(2, 17.5)]
        server.on(f"/api/states/{self.PRICE}", {"attributes": both | self.interval(0, 0.31)})
        server.on(f"/api/states/{self.FORECAST}", {"attributes": both | {"forecasts": later}})

    def poll(self, server, entity):
        return make_feed(server.url, "price-entity", price_entity=entity, currency="AUD").poll(NOW)

    @pytest.mark.parametrize("entity", [PRICE, FORECAST])
    def test_either_sensor_gives_the_present_and_the_forecast_without_gaps(self, server, entity):
        self.serve(server)
        update = self.poll(server, entity)
        assert (values(update.actual), update.problem) == ([0.31, -0.02, 17.5], None)
        assert not gaps(update.actual)

    def test_the_feed_in_price_is_refused(self, server):
        self.serve(server, "feedIn")
        assert "for gas or export" in self.poll(server, self.PRICE).problem

    def test_a_missing_twin_is_named(self, server):
        self.serve(server)
        server.on(f"/api/states/{self.FORECAST}", Reply({"message": "Entity not found."}, 404))
        assert f"has no {self.FORECAST}" in self.poll(server, self.PRICE).problem


def rows(make):
    return [
        make(NOON + index * HOUR, NOON + (index + 1) * HOUR, price)
        for index, price in enumerate([0.25, -0.1])
    ]


@pytest.mark.parametrize(
    "attributes",
    [
        pytest.param(
            {"prices": rows(lambda a, b, p: {"from": a.isoformat(), "till": b.isoformat(), "price": p})},
            id="Frank",
        ),
        pytest.param(
            {
                "forecast": rows(
                    lambda a, b, p: {
                        "start_date": a.isoformat(),
                        "end_date": b.isoformat(),
                        "price_tax_included": {"amount": round(p * 1e7)},
                        "price_tax_excluded": {"amount": 1},
                    }
                )
            },
            id="Zonneplan",
        ),
        pytest.param(
            {
                "forecast": rows(
                    lambda a, _, p: {"datetime": a.isoformat(), "electricity_price": round(p * 1e7)}
                )
            },
            id="Zonneplan's older sensor",
        ),
    ],
)
def test_dutch_suppliers(server, attributes):
    server.on("/", {"attributes": attributes | {"unit_of_measurement": "€/kWh"}})
    update = make_feed(server.url, "price-entity").poll(NOW)
    assert (values(update.actual), update.problem) == (pytest.approx([0.25, -0.1]), None)
    assert (update.actual[0].start, update.actual[-1].end) == (NOON, NOON + 2 * HOUR)


class TestPvpc:
    def poll(self, server, written, now, zone="Europe/Madrid", **attributes):
        today = {f"price_{hour:02}h": 0.1 + hour / 1000 for hour in range(24)}
        entity = {
            "last_updated": written,
            "attributes": today | attributes | {"unit_of_measurement": "€/kWh"},
        }
        server.on("/api/states/sensor.np", entity)
        server.on("/api/config", {"time_zone": zone})
        return make_feed(server.url, "price-entity").poll(datetime.fromisoformat(now))

    @pytest.mark.parametrize(("zone", "price"), [("Europe/Madrid", 0.113), ("Atlantic/Canary", 0.112)])
    def test_the_hours_are_those_of_home_assistants_clock(self, server, zone, price):
        update = self.poll(server, NOON.isoformat(), NOW.isoformat(), zone)
        assert (value_at(update.actual, NOON), update.problem) == (pytest.approx(price), None)

    def test_just_after_midnight_the_next_day_is_today_and_may_have_25_hours(self, server):
        hours = [f"{hour:02}h" for hour in range(24)]
        hours.insert(3, "02h_d")
        tomorrow = {f"price_next_day_{hour}": 0.2 + index / 1000 for index, hour in enumerate(hours)}
        update = self.poll(server, "2026-10-24T21:00:00+00:00", "2026-10-24T22:00:01+00:00", **tomorrow)
        assert (values(update.actual)[24:], update.problem) == (list(tomorrow.values()), None)
        assert not gaps(update.actual)

    def test_the_price_for_export_is_refused(self, server):
        assert (
            "for gas or export"
            in self.poll(server, NOON.isoformat(), NOW.isoformat(), data_id="1739").problem
        )
