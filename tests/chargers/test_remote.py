"""The logic that all drivers share, in literal messages."""

from datetime import timedelta
from itertools import pairwise

import pytest

from ocs_agent.chargers.drivers.goe import GoE
from ocs_agent.errors import PayloadError
from ocs_agent.series import MINUTE
from tests.support.chargers import Bench, Wire
from tests.support.home import Home


def test_resends_back_off_to_five_minutes():
    wire = Wire("generic")
    wire.hear({"connected": "true", "power": "3680"})
    times_s = []
    for second in range(1300):
        if wire.drive(0):
            times_s.append(second)
        wire.wait(1)
    assert [later - earlier for earlier, later in pairwise(times_s)] == [10, 20, 40, 80, 160, 300, 300, 300]


def test_a_plug_that_reports_every_five_minutes_is_gone_only_after_it_has_missed_a_report():
    wire = Wire("generic")
    for count in range(12):
        wire.hear({"power": "2300", "energy": count})
        assert wire.wait(305).online
    assert not wire.wait(240).online


def test_a_steady_power_that_is_reported_only_when_it_changes_is_no_silence():
    wire = Wire("generic")
    wire.hear({"power": "2300"})
    assert wire.wait(3600).power_kw == 2.3


def test_a_state_that_home_assistant_only_repeats_is_no_sign_of_life():
    wire = Wire("homeassistant")
    for poll in range(60):
        power = {"state": 7000 + min(poll, 30), "attributes": {"unit_of_measurement": "W"}}
        wire.hear({"sensor.power": power})
        assert wire.wait(10).online == (poll < 37)


def test_currents_that_the_power_has_left_behind_are_not_given():
    wire = Wire("evcc", phases=3)
    wire.hear({"chargePower": "6900"} | {f"chargeCurrents/l{n}": "10" for n in (1, 2, 3)})
    assert wire.wait(60).phase_a == (10, 10, 10)
    assert wire.hear({"chargePower": "4140"}).phase_a is None


def test_a_tug_of_war_with_another_controller_slows_down_and_shows():
    bench = Bench("go-e")
    bench.run(10)
    for _ in range(360):
        bench.device.amp = 16
        bench.tick(5)
        bench.run(10, 5)
    assert bench.device.flash_writes < 25
    assert bench.problems


def test_a_read_back_that_trails_a_changing_wish_is_no_problem():
    wire = Wire("warp")
    for current_a in [6, 7, 8, 9, 10] * 10:
        wire.drive(current_a + 1)
        wire.wait(5)
        wire.hear({"evse/external_current": {"current": current_a * 1000}})
        assert wire.remote.problem(wire.now) is None


def test_a_slow_meter_does_not_accuse_a_switch_that_confirmed():
    wire = Wire("switch")
    wire.hear({"plug/car": "1", "plug/power": "3680", "plug/relay": "ON"})
    wire.drive(0)
    wire.hear({"plug/relay": "OFF"})
    for _ in range(4):
        wire.wait(60)
        assert (wire.drive(0), wire.remote.problem(wire.now)) == ([], None)


def test_a_stuck_relay_shows_although_the_switch_confirmed():
    wire = Wire("switch")
    wire.drive(0)
    for _ in range(4):
        wire.wait(60)
        wire.hear({"plug/relay": "OFF", "plug/power": "3680"})
        wire.drive(0)
    assert wire.remote.problem(wire.now).startswith("The charger was told to pause, but delivers 3.7 kW")


def test_three_phases_where_the_settings_say_one_names_the_setting():
    bench = Bench("generic", phases=1)
    bench.car.phases = 3
    bench.run(10, 120)
    assert "OCS_PHASES" in bench.problem


def test_a_clock_set_back_does_not_stall_resends_or_the_watchdog():
    wire = Wire("warp")
    wire.drive(10)
    wire.wait(-3 * 3600)
    wire.wait(10)
    assert wire.drive(10) == [("evse/external_current_update", '{"current":10000}')]


def test_retained_power_of_a_regular_reporter_counts_only_once_it_is_heard():
    wire = Wire("go-e")
    assert wire.hear({"car": "2", "nrg": [0] * 11 + [7000]}, retained=True).power_kw is None
    assert wire.wait(61).online is False
    assert wire.hear({"car": "2"}, retained=True).online is False
    assert wire.hear({"rbt": "5000"}).power_kw == 7


def test_reconnecting_does_not_revive_a_silent_charger():
    wire = Wire("go-e")
    wire.hear({"rbt": "5000"})
    wire.wait(61)
    wire.remote.reconnected(wire.now)
    assert wire.reading.online is False


def test_a_falling_uptime_repeats_the_command_at_once():
    wire = Wire("go-e")
    wire.hear({"rbt": "9000000", "frc": "1"})
    wire.drive(0)
    assert wire.drive(0) == []
    wire.hear({"rbt": "4000"})
    assert wire.drive(0) == [("frc/set", "1")]


def test_fewer_phases_are_believed_once_they_last():
    wire = Wire("evcc")
    wire.hear({"chargeCurrents/l1": "10", "chargeCurrents/l2": "10", "chargeCurrents/l3": "10"})
    assert wire.hear({"chargeCurrents/l2": "0.2", "chargeCurrents/l3": "0"}).phases == 3
    wire.wait(30)
    assert wire.hear({"chargeCurrents/l1": "10.1"}).phases == 1


def test_phases_that_stop_one_by_one_after_a_steady_hour_are_not_fewer_phases():
    wire = Wire("evcc")
    wire.hear({f"chargeCurrents/l{n}": "10" for n in (1, 2, 3)})
    wire.wait(3600)
    assert wire.hear({f"chargeCurrents/l{n}": "0" for n in (1, 2, 3)}).phases == 3


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("warp", {"has_meter": False}),
        ("smartevse", {"has_meter": False}),
        ("generic", {"charger_power_topic": "none"}),
        ("switch", {"charger_power_topic": None}),
        ("homeassistant", {"charger_power_entity": None}),
    ],
)
def test_power_is_estimated_without_a_meter(name, options):
    bench = Bench(name, **options)
    for plugged, wish_a, expected_kw in [(True, 16, 11.04), (True, 0, 0), (False, 16, 0)]:
        bench.car.plugged = plugged
        bench.run(wish_a)
        assert bench.reading.power_kw == pytest.approx(expected_kw)


@pytest.mark.parametrize("name", ["warp", "smartevse"])
def test_no_power_is_estimated_for_a_car_that_does_not_charge(name):
    bench = Bench(name, has_meter=False)
    bench.car.asleep = True
    bench.run(16)
    assert bench.reading.power_kw == 0


def test_a_meter_that_fails_is_not_replaced_by_an_estimate():
    bench = Bench("warp")
    bench.run(16)
    bench.device.has_meter = False
    bench.run(16)
    assert bench.reading.power_kw is None


@pytest.mark.parametrize(
    ("payload", "power_kw"), [("7,5", 0.0075), ('"2300"', 2.3), ("-4", 0), ("unavailable", None), ("", None)]
)
def test_ordinary_power_payloads(payload, power_kw):
    assert Wire("generic").hear({"power": payload}).power_kw == power_kw


@pytest.mark.parametrize(
    ("topic", "payload"), [("power", "-2300"), ("power", "65535"), ("energy", "-1"), ("energy", "4294967295")]
)
def test_an_implausible_reading_is_refused_and_changes_nothing(topic, payload):
    wire = Wire("generic")
    before = wire.hear({"power": "2300", "energy": "936"})
    with pytest.raises(PayloadError, match="not a plausible"):
        wire.hear({topic: payload})
    assert wire.reading == before


def test_what_is_remembered_of_one_charger_is_not_written_to_another():
    wire = Wire("go-e")
    wire.hear({"amp": "7"})
    assert ("amp/set", "7") in Wire("go-e", wire.remote.memory).hand_back()
    assert ("amp/set", "16") in Wire("go-e", wire.remote.memory, charger_topic="go-eCharger/9").hand_back()


def test_the_users_value_is_learned_even_if_it_arrives_after_our_first_write():
    wire = Wire("go-e")
    wire.drive(10)
    wire.hear({"amp": "13"}, retained=True)
    wire.hear({"amp": "10"})
    assert ("amp/set", "13") in wire.hand_back()


def test_memory_stays_small_and_a_copy_of_it_does_not_change():
    bench = Bench("evcc")
    bench.run(6)
    copy = bench.remote.memory
    as_text = str(copy)
    for current_a in list(range(7, 17)) * 3:
        bench.run(current_a, 10)
        bench.remote.wills(current_a)
    assert str(copy) == as_text
    assert len(str(bench.remote.memory)) < 250


def test_a_memory_that_turns_up_late_outranks_our_own_leftovers():
    earlier = Wire("go-e")
    earlier.hear({"amp": "13"})
    earlier.drive(8)
    wire = Wire("go-e")
    wire.hear({"amp": "8"})
    wire.remote.recall(Wire("go-e", charger_topic="other").remote.memory | {"own": {"amp": 6}})
    wire.remote.recall(earlier.remote.memory)
    assert ("amp/set", "13") in wire.hand_back()


def test_a_driver_that_raises_is_shown_and_stops_no_other_charger(monkeypatch, caplog):
    home = Home(charger="go-e", mode="now", more=[{"mode": "now"}]).start()
    for hook in ("wanted", "released"):
        monkeypatch.setattr(GoE, hook, lambda *_: 1 / 0)
    home.plug().plug(1).run(5 * MINUTE)
    assert any("driver has failed" in problem for problem in home.state()["problems"])
    home.set("mode", "off", home.settings.chargers[1].name)
    assert home.devices[1].offer_a == 0
    home.stop()
    assert home.devices[1].offer_a == 16
    assert caplog.text.count("ZeroDivisionError") == 1


@pytest.mark.parametrize("gap_s", [60, 960])
def test_one_small_step_of_the_counter_beside_a_stale_power_credits_nothing(gap_s):
    wire = Wire("generic", phases=3)
    wire.hear({"power": "11000", "energy": "50"})
    wire.now += timedelta(seconds=gap_s)
    count_kwh = 50 + 11 * gap_s / 3600 / 1000
    assert wire.hear({"power": "0", "energy": str(count_kwh)}).energy_kwh == count_kwh
    assert wire.remote.problem(wire.now) is None
