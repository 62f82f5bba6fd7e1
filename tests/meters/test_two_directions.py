"""Import and export as two values."""

import pytest

from tests.support.meters import House, entity

TOPICS = {"grid_topic": "in", "grid_export": "out"}


@pytest.mark.parametrize(
    ("settings", "messages"),
    [
        pytest.param(TOPICS, {"in": "500", "out": "4500"}, id="topics"),
        pytest.param(TOPICS, {"in": "500", "out": "-4500"}, id="an export that is written as negative"),
        pytest.param(
            {"grid_topic": "m", "grid_path": "p.in", "grid_export": "p.out"},
            {"m": {"p": {"in": 500, "out": 4500}}},
            id="paths",
        ),
        pytest.param(
            {"grid_topic": "m/in", "grid_path": "value", "grid_export": "m/out"},
            {"m/in": {"value": 500}, "m/out": {"value": 4500}},
            id="one path on two topics",
        ),
        pytest.param(
            {"grid_entity": "sensor.in", "grid_export": "sensor.out"},
            {"sensor.in": entity(500), "sensor.out": entity(4.5, "kW")},
            id="entities, each in its own unit",
        ),
        pytest.param(
            {"grid_meter": "esphome", "grid_topic": "n/sensor/in", "grid_export": "n/sensor/out/state"},
            {"n/sensor/in/state": "500", "n/sensor/out/state": "4500"},
            id="a preset's second sensor",
        ),
        pytest.param(
            {"grid_meter": "zigbee2mqtt", "grid_topic": "z/m", "grid_export": "produced_power"},
            {"z/m": {"power": 500, "produced_power": 4500}},
            id="beside a preset's own field",
        ),
    ],
)
def test_the_export_is_subtracted(settings, messages):
    reading = House(**settings).hear_all(messages)
    assert (reading.grid_kw, reading.problems) == (pytest.approx(-4), ())


def test_a_batterys_discharge_is_subtracted():
    house = House(solar_topic="sun", battery_topic="charge", battery_discharge="discharge")
    assert house.hear_all({"charge": "0", "discharge": "1500"}).battery_kw == -1.5


def test_an_export_that_is_never_heard_is_not_taken_for_zero():
    house = House(**TOPICS)
    house.wait(seconds=121)
    reading = house.hear("in", "300")
    assert reading.grid_kw is None
    assert "Check OCS_GRID_TOPIC and OCS_GRID_EXPORT" in reading.problems[0]


@pytest.mark.parametrize(
    ("resting", "last", "flowing", "watts", "kw"),
    [
        pytest.param("out", "0", "in", "300", 0.3, id="no export all night"),
        pytest.param("in", "0", "out", "300", -0.3, id="no import all day"),
        pytest.param("in", "0", "out", "0", None, id="the import may have died"),
        pytest.param("out", "900", "in", "300", None, id="an old export"),
        pytest.param("out", "unavailable", "in", "300", None, id="an export that is gone"),
    ],
)
def test_a_direction_may_rest_in_silence_only_at_zero_while_the_other_flows(
    resting, last, flowing, watts, kw
):
    house = House(**TOPICS)
    house.hear(resting, "0")
    house.hear(resting, last)
    house.wait(hours=5)
    reading = house.hear(flowing, watts)
    assert (reading.grid_kw, len(reading.problems)) == (kw, kw is None)


def test_a_signed_power_does_not_have_its_export_counted_twice():
    reading = House(**TOPICS).hear_all({"in": "-4000", "out": "4000"})
    assert reading.grid_kw is None
    assert reading.problems[0].endswith("Remove OCS_GRID_EXPORT.")
