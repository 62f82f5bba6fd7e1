"""Each carbon provider's own format and habits."""

import base64
from datetime import datetime

import pytest

from ocs_agent.errors import PayloadError
from ocs_agent.series import HOUR, MINUTE, Period
from ocs_agent.signals.mqtt import MqttCarbon
from ocs_agent.wire import Message
from tests.support.feeds import (
    DAY,
    MIDNIGHT,
    NOON,
    NOW,
    SECRET,
    charts_body,
    gaps,
    make_feed,
    maps_rows,
    neso,
    neso_row,
    query_times,
    steps,
    value_at,
    values,
    watttime_body,
)
from tests.support.http import Reply

HALF_HOUR = 30 * MINUTE
MAPS = "/v4/carbon-intensity"
NOT_IN_PLAN = Reply({"error": "Request unauthorized for zoneKey=DE", "message": "No access"}, 401)


@pytest.mark.parametrize(
    ("zone", "path"),
    [
        (None, "/intensity/2026-03-10T10:05Z/fw48h"),
        ("gb", "/intensity/2026-03-10T10:05Z/fw48h"),
        ("13", "/regional/intensity/2026-03-10T10:05Z/fw48h/regionid/13"),
        ("rg10", "/regional/intensity/2026-03-10T10:05Z/fw48h/postcode/RG10"),
        ("SW1A 1AA", "/regional/intensity/2026-03-10T10:05Z/fw48h/postcode/SW1A"),
        ("n11aa", "/regional/intensity/2026-03-10T10:05Z/fw48h/postcode/N1"),
    ],
)
def test_neso_asks_for_the_area_and_never_sends_a_full_postcode(server, zone, path):
    server.on("/", neso)
    assert value_at(make_feed(server.url, "neso", carbon_zone=zone).probe(NOW).actual, NOW) == 200
    assert server.paths() == [path]


def test_the_forecast_stands_in_from_the_last_measurement_to_the_present(server):
    pairs = [(210, 201), (220, None), (230, None), (240, None)]
    server.on("/", {"data": [neso_row(NOON + (i - 2) * HALF_HOUR, *pair) for i, pair in enumerate(pairs)]})
    update = make_feed(server.url, "neso").probe(NOW)
    assert (values(update.actual), update.measured_until) == ([201, 220, 230], NOON - HALF_HOUR)
    assert values(update.forecast) == [210, 220, 230, 240]


@pytest.mark.parametrize(
    ("source", "sent", "kept"),
    [
        pytest.param("neso", [40, 0, 0, 45], [40, 45], id="a whole country is never at zero"),
        pytest.param("neso", [170, 5, 165], [170, 165], id="a lone dip is false"),
        pytest.param("neso", [170, 60, 165], [170, 60, 165], id="a windy half hour is true"),
        pytest.param("neso", [170, -3, 99999, 165], [170, 165], id="absurd values"),
        pytest.param("neso-region", [120, 0, 0, 3, 0], [120, 0, 0, 3, 0], id="a region can be at zero"),
        pytest.param("neso-region", [170, 0, 165], [170, 165], id="but not in a lone dip"),
    ],
)
def test_which_values_are_believed(server, source, sent, kept):
    rows = [neso_row(NOON + index * HALF_HOUR, value) for index, value in enumerate(sent)]
    server.on("/", {"data": rows if source == "neso" else {"data": rows}})
    assert values(make_feed(server.url, source).probe(NOW).forecast) == kept


@pytest.mark.parametrize(
    ("mix", "kept"), [({"wind": 90, "hydro": 10}, [9, 0]), ({"wind": 40, "gas": 60}, [9]), ({"wind": 0}, [9])]
)
def test_a_regions_zero_must_agree_with_its_generation_mix(server, mix, kept):
    zero = {
        **neso_row(NOON + HALF_HOUR, 0),
        "generationmix": [{"fuel": f, "perc": p} for f, p in mix.items()],
    }
    server.on("/", {"data": {"data": [neso_row(NOON, 9), zero]}})
    assert values(make_feed(server.url, "neso-region").probe(NOW).forecast) == kept


def test_holes_stay_holes_and_overlaps_are_cut(server):
    long_row = {**neso_row(NOON, 100), "to": "2026-03-10T13:00Z"}
    server.on("/", {"data": [neso_row(NOON + 2 * HOUR, 130), long_row, neso_row(NOON + HALF_HOUR, 110)]})
    forecast = make_feed(server.url, "neso").probe(NOW).forecast
    assert values(forecast) == [100, 110, 130]
    assert gaps(forecast) == [(NOON + HOUR, NOON + 2 * HOUR)]


@pytest.mark.parametrize(("age", "present"), [(HOUR, 150), (5 * HOUR, None), (-5 * HOUR, None)], ids=str)
def test_a_late_value_stands_for_the_present_but_a_stale_one_is_a_problem(server, age, present):
    server.on("/", {"data": [neso_row(NOON - age, 140, 150)]})
    update = make_feed(server.url, "neso").probe(NOW)
    assert value_at(update.actual, NOW) == present
    assert ("no intensity for the present" in str(update.problem)) == (present is None)


class TestElectricityMaps:
    def test_a_full_key_gives_90_days_and_a_forecast(self, server):
        def past_range(request):
            start, end = query_times(request, "start", "end")
            assert end - start < 10 * DAY
            hours = steps(start, end, HOUR)
            return {"data": maps_rows(hours[0], [400] * len(hours))}

        server.on(f"{MAPS}/history", {"history": maps_rows(NOON - 23 * HOUR, [300] * 24)})
        server.on(f"{MAPS}/forecast", {"forecast": maps_rows(NOON, [250] * 73)})
        server.on(f"{MAPS}/past-range", past_range)
        update = make_feed(server.url, "electricitymaps").poll(NOW)
        assert values(update.actual) == [400] * (89 * 24 + 1) + [300] * 24
        assert (len(update.forecast), update.problem) == (73, None)
        for request in server.requests:
            assert request.headers["auth-token"] == SECRET
            assert (request.query["zone"], request.query["disableCallerLookup"]) == ("DE", "true")

    @pytest.mark.parametrize(
        ("path", "body"),
        [
            (f"{MAPS}/latest", maps_rows(NOON, [321])[0]),
            ("/v5/home-assistant", {"status": "ok", "data": maps_rows(NOON, [321])[0]}),
            ("/v5/home-assistant", {"status": "ok", "data": {"carbonIntensity": 321}}),
        ],
    )
    def test_the_present_value_alone_is_enough_and_refusals_are_not_repeated(self, server, path, body):
        server.on("/", NOT_IN_PLAN)
        server.on(path, body)
        feed = make_feed(server.url, "electricitymaps")
        update = feed.poll(NOW)
        assert (update.actual, update.forecast, update.problem) == (
            (Period(NOON, NOON + HOUR, 321),),
            (),
            None,
        )
        server.requests.clear()
        assert feed.poll(NOW + 15 * MINUTE).actual
        assert server.paths() == [path]

    def test_a_plan_with_a_short_forecast_gets_it_and_an_upgrade_is_noticed(self, server):
        allowed = {"24"}

        def forecast(request):
            hours = request.query["horizonHours"]
            return {"forecast": maps_rows(NOON, [250] * int(hours))} if hours in allowed else NOT_IN_PLAN

        server.on(f"{MAPS}/latest", maps_rows(NOON, [321])[0])
        server.on(f"{MAPS}/forecast", forecast)
        feed = make_feed(server.url, "electricitymaps")
        assert len(feed.poll(NOW).forecast) == 24
        allowed.add("72")
        assert len(feed.poll(NOW + 7 * HOUR).forecast) == 72

    def test_failing_endpoints_do_not_cost_the_present_value(self, server):
        server.on("/", Reply(status=503))
        server.on(f"{MAPS}/latest", maps_rows(NOON, [321])[0])
        update = make_feed(server.url, "electricitymaps").poll(NOW)
        assert values(update.actual) == [321]
        assert update.problem.startswith("No forecast: Electricity Maps has a fault")

    def test_a_sandbox_key_gives_nothing_but_its_problem(self, server):
        rows = maps_rows(NOON, [100], estimationMethod="SANDBOX_MODE_DATA")
        server.on("/", {"history": rows, "forecast": maps_rows(NOON, [100] * 5)})
        update = make_feed(server.url, "electricitymaps").poll(NOW)
        assert (update.actual, update.forecast) == ((), ())
        assert "sandbox" in update.problem

    @pytest.mark.parametrize(("value", "cause"), [(0, "only impossible"), (None, "no intensity")])
    def test_a_zero_or_null_is_no_reading(self, server, value, cause):
        server.on(f"{MAPS}/latest", maps_rows(NOON, [value])[0])
        update = make_feed(server.url, "electricitymaps").poll(NOW)
        assert update.actual == ()
        assert cause in update.problem

    def test_a_relay_needs_no_key_or_zone(self, server):
        server.on("/", maps_rows(NOON, [321])[0])
        update = make_feed(server.url, "electricitymaps", carbon_token=None, carbon_zone=None).poll(NOW)
        assert (values(update.actual), update.problem) == ([321], None)
        assert "auth-token" not in server.requests[0].headers

    def test_coordinates_stand_in_for_the_zone(self, server):
        make_feed(server.url, "electricitymaps", carbon_zone=None, latitude=52.5163, longitude=13.3777).poll(
            NOW
        )
        assert server.requests[0].query == {"lat": "52.52", "lon": "13.38", "disableCallerLookup": "true"}


class TestWattTime:
    @pytest.fixture
    def feed(self, server):
        def historical(request):
            starts = steps(*query_times(request, "start", "end"), 5 * MINUTE)
            return watttime_body(starts[0], [500] * sum(start < NOON for start in starts))

        server.on("/login", {"token": "first"}, {"token": "second"})
        server.on("/v3/forecast", watttime_body(NOW, [1000, 0, 1000] + [900] * 30))
        server.on("/v3/historical", historical)
        return make_feed(server.url, "watttime")

    def test_pounds_become_grams_and_a_curtailment_zero_is_true(self, server, feed):
        update = feed.poll(NOW)
        assert values(update.forecast)[:3] == pytest.approx([453.59237, 0, 453.59237])
        assert value_at(update.actual, NOW) == pytest.approx(453.59237)
        assert value_at(update.actual, NOW - 90 * DAY) == pytest.approx(226.796185)
        assert gaps(update.actual) == [(NOON, NOW)]
        assert len(update.actual) < 93 * 24
        login = base64.b64encode(f"zoë:{SECRET}".encode()).decode()
        assert [r.headers["Authorization"] for r in server.requests[:2]] == [f"Basic {login}", "Bearer first"]

    def test_a_token_is_reused_until_it_is_about_to_expire(self, server, feed):
        for minutes, logins in ((0, 1), (15, 1), (29, 2)):
            feed.probe(NOW + minutes * MINUTE)
            assert server.paths().count("/login") == logins

    def test_a_wrong_password_is_not_tried_again_for_a_quarter_of_an_hour(self, server, feed):
        server.on("/login", Reply("<html>403 Forbidden</html>", 403))
        assert "OCS_CARBON_TOKEN" in feed.poll(NOW).problem
        assert feed.next_due(NOW) == NOW + 15 * MINUTE

    @pytest.mark.parametrize("refusal", [Reply({"error": "Expired"}, 401), Reply("<html>403</html>", 403)])
    def test_a_refused_token_is_renewed_once(self, server, feed, refusal):
        feed.probe(NOW)
        server.on("/v3/forecast", refusal, watttime_body(NOW, [1000] * 9))
        assert feed.probe(NOW + MINUTE).problem is None
        assert server.requests[-1].headers["Authorization"] == "Bearer second"
        server.on("/v3/forecast", Reply({"error": "Invalid scope"}, 403))
        assert "only CAISO_NORTH" in feed.probe(NOW + 2 * MINUTE).problem
        assert server.paths().count("/login") == 3

    def test_the_percentile_index_is_not_taken_for_an_intensity(self, server, feed):
        server.on("/v3/forecast", watttime_body(NOW, [55], units="percentile"))
        update = feed.poll(NOW)
        assert update.actual == ()
        assert "percentile" in update.problem

    def test_a_new_model_brings_the_history_again(self, server, feed):
        feed.poll(NOW)
        assert feed.poll(NOW + 15 * MINUTE).actual[0].start > NOW - DAY
        server.on("/v3/forecast", watttime_body(NOW, [900] * 30, model="2026-03-10"))
        assert feed.poll(NOW + 30 * MINUTE).actual[0].start < NOW - 29 * DAY


class TestEnergyCharts:
    def test_the_step_comes_from_the_stamps_and_a_missing_row_is_a_gap(self, server):
        starts = [NOON + minutes * MINUTE for minutes in (-180, -120, -60, -45, -30, 0, 15)]
        measured, forecast = [400, 390, 380, None, None, None, None], [None, 1, 385, 370, 360, 350, None]
        server.on("/co2eq", charts_body(starts, co2eq=measured, co2eq_forecast=forecast))
        actual = make_feed(server.url, "energy-charts").probe(NOW).actual
        assert values(actual) == [400, 390, 380, 370, 360, 350]
        assert [(p.end - p.start) / MINUTE for p in actual] == [60, 60, 15, 15, 15, 15]
        assert gaps(actual) == [(NOON - 15 * MINUTE, NOON)]

    def test_rows_stamped_decades_away_are_dropped(self, server):
        server.on("/co2eq", {"unix_seconds": [0, NOON.timestamp(), 4e9], "co2eq_forecast": [100, 200, 300]})
        update = make_feed(server.url, "energy-charts").poll(NOW)
        assert values(update.actual) == values(update.forecast) == [200]

    def test_today_and_90_days_take_two_calls_which_are_all_for_that_minute(self, server):
        def co2eq(request):
            span = query_times(request, "start", "end") if "start" in request.query else (MIDNIGHT, NOW)
            starts = steps(*span, HOUR)
            return charts_body(starts, co2eq=[300] * len(starts), co2eq_forecast=None)

        server.on("/co2eq", co2eq)
        feed = make_feed(server.url, "energy-charts")
        assert len(feed.poll(NOW).actual) == 90 * 24 + 1
        assert feed.probe(NOW + MINUTE / 2) is None
        assert [request.query["country"] for request in server.requests] == ["de", "de"]


def entity(state, unit="gCO2eq/kWh"):
    return {"state": state, "attributes": {"unit_of_measurement": unit}}


class TestEntity:
    @pytest.mark.parametrize(
        ("state", "unit", "intensity"),
        [
            ("212", "gCO2eq/kWh", 212),
            ("212", "g CO₂/kWh", 212),
            ("212,5", None, 212.5),
            ("0.212", "kg/kWh", 212),
            ("1000", "lbs CO2/MWh", 453.59237),
        ],
    )
    def test_units(self, server, state, unit, intensity):
        server.on("/api/states/sensor.co2", entity(state, unit))
        assert values(make_feed(server.url, "carbon-entity").poll(NOW).actual) == pytest.approx([intensity])
        assert server.requests[0].headers["Authorization"] == f"Bearer {SECRET}"

    @pytest.mark.parametrize(
        ("reply", "words"),
        [
            (entity("unavailable"), "sensor.co2 as unavailable"),
            (entity("-4"), "no believable intensity"),
            (entity("41", "%"), "not a carbon intensity"),
            (Reply({"message": "Entity not found."}, 404), "OCS_CARBON_ENTITY"),
            (Reply("401: Unauthorized", 401), "OCS_HA_TOKEN"),
        ],
    )
    def test_problems(self, server, reply, words):
        server.on("/", reply)
        update = make_feed(server.url, "carbon-entity").poll(NOW)
        assert update.actual == ()
        assert words in update.problem

    def test_a_sudden_zero_is_believed_only_once_it_has_lasted(self, server):
        server.on("/api/states", entity("300"), entity("0"))
        feed = make_feed(server.url, "carbon-entity")
        seen = [value_at(feed.probe(now).actual, now) for now in steps(NOON, NOON + 2 * HOUR, HALF_HOUR)]
        assert seen == [300, None, None, 0, 0]

    def test_the_recorders_history_is_used_without_its_outages(self, server):
        states = {9: "0.3", 7: "unavailable", 6: "0.25", 4: "0", 3.5: "0.2"}
        changes = [
            {"state": s, "last_changed": (NOW - hours * HOUR).isoformat()} for hours, s in states.items()
        ]
        server.on("/api/states", entity("0.1", "kg/kWh"))
        server.on("/api/history/period/", [changes], [])
        actual = make_feed(server.url, "carbon-entity").poll(NOW).actual
        assert values(actual) == [300, 250, 200, 100]
        assert gaps(actual) == [(NOW - 7 * HOUR, NOW - 6 * HOUR), (NOW - 4 * HOUR, NOW - 3.5 * HOUR)]
        assert datetime.fromisoformat(server.paths()[-2].rpartition("/")[2]) == NOW - 90 * DAY


class TestMqtt:
    def test_a_value_stands_for_three_hours_or_until_the_next(self):
        source = MqttCarbon("co2")
        assert source.receive(Message("co2", b"212,5"), NOW).actual == (Period(NOW, NOW + 3 * HOUR, 212.5),)
        assert source.receive(Message("co2", b"180"), NOW + HOUR).actual == (
            Period(NOW, NOW + HOUR, 212.5),
            Period(NOW + HOUR, NOW + 4 * HOUR, 180),
        )
        assert values(source.receive(Message("co2", b"90"), NOW + DAY).actual) == [90]

    def test_a_retained_value_stands_for_an_hour_and_a_replay_does_not_renew_it(self):
        source, message = MqttCarbon("co2"), Message("co2", b"200", retained=True)
        assert source.receive(message, NOW).actual == (Period(NOW, NOW + HOUR, 200),)
        assert source.receive(message, NOW + 5 * HOUR) is None

    @pytest.mark.parametrize("message", [Message("other", b"1"), Message("co2", b""), Message("co2", b"nan")])
    def test_no_reading_is_no_update(self, message):
        assert MqttCarbon("co2").receive(message, NOW) is None

    @pytest.mark.parametrize("payload", [b"inf", b"-1", b"99999", b"\xff", b'{"value": 1}', b"0"])
    def test_a_bad_value_or_a_sudden_zero_is_refused_and_does_not_replace_the_last(self, payload):
        source = MqttCarbon("co2")
        source.receive(Message("co2", b"300"), NOW)
        with pytest.raises(PayloadError):
            source.receive(Message("co2", payload), NOW + MINUTE)
        assert source.receive(Message("co2", b"310"), NOW + HOUR).actual[0] == Period(NOW, NOW + HOUR, 300)

    def test_a_grid_that_falls_to_zero_gradually_is_believed(self):
        source = MqttCarbon("co2")
        source.receive(Message("co2", b"12"), NOW)
        assert values(source.receive(Message("co2", b"0"), NOW + HOUR).actual) == [12, 0]
