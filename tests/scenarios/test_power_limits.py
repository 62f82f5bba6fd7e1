"""The peak limit, a limit from outside, and very cheap power. By default: 11 kW, and 20 kWh by 07:00."""

import json
from datetime import UTC, datetime

import pytest

from ocs_agent.errors import InputError
from ocs_agent.series import HOUR, MINUTE
from ocs_agent.service.charger import HOME_ASSISTANT
from ocs_agent.wire import Message
from tests.support.home import EVENING, SECOND, Home, clean_from
from tests.support.peaks import PeakMeter

NOON = EVENING.replace(hour=12)
HOUSE_KW, KETTLE_KW = 0.46, 2.3


def peak_home(start=EVENING, kettle=lambda _moment: False, **settings):
    home = Home(start, **{"grid_topic": "grid", "peak_limit_kw": 5} | settings)
    home.house_a = lambda moment: ((HOUSE_KW + KETTLE_KW * kettle(moment)) / 0.23, 0.0, 0.0)
    meter = PeakMeter(home)
    home.watchers.append(meter.read)
    return home.start(), meter


def busiest_hour(home):
    starts = home.starts()
    return max(sum(start <= other < start + HOUR for other in starts) for start in starts)


@pytest.mark.parametrize(("minutes", "limit_kw"), [(15, 5), (60, 5), (30, 4)])
def test_every_mean_stays_below_the_limit_with_a_kettle_and_the_car_is_ready(minutes, limit_kw):
    home, meter = peak_home(
        kettle=lambda moment: (moment - EVENING) // MINUTE % 47 < 4,
        peak_minutes=minutes,
        peak_limit_kw=limit_kw,
    )
    state = home.plug().run("07:00").state()
    assert home.car.charged_kwh == pytest.approx(20, abs=0.05)
    assert 0.9 * limit_kw < meter.highest_kw <= limit_kw
    assert state["month_peak_kw"] == pytest.approx(meter.highest_kw, abs=0.05)
    assert (state["problems"], busiest_hour(home) <= 10) == ([], True)


def test_the_plan_allows_for_the_house_and_still_takes_the_clean_hours():
    home, _ = peak_home(energy_kwh=12, intensity=clean_from(2))
    assert max(slot["power_kw"] for slot in home.run(10 * MINUTE).plug().plan()) <= 5 - HOUSE_KW
    assert home.run("07:00").state()["co2_g"] < 1.1 * 12 * 120


def test_a_charger_that_can_switch_takes_one_phase_where_three_are_too_much():
    home, meter = peak_home(
        charger="go-e", phase_switching=True, peak_limit_kw=3.5, mode="now", energy_kwh=15
    )
    home.plug().run("07:00")
    assert (home.car.charged_kwh, home.device.switches) == (pytest.approx(15, abs=0.05), 1)
    assert (meter.highest_kw <= 3.5, len(home.starts()) <= 4) == (True, True)


def test_it_gives_way_to_a_departure_by_as_little_as_it_can_and_says_so_beforehand():
    home, meter = peak_home(energy_kwh=54)
    state = home.run(MINUTE).plug().state()
    least_kw = 54 / 9 + HOUSE_KW
    assert state["raised_peak_kw"] == pytest.approx(least_kw, rel=0.03)
    assert "the peak limit of 5 kW gives way" in state["problems"][0]
    assert home.run("07:00").car.charged_kwh == pytest.approx(54, abs=0.05)
    assert meter.highest_kw <= 1.06 * least_kw


def test_it_gives_way_to_a_boost_but_not_to_mode_now():
    home, meter = peak_home(mode="now", energy_kwh=30)
    assert "peak limit" in home.plug().run(HOUR).state()["reason"]
    assert meter.highest_kw <= 5
    home.set("boost", "on")
    assert home.run(MINUTE).device.offer_a == 16


def test_a_restart_within_a_window_keeps_its_energy_and_the_months_highest(tmp_path):
    home, meter = peak_home(mode="now", energy_kwh=30, peak_minutes=60, folder=tmp_path)
    home.plug().run("23:00").set("boost", "on")
    home.run("23:20").set("boost", "off")
    highest_kw = home.state()["month_peak_kw"]
    home.kill()
    assert home.start().state()["month_peak_kw"] == highest_kw > 4
    assert (home.run("01:00").now.hour, meter.highest_kw <= 5) == (1, True)


def test_the_hour_that_the_clocks_repeat_is_two_windows():
    home, meter = peak_home(
        datetime(2026, 10, 24, 22, tzinfo=UTC),
        mode="now",
        energy_kwh=30,
        peak_minutes=60,
        timezone="Europe/Oslo",
    )
    home.plug().run(5 * HOUR)
    assert [4.3 < mean_kw <= 5 for mean_kw in meter.means_kw.values()] == [True] * 5


def test_the_highest_mean_begins_anew_each_month():
    home, _ = peak_home(EVENING.replace(day=31), mode="now", energy_kwh=5)
    assert home.plug().run("23:59").state()["month_peak_kw"] > 4
    assert home.run("00:20").state()["month_peak_kw"] == pytest.approx(HOUSE_KW)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"peak_limit_kw": 5}, "OCS_PEAK_LIMIT_KW needs a grid meter"),
        ({"peak_minutes": 20}, "OCS_PEAK_MINUTES=20: must be 15, 30 or 60"),
        ({"limit_topic": "limit", "limit_entity": "sensor.limit"}, "not both"),
        ({"limit_entity": "sensor.limit"}, "OCS_LIMIT_ENTITY needs OCS_HA_URL"),
        ({"cheap_price": 0}, "OCS_CHEAP_PRICE needs prices"),
    ],
)
def test_settings_that_cannot_work_are_refused(settings, cause):
    with pytest.raises(InputError, match=cause):
        Home(**settings)


def dimmed(payload, home):
    home.publish("limit", payload, retain=True)
    return [device.offer_a for device in home.run(SECOND).devices]


@pytest.mark.parametrize(
    ("payload", "offer_a"), [("on", 6), ("ON", 6), ("7", 10), ("7.0 kW", 10), (0, 0), (30, 16)]
)
def test_a_limit_from_outside_holds_at_once_even_in_a_boost(payload, offer_a):
    home = Home(limit_topic="limit").start().plug()
    home.set("boost", "on")
    assert dimmed(payload, home.run(5 * MINUTE)) == [offer_a]
    assert dimmed("off", home.run(10 * MINUTE)) == [16]


def test_it_holds_for_all_chargers_together():
    home = Home(limit_topic="limit", mode="now", phases=1, more=[{"mode": "now"}]).start().plug().plug(1)
    assert sum(dimmed(6, home.run(5 * MINUTE))) == 26


def test_spare_sun_comes_on_top_and_goes_with_the_sun():
    home = Home(NOON, limit_topic="limit", mode="now", grid_topic="grid")
    home.sun_kw, home.step = lambda _: 3.5, 10 * SECOND
    assert dimmed("on", home.start().plug().run(3 * MINUTE)) == [11]
    home.sun_kw = lambda _: 0.0
    assert home.run(SECOND).device.offer_a == 6


def test_the_start_and_the_shortfall_allow_for_it():
    home = Home(limit_topic="limit", intensity=clean_from(6)).start()
    dimmed("on", home)
    assert home.plug().run("07:00").car.charged_kwh == pytest.approx(20, abs=0.05)
    home = Home(limit_topic="limit", energy_kwh=50).start()
    dimmed("on", home)
    assert home.plug().state()["shortfall_kwh"] == pytest.approx(50 - 9 * 4.14, abs=0.1)


def test_the_last_limit_stays_through_silence_junk_and_a_restart(tmp_path):
    home = Home(limit_topic="limit", mode="now", folder=tmp_path).start().plug()
    home.publish("limit", "on")
    assert "is silent, so its last limit of 4.2 kW stays" in home.run(20 * MINUTE).state()["problems"][0]
    home.publish("limit", "4200")
    assert "cannot be read" in home.run(MINUTE).state()["problems"][0]
    home.kill()
    assert (home.start().device.offer_a, home.state()["outside_limit_kw"]) == (6, 4.2)
    dimmed("off", home)
    assert home.run(HOUR).state()["problems"] == []
    told = [entry.text for entry in home.store.timeline() if "The limit from outside" in entry.text]
    assert {"The limit from outside is 4.2 kW.", "The limit from outside has ended."} <= set(told)


@pytest.mark.parametrize(
    ("state", "unit", "offer_a"), [("on", None, 6), ("7000", "W", 10), ("unavailable", None, 16)]
)
def test_an_entity_gives_it_too(state, unit, offer_a):
    home = (
        Home(limit_entity="sensor.limit", ha_url="http://127.0.0.1:9", ha_token="t", mode="now")
        .start()
        .plug()
    )
    polled = json.dumps({"state": state, "attributes": {"unit_of_measurement": unit}})
    home.agent.routes.deliver(HOME_ASSISTANT, Message("sensor.limit", polled.encode()), home.now)
    assert home.run(SECOND).device.offer_a == offer_a


CHEAP = {"price_windows": "0.30; 04:30-06:00 -0.02", "cheap_price": 0, "intensity": clean_from(23)}


@pytest.mark.parametrize("mode", ["smart", "solar"])
def test_very_cheap_power_is_taken_beyond_the_goal(mode):
    home = Home(mode=mode, energy_kwh=5, battery_topic="battery", grid_topic="grid", **CHEAP).start().plug()
    assert home.run("04:29").car.charged_kwh < 0.3
    state = home.run("05:30").state()
    assert (state["current_a"], state["cheap"], home.agent.state.battery_hold.on) == (16, True, True)
    assert "very cheap" in state["reason"]
    assert home.run("07:00").car.charged_kwh == pytest.approx(1.5 * 11.04, abs=0.3)


def test_the_plan_counts_it_towards_the_goal():
    home = Home(energy_kwh=25, **CHEAP).start().plug()
    assert home.run("04:29").car.charged_kwh == pytest.approx(25 - 1.5 * 11.04, abs=0.5)
    assert home.run("07:00").car.charged_kwh == pytest.approx(25, abs=0.5)


@pytest.mark.parametrize(
    ("settings", "offer_a"),
    [
        ({"mode": "off"}, 0),
        ({"blocked_hours": "04:00-06:00"}, 0),
        ({"circuit_limit": 12, "house_reserve": 2}, 10),
        ({"peak_limit_kw": 7.2, "grid_topic": "grid"}, 10),
    ],
)
def test_it_keeps_to_every_limit(settings, offer_a):
    home = Home(EVENING.replace(hour=4), energy_kwh=0, **CHEAP, **settings).start().plug()
    assert home.run("05:05").device.offer_a == offer_a


def test_the_battery_is_held_while_a_sun_run_bridges_a_cloud():
    home = Home(NOON, mode="solar", grid_topic="grid", battery_topic="battery")
    home.watchers.append(lambda: home.publish("battery", 0))
    home.sun_kw, home.step = lambda _: 7.0, 10 * SECOND
    assert not home.start().plug().run(15 * MINUTE).agent.state.battery_hold.on
    home.sun_kw = lambda _: 1.0
    assert (home.run(MINUTE).device.offer_a, home.agent.state.battery_hold.on) == (6, True)
    home.sun_kw = lambda _: 7.0
    assert not home.run(5 * MINUTE).agent.state.battery_hold.on


@pytest.mark.parametrize(("house_kw", "is_told"), [(0.6, True), (2.0, False)])
def test_an_inverter_that_is_curtailed_to_zero_export_is_named(house_kw, is_told):
    home = Home(NOON, mode="solar", grid_topic="grid", solar_topic="solar")
    home.sun_kw, home.house_a = lambda _: 0.6, lambda _: (house_kw / 0.23, 0.0, 0.0)
    problems = home.start().plug().run(30 * MINUTE).state()["problems"]
    assert any("curtailed to zero export" in problem for problem in problems) == is_told
