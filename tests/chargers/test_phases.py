"""Switching between one and three phases, on every charger that can."""

import random
from itertools import permutations

import pytest

from tests.support.chargers import SWITCHING, Bench, Wire

every_charger = pytest.mark.parametrize("name", SWITCHING)


def switching(name, **options):
    return Bench(name, phase_switching=True, **SWITCHING[name] | options)


def charging_on(phases, name, **options):
    bench = switching(name, **options)
    bench.run(8, 200, phases=3)
    bench.run(16 if phases == 1 else 8, 200, phases=phases)
    assert bench.device.live_phases == phases
    bench.currents_a.clear()
    bench.readings.clear()
    return bench


def most_on_l2_a(bench):
    return max(currents_a[1] for currents_a in bench.currents_a)


@every_charger
@pytest.mark.parametrize("step_s", [1, 5, 60])
def test_there_and_back(name, step_s):
    bench = switching(name, step_s=step_s)
    for current_a, phases in [(7, 3), (16, 1), (7, 3), (9, 1)]:
        bench.run(current_a, max(120, 8 * step_s), phases=phases)
        reading = bench.reading
        assert bench.device.currents_a == [current_a * (phase < phases) for phase in range(3)]
        assert reading.power_kw == pytest.approx(current_a * phases * 0.23, abs=0.01)
        assert (reading.switched_phases, reading.switching, reading.can_switch_phases) == (
            phases,
            False,
            True,
        )
        assert reading.phases in (phases, None)
    assert (bench.device.switches, bench.device.switches_under_load) == (3, 0)
    assert (most_on_l2_a(bench), bench.problems) == (7, [])
    assert {reading.manual for reading in bench.readings} == {None}
    assert bench.reading.energy_kwh == pytest.approx(bench.car.charged_kwh, abs=0.002)


@every_charger
def test_a_switch_is_shown_with_three_phases_for_as_long_as_it_stops_the_car(name):
    bench = charging_on(3, name)
    bench.run(16, 200, phases=1)
    during = [reading for reading in bench.readings if reading.switching]
    assert {reading.switched_phases for reading in during} == {3}
    assert all(reading.switching for reading in bench.readings if not reading.power_kw)
    assert len(during) * bench.step_s <= bench.reading.switch_gap_s


@every_charger
def test_a_switch_in_a_pause_starts_nothing(name):
    bench = switching(name)
    bench.run(0)
    bench.currents_a.clear()
    bench.run(0, 120, phases=1)
    assert bench.currents_a[-1] == max(bench.currents_a) == [0, 0, 0]
    assert (bench.reading.switched_phases, bench.reading.switching) == (1, False)
    bench.run(12, 30, phases=1)
    assert bench.device.currents_a == [12, 0, 0]


@every_charger
def test_random_wishes_and_lost_commands_never_overload_a_phase_or_a_contactor(name):
    bench, rng = switching(name), random.Random(2)
    bench.run(6)
    bench.currents_a.clear()
    for _ in range(120):
        bench.car.plugged = rng.random() > 0.1
        phases = rng.choice([1, 3])
        bench.device.obeys = rng.random() > 0.1
        bench.run(
            rng.choice([0, 6, 8] if phases == 3 else [0, 6, 16]), rng.choice([5, 10, 40]), phases=phases
        )
    assert bench.device.switches > 5
    assert bench.device.switches_under_load == 0
    assert most_on_l2_a(bench) <= 8


@every_charger
def test_nothing_is_written_unless_it_is_allowed(name):
    allowed, forbidden = switching(name), Bench(name, **SWITCHING[name])
    for bench in (allowed, forbidden):
        bench.run(8, 120)
    usual = {command.topic for command in forbidden.run(0) + forbidden.run(8) + forbidden.sent}
    later = forbidden.run(8, 120, phases=1) + forbidden.remote.wills(None)
    forbidden.stop_agent()
    assert {command.topic for command in later + forbidden.sent + allowed.sent} <= usual
    assert (forbidden.reading.can_switch_phases, forbidden.reading.switched_phases) == (False, None)
    assert forbidden.remote.switchable is not False


@every_charger
def test_a_contactor_stuck_on_three_never_gets_the_current_meant_for_one(name):
    bench = charging_on(3, name)
    bench.device.switch_fails = True
    bench.run(16, 600, phases=1)
    reading = bench.reading
    assert (bench.device.currents_a, most_on_l2_a(bench)) == ([6, 6, 6], 6)
    assert (reading.can_switch_phases, reading.switched_phases, reading.switching) == (False, 3, False)
    assert "did not switch to one phase" in bench.problem
    bench.run(16)
    assert bench.device.currents_a == [16, 16, 16]

    bench.car.plugged = False
    bench.run(0)
    assert (bench.reading.can_switch_phases, bench.problem) == (True, None)


@every_charger
def test_a_contactor_stuck_on_one_still_charges_and_is_tried_again(name):
    bench = charging_on(1, name)
    bench.device.switch_fails = True
    bench.run(16, 3600, phases=3)
    assert "did not switch to three phases" in bench.problem
    assert (bench.reading.can_switch_phases, bench.reading.switched_phases) == (False, 1)
    assert sum(currents_a == [16, 0, 0] for currents_a in bench.currents_a) > 0.75 * len(bench.currents_a)
    bench.device.switch_fails = False
    bench.run(16, 3600)
    assert (bench.device.currents_a, bench.device.switches_under_load) == ([16, 16, 16], 0)


@every_charger
def test_a_car_that_does_not_resume_ends_switching_and_gets_three_phases_back(name):
    bench = charging_on(3, name)
    bench.device.car_resumes = False
    bench.run(16, 400, phases=1)
    assert "The car did not resume" in bench.problem
    assert (bench.reading.can_switch_phases, bench.reading.switched_phases) == (False, 3)
    bench.car.asleep, bench.device.car_resumes = False, True
    bench.run(16)
    assert bench.device.currents_a == [16, 16, 16]


@every_charger
def test_a_car_with_one_phase_is_no_failed_switch(name):
    bench = switching(name)
    bench.car.phases = 1
    bench.tick(1)
    for phases in (1, 3, 1):
        bench.run(10, 400, phases=phases)
        assert bench.device.currents_a == [10, 0, 0]
    assert (bench.reading.can_switch_phases, bench.problems) == (True, [])


@every_charger
@pytest.mark.parametrize("event", ["reboot", "agent restart"])
def test_one_phase_is_restored_after(name, event):
    bench = charging_on(1, name)
    if event == "reboot":
        bench.device.reboot()
    else:
        bench.send(bench.remote.wills(None))
        bench.restart_agent()
    bench.run(16, 300, phases=1)
    assert (bench.device.currents_a, bench.device.switches_under_load) == ([16, 0, 0], 0)
    assert bench.problem is None


@pytest.mark.parametrize("name", [name for name in SWITCHING if name != "openwb secondary"])
@pytest.mark.parametrize("limit_a", [None, 8])
def test_a_clean_exit_puts_three_phases_back(name, limit_a):
    bench = charging_on(1, name)
    bench.run(16, phases=1, safe_a=limit_a)
    bench.stop_agent(limit_a)
    bench.tick(120, heard=False)
    # An openWB primary is sure to take only one of two writes, and that has to be the lower current.
    expected_a = 0 if (name, limit_a) == ("openwb primary", 8) else limit_a or 16
    assert (bench.device.currents_a, bench.device.switches_under_load) == ([expected_a] * 3, 0)


@every_charger
@pytest.mark.parametrize("last_a", [0, 16])
def test_wills_put_the_phases_back_only_where_the_charger_stops_the_car_itself(name, last_a):
    def bench_on_one():
        bench = charging_on(1, name)
        bench.run(last_a, phases=1)
        return bench

    for wills in permutations(bench_on_one().remote.wills(None)):
        bench = bench_on_one()
        bench.send(wills)
        bench.tick(120, heard=False)
        assert bench.device.live_phases == (3 if name in ("go-e", "warp", "evcc") else 1)
        assert bench.device.switches_under_load == 0


@pytest.mark.parametrize("psm", [0, 1, 2])
@pytest.mark.parametrize("crash", [False, True])
def test_goe_gets_its_owners_phase_mode_back(psm, crash):
    bench = switching("go-e", psm=psm, live_phases=1 if psm == 1 else 3)
    for phases in (1, 3, 1, 3 if psm == 1 else 1):
        bench.run(8, 120, phases=phases)
    if crash:
        bench.restart_agent()
    bench.stop_agent()
    assert bench.device.psm == psm


def test_goe_that_chose_one_phase_by_itself_is_told_three():
    bench = switching("go-e", live_phases=1)
    bench.run(10, 120, phases=3)
    assert bench.device.currents_a == [10, 10, 10]


@pytest.mark.parametrize("words", [{}, {"charger_one_phase": "ON", "charger_three_phases": "off"}])
def test_a_switch_entity_may_mean_either_count(words):
    bench = Bench("homeassistant", phase_switching=True, charger_phases_entity="switch.relay", **words)
    bench.run(16, 200, phases=1)
    assert (bench.device.currents_a, bench.device.phase_state) == ([16, 0, 0], "on" if words else "off")


def test_a_select_entity_gets_its_owners_third_option_back_and_a_wrong_option_is_named():
    wire = Wire("homeassistant", phases=3, phase_switching=True, **SWITCHING["homeassistant"])

    def select(state, *options):
        wire.hear({"select.phase_mode": {"state": state, "attributes": {"options": options}}})

    select("auto", "auto", "one", "three")
    assert "has no option 1_phase" in wire.remote.misconfigured
    wire.hear({"sensor.power": {"state": "0", "attributes": {"unit_of_measurement": "W"}}})
    wire.drive(0, phases=1)
    wire.wait(10)
    assert "1_phase" in wire.drive(0, phases=1)[0][1]
    select("1_phase", "auto", "1_phase", "3_phase")
    assert wire.remote.misconfigured is None
    assert wire.short(wire.remote.prepare_hand_back(wire.now)) == [
        ("select/select_option", '{"entity_id": "select.phase_mode", "option": "auto"}')
    ]


def test_a_slow_switch_is_awaited_and_its_gap_learned():
    bench = charging_on(3, "go-e")
    bench.device.switch_s = 300
    bench.run(16, 400, phases=1)
    assert (bench.device.currents_a, bench.problems) == ([16, 0, 0], [])
    assert bench.reading.switch_gap_s == pytest.approx(300, abs=10)


def test_a_charger_that_cannot_switch_says_what_it_needs():
    bench = switching("go-e")
    bench.device.psm = None
    bench._retained.clear()
    bench.device.reconnect()
    bench.restart_agent()
    bench.run(10, 120)
    assert (bench.remote.switchable, bench.reading.can_switch_phases) == (False, False)
    assert "hardware V3" in bench.remote.misconfigured
    assert bench.problem == bench.remote.misconfigured


@pytest.mark.parametrize("name", ["generic", "generic remapped", "homeassistant", "smartevse"])
@pytest.mark.parametrize("ending", ["switch", "exit"])
@pytest.mark.parametrize("heard", [True, False], ids=["meter heard", "meter silent"])
def test_a_bare_relay_is_not_moved_while_the_car_goes_on_drawing_in_a_pause(name, ending, heard):
    bench = charging_on(1, name)
    # The pause is taken and read back, but the contactor has welded.
    bench.car.power_kw = lambda _offer_a: 4.14
    bench.car.current_a = lambda _offer_a: 6.0
    if not heard:
        bench.deliver = lambda *_, **__: None
    switches = bench.device.switches
    bench.run(8, 100, phases=3) if ending == "switch" else bench.stop_agent()
    assert bench.device.switches == switches


def test_a_bare_relay_waits_for_a_car_that_was_only_just_started():
    wire = Wire("generic", phases=3, phase_switching=True, **SWITCHING["generic"])
    wire.hear({"connected": "true", "power": "0"})
    wire.drive(16)
    wire.wait(1)
    written_s = []
    for second in range(12):
        written_s += [second for topic, _ in wire.drive(16, phases=1) if topic == "set/phases"]
        wire.wait(1)
    assert written_s == [8]


def test_three_phases_that_are_still_ramping_up_do_not_pass_for_one():
    wire = Wire("generic", phases=3, phase_switching=True, **SWITCHING["generic"])
    wire.hear({"connected": "true", "power": "0"})
    while ("set/current", "6") not in wire.drive(16, phases=1):
        wire.wait(1)
    for watts in (800, 1400, 2000, 4140, 4140):
        wire.hear({"power": str(watts)})
        assert ("set/current", "16") not in wire.drive(16, phases=1)
        wire.wait(2)


@pytest.mark.parametrize("left_on", [1, 3])
def test_openwb_keeps_a_vehicle_that_must_not_be_switched_on_three_phases(left_on):
    bench = switching("openwb primary", prevent_phase_switch=True, mode="stop", phases_to_use=left_on)
    bench.device.live_phases = left_on
    bench.run(8, 300, phases=3)
    bench.run(8, 300, phases=1)
    assert (bench.device.currents_a, bench.reading.can_switch_phases, bench.problems) == ([6] * 3, False, [])


def test_openwb_that_decides_against_three_phases_is_shown_although_the_car_never_drew_on_them():
    bench = switching("openwb primary", prevent_phase_switch=True, publishes_vehicle=False, mode="stop")
    bench.run(0, 120, phases=1)
    bench.run(8, 300, phases=1)
    bench.run(16, 500, phases=3)
    assert (bench.device.currents_a, bench.reading.switched_phases) == ([16, 0, 0], 1)
    assert "did not switch to three phases" in bench.problem
