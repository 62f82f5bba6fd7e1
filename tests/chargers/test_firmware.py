"""What each device's own source says that it does, where that is not what one would expect."""

import pytest

from ocs_agent.errors import PayloadError
from ocs_agent.simulation.car import Car
from ocs_agent.simulation.chargers import simulate_charger
from tests.support.chargers import Bench, Wire, device_settings


def test_evcc_smart_mode_is_replaced_and_handed_back_with_its_always_charge():
    bench = Bench("evcc", has_smart_mode=True, mode="smart", always_charge=True)
    bench.run(0)
    assert bench.device.offer_a == 0
    bench.stop_agent()
    assert (bench.device.mode, bench.device.always_charge) == ("smart", True)


@pytest.mark.parametrize("wish_a", [0, 10])
@pytest.mark.parametrize("mode", ["smart", "now", "off"])
def test_evcc_applying_a_vehicles_mode_is_undone(wish_a, mode):
    bench = Bench("evcc", has_smart_mode=True, always_charge=True)
    bench.run(wish_a, 300)
    bench.device.identify(mode=mode)
    bench.run(wish_a)
    assert (bench.device.offer_a, bench.reading.manual) == (wish_a, None)


@pytest.mark.parametrize("identified", ["before the cut", "after it"])
def test_evcc_is_not_frozen_by_a_current_below_the_vehicles_minimum(identified):
    bench = Bench("evcc")
    bench.run(16 if identified == "before the cut" else 8)
    bench.device.identify(min_a=10)
    bench.tick(5)
    bench.run(8, 5)
    assert bench.device.offer_a == 0
    assert "no less than 10 A" in bench.problem
    bench.run(10)
    assert bench.device.offer_a == 10


@pytest.mark.parametrize(("limit_a", "offer_a"), [(None, 10), (8, 0), (12, 10)])
@pytest.mark.parametrize("order", [list, reversed])
def test_evcc_is_not_left_frozen(limit_a, offer_a, order):
    bench = Bench("evcc", max_a=8)
    bench.run(7)
    bench.device.identify(min_a=10)
    bench.tick(5)
    bench.send(order(bench.remote.wills(limit_a)))
    assert bench.device.offer_a == offer_a


def test_evcc_goes_to_three_phases_only_once_its_turn_has_lowered_the_current():
    bench = Bench("evcc", phase_switching=True, turn_s=60)
    bench.run(16, 400, phases=1)
    bench.currents_a.clear()
    bench.run(7, 400, phases=3)
    assert max(currents_a[1] for currents_a in bench.currents_a) == 7


def test_evcc_is_not_told_of_other_wiring_where_its_charger_cannot_switch():
    bench = Bench("evcc", phase_switching=True, has_phase_switch=False, phases_configured=3)
    bench.run(16, 300, phases=1)
    bench.stop_agent()
    assert not [command for command in bench.sent if "phases" in command.topic]


@pytest.mark.parametrize("agent", ["runs", "is killed"])
def test_smartevse_locks_itself_after_a_charge_that_ended_in_our_pause(agent):
    bench = Bench("smartevse", has_card_reader=True)
    bench.run(16)
    bench.run(0)
    bench.car.plugged = False
    bench.run(0, 10)
    if agent == "is killed":
        bench.send(bench.remote.wills(0))
        for _ in range(12):
            bench.tick(10, heard=False)
        bench.restart_agent()
    bench.run(0, 120)
    assert bench.reading.fault is None
    bench.car.plugged = True
    bench.run(16, 300)
    assert (bench.device.offer_a, bench.remote.waiting) == (0, True)
    assert "card" in bench.reading.fault

    bench.device.swipe_card()
    bench.run(0)
    assert (bench.device.stop, bench.reading.manual) == ("Pause", None)


@pytest.mark.parametrize(("has_mains_meter", "mode"), [(False, "Normal"), (True, "Smart")])
def test_smartevse_first_met_in_a_pause_resumes_in_a_mode_that_it_has(has_mains_meter, mode):
    bench = Bench("smartevse", has_mains_meter=has_mains_meter, stop="Pause", mode=mode)
    bench.run(10)
    assert (bench.device.offer_a, bench.device.mode, bench.problems) == (10, mode, [])
    bench.run(0)
    bench.stop_agent()
    assert (bench.device.offer_a, bench.device.mode) == (16, mode)


def test_smartevse_keeps_its_protection_when_we_join_in_the_middle_of_a_report():
    wire = Wire("smartevse")
    wire.hear({"Mode": "Pause"}, retained=True)
    wire.hear({"Mode": "Pause"})
    assert ("Set/Mode", "Smart") in wire.drive(10)


def test_smartevse_without_room_is_waiting_and_not_at_fault():
    bench = Bench("smartevse", mode="Smart", has_room=False)
    bench.run(10)
    assert "waits" in bench.reading.fault
    assert "fault" not in bench.reading.fault
    assert (bench.remote.waiting, bench.reading.offered_a) == (True, 0)


@pytest.mark.parametrize("restart", [False, True])
def test_openevse_button_leaves_nothing_behind_once_the_car_has_left(restart):
    bench = Bench("openevse")
    bench.run(0)
    bench.device.press_button()
    bench.run(16)
    for plugged in (False, True):
        bench.car.plugged = plugged
        if restart:
            bench.restart_agent()
        bench.run(0)
        assert (bench.reading.fault, bench.reading.manual, bench.device.offer_a) == (None, None, 0)


def test_openevse_set_to_one_phase_on_three_is_named_and_counted_right():
    bench = Bench("openevse", is_threephase=False)
    bench.run(10, 120)
    assert "is_threephase" in bench.remote.misconfigured
    assert bench.problem == bench.remote.misconfigured
    assert (bench.reading.power_kw, bench.reading.energy_kwh) == (pytest.approx(6.9), None)


@pytest.mark.parametrize(("phases", "factor"), [(1, 1), (1, 3), (3, 1), (3, 3)])
def test_openevse_without_its_config_shows_its_phases_in_its_power(phases, factor):
    wire = Wire("openevse", phases=phases)
    for _ in range(3):
        reading = wire.hear({"voltage": "230", "amp": "10000", "power": str(2300 * factor)})
    assert reading.power_kw == pytest.approx(2.3 * phases)
    assert bool(wire.remote.misconfigured) == (phases != factor)


def test_openevse_whose_own_schedule_outranks_the_claim_says_so():
    wire = Wire("openevse")
    for _ in range(5):
        wire.drive(10)
        claim = {"state": "active", "charge_current": 10}
        wire.hear({"vehicle": "1", "claim": claim, "state": "254"})
        wire.wait(30)
    assert "Eco" in wire.remote.problem(wire.now)


@pytest.mark.parametrize("when", ["charging", "paused", "unplugged"])
@pytest.mark.parametrize("may_switch", [False, True])
def test_openwb_secondary_is_back_on_three_phases_after_a_reboot(when, may_switch):
    bench = Bench("openwb secondary", phase_switching=may_switch)
    for _ in range(2):
        bench.run(16, 600)
        bench.car.plugged = when != "unplugged"
        bench.run(16 * (when == "charging"))
        bench.device.reboot()
        bench.run(16 * (when == "charging"))
        bench.car.plugged = True
        bench.run(16, 120)
        assert (bench.device.currents_a, bench.problems) == ([16, 16, 16], [])


@pytest.mark.parametrize(("phases", "triggers"), [(3, 1), (1, 0)])
def test_openwb_secondary_asks_a_one_phase_car_only_once(phases, triggers):
    bench = Bench("openwb secondary", phases=phases)
    bench.car.phases = 1
    bench.tick(1)
    sent = bench.run(16, 3600)
    assert sum(command.topic.endswith("trigger_phase_switch") for command in sent) == triggers
    assert (bench.device.currents_a, bench.problems) == ([16, 0, 0], [])


@pytest.mark.parametrize(
    ("template_id", "temporary", "shared"), [(3, False, True), (3, True, False), (1, False, False)]
)
def test_openwb_primary_notices_a_template_that_it_shares(template_id, temporary, shared):
    other = simulate_charger(device_settings("openwb primary", charger_topic="openWB/chargepoint/4"), Car())
    other.template_id = template_id
    bench = Bench("openwb primary", neighbours=[other], temporary_settings=temporary)
    bench.car.plugged = False
    bench.tick(5)
    bench.run(0)
    assert other.mode == "instant_charging"
    assert ("charge point 4" in (bench.remote.misconfigured or "")) == shared


@pytest.mark.parametrize(
    ("option", "words"), [({"time_plan_a": 16}, "time charging"), ({"limit_kwh": 5}, "limit")]
)
def test_openwb_primary_names_what_outranks_instant_charging(option, words):
    bench = Bench("openwb primary", **option)
    bench.run(10, 120)
    assert words in bench.remote.misconfigured
    assert words in bench.problem


def test_goe_power_that_outlasts_the_charge_is_not_believed():
    bench = Bench("go-e", keeps_last_power=True)
    bench.run(10)
    bench.run(0, 300)
    assert (bench.reading.power_kw, bench.problems) == (0, [])
    bench.run(10)
    assert bench.reading.power_kw == pytest.approx(6.9)


def test_goe_feigning_an_unplugging_is_still_plugged_in():
    wire = Wire("go-e")
    assert wire.hear({"modelStatus": "3", "car": "2"}).connected is True
    assert wire.hear({"modelStatus": "22"}).connected is wire.hear({"car": "1"}).connected is True
    assert wire.hear({"modelStatus": "3"}).connected is False


def test_warp_on_one_phase_for_a_one_phase_car_is_not_asked_for_three():
    bench = Bench("warp", phase_switching=True)
    bench.run(10)
    bench.device.has_one_phase_car, bench.device.live_phases, bench.car.phases = True, 1, 1
    bench.tick(5)
    bench.run(10, 600, phases=3)
    assert (bench.reading.can_switch_phases, bench.reading.switched_phases, bench.problems) == (False, 1, [])
    assert bench.remote.wills(None)[-1].payload == '{"phases_wanted":3}'


def entity(state):
    return {"state": state, "attributes": {}}


def template(mode):
    return {"chargemode": {"selected": mode, "instant_charging": {"current": 10}}}


@pytest.mark.parametrize(
    ("name", "topic", "agrees", "unknown"),
    [
        ("evcc", "mode", "off", "turbo"),
        ("smartevse", "Mode", "Pause", "N/A"),
        ("openwb primary", "set/charge_template", template("stop"), template("bidi_charging")),
        ("openwb primary", "set/charge_template", template("stop"), {"chargemode": {}}),
        ("go-e", "frc", "1", "forced"),
        ("warp", "evse/external_current", {"current": 0}, {"current": "blocked"}),
        ("openevse", "claim", {"state": "disabled"}, "[1]"),
        ("homeassistant switch", "switch.charging", entity("off"), entity("scheduled")),
        ("homeassistant number", "number.current", entity("0"), entity("auto")),
        ("switch", "plug/relay", "OFF", "BLINK"),
    ],
)
def test_an_unknown_word_is_never_taken_for_agreement(name, topic, agrees, unknown):
    wire = Wire(name)
    wire.hear({topic: agrees})
    wire.drive(0)
    with pytest.raises(PayloadError):
        wire.hear({topic: unknown})
    wire.wait(31)
    assert wire.drive(0)
    wire.wait(95)
    wire.remote.reconnected(wire.now)
    assert all("?" not in payload for _, payload in wire.hand_back() + wire.hand_back(8))
    assert wire.reading.manual is None


@pytest.mark.parametrize(
    ("own_a", "last_a", "services"), [(16, 0, ["turn_on"]), (13, 16, ["set_value", "turn_on"])]
)
def test_a_hand_back_through_home_assistant_spends_no_call_on_a_current_that_is_right(
    own_a, last_a, services
):
    bench = Bench("homeassistant", current_a=own_a)
    bench.run(last_a)
    assert [command.topic.partition("/")[2] for command in bench.remote.hand_back(None)] == services


def test_a_hand_back_through_home_assistant_undoes_a_cut_that_is_still_under_way():
    bench = Bench("homeassistant")
    bench.run(16)
    bench.send(bench.remote.drive(8, bench.now))
    bench.stop_agent()
    assert bench.device.offer_a == 16
