"""Lifetime totals, months, live power and the notice on prices."""

from datetime import UTC, date, datetime
from zoneinfo import ZoneInfo

import pytest

from ocs_agent.series import HOUR, MINUTE
from ocs_agent.service.report.notices import ignored_prices
from ocs_agent.service.report.savings import Savings
from tests.support.home import Home
from tests.support.status_page import finished_charge

NIGHT_TARIFF = "0.3; 02:00-07:00 0.1"
TOTALS = ("total_co2_kg", "total_co2_saved_kg", "total_cost", "total_cost_saved")


def totals(home):
    return [home.state()[key] for key in TOTALS]


def test_totals_neither_jump_at_unplugging_nor_at_a_restart_and_add_up_over_charges():
    home = Home(price_windows=NIGHT_TARIFF, energy_kwh=10)
    home.step = 5 * MINUTE
    one_night = totals(home.start().plug().run("07:00"))
    assert one_night == pytest.approx([10 * 0.12, 10 * 0.26, 10 * 0.1, 10 * 0.2], rel=0.1)
    home.unplug()
    for _ in range(2):
        assert totals(home.run(MINUTE)) == one_night
        home.kill()
        home.start()
    home.run("22:00").plug().run("07:00")
    assert totals(home) == pytest.approx([2 * total for total in one_night], rel=0.1)
    assert home.reporter.snapshot(home.now).months[date(2026, 1, 1)].charges == 1


def test_without_prices_there_is_no_money():
    assert totals(Home(mode="now").start().plug().run(10 * MINUTE))[2:] == [None, None]


def test_a_month_is_the_homes_and_its_money_is_that_of_the_priced_charges():
    start = datetime(2026, 5, 31, 22, 30, tzinfo=UTC)
    charges = [finished_charge(plugged_in=start), finished_charge(cost=None, asap_cost=None)]
    ((month, june),) = Savings(charges, ZoneInfo("Europe/Berlin")).by_month.items()
    assert (month, june.energy_kwh, june.cost_saved) == (date(2026, 6, 1), 40, 3.5)


@pytest.mark.parametrize(
    ("meters", "house_kw"),
    [
        pytest.param({"grid_topic": "grid", "solar_topic": "sun"}, 0.92, id="grid and sun"),
        pytest.param({"solar_topic": "sun"}, None, id="the sun alone"),
        pytest.param({"grid_topic": "grid"}, None, id="a roof without a meter"),
        pytest.param(
            {"grid_topic": "grid", "solar_topic": "sun", "battery_topic": "b"}, None, id="one is silent"
        ),
    ],
)
def test_the_house_is_what_the_other_meters_leave(meters, house_kw):
    home = Home(mode="now", **meters)
    home.sun_kw, home.house_a = lambda _: 3.0, lambda _: (4.0, 0.0, 0.0)
    power = home.start().plug().run(HOUR / 30).reporter.snapshot(home.now).power
    assert (power.house_kw, power.car_kw) == pytest.approx((house_kw, 11.04), abs=0.01)


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"price_windows": NIGHT_TARIFF}, True),
        ({"price_windows": NIGHT_TARIFF, "carbon_value": 100}, False),
        ({"price_windows": "0.3"}, False),
        ({}, False),
    ],
)
def test_prices_are_said_to_be_ignored_only_where_that_can_cost_money(settings, expected):
    assert bool(ignored_prices(Home(**settings).settings)) is expected
