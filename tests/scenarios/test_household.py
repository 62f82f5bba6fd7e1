"""Tariffs, blocked hours, and several cars on one circuit."""

from datetime import datetime, timedelta

import pytest

from ocs_agent.series import HOUR, MINUTE
from ocs_agent.simulation.car import Car
from tests.support.home import EVENING, SECOND, Home, clean_from
from tests.support.households import overload_a, random_household

TWO_RATES = "0.28; 00:30-05:30 0.07"
PER_PHASE = {"grid_topic": "grid/total", "grid_l1": "grid/l1", "grid_l2": "grid/l2", "grid_l3": "grid/l3"}


@pytest.mark.parametrize(
    ("phases", "energy_kwh"), [(3, 5), (3, 20), (3, 50), (3, 55.2), (3, 70), (1, 10), (1, 18.4), (1, 25)]
)
def test_price_only_pays_within_1_percent_of_the_least_possible(phases, energy_kwh):
    home = Home(
        price_windows=TWO_RATES,
        carbon_value="price-only",
        phases=phases,
        energy_kwh=energy_kwh,
        intensity=clean_from(22),
    )
    state = home.start().plug().run("07:00").state()
    cheap_kwh = min(energy_kwh, 5 * 3.68 * phases)
    assert home.car.charged_kwh == pytest.approx(energy_kwh, abs=0.02)
    assert 1 <= round(state["cost"] / (cheap_kwh * 0.07 + (energy_kwh - cheap_kwh) * 0.28), 3) <= 1.01
    assert state["cost_saved"] > 0


def test_a_cheap_window_is_used_to_the_minute():
    home = Home(price_windows=TWO_RATES, carbon_value="price-only", energy_kwh=55.1)
    offers = home.start().plug().run("07:00").offers[0]
    assert (home.at("00:30", days=-1), 16) in offers
    assert offers[-1][0] - home.at("05:30", days=-1) < 30 * SECOND


def test_with_carbon_only_prices_are_counted_but_change_nothing():
    priced, plain = Home(price_windows="0.07; 03:00-07:00 0.28"), Home()
    assert priced.start().plug().run("07:00").offers == plain.start().plug().run("07:00").offers
    assert priced.state()["cost"] == pytest.approx(20 * 0.28, rel=0.01)
    assert priced.state()["cost_saved"] == pytest.approx(-20 * 0.21, rel=0.01)
    assert plain.state()["cost"] is None


@pytest.mark.parametrize(("feed_in_price", "solar_share_percent"), [(0.03, 100), (0.15, 0)])
def test_sun_is_taken_only_if_it_earns_less_than_the_night_rate_costs(feed_in_price, solar_share_percent):
    home = Home(
        EVENING.replace(hour=10),
        price_windows=TWO_RATES,
        carbon_value="price-only",
        feed_in_price=feed_in_price,
        solar_topic="sun",
        after_goal="stop",
    )
    home.sun_kw = lambda moment: 8.0 * (9 <= moment.hour < 16)
    state = home.start().plug().run("07:00").state()
    assert state["solar_share_percent"] == pytest.approx(solar_share_percent, abs=3)


def charged_between(home, start, end):
    before_kwh = home.run(start).car.charged_kwh
    return home.run(end).car.charged_kwh - before_kwh


def test_the_compulsory_trade_knows_of_blocked_hours_in_advance():
    home = Home(blocked_hours="01:00-07:00", energy_kwh=30).start().plug()
    assert charged_between(home, "01:00", "07:00") == 0
    assert home.car.charged_kwh == pytest.approx(30, abs=0.02)


def test_blocked_hours_hold_even_if_the_car_is_then_short_and_it_says_so_at_once():
    home = Home(blocked_hours="23:00-07:00").start().plug()
    assert home.state()["shortfall_kwh"] == pytest.approx(20 - 11.04)
    assert charged_between(home, "23:00", "06:59") == 0
    assert home.state()["reason"].startswith("Waiting: no charging from the grid until 07:00; about 9.0 kWh")


def test_blocked_hours_that_yield_give_no_more_than_the_deadline_needs():
    home = Home(blocked_hours="23:00-07:00", blocked_hours_yield=True).start().plug()
    assert home.state()["shortfall_kwh"] == 0
    assert charged_between(home, "23:00", "07:00") == pytest.approx(20 - 11.04, abs=0.02)


def test_in_blocked_hours_the_sun_is_taken_but_no_cloud_is_ridden_out_on_the_grid():
    home = Home(EVENING.replace(hour=12), blocked_hours="10:00-19:00", solar_topic="sun")
    home.sun_kw, home.step = lambda moment: 6.0 * (moment.minute < 5), 5 * SECOND
    state = home.start().plug().run("12:30").state()
    assert state["delivered_kwh"] > 0.3
    assert state["solar_share_percent"] > 97


def two_cars(**settings):
    home = Home(more=[{"name": "second"}], **{"circuit_limit": 20, **PER_PHASE, **settings})
    home.house_a = lambda _: (2.0, 2.0, 2.0)
    return home


def test_each_charger_has_its_own_goal_and_topics():
    home = Home(more=[{"name": "second", "energy_kwh": 7, "departure": "01:00"}]).start().plug().plug(1)
    home.set("energy_kwh", 9, name="second")
    assert home.run("01:00").cars[1].charged_kwh == pytest.approx(9, abs=0.02)
    assert (home.state()["goal_kwh"], home.state("second")["status"]) == (20, "done")


def test_two_cars_do_not_both_wait_for_a_last_hour_that_holds_one():
    home = two_cars(intensity=lambda moment: 50.0 if moment.hour == 6 else 400.0, energy_kwh=8)
    home.start().plug().plug(1)
    last_hour_kw = [home.plan(name)[-1]["power_kw"] for name in ("charger", "second")]
    assert 10 <= sum(last_hour_kw) <= 18 * 0.69 + 0.01
    assert [car.charged_kwh for car in home.run("07:00").cars] == pytest.approx([8, 8], abs=0.02)


def test_least_slack_goes_first():
    home = two_cars(mode="now").start()
    home.set("mode", "now", name="second")
    home.set("departure", "03:00", name="second")
    home.plug().plug(1).run(5 * MINUTE)
    assert [device.offer_a for device in home.devices] == [0, 16]
    assert home.state()["reason"] == "Waiting: the circuit has no current to spare"


def test_one_charger_is_seen_to_be_lowered_before_another_is_raised():
    home = two_cars(mode="now").start().plug().run(5 * MINUTE)
    home.device.obeys = False
    home.set("departure", "23:00", name="second")
    home.plug(1).run(10 * MINUTE)
    assert [device.offer_a for device in home.devices] == [16, 0]
    home.device.obeys = True
    assert [device.offer_a for device in home.run(6 * MINUTE).devices] == [0, 16]


@pytest.mark.parametrize("meter", [PER_PHASE, {"grid_topic": "grid/total"}], ids=["per phase", "total alone"])
def test_a_jump_in_house_load_is_answered_in_the_cycle_of_its_reading(meter):
    home = Home(mode="now", circuit_limit=25, **meter).start().plug().run(5 * MINUTE)
    assert home.device.offer_a == 16
    home.house_a, answers = lambda _: (0.0, 15.0, 0.0), []
    home.watchers.append(lambda: answers.append(home.state()["current_a"]))
    home.run(SECOND)
    assert set(answers) == {10}


def test_cars_on_unknown_phases_each_shed_the_whole_excess():
    one_phase = {"phases": 1, "mode": "now"}
    home = (
        Home(more=[one_phase], circuit_limit=40, **PER_PHASE, **one_phase)
        .start()
        .plug()
        .plug(1)
        .run(5 * MINUTE)
    )
    home.house_a = lambda _: (13.0, 0.0, 0.0)
    assert max(home.run(SECOND).grid_a()) <= 40
    assert 32 <= max(home.run(5 * MINUTE).grid_a()) <= 40


def test_a_car_that_takes_nothing_does_not_keep_the_circuit_from_another():
    home = two_cars(departure="01:00").start()
    home.set("usual_departure", "07:00", name="second")
    home.car.room_kwh = 0
    assert home.plug().plug(1).run("07:00").cars[1].charged_kwh == pytest.approx(20, abs=0.02)
    assert home.state()["status"] == "waiting"


def test_amps_that_one_car_cannot_take_go_to_the_other():
    cars = [Car(phases=3, max_current_a=16) for _ in range(2)]
    home = Home(
        cars=cars, more=[{"max_current": 32}], max_current=32, energy_kwh=70, circuit_limit=35, **PER_PHASE
    )
    home.house_a, home.step = lambda _: (6.0, 6.0, 6.0), 5 * MINUTE
    home.start().plug().plug(1).run("07:00")
    assert [car.charged_kwh for car in cars] == pytest.approx([70, 70], abs=0.05)


def test_two_switches_with_room_for_one_take_turns_in_time():
    switch = {"charger": "switch", "phases": 1, "energy_kwh": 8}
    first, second = (
        switch | {"charger_power_topic": f"{base}/power", "charger_connected_topic": f"{base}/connected"}
        for base in ("wallbox", "wallbox2")
    )
    home = Home(more=[second], circuit_limit=40, intensity=clean_from(5), **first)
    home.start().plug().plug(1).run("07:00")
    assert [car.charged_kwh for car in home.cars] == pytest.approx([8, 8], abs=0.02)


def test_the_published_plan_of_an_urgent_charge_leaves_out_blocked_hours():
    home = Home(blocked_hours="00:00-04:00", energy_kwh=54).start().plug().run("22:30")
    finish = datetime.fromisoformat(home.state()["expected_finish"])
    assert [slot["start"][11:13] for slot in home.plan() if not slot["power_kw"]] == ["00", "01", "02", "03"]
    assert abs(home.run("07:00").offers[0][-1][0] - finish) < MINUTE


def test_surplus_is_shared_and_never_counted_twice():
    solar = {"mode": "solar", "phases": 1, "energy_kwh": 100}
    home = Home(EVENING.replace(hour=10), more=[solar], grid_topic="grid", **solar)
    home.sun_kw = lambda _: 5.6
    home.start().plug().plug(1).run(HOUR)
    assert sorted(device.offer_a for device in home.devices) == [8, 16]


def test_a_car_that_charges_anyway_uses_the_sun_before_one_that_only_wants_sun():
    home = Home(EVENING.replace(hour=10), more=[{"mode": "solar"}], mode="now", grid_topic="grid")
    home.sun_kw = lambda _: 9.0
    assert home.start().plug().plug(1).run(HOUR).starts(1) == []


def test_with_a_stale_meter_the_cars_leave_the_house_its_reserve():
    home = two_cars(mode="now", circuit_limit=40, house_reserve=20).start()
    home.set("mode", "now", name="second")
    assert [device.offer_a for device in home.plug().plug(1).run(5 * MINUTE).devices] == [16, 16]
    home.meters_on = False
    assert 16 <= sum(device.offer_a for device in home.run(10 * MINUTE).devices) <= 20


@pytest.mark.parametrize("leave", ["kill", "stop"])
@pytest.mark.parametrize(("limit_a", "shares_a"), [(32, [12, 12]), (15, [11, 0]), (100, [16, 16])])
def test_when_the_agent_is_gone_each_charger_falls_back_to_a_safe_share(leave, limit_a, shares_a):
    home = two_cars(circuit_limit=limit_a, on_exit="hold").start().plug().plug(1)
    getattr(home, leave)()
    assert [device.offer_a for device in home.devices] == shares_a


def test_a_shortfall_that_the_circuit_causes_is_published_in_advance():
    home = two_cars(energy_kwh=70).start().plug().plug(1).run(10 * MINUTE)
    foreseen_kwh = home.state()["shortfall_kwh"] + home.state("second")["shortfall_kwh"]
    missing_kwh = 140 - sum(car.charged_kwh for car in home.run("07:00").cars)
    assert missing_kwh > 25
    assert foreseen_kwh == pytest.approx(missing_kwh, rel=0.15)


@pytest.mark.parametrize(("keep_room", "ready"), [(True, True), (False, False)])
def test_room_is_kept_for_a_car_that_comes_home_late(keep_room, ready):
    home = two_cars(energy_kwh=40, circuit_keep_room=keep_room, intensity=clean_from(3))
    home.start().plug().run("02:30").plug(1).run("07:00")
    assert all(car.charged_kwh > 39.9 for car in home.cars) == ready


def test_a_one_phase_car_is_judged_on_its_own_phase():
    home = Home(cars=[Car(phases=1)], phases=1, first_phase=1, mode="now", circuit_limit=20, **PER_PHASE)
    home.house_a = lambda _: (1.0, 19.0, 19.0)
    assert home.start().plug().run(5 * MINUTE).device.offer_a == 16


@pytest.mark.parametrize("seed", range(14))
def test_two_to_eight_cars_keep_the_limit_and_meet_goals_that_are_feasible_with_10_percent_to_spare(seed):
    household = random_household(seed)
    home, overloads_a = household.home(), []
    home.step = timedelta(minutes=5)
    home.watchers.append(lambda: overloads_a.append(overload_a(home)))
    delivered_kwh = household.run(home.start())
    assert max(overloads_a) <= 0.002
    assert delivered_kwh == pytest.approx([visit.energy_kwh for visit in household.visits], abs=0.05)
