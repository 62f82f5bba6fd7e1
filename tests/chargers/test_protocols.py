"""Each protocol's exact messages and its traps, independent of the simulators."""

import json

import pytest

from ocs_agent.errors import PayloadError
from tests.support.chargers import START, Bench, Wire

ACTIVE = '{"state":"active","charge_current":10,"auto_release":false}'
DISABLED = '{"state":"disabled","auto_release":false}'
WARP_SLOT = "evse/external_current_update"
SIMPLE_API = "openWB/simpleAPI/set/chargepoint/3/"


def entity(state, **attributes):
    return {"state": state, "attributes": attributes}


def template(mode, current_a):
    return {
        "set/charge_template": {"chargemode": {"selected": mode, "instant_charging": {"current": current_a}}}
    }


@pytest.mark.parametrize(
    ("name", "heard", "charge", "pause", "release"),
    [
        ("generic", {}, [("set/current", "10")], [("set/current", "0")], [("set/current", "16")]),
        (
            "generic remapped",
            {},
            [("box/command", '{"limit": 10000}'), ("box/enable", "1")],
            [("box/enable", "0")],
            [("box/command", '{"limit": 16000}'), ("box/enable", "1")],
        ),
        ("openevse", {}, [("claim/set", ACTIVE)], [("claim/set", DISABLED)], [("claim/set", "release")]),
        (
            "go-e",
            {"amp": "13"},
            [("amp/set", "10"), ("frc/set", "2")],
            [("frc/set", "1")],
            [("amp/set", "13"), ("frc/set", "0")],
        ),
        (
            "warp",
            {},
            [(WARP_SLOT, '{"current":10000}')],
            [(WARP_SLOT, '{"current":0}')],
            [(WARP_SLOT, '{"current":16000}')],
        ),
        (
            "smartevse",
            {"Mode": "Smart"},
            [("Set/CurrentOverride", "100")],
            [("Set/Mode", "Pause")],
            [("Set/CurrentOverride", "0"), ("Set/Mode", "Smart")],
        ),
        (
            "evcc",
            {"mode": "minpv", "maxCurrent": "12.5"},
            [("maxCurrent/set", "10"), ("mode/set", "now")],
            [("mode/set", "off")],
            [("maxCurrent/set", "12.5"), ("mode/set", "minpv")],
        ),
        (
            "openwb primary",
            template("scheduled_charging", 13.0),
            [(SIMPLE_API + "chargecurrent", "10")],
            [(SIMPLE_API + "chargemode", "stop")],
            [(SIMPLE_API + "chargecurrent", "13"), (SIMPLE_API + "chargemode", "target")],
        ),
        (
            "homeassistant",
            {"number.current": entity("13", min=6, max=32), "switch.charging": entity("off")},
            [
                ("number/set_value", '{"entity_id": "number.current", "value": 10.0}'),
                ("switch/turn_on", '{"entity_id": "switch.charging"}'),
            ],
            [("switch/turn_off", '{"entity_id": "switch.charging"}')],
            [
                ("number/set_value", '{"entity_id": "number.current", "value": 13.0}'),
                ("switch/turn_on", '{"entity_id": "switch.charging"}'),
            ],
        ),
    ],
)
def test_commands_on_the_wire(name, heard, charge, pause, release):
    wire = Wire(name)
    wire.hear(heard)
    assert (wire.drive(10), wire.drive(0), wire.hand_back()) == (charge, pause, release)


NRG = [230, 231, 229, 0, 9.9, 9.8, 9.9, 2277, 2264, 2267, 0, 6808, 100, 100, 100, 0]

READINGS = {
    "openevse: asleep in our pause, with a car": (
        "openevse",
        {"vehicle": "1", "state": "254", "pilot": "10", "total_energy": "936.2"},
        {"connected": True, "offered_a": 0, "energy_kwh": 936.2, "fault": None},
    ),
    "openevse: unplugged while asleep": ("openevse", {"state": "254", "vehicle": "0"}, {"connected": False}),
    "openevse: old firmware has milliamps and no power": (
        "openevse",
        {"voltage": "240", "amp": "9800.00"},
        {"power_kw": 2.352},
    ),
    "openevse: no override": ("openevse", {"override": {"state": "null"}}, {"fault": None}),
    "openevse: another unit's last will": (
        "openevse",
        {"openevse/announce/ffff": {"state": "disconnected"}},
        {"online": True},
    ),
    "go-e: the total is the twelfth number": (
        "go-e",
        {"car": "2", "nrg": NRG, "eto": "804300"},
        {"connected": True, "power_kw": 6.808, "phases": 3, "energy_kwh": 804.3},
    ),
    "go-e: complete is still plugged in": (
        "go-e",
        {"car": "4", "alw": "false", "acu": "null"},
        {"connected": True, "offered_a": 0, "fault": None},
    ),
    "go-e: initialising says nothing of the plug": ("go-e", {"car": "6"}, {"connected": None}),
    "warp: the lifetime counter, not the one since a reset": (
        "warp",
        {"meter/values": {"power": 6850, "energy_rel": 12.1, "energy_abs": 804.3}},
        {"power_kw": 6.85, "energy_kwh": 804.3},
    ),
    "warp: no meter, switched to one phase": (
        "warp",
        {
            "evse/state": {"charger_state": 3, "allowed_charging_current": 10000},
            "evse/low_level_state": {"phases_current": 1},
        },
        {"power_kw": 2.3},
    ),
    "smartevse: plugged in during a pause, in tenths": (
        "smartevse",
        {"State": "Ready to Charge", "EVPlugState": "Connected", "MaxCurrent": "130", "Error": "None"},
        {"connected": True, "limit_a": 13, "fault": None},
    ),
    "openwb: a warning is no fault": (
        "openwb secondary",
        {"get/fault_state": "1", "get/imported": "804300.5", "get/currents": [9.9, 0.1, 0]},
        {"fault": None, "energy_kwh": 804.3005, "phases": 1},
    ),
    "evcc: kilowatt-hours, whatever its manual says": (
        "evcc",
        {"chargeTotalImport": "804.3", "maxCurrent": "6"},
        {"energy_kwh": 804.3, "limit_a": None},
    ),
    "homeassistant: units come from the entities": (
        "homeassistant",
        {
            "sensor.power": entity("2300", unit_of_measurement="W"),
            "sensor.energy": entity("804.3", unit_of_measurement="kWh"),
            "number.current": entity("10000", min=6000, max=13000, unit_of_measurement="mA"),
            "switch.charging": entity("on"),
        },
        {"power_kw": 2.3, "energy_kwh": 804.3, "offered_a": 10, "limit_a": 13},
    ),
    "homeassistant: controls withdrawn while there is no car": (
        "homeassistant number",
        {"number.current": entity("unavailable"), "binary_sensor.plug": entity("off")},
        {"online": True},
    ),
}


@pytest.mark.parametrize(("name", "heard", "expected"), READINGS.values(), ids=READINGS)
def test_readings(name, heard, expected):
    reading = Wire(name, phases=3 if name == "warp" else 1).hear(heard)
    assert {field: getattr(reading, field) for field in expected} == pytest.approx(expected)


@pytest.mark.parametrize(
    ("name", "heard", "words"),
    [
        ("openevse", {"state": "6"}, "ground fault"),
        ("openevse", {"state": "17"}, "code 17"),
        ("openevse", {"override": {"state": "active"}}, "manual override"),
        ("openevse", {"state": "255", "vehicle": "0"}, "pause_uses_disabled"),
        ("go-e", {"err": "3"}, "code 3"),
        ("go-e", {"car": "null"}, "fault"),
        ("go-e", {"car": "3", "modelStatus": "2"}, "authorisation"),
        ("warp", {"evse/state": {"charger_state": 4, "error_state": 2}}, "code 2"),
        ("smartevse", {"Error": "Communication Error"}, "Communication Error"),
        ("smartevse", {"Mode": "Off"}, "set to Off"),
        ("openwb primary", {"get/fault_state": "2"}, "fault"),
        ("homeassistant number", {"number.current": entity("6", min=6)}, "OCS_CHARGER_SWITCH_ENTITY"),
    ],
)
def test_faults_are_named(name, heard, words):
    assert words in Wire(name).hear(heard).fault


def test_openevse_with_its_own_name_is_matched_to_its_last_will():
    wire = Wire("openevse", charger_topic="garage")
    wire.hear({"openevse/announce/77aa": {"state": "connected", "mqtt": "garage"}}, retained=True)
    assert wire.hear({"openevse/announce/77aa": {"state": "disconnected"}}).online is False


def test_openevse_that_pauses_by_disabling_is_not_unplugged():
    bench = Bench("openevse", pause_uses_disabled=True)
    bench.run(10)
    bench.run(0, 120)
    assert (bench.reading.connected, bench.reading.fault) == (True, None)


def test_openevse_on_three_phases_does_not_triple_a_one_phase_car():
    bench = Bench("openevse", phases=1, is_threephase=True)
    bench.run(10, 120)
    assert (bench.reading.power_kw, bench.reading.energy_kwh) == (pytest.approx(2.3), None)
    assert bench.problems == []


def test_goe_is_paused_again_as_soon_as_it_forgets():
    bench = Bench("go-e")
    bench.run(0)
    bench.car.plugged = False
    bench.run(0, 10)
    assert bench.device.frc == 1


def test_goe_left_with_no_share_gives_the_next_car_the_least():
    assert Wire("go-e").hand_back(0) == [("amp/set", "6"), ("frc/set", "1")]


@pytest.mark.parametrize("name", ["go-e", "warp", "openwb secondary"])
def test_no_more_than_32_amps_is_asked_of_a_protocol_that_ends_there(name):
    bench = Bench(name, max_current=40)
    bench.run(6)
    bench.run(40)
    assert bench.device.offer_a == 32


def test_warp_watchdog_is_fed_through_a_pause_and_a_cleared_slot_is_refilled():
    bench = Bench("warp", clear_on_disconnect=True)
    assert len(bench.run(0, 600)) == 60
    bench.run(10)
    bench.car.plugged = False
    bench.run(10, 15)
    assert (bench.device.watchdog_fired, bench.device.offer_a) == (False, 10)
    bench.tick(31)
    assert bench.device.watchdog_fired


@pytest.mark.parametrize("mode", ["Smart", "Solar"])
@pytest.mark.parametrize("memory", [None, {}], ids=["remembered", "forgotten"])
def test_smartevse_never_loses_its_overload_protection(mode, memory):
    bench = Bench("smartevse", mode=mode)
    bench.run(0)
    bench.restart_agent(memory)
    bench.run(10)
    assert bench.device.offer_a == 10
    commands = bench.sent + bench.remote.hand_back(None) + bench.remote.wills(8)
    assert "Normal" not in {command.payload for command in commands}


def test_smartevse_protection_that_is_switched_on_later_stays_on():
    bench = Bench("smartevse")
    for mode in ("Smart", "Normal", "Smart"):
        bench.device.mode = mode
        for wish_a in (10, 0, 10):
            bench.run(wish_a)
        assert bench.device.mode == mode


def test_smartevse_mode_is_not_touched_before_it_is_known():
    wire = Wire("smartevse")
    assert (wire.drive(0), wire.hand_back()) == ([], [("Set/CurrentOverride", "0")])
    wire.hear({"Mode": "Smart"})
    assert wire.drive(0) == [("Set/Mode", "Pause")]


def test_smartevse_set_to_off_stays_off():
    bench = Bench("smartevse", stop="Off")
    bench.run(10)
    bench.send(bench.remote.hand_back(None) + bench.remote.wills(8) + bench.remote.wills(0))
    assert bench.device.stop == "Off"


@pytest.mark.parametrize(("has_run", "offer_a"), [(True, 8), (False, 0)])
@pytest.mark.parametrize("order", [list, reversed])
def test_smartevse_is_not_left_in_solar_where_that_would_drop_a_limit(has_run, offer_a, order):
    bench = Bench("smartevse", mode="Solar")
    bench.run(16 * has_run)
    bench.run(0)
    bench.send(order(bench.remote.wills(8)))
    assert bench.device.offer_a == offer_a


def test_openwb_primary_awaits_each_commands_effect():
    wire = Wire("openwb primary")
    wire.hear(template("stop", 6))
    assert wire.drive(10) == [(SIMPLE_API + "chargecurrent", "10")]
    wire.wait(5)
    assert wire.drive(10) == []
    wire.hear(template("stop", 10))
    assert wire.drive(10) == [(SIMPLE_API + "chargemode", "instant")]


def test_openwb_primary_is_not_started_while_a_lower_current_is_unconfirmed():
    wire = Wire("openwb primary")
    wire.hear(template("stop", 16))
    sent = set()
    for _ in range(60):
        sent.update(wire.drive(10))
        wire.wait(5)
    assert sent == {(SIMPLE_API + "chargecurrent", "10")}


def test_openwb_primary_goes_on_without_a_template():
    wire = Wire("openwb primary")
    wire.drive(10)
    wire.wait(10)
    assert wire.drive(10) == [(SIMPLE_API + "chargemode", "instant")]


def test_openwb_secondary_gets_its_heartbeat_first_and_stops_without_it():
    bench = Bench("openwb secondary")
    heartbeat, current = bench.run(10, 5)
    assert heartbeat.topic == "openWB/set/internal_chargepoint/global_data"
    assert json.loads(heartbeat.payload)["heartbeat"] == START.timestamp()
    assert (current.topic, current.payload) == ("openWB/set/internal_chargepoint/0/data/set_current", "10")
    bench.send(bench.remote.hand_back(None))
    bench.tick(80)
    assert bench.device.offer_a == 0


def test_evcc_wiping_its_tree_is_not_an_unplugging():
    wire = Wire("evcc")
    wire.hear({"connected": "true", "chargePower": "6850", "mode": "pv"})
    reading = wire.hear({"connected": "", "chargePower": "", "mode": ""})
    assert (reading.connected, reading.power_kw) == (True, None)
    assert ("mode/set", "pv") in wire.hand_back()


def test_evcc_default_mode_is_undone_after_an_unplugging():
    bench = Bench("evcc", default_mode="minpv")
    bench.run(0)
    bench.car.plugged = False
    bench.run(0, 10)
    assert bench.device.mode == "off"


def test_evcc_is_paused_rather_than_left_above_a_current_that_it_refuses():
    bench = Bench("evcc", min_a=8)
    bench.run(16)
    bench.run(7, 5)
    assert bench.device.offer_a == 0
    assert "OCS_MIN_CURRENT" in bench.problem
    bench.send(bench.remote.hand_back(7))
    assert bench.device.offer_a == 0


def test_homeassistant_unavailable_is_neither_zero_nor_unplugged():
    bench = Bench("homeassistant")
    bench.run(10)
    bench.device.available = False
    bench.run(10, 300)
    reading = bench.reading
    assert (reading.connected, reading.power_kw, reading.energy_kwh, reading.online) == (
        True,
        None,
        None,
        False,
    )


def test_homeassistant_is_polled_and_has_no_wills():
    remote = Wire("homeassistant").remote
    assert (remote.transport, remote.subscriptions, len(remote.entities), remote.wills(8)) == (
        "homeassistant",
        (),
        5,
        [],
    )


def test_homeassistant_helpers_use_their_own_services_and_units():
    wire = Wire(
        "homeassistant", charger_current_entity="input_number.a", charger_switch_entity="input_boolean.b"
    )
    assert wire.drive(10) == []
    wire.hear({"input_number.a": entity("0", min=0, max=100000, unit_of_measurement="mA")})
    assert wire.drive(10) == [
        ("input_number/set_value", '{"entity_id": "input_number.a", "value": 10000.0}'),
        ("input_boolean/turn_on", '{"entity_id": "input_boolean.b"}'),
    ]


def test_homeassistant_number_that_cannot_pause_goes_to_its_minimum():
    bench = Bench("homeassistant number", min_a=6)
    bench.run(0)
    assert bench.device.offer_a == 6


@pytest.mark.parametrize(
    ("entity_id", "unit"), [("sensor.power", "A"), ("sensor.power", None), ("number.current", "W")]
)
def test_homeassistant_entity_in_the_wrong_unit_is_refused(entity_id, unit):
    with pytest.raises(PayloadError, match="unit"):
        Wire("homeassistant").hear({entity_id: entity("10", unit_of_measurement=unit)})


@pytest.mark.parametrize(
    ("status", "connected"), [("Available", False), ("no car", False), ("Preparing", True), ("unknown", None)]
)
def test_a_status_word_as_the_plug_state(status, connected):
    wire = Wire("homeassistant", charger_unplugged="available, No car")
    assert wire.hear({"binary_sensor.plug": entity(status)}).connected is connected


def test_a_wrong_json_path_is_named_but_a_partial_update_is_accepted():
    wire = Wire("generic remapped")
    with pytest.raises(PayloadError, match=r"no meter\.kw"):
        wire.hear({"box/status": {"car": {"state": "B"}, "limit": 6000}})
    assert wire.reading.connected is True
    wire.hear({"box/status": {"meter": {"kw": 2.3}}})
    assert wire.hear({"box/status": {"limit": 8000}}).power_kw == 2.3


def test_a_bare_switch_assumes_a_car_and_counts_its_time_on():
    bare = dict.fromkeys(f"charger_{role}_topic" for role in ("connected", "power", "energy", "readback"))
    wire = Wire("switch", max_current=10, **bare)
    assert (wire.remote.senses_plug, wire.remote.subscriptions, wire.reading.connected) == (False, (), True)
    assert (wire.drive(10), wire.reading.power_kw) == ([("set/switch", "ON")], 2.3)
    assert (wire.drive(9), wire.reading.power_kw) == ([("set/switch", "OFF")], 0)
