"""The promise and hindsight's least CO2, through the whole agent."""

import numpy as np
import pytest
from scipy.optimize import linprog

from ocs_agent.series import HOUR, MINUTE, Period
from ocs_agent.simulation.car import Car
from tests.support.home import EVENING, SECOND, Home, daylight


def home_with(**settings):
    home = Home(**settings)
    home.step = 10 * MINUTE
    return home


def promises_of(home):
    """Fills with each figure that is published."""
    seen = []
    home.watchers.append(lambda: seen.append(home.state()["promise_g"]))
    return seen


def finished(home):
    home.unplug()
    home.run(2 * MINUTE)
    return home.store.charges()[0]


def forecasting(home, expected):
    """The provider says `expected`, whatever the grid does."""

    def api():
        actual, forecast, _ = home.working_api()
        return actual, tuple(Period(p.start, p.end, expected(p.start)) for p in (actual[-1], *forecast)), None

    home.api = api


def test_one_promise_stands_from_plug_in_to_departure():
    home = home_with(guard=0.5).start().plug()
    seen, state = promises_of(home), home.state()
    home.run("07:00")
    assert set(seen) == {state["promise_g"]}
    assert 20 * 260 / 2 < state["promise_g"] < 20 * 260
    assert (
        state["promise_note"]
        == "Even if the forecast is wrong, at most 4.7 kg more CO2 than the best possible."
    )
    assert finished(home).least_co2_g == pytest.approx(20 * 120, rel=0.01)


@pytest.mark.parametrize(("guard", "least_used"), [(0, 0.45), (0.5, 0.65), ("off", 0.95)])
def test_a_clean_night_that_never_comes_costs_no_more_than_was_promised(guard, least_used):
    home = home_with(guard=guard, carbon_min=100, carbon_max=400, energy_kwh=30)
    usual = lambda moment: 100.0 if 3 <= moment.hour < 7 else 101.0  # noqa: E731
    home.intensity = lambda moment: (
        400.0 if moment >= EVENING + 4 * HOUR else usual(moment) + 20 * (moment.hour > 12)
    )
    forecasting(home, usual)
    promise_g = home.start().plug().state()["promise_g"]
    assert home.run("07:00").state()["promise_g"] == promise_g
    charge = finished(home)
    assert charge.energy_kwh == pytest.approx(30, abs=0.05)
    assert least_used * promise_g < charge.co2_g - charge.least_co2_g <= promise_g


def test_a_reading_outside_the_band_adds_the_goal_times_the_overshoot():
    home = home_with().start().plug()
    before_g, usual = home.state()["promise_g"], home.intensity
    home.intensity = lambda moment: 430.0 if moment == EVENING + HOUR else usual(moment)
    assert home.run("00:30").state()["promise_g"] == pytest.approx(before_g + 20 * 50, abs=1)


def test_a_new_goal_gets_a_new_promise_and_other_commands_leave_it():
    home = home_with().start().plug().run("03:30")
    before_g = home.state()["promise_g"]
    home.set("mode", "off")
    assert (home.state()["promise_g"], home.state()["promise_note"]) == (
        None,
        "Only a smart charge, without a boost, comes with a promise.",
    )
    home.set("mode", "smart")
    assert home.state()["promise_g"] == before_g
    home.set("energy_kwh", "10")
    assert home.state()["promise_g"] < 0.7 * before_g


def test_energy_bought_in_another_mode_is_owned_up_to():
    home = home_with(guard=0).start().plug()
    before_g = home.state()["promise_g"]
    home.set("mode", "now")
    home.run(100 * MINUTE).set("mode", "smart")
    after_g = home.state()["promise_g"]
    charge = finished(home.run("07:00"))
    assert before_g < charge.co2_g - charge.least_co2_g <= after_g


@pytest.mark.parametrize("departure", ["22:10", "23:00"])
def test_a_charge_without_time_to_choose_is_promised_next_to_nothing(departure):
    home = home_with(departure=departure).start().plug()
    seen = promises_of(home)
    home.run(30 * MINUTE)
    assert set(seen) <= {0, 1}


def test_without_any_intensity_nothing_is_promised_or_recorded():
    home = home_with()
    home.api = lambda: ((), (), "The provider is down.")
    state = home.start().plug().run(HOUR).state()
    assert (state["promise_g"], state["promise_note"]) == (
        None,
        "The promise follows once the grid's CO2 is known.",
    )
    assert finished(home).least_co2_g is None


def test_where_prices_steer_the_promise_is_what_any_schedule_keeps():
    home = home_with(price_windows="0.3; 23:00-02:00 0.05", carbon_value="price-only").start().plug()
    assert home.state()["promise_g"] == pytest.approx(20 * 260, abs=1)
    assert home.run("02:00").car.charged_kwh == pytest.approx(20, abs=0.05)
    charge = finished(home.run("07:00"))
    assert charge.co2_g - charge.least_co2_g == pytest.approx(20 * 260, rel=0.01)


def test_the_promise_outlives_a_crash(tmp_path):
    home = home_with(folder=tmp_path).start().plug().run("01:00")
    before_g = home.state()["promise_g"]
    home.agent.save()
    home.kill()
    assert home.start().run("07:00").state()["promise_g"] == before_g
    assert finished(home).least_co2_g == pytest.approx(20 * 120, rel=0.01)


@pytest.mark.parametrize(
    ("settings", "clean_kwh"),
    [
        pytest.param({"cars": [Car(phases=1)]}, 4 * 3.68, id="the car's own power"),
        pytest.param({"blocked_hours": "04:00-07:00"}, 11.04, id="blocked hours"),
        pytest.param({"departure": "04:00"}, 11.04, id="the departure, though the car stays"),
        pytest.param(
            {"circuit_limit": 12, "departure": "05:00", "grid_topic": "grid"}, 2 * 12 * 0.69, id="the circuit"
        ),
    ],
)
def test_hindsight_keeps_to(settings, clean_kwh):
    charge = finished(home_with(**settings).start().plug().run("07:00"))
    assert charge.least_co2_g == pytest.approx(120 * clean_kwh + 380 * (20 - clean_kwh), rel=0.02)


@pytest.mark.parametrize(("seed", "guard"), [(1, 0), (2, 0.5), (3, 0.75)])
def test_the_record_and_the_first_promise_hold_against_an_independent_optimum(seed, guard):
    """The grid is noise and its forecast a lie, so that the charge is far from the best."""
    grams = np.random.default_rng(seed).uniform(100, 400, 9 * 24)
    home = home_with(guard=guard, carbon_min=100, carbon_max=400, energy_kwh=40)
    home.intensity = lambda moment: float(grams[(moment - EVENING) // HOUR])
    forecasting(home, lambda moment: 500 - home.intensity(moment))
    promise_g = home.start().plug().state()["promise_g"]
    so_far_kwh = [home.run(HOUR).car.charged_kwh for _ in range(9)]
    emitted_g = np.diff(so_far_kwh, prepend=0) @ grams[:9]
    least_g = linprog(grams[:9], A_eq=[[1] * 9], b_eq=so_far_kwh[-1:], bounds=(0, 11.04)).fun
    charge = finished(home)
    assert (charge.co2_g, charge.least_co2_g) == pytest.approx((emitted_g, least_g), rel=0.005)
    assert 0.05 * least_g < emitted_g - least_g <= promise_g


@pytest.mark.parametrize("spike", [360, 900])
@pytest.mark.parametrize("history_hours", [96, 720])
def test_the_current_does_not_rise_at_the_dirtiest_reading_ever_seen(spike, history_hours):
    def usual(moment):
        return 120.0 if moment.hour >= 22 or moment.hour < 7 else 300.0

    home = home_with(intensity=usual, energy_kwh=30, beta=2)
    home.history_hours = history_hours
    forecasting(home, usual)
    before_a = home.start().plug().run("22:59").device.offer_a
    home.intensity = lambda moment: spike if EVENING + HOUR <= moment < EVENING + 3 * HOUR else usual(moment)
    assert 0 < before_a < 16
    assert home.run("23:01").device.offer_a <= before_a
    assert home.plan()[-1]["intensity_g_per_kwh"] < 130
    assert home.run("00:30").device.offer_a == 0
    assert home.run("07:00").car.charged_kwh == pytest.approx(30, abs=0.02)


@pytest.mark.parametrize(("cleanest", "guard"), [(120, 0.5), (20, 0)])
def test_with_sunny_days_ahead_the_first_night_is_not_bought(cleanest, guard):
    home = Home(departure="mon 06:45", grid_topic="grid", after_goal="stop", guard=guard)
    home.intensity = lambda moment: cleanest if 3 <= moment.hour < 7 else 380.0
    home.sun_kw, home.step = daylight(7), 110 * SECOND
    home.start().run(48 * HOUR).plug()
    assert home.run("07:00").car.charged_kwh < 0.1
