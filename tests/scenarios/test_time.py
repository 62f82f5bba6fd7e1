import time
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from ocs_agent.series import HOUR, MINUTE, hours_between
from tests.support.home import Home


def evening(day, zone):
    return datetime.fromisoformat(f"{day}T22:00").replace(tzinfo=ZoneInfo(zone)).astimezone(UTC)


def departure(home):
    return datetime.fromisoformat(home.state()["departure"])


@pytest.mark.parametrize(
    ("day", "leaves", "hours"),
    [
        pytest.param("2026-03-28", "07:00", 8, id="the night on which clocks go forward"),
        pytest.param("2026-10-24", "07:00", 10, id="the night on which clocks go back"),
        pytest.param("2026-03-28", "02:30", 3.5, id="02:30 does not exist, so it is 01:30 winter time"),
        pytest.param("2026-10-24", "02:30", 4.5, id="02:30 comes twice, and the first counts"),
    ],
)
def test_a_clock_change_in_berlin(day, leaves, hours):
    home = Home(evening(day, "Europe/Berlin"), timezone="Europe/Berlin", departure=leaves).start().plug()
    assert hours_between(home.now, departure(home)) == hours
    assert home.run(hours * HOUR).car.charged_kwh == pytest.approx(20, abs=0.02)


@pytest.mark.parametrize("host", ["UTC", "America/Los_Angeles"])
@pytest.mark.parametrize(
    ("zone", "expected"),
    [("Australia/Sydney", "2026-01-14T07:00:00+11:00"), ("Asia/Kolkata", "2026-01-14T07:00:00+05:30")],
)
def test_the_home_is_in_another_zone_than_the_host(zone, expected, host):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TZ", host)
        time.tzset()
        home = Home(evening("2026-01-13", zone), timezone=zone).start().plug()
        state = home.state()
        home.run(9 * HOUR)
    time.tzset()
    assert state["departure"] == expected
    assert home.car.charged_kwh == pytest.approx(20, abs=0.02)


@pytest.mark.parametrize("hours", [-72, -17, -3, 3, 12])
@pytest.mark.parametrize("charger", ["generic", "openevse"])
def test_the_system_clock_is_wrong_at_boot_and_then_jumps(hours, charger):
    home = Home(charger=charger, grid_topic="grid")
    home.clock_error, home.step = hours * HOUR, MINUTE / 2
    home.start().plug().run(5 * MINUTE)
    home.clock_error = timedelta()
    home.agent.clock_stepped(-hours * HOUR)
    state = home.run(2 * MINUTE).state()
    assert state["departure"] == "2026-01-14T07:00:00+00:00"
    assert state["delivered_kwh"] == pytest.approx(home.car.charged_kwh, abs=0.02)
    assert home.run("07:00").car.charged_kwh == pytest.approx(20, abs=0.15)
    assert home.state()["problems"] == []


def test_a_restored_charge_keeps_its_departure_through_a_wrong_clock():
    home = Home().start().plug().run("03:30")
    home.kill()
    home.clock_error = -50 * HOUR
    home.start().run(2 * MINUTE)
    home.clock_error = timedelta()
    home.agent.clock_stepped(50 * HOUR)
    assert home.run(MINUTE).state()["departure"] == "2026-01-14T07:00:00+00:00"
    assert home.run("07:00").car.charged_kwh == pytest.approx(20, abs=0.02)


def test_a_process_that_is_suspended_across_the_hourly_job_plans_when_it_wakes():
    home = Home().start().plug().run("02:50")
    home.suspended = True
    home.run("04:10")
    home.resume()
    assert home.run(MINUTE).state()["current_a"] >= 6
    assert home.plan()[0]["start"] >= "2026-01-14T04:10:00+00:00"
    assert home.run("07:00").car.charged_kwh == pytest.approx(20, abs=0.02)


def test_plugged_in_on_friday_for_monday_with_a_day_of_forecast():
    home = Home(evening("2026-01-16", "UTC"), departure="mon-fri 07:00")
    home.forecast_hours, home.step = 24, 5 * MINUTE
    home.start().plug()
    assert home.state()["departure"] == home.plan()[-1]["end"].replace("06:45", "07:00")
    assert home.state()["departure"] == "2026-01-19T07:00:00+00:00"
    assert all(slot["intensity_g_per_kwh"] > 100 for slot in home.plan())
    state = home.run(departure(home)).state()
    assert home.car.charged_kwh == pytest.approx(20, abs=0.02)
    assert state["co2_g"] < 20 * 130


def test_a_car_that_stays_home_is_not_charged_again_the_next_night():
    home = Home()
    home.step = 5 * MINUTE
    home.start().plug().run(home.at("08:00", days=1))
    assert home.car.charged_kwh == pytest.approx(20, abs=0.02)


def test_a_car_that_left_and_came_back_while_the_agent_was_down_gets_a_new_charge():
    home = Home(on_exit="hold").start().plug().run("07:30")
    home.stop()
    home.unplug()
    home.run("19:00").plug().start().run("07:00")
    assert home.car.charged_kwh == pytest.approx(40, abs=0.04)
    assert [charge.energy_kwh for charge in home.store.charges()] == [pytest.approx(20, abs=0.02)]


def test_a_small_clock_step_revives_no_old_departure():
    home = Home()
    home.step = 10 * MINUTE
    home.start().plug().run(45 * HOUR).set("energy_kwh", 30)
    home.agent.clock_stepped(MINUTE)
    assert home.run(MINUTE).state()["departure"] == "2026-01-16T07:00:00+00:00"
