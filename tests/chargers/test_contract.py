"""What every driver must do, shown against the simulator of its device."""

import random
from datetime import timedelta
from itertools import permutations
from typing import get_args

import pytest

from ocs_agent.chargers.registry import MODELS
from ocs_agent.errors import PayloadError
from ocs_agent.settings.device import Driver
from ocs_agent.wire import Message
from tests.support import chargers
from tests.support.ocpp import OCPP, OcppBench

DEVICES = chargers.DEVICES | {"ocpp": OCPP}

ON_OFF = ["switch", "homeassistant switch"]
REGULATED = [name for name in DEVICES if name not in ON_OFF]
# In secondary mode an openWB stops without a controller, and neither a REST API nor OCPP has a last will.
RELEASABLE = [name for name in DEVICES if name != "openwb secondary"]
WITH_WILLS = [name for name in RELEASABLE if not name.startswith(("homeassistant", "ocpp"))]
WITH_WATCHDOG = ["warp", "openwb secondary"]
WITHOUT_READ_BACK = ["generic", "generic remapped"]

every_device = pytest.mark.parametrize("name", DEVICES)


def bench_for(name, step_s=5, **options):
    return OcppBench(step_s, **options) if name == "ocpp" else chargers.Bench(name, step_s, **options)


def part_load_a(name):
    return 16 if name in ON_OFF else 10


def test_every_charger_is_in_the_suite():
    assert {settings["charger"] for settings in DEVICES.values()} == set(get_args(Driver)) == set(MODELS)


@every_device
@pytest.mark.parametrize("step_s", [5, 60, 300])
def test_a_whole_charge_at_any_step_size(name, step_s):
    if name == "openwb secondary":
        # Its watchdog allows no more.
        step_s = min(step_s, 75)
    bench, current_a, while_s = bench_for(name, step_s), part_load_a(name), max(120, 2 * step_s)
    assert bench.remote.on_off == (name in ON_OFF)
    bench.car.plugged = False
    bench.run(0, while_s)
    assert bench.reading.connected is False

    bench.car.plugged = True
    for wish_a in (0, current_a, 16, 0, current_a, 0):
        bench.run(wish_a, while_s)
        assert bench.device.offer_a == wish_a
        assert bench.reading.connected is True
        assert bench.reading.power_kw == pytest.approx(wish_a * 0.69, abs=0.01)
        assert bench.reading.offered_a in (None, wish_a)
        assert bench.reading.online
        assert bench.reading.fault is None
    assert bench.reading.energy_kwh == pytest.approx(bench.car.charged_kwh, abs=0.002)
    assert bench.car.charged_kwh > 0.5

    bench.car.plugged = False
    bench.run(0, while_s)
    assert bench.reading.connected is False
    assert bench.problems == []


@every_device
@pytest.mark.parametrize("lower_a", [0, 6])
def test_a_reduction_takes_effect_at_once(name, lower_a):
    bench = bench_for(name)
    bench.run(16)
    bench.send(bench.remote.drive(lower_a, bench.now))
    assert bench.device.offer_a == (0 if name in ON_OFF else lower_a)


@every_device
def test_random_wishes_never_leave_the_offer_above_the_wish(name):
    bench, rng = bench_for(name, step_s=1, ceiling_a=16 if name in ON_OFF else 32), random.Random(1)
    bench.run(0)
    for _ in range(150):
        wish_a = rng.choice([0, 0, 3, 6, 7, 10, 16, 17, 32, 80, -1])
        for _ in range(rng.choice([1, 1, 3, 20])):
            bench.send(bench.remote.drive(wish_a, bench.now))
            assert bench.device.offer_a <= max(min(wish_a, 16), 0)
            bench.tick(1)
    assert bench.problem is None


@pytest.mark.parametrize("name", ["openevse", "go-e", "smartevse", "homeassistant"])
def test_the_chargers_own_ceiling_is_respected(name):
    bench = bench_for(name, max_current=32, ceiling_a=13)
    bench.run(6)
    bench.run(32, 300)
    assert (bench.reading.limit_a, bench.device.offer_a, bench.problems) == (13, 13, [])


@pytest.mark.parametrize("name", [name for name in DEVICES if name not in WITH_WATCHDOG])
@pytest.mark.parametrize("charging", [True, False])
def test_an_obedient_charger_is_left_in_peace(name, charging):
    bench = bench_for(name)
    bench.run(16 * charging)
    times_told = len(bench.run(16 * charging, 900)) / (2 if name == "generic remapped" and charging else 1)
    assert times_told == (15 if name in WITHOUT_READ_BACK else 0)


@pytest.mark.parametrize("name", REGULATED)
@pytest.mark.parametrize("car_phases", [1, 2, 3])
@pytest.mark.parametrize("max_a", [10, 16])
def test_after_a_reboot_the_charger_is_back_under_the_maximum_within_a_minute(name, car_phases, max_a):
    bench = bench_for(name, max_current=max_a, ceiling_a=32)
    bench.car.phases = car_phases
    bench.run(max_a, 400)
    bench.device.reboot()
    bench.run(max_a, 65)
    assert bench.device.offer_a == max_a


@pytest.mark.parametrize("max_a", [10, 16])
def test_a_one_phase_car_that_stays_above_the_maximum_is_shown_although_only_power_is_measured(max_a):
    bench = bench_for("generic", max_current=max_a, ceiling_a=32)
    bench.car.phases = 1
    bench.run(max_a, 400)
    bench.device.obeys = False
    bench.device.reboot()
    bench.run(max_a, 120)
    assert "delivers 7.4 kW" in bench.problem


@pytest.mark.parametrize("name", [name for name in DEVICES if name != "ocpp"])
@pytest.mark.parametrize(("step_s", "within_s"), [(2, 101), (60, 155)])
def test_a_charger_that_falls_silent_while_a_car_draws_is_gone_until_it_speaks(name, step_s, within_s):
    bench = bench_for(name, step_s)
    bench.run(16, 300)
    bench.tick(within_s, heard=False)
    assert (bench.reading.online, bench.reading.power_kw, bench.reading.phase_a) == (False, None, None)
    bench.device.reconnect()
    bench.tick(1)
    assert bench.reading.online


@pytest.mark.parametrize("name", ["go-e", "smartevse", "openwb primary", "evcc", "ocpp", "generic", "warp"])
def test_currents_are_given_by_phase_only_where_they_are_measured(name):
    bench = bench_for(name)
    bench.car.phases = 2
    bench.run(10, 300)
    assert bench.reading.phase_a == (None if name in ("generic", "warp") else (10, 10, 0))
    assert bench.now - timedelta(seconds=300) <= bench.reading.power_at <= bench.now


@every_device
@pytest.mark.parametrize(
    "quirk", [{"asleep": True}, {"uptake": 0.5}, {"room_kwh": 0.1}, {"phases": 1}], ids=str
)
def test_a_car_that_draws_less_is_not_disobedience(name, quirk):
    bench = bench_for(name, step_s=15)
    vars(bench.car).update(quirk)
    bench.run(16, 900)
    assert bench.problems == []


@every_device
def test_an_ignored_pause_is_repeated_ever_slower_and_shown(name):
    bench = bench_for(name)
    bench.run(16)
    bench.device.obeys = False
    if name == "openwb secondary":
        # Deaf to the heartbeat too, it stops by itself.
        bench.run(0, 100)
        assert (bench.device.offer_a, bench.problem) == (0, None)
        return
    first = bench.run(0, 60)
    assert bench.problems == []
    later = bench.run(0, 1800)
    assert "pause" in bench.problem
    assert bench.reading.power_kw == pytest.approx(11.04)
    assert len(first) >= 2
    assert name in WITH_WATCHDOG or 5 <= sum("Clear" not in command.topic for command in later) <= 9

    bench.device.obeys = True
    bench.run(0, 310)
    assert (bench.device.offer_a, bench.problem) == (0, None)


@pytest.mark.parametrize("name", [name for name in REGULATED if name != "openwb secondary"])
def test_changing_the_wish_does_not_hide_a_deaf_charger(name):
    bench = bench_for(name)
    bench.run(16)
    bench.device.obeys = False
    for wish_a in (6, 7, 8, 9, 10):
        bench.run(wish_a, 30)
    assert "10 A" in bench.problem


@every_device
@pytest.mark.parametrize("charging", [True, False])
def test_a_lost_command_is_repeated(name, charging):
    bench, wish_a = bench_for(name), part_load_a(name) * charging
    bench.run(0 if charging else 16)
    bench.device.obeys = False
    bench.run(wish_a, 5)
    bench.device.obeys = True
    bench.run(wish_a, 60)
    assert (bench.device.offer_a, bench.problems) == (wish_a, [])


@every_device
@pytest.mark.parametrize("charging", [True, False])
@pytest.mark.parametrize("event", ["reboot", "replug", "will", "broker restart", "agent restart"])
def test_the_wish_is_restored_after(name, charging, event):
    bench, wish_a = bench_for(name), part_load_a(name) * charging
    bench.run(wish_a, 400)
    if event == "reboot":
        bench.device.reboot()
    elif event == "replug":
        bench.car.plugged = False
        bench.run(wish_a, 10)
        bench.car.plugged = True
    elif event == "will":
        bench.send(bench.remote.wills(None))
        bench.tick(30, heard=False)
        bench.reconnect_agent()
    elif event == "broker restart":
        bench.tick(600, heard=False)
        bench.device.reconnect()
        bench.reconnect_agent()
    else:
        bench.send(bench.remote.wills(None))
        bench.restart_agent()
    bench.run(wish_a, 30)
    assert (bench.device.offer_a, bench.reading.online, bench.problems) == (wish_a, True, [])


@pytest.mark.parametrize("name", RELEASABLE)
@pytest.mark.parametrize("last_a", [0, 16])
def test_handing_back_lets_the_car_charge(name, last_a):
    bench = bench_for(name)
    bench.run(part_load_a(name) if last_a else 0)
    bench.send(bench.remote.hand_back(None))
    bench.tick(3600, heard=False)
    assert bench.device.offer_a == 16


def leavings(name, last_a, limit_a):
    """The offer after each way of leaving: a hand-back, and the wills in every order."""

    def bench_after_a_charge():
        bench = bench_for(name)
        bench.run(16)
        bench.run(last_a)
        return bench

    remote = bench_after_a_charge().remote
    for commands in (remote.hand_back(limit_a), *filter(None, permutations(remote.wills(limit_a)))):
        bench = bench_after_a_charge()
        bench.send(commands)
        bench.tick(5, heard=False)
        yield bench.device.offer_a


@pytest.mark.parametrize("name", WITH_WILLS)
@pytest.mark.parametrize("last_a", [0, 6, 16])
def test_wills_let_the_car_charge_in_any_order(name, last_a):
    offers_a = list(leavings(name, last_a, None))
    assert len(offers_a) >= 2
    assert set(offers_a) == {16}


@every_device
@pytest.mark.parametrize("last_a", [0, 6, 16])
@pytest.mark.parametrize("limit_a", [0, 5, 8, 16, 40])
def test_leaving_with_a_limit_stays_within_it(name, last_a, limit_a):
    expected_a = min(limit_a, 16) if limit_a >= (16 if name in ON_OFF else 6) else 0
    if name == "openwb primary" and last_a == 0 and limit_a < 16:
        # Only one write is sure to land, and it has to be the lower current.
        expected_a = 0
    assert set(leavings(name, last_a, limit_a)) == {expected_a}


OWN_SETTINGS = {
    "go-e": {"amp": 13},
    "smartevse": {"mode": "Solar"},
    "evcc": {"mode": "pv", "max_a": 13},
    "openwb primary": {"mode": "pv_charging"},
    "homeassistant": {"current_a": 13},
    "homeassistant number": {"current_a": 13},
}


def own_settings(bench, name):
    return {attribute: getattr(bench.device, attribute) for attribute in OWN_SETTINGS[name]}


@pytest.mark.parametrize("name", OWN_SETTINGS)
@pytest.mark.parametrize("last_a", [0, 8])
@pytest.mark.parametrize(
    "crash", ["none", "no wills", "wills", "wills with a limit", "with a write under way"]
)
def test_the_users_own_settings_come_back(name, last_a, crash):
    bench = bench_for(name, **OWN_SETTINGS[name])
    for wish_a in (16, 10, 0, 7, last_a):
        bench.run(wish_a)
    assert own_settings(bench, name) != OWN_SETTINGS[name]
    if crash == "with a write under way":
        bench.remote.drive(9, bench.now)
        bench.remote.drive(11, bench.now)
    elif crash.startswith("wills"):
        bench.send(bench.remote.wills(12 if "limit" in crash else None))
    if crash != "none":
        bench.restart_agent()
        bench.run(last_a)
    bench.send(bench.remote.hand_back(None))
    assert own_settings(bench, name) == OWN_SETTINGS[name]
    assert bench.remote.memory


@pytest.mark.parametrize("name", [name for name in OWN_SETTINGS if name in WITH_WILLS])
def test_wills_restore_the_users_own_settings_in_any_order(name):
    for order in (list, reversed):
        bench = bench_for(name, **OWN_SETTINGS[name])
        bench.run(10)
        bench.send(order(bench.remote.wills(None)))
        assert own_settings(bench, name) == OWN_SETTINGS[name]


@pytest.mark.parametrize("name", OWN_SETTINGS)
@pytest.mark.parametrize("agent_running", [True, False])
def test_a_setting_that_the_user_changes_later_is_the_one_that_comes_back(name, agent_running):
    bench = bench_for(name)
    bench.run(10)
    if not agent_running:
        bench.send(bench.remote.hand_back(None))
    vars(bench.device).update(OWN_SETTINGS[name])
    if not agent_running:
        bench.restart_agent()
    bench.run(10, 120)
    assert bench.device.offer_a == 10
    bench.send(bench.remote.hand_back(None))
    assert own_settings(bench, name) == OWN_SETTINGS[name]


@pytest.mark.parametrize("name", RELEASABLE)
def test_a_pause_found_with_the_memory_lost_is_not_taken_for_the_users(name):
    bench = bench_for(name)
    bench.run(0)
    bench.restart_agent(memory={})
    bench.run(0)
    bench.send(bench.remote.hand_back(None))
    assert bench.device.offer_a == 16


@pytest.mark.parametrize("name", ["smartevse", "evcc", "openwb primary", "homeassistant"])
def test_stored_settings_are_not_rewritten_on_reconnection_or_plug_in(name):
    bench = bench_for(name)
    bench.run(10)
    writes = bench.device.flash_writes
    for plugged in (False, True) * 3:
        bench.car.plugged = plugged
        bench.reconnect_agent()
        bench.run(10)
    assert bench.device.flash_writes == writes


@pytest.mark.parametrize(
    "name", ["go-e", "warp", "smartevse", "openwb primary", "openwb secondary", "evcc", "ocpp"]
)
@pytest.mark.parametrize("phases", [1, 2, 3])
def test_the_cars_phases_are_detected_and_kept_until_it_leaves(name, phases):
    bench = bench_for(name)
    bench.run(0)
    bench.car.plugged = False
    bench.run(0)
    bench.car.plugged, bench.car.phases = True, phases
    bench.run(0)
    assert bench.reading.phases is None
    bench.run(10)
    bench.run(0, 600)
    assert bench.reading.phases == phases


@pytest.mark.parametrize("name", ["generic remapped", "openevse", "smartevse", "evcc"])
def test_the_chargers_last_will_means_offline_until_it_is_back(name):
    bench = bench_for(name)
    bench.run(10)
    bench.deliver(bench.device.will)
    assert (bench.reading.online, bench.reading.power_kw, bench.reading.connected) == (False, None, True)
    bench.device.reboot()
    bench.tick(1)
    bench.send(bench.remote.drive(10, bench.now))
    assert (bench.reading.online, bench.device.offer_a) == (True, 10)


@every_device
def test_silence_is_a_fault_only_where_the_charger_reports_regularly(name):
    bench = bench_for(name)
    bench.run(0)
    bench.tick(8 * 3600, heard=False)
    regular = bench.settings.charger in ("openevse", "go-e", "warp", "smartevse", "homeassistant")
    assert (bench.reading.online, bench.reading.connected) == (not regular, True)


JUNK = [
    *(b"", b"unavailable", b"unknown", b"nan", b"null", b"inf", b"-1e300", b"1e300", b"1e999", b"1e-320"),
    *(b"\xff\xfe", b"<html>", b"[]", b"[[1]]", b"{}", b"[" * 5000, b"9" * 5000, b"x" * 100_000),
    b'{"state": {"a": []}, "attributes": 5, "chargemode": 1, "power": [], "current": {}}',
    b'{"car": {"state": []}, "meter": {"kw": 1e9}}',
    b'{"state": "-7e9", "attributes": {"min": [], "unit_of_measurement": {}}, "phases_active": 3}',
    b'{"state": "unavailable"}',
    b"[1,1,1,1,1e9,{},1,1,1,1,1,-5000,1,1,1,1]",
]


@every_device
def test_junk_on_any_topic_never_unplugs_crashes_or_raises_the_current(name):
    topics = bench_for(name).remote.subscriptions + bench_for(name).remote.entities
    for topic in topics:
        bench = bench_for(name)
        bench.run(part_load_a(name), 30)
        for payload in JUNK:
            try:
                bench.remote.receive(Message(topic.replace("+", "1a2b"), payload), bench.now)
            except PayloadError as error:
                message = str(error)
                assert len(message) < 150
            reading = bench.reading
            assert reading.connected is True, (topic, payload)
            assert reading.power_kw is None or 0 <= reading.power_kw <= 25
            bench.send(bench.remote.drive(part_load_a(name), bench.now))
            assert bench.device.offer_a <= part_load_a(name)
            bench.remote.wills(8)
            bench.remote.problem(bench.now)
