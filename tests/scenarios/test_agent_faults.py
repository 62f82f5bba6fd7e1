import sqlite3
from itertools import permutations

import pytest

from ocs_agent.control.plan import policy
from ocs_agent.series import MINUTE
from ocs_agent.service.storage.schema import FILE_NAME
from tests.support.home import EVENING, SECOND, Home


def test_killed_at_12_kwh_while_1_kwh_flows_leaves_7(tmp_path):
    home = Home(folder=tmp_path, mode="now").start().plug()
    home.run(12 / 11.04 * 3600 * SECOND).kill()
    state = home.run(1 / 11.04 * 3600 * SECOND).start().state()
    assert state["goal_kwh"] - state["delivered_kwh"] == pytest.approx(7, abs=0.001)
    assert home.run("07:00").car.charged_kwh == pytest.approx(20, abs=0.02)


@pytest.mark.parametrize("order", list(permutations(range(4))), ids=str)
@pytest.mark.parametrize("on_sun", [False, True], ids=["on the plan", "on the sun"])
def test_restarted_at_10_a_with_inputs_in_any_order_there_is_no_stray_pause(order, on_sun):
    if on_sun:
        home = Home(EVENING.replace(hour=12), mode="solar", grid_topic="grid", on_exit="hold")
        home.sun_kw = lambda _: 7.0
    else:
        home = Home(EVENING.replace(hour=3), energy_kwh=25.5, grid_topic="grid", on_exit="hold")
        home.intensity = lambda _: 300.0
    assert home.start().plug().run(20 * MINUTE).state()["current_a"] == 10
    home.kill()
    inputs = [item for item in home.retained.items() if item[0].startswith("wallbox/")]
    inputs.append(("grid", round(sum(home.grid_a()) * 230)))
    home.retained.clear()
    home.commands.clear()
    home.meters_on, home.tamper = False, lambda *_: None
    home.start()
    for index in order:
        home.run(5 * SECOND).publish(*inputs[index])
    home.meters_on, home.tamper = True, lambda _, payload: payload
    home.run(5 * MINUTE)
    assert {payload for _, _, payload in home.commands} == {"10"}


def test_a_broker_that_is_absent_at_the_start_is_waited_for():
    home = Home()
    home.lose_broker()
    home.start().run("23:00").regain_broker()
    assert home.plug().run("07:00").car.charged_kwh == pytest.approx(20, abs=0.02)


def test_a_broker_that_is_down_for_ten_minutes_and_comes_back_empty_loses_nothing():
    home = Home().start().plug().run("03:30")
    home.lose_broker()
    home.run(10 * MINUTE).regain_broker()
    state = home.run(MINUTE).state()
    assert (state["problems"], bool(home.plan())) == ([], True)
    assert state["delivered_kwh"] == pytest.approx(home.car.charged_kwh, abs=0.001)
    assert home.run("07:00").car.charged_kwh == pytest.approx(20, abs=0.02)


@pytest.mark.parametrize(
    ("fault", "repair", "cause"),
    [
        ("PRAGMA max_page_count = 1", "PRAGMA max_page_count = 100000", "database or disk is full"),
        ("PRAGMA query_only = ON", "PRAGMA query_only = OFF", "readonly database"),
    ],
    ids=["full", "read-only"],
)
def test_on_a_failing_disk_charging_goes_on_it_says_so_and_nothing_is_lost(tmp_path, fault, repair, cause):
    home = Home(folder=tmp_path).start()
    home.store._database.execute(fault)
    home.store.put_note("ballast", "x" * 100_000)
    state = home.plug().run("07:00").state()
    assert home.car.charged_kwh == pytest.approx(20, abs=0.02)
    assert cause in state["problems"][0]
    home.unplug()
    home.run(MINUTE).store._database.execute(repair)
    assert home.run(10 * MINUTE).state()["problems"] == []
    home.kill()
    assert [charge.energy_kwh for charge in home.start().store.charges()] == [pytest.approx(20, abs=0.02)]


def test_without_a_usable_data_folder_charging_goes_on(tmp_path):
    (tmp_path / "file").touch()
    home = Home(folder=tmp_path / "file" / "data").start().plug().run("07:00")
    assert home.car.charged_kwh == pytest.approx(20, abs=0.02)
    assert home.state()["problems"][0].startswith("Nothing can be saved")


@pytest.mark.parametrize("offset", [0, 4096], ids=["its header", "its tables"])
def test_a_corrupt_database_is_set_aside_whole(tmp_path, offset):
    home = Home(folder=tmp_path).start().run(MINUTE)
    home.store.close()
    path = tmp_path / FILE_NAME
    damaged = path.read_bytes()[:offset] + b"garbage!" * 2048
    path.write_bytes(damaged)
    home.start().plug().run("07:00")
    (kept,) = tmp_path.glob("*.damaged-*[0-9]")
    assert kept.read_bytes() == damaged
    (problem,) = home.state()["problems"]
    assert problem.startswith(f"The database was damaged. It is kept as {kept.name}.")
    assert home.car.charged_kwh == pytest.approx(20, abs=0.02)


def test_a_database_of_a_later_release_is_left_untouched(tmp_path):
    with sqlite3.connect(tmp_path / FILE_NAME) as database:
        database.execute("PRAGMA user_version = 99")
    before = (tmp_path / FILE_NAME).read_bytes()
    home = Home(folder=tmp_path).start().plug().run("07:00")
    assert (tmp_path / FILE_NAME).read_bytes() == before
    assert "a later release wrote it" in home.state()["problems"][0]
    assert home.car.charged_kwh == pytest.approx(20, abs=0.02)


def test_a_stored_charge_that_cannot_be_read_is_kept_and_a_new_one_begins():
    home = Home().start().plug()
    home.kill()
    home.store.put_note("point/charger", '{"charge": 5}')
    assert home.start().state()["connected"]
    assert home.store.note("unreadable/20260113T220000/point/charger") == '{"charge": 5}'


def test_with_an_exception_in_the_planner_the_regulator_meets_the_deadline(monkeypatch):
    monkeypatch.setattr(policy, "decide", lambda *_: 1 / 0)
    home = Home().start().plug()
    assert home.state()["problems"][0].startswith("Planning has failed")
    assert home.run("07:00").car.charged_kwh == pytest.approx(20, abs=0.02)


def test_a_stored_current_never_exceeds_a_limit_that_was_lowered_meanwhile():
    home = Home(mode="now").start().plug().run(10 * MINUTE)
    home.kill()
    lowered = Home(home.now, max_current=10)
    lowered.store = home.store
    lowered.start().plug().run("07:00")
    assert max(int(payload) for _, _, payload in lowered.commands) == 10


def test_a_charger_that_is_never_heard_is_left_charging():
    home = Home(on_exit="hold")
    home.tamper = lambda *_: None
    assert home.start().plug().commands == []
    assert "Nothing has been heard" in home.run(2 * MINUTE).state()["problems"][0]
    assert home.device.offer_a == 16
