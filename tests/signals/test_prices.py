from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest

from ocs_agent.series import HOUR, MINUTE, Period
from ocs_agent.settings.load import load_settings
from ocs_agent.settings.tariff import Tariff
from ocs_agent.signals.sources import build_feeds
from tests.support.feeds import (
    DAY,
    MIDNIGHT,
    NOON,
    NOW,
    Memory,
    charts_body,
    environment,
    gaps,
    make_feed,
    query_times,
    steps,
    value_at,
    values,
)
from tests.support.http import HttpServer

QUARTER = 15 * MINUTE
BERLIN = ZoneInfo("Europe/Berlin")
TWO_RATE = "0.28; 00:30-05:30 0.085"


class TestWindows:
    @pytest.mark.parametrize(
        "text",
        [
            TWO_RATE,
            "0,28; 00:30-05:30 0,085",
            "0,28, 12:30am to 5:30am = 0,085",
            "00.30-05.30 0.085;0.28;",
            "00:30-05:30=0.085; 05:30-00:30=0.28",
        ],
    )
    def test_each_spelling_gives_exact_edges(self, text):
        assert Tariff.parse(text).periods(MIDNIGHT, MIDNIGHT + DAY, UTC) == (
            Period(MIDNIGHT, MIDNIGHT + HOUR / 2, 0.28),
            Period(MIDNIGHT + HOUR / 2, MIDNIGHT + 5.5 * HOUR, 0.085),
            Period(MIDNIGHT + 5.5 * HOUR, MIDNIGHT + DAY, 0.28),
        )

    @pytest.mark.parametrize(
        ("text", "cause"),
        [
            ("00:30-05:30 0.085", "no price holds on Monday at 00:00"),
            ("weekdays 0.3; sat 0.2", "no price holds on Sunday at 00:00"),
            ("0.28; 0.3", "only one price"),
            ("0.28; 00:30-05:30", "does not end in a price"),
            ("0.28; 00:30-05:30 8.5p", "whole currency units"),
            ("0.28; 00:30-05:30 nan", "does not end in a price"),
            ("0,28,00:30-05:30 0,085", "not a time of day"),
            ("1,234", "ambiguous"),
            ("0.28; someday 0.1", "not a weekday"),
        ],
    )
    def test_a_wrong_tariff_is_explained(self, text, cause):
        with pytest.raises(ValueError, match=cause):
            Tariff.parse(text)

    def test_weekdays_overlaps_midnight_and_negative_prices(self):
        tariff = Tariff.parse("0.3; sat, sun 0.2; mon-fri 16:00-19:00 0.4; fri 23:00-06:00 -0.01")
        friday = datetime(2026, 3, 13, tzinfo=BERLIN)
        periods = tariff.periods(friday, friday + 4 * DAY, BERLIN)
        prices = {15.9: 0.3, 16: 0.4, 19: 0.3, 23: -0.01, 29.9: -0.01, 30: 0.2, 71.9: 0.2, 72: 0.3, 88: 0.4}
        assert {hour: value_at(periods, friday + hour * HOUR) for hour in prices} == prices

    @pytest.mark.parametrize(("day", "hours"), [("2026-03-29", 4), ("2026-10-25", 6), ("2026-06-01", 5)])
    def test_a_window_follows_the_wall_clock_when_it_changes(self, day, hours):
        midnight = datetime.fromisoformat(day).replace(tzinfo=BERLIN)
        _, cheap, _ = Tariff.parse(TWO_RATE).periods(midnight, midnight + DAY, BERLIN)
        assert cheap.end - cheap.start == hours * HOUR
        assert f"{cheap.start.astimezone(BERLIN):%H:%M}-{cheap.end.astimezone(BERLIN):%H:%M}" == "00:30-05:30"

    @pytest.mark.parametrize("day", ["2026-03-29", "2026-10-25"])
    def test_an_edge_inside_the_changed_hour_leaves_no_gap(self, day):
        midnight = datetime.fromisoformat(day).replace(tzinfo=BERLIN)
        periods = Tariff.parse("01:45-02:30 1; 02:30-01:45 2").periods(midnight, midnight + DAY, BERLIN)
        assert (periods[0].start, periods[-1].end, gaps(periods)) == (midnight, midnight + DAY, [])

    def test_the_feed_gives_yesterday_and_nine_days_in_the_homes_zone(self):
        settings = load_settings(None, environment(price_windows=TWO_RATE, timezone="Asia/Kolkata"))
        (feed,) = build_feeds(settings, Memory())
        prices = feed.poll(NOW).actual
        assert prices[0].start <= NOW - DAY
        assert prices[-1].end >= feed.next_due(NOW) + 9 * DAY
        assert gaps(prices) == []
        assert Period(MIDNIGHT + 19 * HOUR, MIDNIGHT + DAY, 0.085) in prices
        assert feed.poll(NOW + MINUTE) is None
        assert feed.poll(NOW + HOUR).actual == prices
        assert feed.poll(NOW - 5 * HOUR).actual


def rate(start, pence, **more):
    times = {"valid_from": start.isoformat(), "valid_to": (start + HOUR / 2).isoformat()}
    return {**times, "value_inc_vat": pence, "value_exc_vat": 99, **more}


class TestOctopus:
    def test_pence_newest_first_become_pounds_in_order(self, server):
        rows = [
            rate(NOON + HOUR, 0),
            rate(NOON + HOUR / 2, -2.1),
            rate(NOON, 21, payment_method="DIRECT_DEBIT"),
        ]
        server.on("/", {"results": [*rows, rate(NOON, 23, payment_method="NON_DIRECT_DEBIT")]})
        update = make_feed(server.url, "octopus").probe(NOW)
        assert (values(update.actual), update.problem) == (pytest.approx([0.21, -0.021, 0]), None)
        assert server.paths() == [
            "/v1/products/AGILE-24-10-01/electricity-tariffs/E-1R-AGILE-24-10-01-C/standard-unit-rates/"
        ]
        assert server.requests[0].query["period_from"] == "2026-03-09T12:05Z"

    def test_a_tariff_code_names_its_product(self, server):
        make_feed(server.url, "octopus", price_zone="e-1r-go-var-22-10-14-h").probe(NOW)
        assert "/products/GO-VAR-22-10-14/electricity-tariffs/E-1R-GO-VAR-22-10-14-H/" in server.paths()[0]

    def test_30_days_come_page_by_page_from_our_own_server(self, server):
        def page(request):
            start, end = query_times(request, "period_from", "period_to")
            rows = [rate(t, 20) for t in reversed(steps(start, min(end, NOW + 10 * HOUR), HOUR / 2))]
            last = 100 * int(request.query["page"])
            return {"results": rows[last - 100 : last], "next": elsewhere.url if last < len(rows) else None}

        server.on("/", page)
        with HttpServer() as elsewhere:
            prices = make_feed(server.url, "octopus").poll(NOW).actual
        assert (prices[0].start, prices[-1].end) == (NOON - 30 * DAY, NOON + 10.5 * HOUR)
        assert gaps(prices) == elsewhere.requests == []

    def test_prices_in_another_currency_are_given_with_a_problem(self, server):
        server.on("/", {"results": [rate(NOON, 21)]})
        update = make_feed(server.url, "octopus", currency="EUR").probe(NOW)
        assert values(update.actual) == [0.21]
        assert "Set OCS_CURRENCY=GBP" in update.problem

    @pytest.mark.parametrize(("day", "night_h"), [("2026-03-28", 5), ("2026-07-01", 6), ("2026-10-24", 7)])
    def test_intelligent_go_has_its_night_rate_by_londons_clock(self, server, day, night_h):
        noon = datetime.fromisoformat(f"{day}T12:00Z")
        path = "/v1/products/IOG-SMB-VAR-24-10-29/electricity-tariffs/E-1R-IOG-SMB-VAR-24-10-29-H"
        since = {"valid_from": "2025-01-01T00:00:00Z", "valid_to": None}
        dearer = {"valid_from": (noon + DAY).isoformat(), "valid_to": None, "value_inc_vat": 30}
        until_then = since | {"valid_to": dearer["valid_from"], "value_inc_vat": 28}
        server.on(f"{path}/standard-unit-rates/", {"count": 0, "next": None, "results": []})
        server.on(f"{path}/day-unit-rates/", {"results": [dearer, until_then]})
        server.on(f"{path}/night-unit-rates/", {"results": [since | {"value_inc_vat": 7}]})
        update = make_feed(server.url, "octopus", price_zone="E-1R-IOG-SMB-VAR-24-10-29-H").poll(noon)
        ahead = [period for period in update.actual if period.end > noon]
        assert (values(ahead[:5]), update.problem) == ([0.28, 0.07, 0.28, 0.3, 0.07], None)
        assert f"{ahead[1].start.astimezone(ZoneInfo('Europe/London')):%H:%M}" == "23:30"
        assert ahead[1].end - ahead[1].start == night_h * HOUR
        assert (update.actual[0].start, gaps(update.actual)) == (noon - 30 * DAY, [])

    def test_a_tariff_that_has_ended_is_a_problem(self, server):
        server.on("/", {"results": [rate(NOON - 5 * HOUR, 21)]})
        assert "no price for the present" in make_feed(server.url, "octopus").probe(NOW).problem


class TestDayAhead:
    def test_fee_then_vat_on_quarter_hours_with_gaps_left_open(self, server):
        starts = steps(NOON, NOON + 5 * QUARTER, QUARTER)
        server.on("/price", charts_body(starts, price=[100, -200, None, 1e9, 0, 50], unit="EUR / MWh"))
        prices = make_feed(server.url, "day-ahead", price_fee="0,15", price_vat="19%").probe(NOW).actual
        assert values(prices) == pytest.approx([0.25 * 1.19, -0.05 * 1.19, 0.15 * 1.19, 0.2 * 1.19])
        assert gaps(prices) == [(NOON + 2 * QUARTER, NOON + HOUR)]
        assert server.requests[0].query == {
            "bzn": "DE-LU",
            "start": "2026-03-09T12:05Z",
            "end": "2026-03-12T12:05Z",
        }

    def test_the_second_version_takes_over_when_the_first_is_gone(self, server):
        row = {"timestamp": "2026-03-10T13:00:00+01:00", "values": {"day_ahead_price": 80}}
        server.on("/v2/price", {"unit": "EUR/MWh", "data": [row], "license": "CC BY 4.0 from X"})
        feed = make_feed(server.url, "day-ahead")
        assert (
            feed.probe(NOW).actual
            == feed.probe(NOW + 5 * MINUTE).actual
            == (Period(NOON, NOON + HOUR, 0.08),)
        )
        assert server.paths() == ["/price", "/v2/price", "/v2/price"]
        assert feed.attribution[0] == "Energy-Charts.info, CC BY 4.0 from X"

    def test_the_unit_may_be_spelled_out(self, server):
        server.on("/", charts_body([NOON], price=[90], unit="EUR / megawatt_hour"))
        assert values(make_feed(server.url, "day-ahead").probe(NOW).actual) == [0.09]

    def test_another_unit_is_refused(self, server):
        server.on("/", charts_body([NOON], price=[9], unit="ct/kWh"))
        update = make_feed(server.url, "day-ahead").probe(NOW)
        assert update.actual == ()
        assert "ct/kWh" in update.problem
