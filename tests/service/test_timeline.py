"""What the owner is told of a charge afterwards, and why it was short."""

import logging
from datetime import timedelta

import pytest

from ocs_agent.series import HOUR, MINUTE
from ocs_agent.service.charger import MAIN
from tests.support.home import EVENING, SECOND, Home


def told(home, *kinds):
    entries = home.store.timeline()
    return [(f"{e.time:%H:%M}", e.text) for e in entries if e.kind in kinds or not kinds]


def cause(home):
    home.unplug()
    return home.run(2 * MINUTE).store.charges()[0].cause


def quick_home(**settings):
    home = Home(**{"charger": "go-e", "charger_topic": "go-eCharger/1"} | settings)
    home.step = 5 * MINUTE
    return home


def go_silent(home, silent=True):
    home.tamper = (lambda *_: None) if silent else lambda _topic, payload: payload
    home.device.obeys = not silent


def test_an_ordinary_night_is_told_in_a_few_lines_and_has_no_cause(tmp_path):
    home = Home(folder=tmp_path).start().plug().run("23:00")
    home.set("energy_kwh", "22")
    home.agent.command(home.agent.chargers[0], "departure", b"07:30", home.now)
    assert cause(home.run("07:30")) is None
    home.kill()
    (charge,) = home.start().store.charges()
    entries = home.store.timeline(charge.plugged_in, charge.unplugged, "charger")
    kinds = [entry.kind for entry in entries if entry.charger]
    assert (kinds[0], kinds[-2:], "plan" in kinds, len(kinds) < 20) == (
        "plugged",
        ["stop", "unplugged"],
        True,
        True,
    )
    assert told(home, "plugged", "command", "unplugged") == [
        ("22:00", "Plugged in. The goal is 20.0 kWh by Wed 07:00, in mode smart."),
        ("23:00", "Set the energy goal (kWh) to 22, from MQTT or Home Assistant."),
        ("23:00", "Set the departure to 07:30, from the page."),
        ("07:30", "Unplugged after 22.0 kWh."),
    ]
    assert [f"{at:%H:%M}" for at in home.starts()] == [at for at, _ in told(home, "start")]
    assert told(home, "stop")[-1][1] == "Stopped. Goal reached: 22.0 kWh added."


def test_a_dead_charger_is_an_outage_from_start_to_end_and_the_cause():
    home = quick_home().start().plug().run("02:00")
    go_silent(home)
    go_silent(home.run("06:30"), False)
    assert "by departure. The charger was offline." in home.run("06:45").state()["problems"][0]
    assert cause(home.run("07:00")).startswith("The charger was offline for 4 h ")
    assert told(home, "start")[-1][1].endswith("but the charger is not heard.")
    (outage,) = [entry for entry in home.store.timeline() if entry.kind == "outage"]
    assert (f"{outage.time:%H}", f"{outage.until:%H:%M}") in (("02", "06:30"), ("02", "06:35"))
    assert outage in home.store.timeline(since=EVENING + 6 * HOUR, until=EVENING + 7 * HOUR)
    assert told(home, "unplugged")[0][1].endswith(home.store.charges()[0].cause)


def test_an_outage_that_did_no_harm_is_not_blamed_for_a_sleeping_car():
    home = quick_home().start().plug().run("22:30")
    go_silent(home)
    go_silent(home.run("00:30"), False)
    home.car.asleep = True
    reason = cause(home.run("07:00"))
    assert (reason.startswith("The car took no power for "), "offline" in reason) == (True, False)


def test_the_cause_outlasts_a_crash_and_counts_the_time_without_an_agent(tmp_path):
    home = quick_home(folder=tmp_path, on_exit="hold").start().plug().run("01:00")
    home.kill()
    home.run("06:30").start().run("06:45").kill()
    assert cause(home.start().run("07:00")).startswith("The agent was not running for 5 h 3")
    assert [text for _, text in told(home, "plugged", "agent")][-1].startswith(
        "The agent started again, without"
    )
    assert len(told(home, "plugged")) == 1


def test_a_goal_that_never_fitted_is_blamed_on_the_time():
    home = quick_home(departure="23:00").start().plug()
    assert cause(home.run("23:00")) == "There was too little time for 20.0 kWh at the car's 11.0 kW."


def test_a_car_that_left_early_is_blamed_on_nothing_else():
    assert (
        cause(quick_home().start().plug().run("01:00")) == "The car was unplugged 6 h before its departure."
    )


def test_a_mode_that_was_left_off_is_the_cause():
    home = quick_home(mode="off").start().plug().run("06:30")
    home.set("mode", "smart")
    assert cause(home.run("07:00")) == "Charging was switched off for 8 h 30 min."


def test_a_full_circuit_is_the_cause():
    home = quick_home(circuit_limit=25, grid_topic="grid", departure="00:30")
    home.step = MINUTE
    home.house_a = lambda _: (18.0, 18.0, 18.0)
    assert cause(home.start().plug().run("00:30")).startswith(
        "The circuit had too little current to spare for 2 h"
    )


def test_a_lost_broker_is_the_cause():
    home = quick_home().start().plug().run("01:00")
    home.lose_broker()
    home.run("06:30").regain_broker()
    assert cause(home.run("07:00")).startswith("The connection to the charger was down for 5 h")


@pytest.mark.parametrize(("period", "most"), [(MINUTE, 2), (12 * MINUTE, 4), (25 * MINUTE, 8)])
def test_a_flapping_fault_is_told_as_one(period, most):
    home = Home().start().run(MINUTE)
    home.step = min(period, 13 * MINUTE)
    for number in range(30):
        home.agent.link_changed("other", f"The link failed after {number} s: restart it", home.now)
        home.run(period).agent.link_changed("other", None, home.now)
        home.run(period)
    entries = told(home, "outage", "resolved")
    assert len(entries) <= most
    assert entries[-1][1].startswith("No longer so, after ")
    assert period > MINUTE or "in which it came 30 times" in entries[-1][1]


def test_a_flood_of_commands_or_of_new_problems_is_counted_and_not_listed():
    home = Home().start().plug().run(MINUTE)
    for number in range(300):
        home.set("mode", ("now", "off")[number % 2])
        home.agent.link_changed("other", f"Fault {'abcdefghij'[number % 10] * (number // 10 + 1)}", home.now)
        home.run(SECOND)
    assert len(told(home)) < 130
    assert ("22:01", "From here on, too many commands to list: 280 left out.") in told(home, "more")
    home.run(HOUR).set("mode", "smart")
    assert told(home, "command")[-1][1].startswith("Set the mode to smart")


def test_a_refused_command_is_listed_without_its_value_and_a_devices_text_is_tamed():
    home = Home().start().run(MINUTE)
    home.set("mode", "hunter2")
    home.agent.link_changed("other", "\x1b[2J\ud800" + "x" * 5000, home.now)
    home.run(MINUTE)
    assert told(home, "command") == [("22:01", "Refused to set the mode, from MQTT or Home Assistant.")]
    assert told(home, "outage")[0][1] == "?[2J?" + "x" * 495


def test_entries_from_a_wrong_clock_move_with_it():
    home = Home()
    home.clock_error = -30 * HOUR
    home.start().plug().run(MINUTE)
    home.clock_error = timedelta()
    home.agent.clock_stepped(30 * HOUR)
    home.run(MINUTE)
    assert {entry.time.date() for entry in home.store.timeline()} == {EVENING.date()}
    assert told(home, "agent")[-1][1] == "The system clock was set forward by 30 h."
    assert "not running" not in str(told(home))


def test_each_charger_has_its_own_timeline_and_all_share_the_homes():
    home = Home(more=[{}]).start().plug(0).plug(1).run(MINUTE)
    assert {entry.charger for entry in home.store.timeline(charger="charger2")} == {None, "charger2"}
    assert home.store.timeline(most=2) == home.store.timeline()[-2:]


@pytest.mark.parametrize(("days", "is_kept"), [(399, True), (401, False)])
def test_the_timeline_is_kept_for_400_days(tmp_path, days, is_kept):
    Home(folder=tmp_path).start().plug().stop()
    home = Home(EVENING + timedelta(days=days), folder=tmp_path)
    home.step = 10 * MINUTE
    home.start().run("00:10")
    assert any(entry.kind == "plugged" for entry in home.store.timeline()) == is_kept


@pytest.mark.parametrize("method", ["reading", "drive", "problem", "wills", "hand_back", "reconnected"])
def test_an_error_in_one_chargers_driver_stops_no_other(method, caplog):
    home = Home(more=[{}], mode="now", circuit_limit=63).start().plug(0).plug(1)
    home.set("mode", "now", "charger2")
    setattr(home.agent.chargers[0].remote, method, lambda *_: 1 / 0)
    home.agent.link_changed(MAIN, None, home.now)
    assert "charger2" in [served.name for served, _ in home.agent.wills()]
    home.set("mode", "off", "charger2")
    assert home.devices[1].offer_a == 0
    assert method == "hand_back" or "report this" in " ".join(home.state()["problems"])
    home.run(10 * MINUTE).stop()
    assert home.devices[1].offer_a > 0
    assert len([record for record in caplog.records if record.exc_info]) <= 10


def test_the_debug_log_has_readings_and_commands_but_no_payload(caplog):
    caplog.set_level(logging.DEBUG, "ocs_agent")
    home = Home(mode="now", soc_topic="car", soc_path="soc", battery_kwh=60).start().plug()
    home.publish("car", '{"soc": 41, "token": "hunter2"}')
    home.run(MINUTE)
    assert "Sending over main: wallbox/set/current 16" in caplog.text
    assert "Reading of charger: connected=True power_kw=11.04" in caplog.text
    assert ("percent=41" in caplog.text, "hunter2" in caplog.text) == (True, False)


def test_an_automation_that_repeats_itself_crowds_out_no_other_command():
    home = Home().start()
    for _ in range(50):
        home.set("mode", "smart")
        home.run(MINUTE)
    home.set("target_soc_once", "90")
    assert [text.partition(",")[0] for _, text in told(home, "command", "more")] == [
        "Set the mode to smart",
        "Set the target level (%) for one charge to 90",
    ]


def test_a_problem_does_not_last_for_ever_when_the_agents_memory_of_it_is_lost():
    home = Home().start().run(MINUTE)
    home.lose_broker()
    home.run(MINUTE).kill()
    home.store.put_note("story", "null")
    home.regain_broker()
    home.run(MINUTE).start()
    assert {entry.until for entry in home.store.timeline() if entry.kind == "outage"} == {home.now}
