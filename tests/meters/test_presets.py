"""Every preset against messages as its device sends them, and against its own traps."""

from dataclasses import dataclass
from datetime import timedelta

import pytest

from ocs_agent.errors import PayloadError
from ocs_agent.meters.recognise import recognise_meters
from ocs_agent.settings.meter_presets import PRESETS
from ocs_agent.wire import Message
from tests.support.meters import MIDNIGHT, House, encode

EM = "shellies/shellyem-C45BBE"
EM3 = "shellies/shellyem3-C45BBE"
PRO = "shellypro3em-a0dd6c"
GX = "N/c0619ab1"
CLAMP = "zigbee2mqtt/clamp"
OFFLINE_CURE = "Check its power and its network."
UNREACHABLE = "The solar meter (solar) cannot reach its device. Check the device's power and its radio link."
SUPPRESS = '{"keepalive-options":["suppress-republish"]}'

EM_STATUS = {
    "id": 0,
    "a_current": 10.4,
    "a_voltage": 231.0,
    "a_act_power": 2300.0,
    "b_current": 19.5,
    "b_act_power": -4600.0,
    "c_current": 0.5,
    "c_act_power": 0.0,
    "n_current": None,
    "total_act_power": -2300.0,
}
EM3_REPORT = {
    f"{EM3}/emeter/{phase}/{name}": text
    for phase, (power, current) in enumerate([("2300.00", "10.40"), ("-4600.00", "19.50"), ("0.00", "0.50")])
    for name, text in (("power", power), ("current", current))
}


def notify(component, **fields):
    return {"src": "shelly", "method": "NotifyStatus", "params": {"ts": 1780272000.5, component: fields}}


def victron(values):
    return {f"{GX}/system/0/{path}": {"value": value} for path, value in values.items()}


def victron_grid(*watts):
    return victron({f"Ac/Grid/L{phase}/Power": value for phase, value in enumerate(watts, 1)})


def telegram(at=MIDNIGHT, **changes):
    return {
        "timestamp": at.isoformat().replace("+00:00", "Z"),
        "electricity_currently_delivered": "0.460",
        "electricity_currently_returned": "2.300",
        "phase_currently_delivered_l1": "0.460",
        "phase_currently_returned_l1": "0.000",
        "phase_currently_delivered_l2": "0.000",
        "phase_currently_returned_l2": "2.300",
        "phase_currently_delivered_l3": "0.000",
        "phase_currently_returned_l3": "0.000",
    } | changes


@dataclass
class Device:
    name: str
    topic: str
    messages: dict
    kw: float
    amps: tuple | None = None
    role: str = "grid"
    # The topic of its last will, and the payloads for offline and online.
    will: tuple | None = None

    def house(self, **settings):
        others = {"solar_topic": "sun"} if self.role == "battery" else {}
        return House(
            **{f"{self.role}_meter": self.name, f"{self.role}_topic": self.topic}, **others, **settings
        )

    def power(self, reading):
        return getattr(reading, f"{self.role}_kw")


def shelly(name, base, messages, *expected, **more):
    return Device(name, base, messages, *expected, will=(f"{base}/online", "false", "true"), **more)


Z2M_WILL = ("zigbee2mqtt/bridge/state", {"state": "offline"}, {"state": "online"})
TASMOTA_WILL = ("tele/meter/LWT", "Offline", "Online")
PRO_AMPS = (10.4, -19.5, 0.5)

DEVICES = {
    "Shelly EM": shelly("shelly-em", EM, {f"{EM}/emeter/0/power": "-1840.25"}, -1.84025),
    "Shelly 3EM sums its phases with their signs": shelly("shelly-3em", EM3, EM3_REPORT, -2.3, PRO_AMPS),
    "Pro 3EM with factory settings": shelly(
        "shelly-pro-3em", PRO, {f"{PRO}/events/rpc": notify("em:0", **EM_STATUS)}, -2.3, PRO_AMPS
    ),
    "Pro 3EM with status updates on": shelly(
        "shelly-pro-3em", PRO, {f"{PRO}/status/em:0": EM_STATUS}, -2.3, PRO_AMPS
    ),
    "Pro EM with factory settings": shelly(
        "shelly-pro-em", "em", {"em/events/rpc": notify("em1:0", act_power=812.5, current=3.6)}, 0.8125
    ),
    "Pro EM with status updates on": shelly(
        "shelly-pro-em", "em", {"em/status/em1:0": {"act_power": -5}}, -0.005
    ),
    "PM Mini": shelly("shelly-pm", "pm", {"pm/events/rpc": notify("pm1:0", apower=640)}, 0.64, role="solar"),
    "Plus 1PM": shelly("shelly-pm", "pm", {"pm/status/switch:0": {"apower": 640.0}}, 0.64, role="solar"),
    "Tasmota": Device(
        "tasmota",
        "tele/meter",
        {"tele/meter/SENSOR": {"Time": "2026-06-01T12:00:00", "ENERGY": {"Power": 812, "Current": 3.5}}},
        0.812,
        will=TASMOTA_WILL,
    ),
    "Tasmota with three phases": Device(
        "tasmota-3phase",
        "tele/meter",
        {"tele/meter/SENSOR": {"ENERGY": {"Power": [2300, -460, 0], "Voltage": [230, 231, 229]}}},
        1.84,
        (10, -2, 0),
        will=TASMOTA_WILL,
    ),
    "OpenDTU": Device(
        "opendtu",
        "solar",
        {"solar/ac/power": "742.3", "solar/ac/is_valid": "1"},
        0.7423,
        role="solar",
        will=("solar/dtu/status", "offline", "online"),
    ),
    "Victron on three phases": Device("victron", GX, victron_grid(2300, -460, 0), 1.84, (10, -2, 0)),
    "Victron on one phase": Device("victron", GX, victron_grid(-2300, None, None), -2.3, (-10, 0, 0)),
    "Victron adds AC and DC solar": Device(
        "victron",
        GX,
        victron({"Ac/PvOnGrid/L1/Power": 936, "Ac/PvOnOutput/L2/Power": None, "Dc/Pv/Power": 1064}),
        2.0,
        role="solar",
    ),
    "Victron battery": Device("victron", GX, victron({"Dc/Battery/Power": -1500}), -1.5, role="battery"),
    "DSMR-reader's JSON, in kW as strings": Device(
        "dsmr-reader", "dsmr", {"dsmr/json": telegram()}, -1.84, (2, -10, 0)
    ),
    "DSMR-reader's split topics": Device(
        "dsmr-reader", "dsmr", {f"dsmr/reading/{k}": v for k, v in telegram().items()}, -1.84, (2, -10, 0)
    ),
    "Zigbee2MQTT": Device(
        "zigbee2mqtt", CLAMP, {CLAMP: {"linkquality": 87, "power": -950}}, -0.95, will=Z2M_WILL
    ),
    "Zigbee's own three phases, where power is L1": Device(
        "zigbee2mqtt",
        CLAMP,
        {CLAMP: {"power": -2300, "power_phase_b": 3450, "power_phase_c": 3450, "total_power": 4600}},
        4.6,
        (-10, 15, 15),
        will=Z2M_WILL,
    ),
    "Zigbee with two phases": Device(
        "zigbee2mqtt", CLAMP, {CLAMP: {"power": -200, "power_phase_b": 900}}, 0.7
    ),
    "Tuya's three phases and their total": Device(
        "zigbee2mqtt", CLAMP, {CLAMP: {"power": 600, "power_a": 100, "power_b": 200, "power_c": 300}}, 0.6
    ),
    "Tuya's three phases alone": Device(
        "zigbee2mqtt", CLAMP, {CLAMP: {"power_a": 100, "power_b": 200, "power_c": -900}}, -0.6
    ),
    "Tuya's unsigned clamp": Device(
        "zigbee2mqtt", CLAMP, {CLAMP: {"power": 3000, "energy_flow": "producing"}}, -3
    ),
    "ESPHome's dsmr": Device(
        "esphome-dsmr",
        "p1/sensor/power_delivered",
        {"p1/sensor/power_delivered/state": "0.000", "p1/sensor/power_returned/state": "4.000"},
        -4,
        will=("p1/status", "offline", "online"),
    ),
    "PJ-1203A": Device(
        "zigbee2mqtt-pj1203a",
        CLAMP,
        {CLAMP: {"power_a": 950, "energy_flow_a": "producing", "power_b": 40, "energy_flow_b": "consuming"}},
        -0.95,
        will=Z2M_WILL,
    ),
    "ESPHome": Device(
        "esphome",
        "meter/sensor/grid_power",
        {"meter/sensor/grid_power/state": "-1200.0"},
        -1.2,
        will=("meter/status", "offline", "online"),
    ),
}
every_device = pytest.mark.parametrize("device", DEVICES.values(), ids=DEVICES)
WITH_WILL = {title: device for title, device in DEVICES.items() if device.will}


def test_every_preset_for_a_device_is_covered():
    assert {device.name for device in DEVICES.values()} == set(PRESETS) - {"plain", "homeassistant"}


@every_device
def test_two_settings_give_a_reading(device):
    reading = device.house().hear_all(device.messages)
    assert device.power(reading) == pytest.approx(device.kw)
    assert reading.grid_a == (pytest.approx(device.amps) if device.amps else None)
    assert reading.problems == ()


@every_device
def test_retained_messages_give_no_reading(device):
    reading = device.house().hear_all(device.messages, retained=True)
    assert (device.power(reading), reading.grid_a) == (None, None)


@every_device
def test_a_reading_lasts_for_the_presets_time_and_is_then_a_problem(device):
    house = device.house()
    house.hear_all(device.messages)
    assert device.power(house.wait(seconds=PRESETS[device.name][device.role].stale_s)) == pytest.approx(
        device.kw
    )
    reading = house.wait(seconds=1)
    assert (device.power(reading), reading.grid_a) == (None, None)
    assert f"The {device.role} meter ({device.topic}) has sent nothing new" in reading.problems[0]


@pytest.mark.parametrize("device", WITH_WILL.values(), ids=WITH_WILL)
def test_a_last_will_ends_the_reading_at_once_and_coming_back_does_not_revive_it(device):
    topic, offline, online = device.will
    house = device.house()
    house.hear_all(device.messages)
    reading = house.hear(topic, offline)
    assert device.power(reading) is None
    assert reading.problems == (f"The {device.role} meter ({device.topic}) is offline. {OFFLINE_CURE}",)
    assert device.power(house.hear(topic, online)) is None
    house.hear_all(device.messages)
    assert device.power(house.hear_all(device.messages)) == pytest.approx(device.kw)


@every_device
def test_the_device_is_recognised_and_not_taken_for_another(device):
    found = recognise_meters(Message(topic, encode(payload)) for topic, payload in device.messages.items())
    assert [(meter.name, meter.topic) for meter in found] == [(device.name, device.topic)]
    assert device.role in found[0].roles


@pytest.mark.parametrize(
    ("topic", "payload", "expected"),
    [
        (f"{PRO}/online", "true", [("shelly-pro-3em", PRO)]),
        ("shellyproem50-08f9e0/online", "true", [("shelly-pro-em", "shellyproem50-08f9e0")]),
        ("shellypmminig3-543204/online", "true", [("shelly-pm", "shellypmminig3-543204")]),
        (f"victron/{GX}/system/0/Serial", '{"value":"c0619ab1"}', [("victron", f"victron/{GX}")]),
        ("shellyplus1-441793/online", "true", []),
        ("tele/porch/SENSOR", '{"DS18B20":{"Temperature":12.5}}', []),
        ("zigbee2mqtt/bridge/devices", '[{"power": 1}]', []),
        ("node/sensor/power_factor/state", "0.98", []),
        ("node/sensor/long_power_failures/state", "3", []),
        ("node/sensor/apparent_power/state", "900", []),
        ("camera/snapshot", b"\xff\xd8" * 5_000_000, []),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_quiet_device_is_recognised_by_what_it_leaves_on_the_broker(topic, payload, expected):
    found = recognise_meters([Message(topic, encode(payload), retained=True)])
    assert [(meter.name, meter.topic) for meter in found] == expected


@pytest.mark.parametrize("title", ["Tasmota", "ESPHome", "OpenDTU", "Pro 3EM with factory settings"])
def test_a_whole_topic_may_be_pasted_as_the_base(title):
    device = DEVICES[title]
    house = House(
        **{f"{device.role}_meter": device.name, f"{device.role}_topic": next(iter(device.messages))}
    )
    assert device.power(house.hear_all(device.messages)) == pytest.approx(device.kw)


def test_a_pasted_topic_of_one_channel_never_reads_another():
    house = House(solar_meter="shelly-em", solar_topic=f"{EM}/emeter/1/power")
    assert f"{EM}/emeter/0/power" not in house.meters.subscriptions


def test_one_shelly_em_measures_the_grid_and_the_sun_and_one_bad_value_spares_the_other():
    em = {"meter": "shelly-pro-em", "topic": "em"}
    house = House(**{f"{role}_{key}": em[key] for role in ("grid", "solar") for key in em}, solar_channel=1)
    assert house.poll() == {"em/command": "status_update"}
    with pytest.raises(PayloadError):
        house.hear("em/status", {"em1:0": {"act_power": "error"}, "em1:1": {"act_power": 3100}})
    assert (house.reading.grid_kw, house.reading.solar_kw) == (None, pytest.approx(3.1))


def test_an_exporting_phase_alone_is_not_surplus():
    house = House(grid_meter="shelly-3em", grid_topic=EM3)
    house.hear(f"{EM3}/emeter/1/power", "-4600")
    assert house.surplus() is None


def test_one_phase_falling_silent_is_a_problem_while_the_others_go_on():
    house = House(grid_meter="shelly-3em", grid_topic=EM3)
    house.hear_all(EM3_REPORT)
    house.wait(seconds=101)
    reading = house.hear_all({topic: text for topic, text in EM3_REPORT.items() if "/2/" not in topic})
    assert reading.grid_kw is None
    assert "only some of its values" in reading.problems[0]


@pytest.mark.parametrize(
    ("power", "current", "amps"),
    [
        pytest.param("9200", "2.0", 40, id="a jump in power counts before its current arrives"),
        pytest.param("2300", "14.0", 14, id="reactive current loads the fuse"),
        pytest.param("-23", "5.0", -0.1, id="reactive current is not export"),
    ],
)
def test_a_phases_current_errs_towards_less_room(power, current, amps):
    house = House(grid_meter="shelly-3em", grid_topic=EM3)
    reading = house.hear_all(
        EM3_REPORT | {f"{EM3}/emeter/0/power": power, f"{EM3}/emeter/0/current": current}
    )
    assert reading.grid_a[0] == pytest.approx(amps)


def test_clamps_fitted_backwards_invert_every_phase():
    reading = House(grid_meter="shelly-3em", grid_topic=EM3, grid_invert=True).hear_all(EM3_REPORT)
    assert (reading.grid_kw, reading.grid_a[:2]) == (pytest.approx(2.3), pytest.approx((-10, 20)))


def test_shelly_notifications_with_only_the_changed_fields_keep_the_rest():
    house = House(grid_meter="shelly-pro-3em", grid_topic=PRO)
    house.hear(f"{PRO}/status", {"sys": {"uptime": 9}, "em:0": EM_STATUS})
    for _ in range(5):
        house.wait(seconds=60)
        reading = house.hear(f"{PRO}/events/rpc", notify("em:0", a_act_power=4600, total_act_power=0))
    assert (reading.grid_kw, reading.grid_a) == (0, pytest.approx((20, -19.5, 0.5)))


def test_shelly_notifications_about_other_things_do_not_keep_the_power_fresh():
    house = House(grid_meter="shelly-pro-3em", grid_topic=PRO)
    house.hear(f"{PRO}/status/em:0", EM_STATUS)
    for _ in range(2):
        house.wait(seconds=60)
        reading = house.hear(f"{PRO}/events/rpc", notify("emdata:0", total_act=5120.4))
    assert reading.grid_kw is None


def test_a_steady_shelly_is_asked_for_reports_at_a_sane_pace():
    house = House(solar_meter="shelly-pm", solar_topic="pm")
    asked = 0
    for _ in range(720):
        if house.poll() == {"pm/command": "status_update"}:
            asked += 1
            house.hear("pm/status", {"switch:0": {"output": True, "apower": 800.0}})
        assert house.wait(seconds=5).solar_kw == pytest.approx(0.8)
    assert asked == 120


def test_a_tasmota_array_names_the_setting_that_picks_a_channel():
    message = {"ENERGY": {"Power": [-700, 2100]}}
    with pytest.raises(PayloadError, match="OCS_GRID_PATH"):
        House(grid_meter="tasmota", grid_topic="tele/em").hear("tele/em/SENSOR", message)
    house = House(solar_meter="tasmota", solar_topic="tele/em", solar_path="ENERGY.Power[1]")
    assert house.hear("tele/em/SENSOR", message).solar_kw == pytest.approx(2.1)


def test_a_tasmota_smart_meter_script_may_send_its_keys_apart():
    phases = {f"grid_l{n}": f"SML.P{n}" for n in (1, 2, 3)}
    house = House(
        grid_meter="tasmota", grid_topic="sml/tele", grid_path="SML.P", grid_phase_unit="w", **phases
    )
    house.hear("sml/tele/SENSOR", {"SML": {"P": 690, "P1": 230, "P2": 690, "P3": -230}})
    reading = house.hear("sml/tele/SENSOR", {"SML": {"Total_in": 9120.5}})
    assert (reading.grid_kw, reading.grid_a) == (pytest.approx(0.69), pytest.approx((1, 3, -1)))


def test_tasmotas_factory_period_survives_one_lost_report():
    device = DEVICES["Tasmota"]
    house = device.house()
    house.hear_all(device.messages)
    assert house.wait(seconds=600).grid_kw == pytest.approx(0.812)


@pytest.mark.parametrize(
    ("watts", "solar_kw", "problems"),
    [
        pytest.param("2500", None, (UNREACHABLE,), id="at noon"),
        pytest.param("3.1", 0, (), id="at dusk"),
    ],
)
def test_opendtu_repeating_an_unreachable_inverters_power_is_not_sun(watts, solar_kw, problems):
    house = House(solar_meter="opendtu", solar_topic="solar")
    house.hear("solar/ac/power", watts)
    house.hear("solar/ac/is_valid", "0")
    for _ in range(10):
        house.wait(hours=1)
        reading = house.hear("solar/ac/power", watts)
        assert (reading.solar_kw, reading.problems) == (solar_kw, problems)
    assert house.hear_all({"solar/ac/is_valid": "1", "solar/ac/power": "40"}).solar_kw == pytest.approx(0.04)


def test_victron_gets_a_full_keepalive_on_each_connection_and_quiet_ones_between():
    house = House(grid_meter="victron", grid_topic=GX, battery_meter="victron", battery_topic=GX)
    sent = []
    for second in range(0, 100, 5):
        if second == 70:
            house.meters.reconnected()
        publishes = house.meters.poll(house.now)
        assert not any(publish.retain for publish in publishes)
        sent += [
            (second, publish.payload) for publish in publishes if publish.topic == "R/c0619ab1/keepalive"
        ]
        house.wait(seconds=5)
    assert sent == [(0, ""), (30, SUPPRESS), (60, SUPPRESS), (70, "")]


def test_victron_is_asked_again_for_a_value_that_may_be_steady_even_after_the_clock_is_set_back():
    house = House(solar_topic="sun", battery_meter="victron", battery_topic=f"victron/{GX}")
    house.poll()
    house.wait(hours=-3)
    assert house.poll() == {
        "victron/R/c0619ab1/keepalive": SUPPRESS,
        "victron/R/c0619ab1/system/0/Dc/Battery/Power": "",
    }


@pytest.mark.parametrize("watts", [(None, None, None), (-2300,), (-2300, 100)], ids=str)
def test_victron_without_a_grid_or_with_phases_still_to_come_gives_no_reading(watts):
    assert House(grid_meter="victron", grid_topic=GX).hear_all(victron_grid(*watts)).grid_kw is None


def test_victrons_empty_payload_for_an_inverter_gone_at_night_is_no_fault():
    house = House(solar_meter="victron", solar_topic=GX)
    house.hear_all(victron({"Ac/PvOnGrid/L1/Power": 12}))
    house.hear(f"{GX}/system/0/Ac/PvOnGrid/L1/Power", b"")
    reading = house.wait(hours=8)
    assert (reading.solar_kw, reading.problems) == (0, ())


@pytest.mark.parametrize("timestamp", ["2026-05-31T23:50:00Z", "0001-01-01T00:00:00+01:00"])
def test_dsmr_readings_that_waited_in_its_queue_do_not_count(timestamp):
    house = House(grid_meter="dsmr-reader", grid_topic="dsmr")
    reading = house.hear("dsmr/json", telegram(timestamp=timestamp))
    assert reading.grid_kw is None
    assert "Check its clock and its queue" in reading.problems[0]
    reading = house.hear("dsmr/json", telegram(at=MIDNIGHT - timedelta(seconds=8)))
    assert (reading.grid_kw, reading.grid_at) == (pytest.approx(-1.84), MIDNIGHT - timedelta(seconds=8))


@pytest.mark.parametrize("timestamp", ["2026-06-01T02:10:00+02:00", "2026-05-31 20:00:00", "soon", None])
def test_a_dsmr_time_that_is_ahead_or_unclear_counts_as_now(timestamp):
    reading = House(grid_meter="dsmr-reader", grid_topic="dsmr").hear(
        "dsmr/json", telegram(timestamp=timestamp)
    )
    assert (reading.grid_kw, reading.grid_at) == (pytest.approx(-1.84), MIDNIGHT)


@pytest.mark.parametrize(("absent", "amps"), [(("l2", "l3"), (2, 0, 0)), (("l1", "l2", "l3"), None)], ids=str)
def test_dsmr_meters_with_one_phase_or_none(absent, amps):
    nulls = {key: None for key in telegram() if key.endswith(absent)}
    reading = House(grid_meter="dsmr-reader", grid_topic="dsmr").hear("dsmr/json", telegram(**nulls))
    assert (reading.grid_kw, reading.grid_a) == (pytest.approx(-1.84), pytest.approx(amps) if amps else None)


@pytest.mark.parametrize("online", [{"state": "online"}, "online"], ids=["JSON", "bare word"])
def test_the_cached_state_that_zigbee2mqtt_resends_at_start_up_is_not_a_reading(online):
    house = House(grid_meter="zigbee2mqtt", grid_topic=CLAMP)
    house.hear("zigbee2mqtt/bridge/state", online)
    assert house.hear(CLAMP, {"power": -5000}).grid_kw is None
    assert house.hear(CLAMP, {"power": 300}).grid_kw == pytest.approx(0.3)


def test_a_zigbee_device_counts_at_once_on_a_running_bridge_and_not_while_unavailable():
    house = House(grid_meter="zigbee2mqtt", grid_topic=CLAMP)
    house.hear("zigbee2mqtt/bridge/state", {"state": "online"}, retained=True)
    assert house.hear(CLAMP, {"power": -5000}).grid_kw == -5
    house.hear(f"{CLAMP}/availability", {"state": "offline"})
    assert house.hear(CLAMP, {"power": -5000}).grid_kw is None


@pytest.mark.parametrize(
    ("message", "kw"),
    [
        pytest.param({"power_b": 950, "energy_flow_b": "consuming"}, 0.95, id="import"),
        pytest.param(
            {"power_b": -950, "energy_flow_b": "producing"}, -0.95, id="signed is not negated twice"
        ),
        pytest.param({"power_b": -950, "energy_flow_b": "sign"}, -0.95, id="signed, with another word"),
        pytest.param({"power_b": 950, "energy_flow_b": None}, None, id="no direction, no reading"),
    ],
)
def test_the_pj1203as_second_channel_takes_its_sign_from_the_flow(message, kw):
    house = House(grid_meter="zigbee2mqtt-pj1203a", grid_topic=CLAMP, grid_channel=1)
    assert house.hear(CLAMP, message).grid_kw == pytest.approx(kw)


def test_esphomes_dsmr_component_is_in_kw_and_says_nan():
    house = House(grid_meter="esphome", grid_topic="home/p1/sensor/net", grid_unit="kW")
    assert house.hear("home/p1/sensor/net/state", "1.250").grid_kw == 1.25
    assert house.hear("home/p1/sensor/net/state", "nan").grid_kw is None
    assert "home/p1/status" in house.meters.subscriptions


def test_esphome_finds_the_export_beside_an_import_and_works_without_one():
    house = House(grid_meter="esphome", grid_topic="p1/sensor/power_consumed", grid_unit="kW")
    assert house.hear("p1/sensor/power_consumed/state", "0.000").grid_kw == 0
    assert house.hear("p1/sensor/power_produced/state", "4.000").grid_kw == -4


def test_a_zigbee_message_that_leaves_phases_out_never_makes_l1_the_total():
    house = House(grid_meter="zigbee2mqtt", grid_topic=CLAMP)
    house.hear(CLAMP, {"power": 0, "power_phase_b": 3500, "power_phase_c": 3500})
    assert house.hear(CLAMP, {"power": -2000}).grid_kw == pytest.approx(5)
    house.wait(seconds=301)
    assert house.hear(CLAMP, {"power": -2000}).grid_kw is None


def test_a_path_to_a_zigbee_total_leaves_power_free_to_be_l1():
    phases = {"grid_l1": "power", "grid_l2": "power_phase_b", "grid_l3": "power_phase_c"}
    house = House(
        grid_meter="zigbee2mqtt", grid_topic=CLAMP, grid_path="total_power", grid_phase_unit="W", **phases
    )
    reading = house.hear(
        CLAMP, {"power": 230, "power_phase_b": 460, "power_phase_c": 690, "total_power": 1400}
    )
    assert (reading.grid_kw, reading.grid_a) == (pytest.approx(1.4), pytest.approx((1, 2, 3)))


@pytest.mark.parametrize(
    ("path", "message"),
    [
        ("Power_curr", {"Time": "2026-06-01T12:00:00", "": {"Power_curr": -412}}),
        (".Power_curr", {"": {"Power_curr": -412}}),
        ("SML.16.7.0", {"SML": {"1.8.0": 9120.5, "16.7.0": -412}}),
        ("16.7.0", {"": {"16": 1, "16.7.0": -412}}),
        ("ENERGY.Power[0],ENERGY.Power[1]", {"ENERGY": {"Power": [88, -500]}}),
    ],
)
def test_a_path_reaches_a_nameless_meter_a_key_with_dots_and_a_sum(path, message):
    house = House(grid_meter="tasmota", grid_topic="tele/m", grid_path=path)
    assert house.hear("tele/m/SENSOR", message).grid_kw == pytest.approx(-0.412)


def test_a_path_that_is_not_there_is_answered_with_those_that_are():
    house = House(grid_meter="tasmota", grid_topic="tele/m")
    house.wait(seconds=631)
    (problem,) = house.hear("tele/m/SENSOR", {"": {"Total_in": 9120.5, "Power_curr": -412}}).problems
    assert problem.endswith("Set OCS_GRID_PATH to its power; it sends Power_curr, Total_in.")


@pytest.mark.parametrize(("watts", "problems"), [(-3000, 1), (-30, 0)])
def test_panels_that_keep_using_power_are_a_problem_but_an_idle_inverter_is_not(watts, problems):
    house = House(solar_meter="shelly-pm", solar_topic="pm")
    seen = []
    for _ in range(6):
        seen.append(house.hear("pm/status/pm1:0", {"apower": watts}).problems)
        house.wait(minutes=5)
    assert not any(seen[:5])
    assert ["set OCS_SOLAR_INVERT=true" in problem for problem in seen[5]] == [True] * problems
