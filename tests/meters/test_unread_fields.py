"""Fields that could change a meter's total or sign are told of, by the agent and by `check`."""

import json
import re

import pytest

from ocs_agent.onboarding.sensor_watches import MeterWatch
from ocs_agent.series import MINUTE
from ocs_agent.wire import Message
from tests.meters.test_meter_settings import load
from tests.support.home import EVENING, Home
from tests.support.meters import MIDNIGHT, House, encode

ZIGBEE = {"grid_meter": "zigbee2mqtt", "grid_topic": "z/m"}
TASMOTA = {"grid_meter": "tasmota", "grid_topic": "tele/m"}


def plain(path):
    return {"grid_topic": "m", "grid_path": path}


def hear(settings, message):
    house = House(**settings)
    return house.hear(house.meters.subscriptions[0], message)


def check(settings, message):
    loaded = load(f"OCS_{name.upper()}={value}" for name, value in settings.items())
    watch = MeterWatch(loaded, loaded.meter_sources[0])
    watch.receive(Message(watch.addresses[0], encode(message)), MIDNIGHT)
    return watch.result(MIDNIGHT)


@pytest.mark.parametrize(
    ("message", "spare_kw"),
    [
        ({"power": -2000, "power_phase_b": 3500, "power_phase_c": 3500, "total_power": 5000}, 0),
        ({"power": 3000, "energy_flow": "producing"}, 3),
    ],
)
def test_a_zigbee_meter_gives_the_whole_house_with_its_sign(message, spare_kw):
    home = Home(EVENING.replace(hour=12), grid_meter="zigbee2mqtt", grid_topic="zigbee2mqtt/mains")
    home.meters_on = False
    home.start()
    for _ in range(5):
        home.publish("zigbee2mqtt/mains", json.dumps(message))
        home.run(MINUTE / 2)
    assert home.state()["surplus_kw"] == pytest.approx(spare_kw, abs=0.1)


@pytest.mark.parametrize(
    ("settings", "message", "right_kw"),
    [
        (ZIGBEE, {"power": -2000, "power_l2": 3500, "power_l3": 3500}, 5),
        (ZIGBEE, {"power": 0, "power_l1": 100, "power_l2": 200, "power_l3": 300}, 0.6),
        (ZIGBEE, {"power": 0, "produced_power": 4000}, -4),
        (ZIGBEE, {"power": 900, "power_phase_b": 900, "power_phase_c": 900, "total_power": -2700}, -2.7),
        (plain("power"), {"power": -2000, "power_phase_b": 3500, "power_phase_c": 3500}, 5),
        (plain("d.powerIn"), {"d": {"powerIn": "0", "powerOut": "4000"}}, -4),
        (TASMOTA, {"ENERGY": {"Power": 0, "ExportPower": 700}}, -0.7),
        (TASMOTA | {"grid_path": "Power_in"}, {"": {"Power_in": 0, "Power_out": 412}}, -0.412),
    ],
)
def test_the_problem_and_check_name_a_setting_that_gives_the_right_power(settings, message, right_kw):
    (problem,) = hear(settings, message).problems
    finding = check(settings, message)
    assert finding.verdict == "FAIL"
    assert problem.endswith(finding.fix)
    name, value = re.search(r"Set OCS_(\w+)=(\S+?)[.,]( |$)", problem).group(1, 2)
    cured = settings | {name.lower(): value}
    reading = hear(cured, message)
    assert (reading.grid_kw, reading.problems) == (pytest.approx(right_kw), ())
    assert check(cured, message).verdict == "ok"


@pytest.mark.parametrize(
    ("path", "message"),
    [
        ("power", {"power": 3000, "energy_flow": "producing"}),
        ("power_a", {"power_a": 3000, "energy_flow_a": "producing", "energy_flow_b": "consuming"}),
    ],
)
def test_a_direction_that_is_not_read_is_a_problem(path, message):
    assert "its direction in energy_flow" in hear(plain(path), message).problems[0]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (ZIGBEE, {"power": 300, "power_l2": 0, "power_l3": 0}),
        (plain("power_in"), {"power_in": 300, "power_out": 0}),
        (plain("power"), {"power": 300, "direction": "import"}),
        ({"grid_topic": "p1/power_delivered"}, "300"),
    ],
)
def test_what_makes_no_difference_yet_is_only_a_note_of_check(settings, message):
    assert hear(settings, message).problems == ()
    assert check(settings, message).verdict == "note"


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (ZIGBEE, {"power": 300, "power_factor": 0.9, "power_apparent": 340, "produced_energy": 12.5}),
        (
            ZIGBEE,
            {"power": 300, "power_on_behavior": "on", "over_power_threshold": 13, "power_outage_count": 2},
        ),
        (TASMOTA, {"ENERGY": {"Power": 812, "Total": 91.2, "ExportActive": 4.4, "ApparentPower": 900}}),
        (plain("Power"), {"Power": -600, "Power_L1": 100, "Power_L2": 200, "Power_L3": 300, "Total_out": 7}),
        (plain("power"), {"power": -600, "power_out": 600}),
        (plain("power_a"), {"power_a": 600, "power_b": 4000, "energy_flow_b": "producing"}),
    ],
)
def test_ordinary_neighbours_raise_no_doubt(settings, message):
    assert hear(settings, message).problems == ()
    assert check(settings, message).verdict == "ok"


def test_fields_that_lag_each_other_for_a_message_or_two_are_no_problem():
    house = House(**ZIGBEE)
    for total in (600, 900, 900, 600):
        assert (
            house.hear("z/m", {"power": total, "power_a": 100, "power_b": 200, "power_c": 300}).problems == ()
        )
