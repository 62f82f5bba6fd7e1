from pathlib import Path

import pytest

from ocs_agent.chargers.registry import DRIVERS, MODELS, Sighting, proof_of_life, recognise
from ocs_agent.settings.device import DeviceSettings
from ocs_agent.wire import Message
from tests.support.chargers import DEVICES, Bench, Wire


@pytest.mark.parametrize("name", DEVICES)
def test_a_device_is_recognised_as_itself_and_nothing_else(name):
    bench = Bench(name)
    bench.device.reconnect()
    traffic = bench.device.advance(bench.now) + bench.run(10)
    sightings = {recognise(Message(each.topic, each.payload.encode())) for each in traffic} - {None}
    anonymous = bench.settings.charger in ("generic", "switch", "homeassistant")
    assert sightings == (
        set() if anonymous else {Sighting(bench.settings.charger, bench.settings.base_topic)}
    )


@pytest.mark.parametrize(
    ("topic", "payload"),
    [
        ("openWB/set/chargepoint/3/get/plug_state", b"true"),
        ("evcc/loadpoints/1/connected", b""),
        ("openevse/announce/1a2b", b'{"state":"disconnected"}'),
        ("openevse/announce/1a2b", b"\xff"),
        ("zigbee2mqtt/lamp/state", b"1"),
    ],
)
def test_other_traffic_is_no_charger(topic, payload):
    assert recognise(Message(topic, payload)) is None


@pytest.mark.parametrize("name", DEVICES)
def test_the_proof_of_life_arrives_in_time_from_an_idle_charger(name):
    bench = Bench(name, step_s=1)
    bench.car.plugged = False
    bench.tick(1)
    proof = proof_of_life(bench.settings)
    if not proof.repeated:
        bench.device.reconnect()
    heard = []
    bench.deliver = heard.append
    for _ in range(int(proof.within_s)):
        bench.tick(1)
    assert proof.topic in {publish.topic for publish in heard}


def test_a_switch_that_reports_nothing_has_no_proof_of_life():
    assert proof_of_life(DeviceSettings(charger="switch")) is None


def test_the_manuals_example_of_a_make_is_a_whole_driver(monkeypatch):
    page = (Path(__file__).parents[2] / "docs/adding-a-charger.md").read_text(encoding="utf-8")
    example = {}
    exec(page.split("```python")[1].split("```")[0], example)
    monkeypatch.setitem(DRIVERS, "generic", (example["MAKE"], example["Acme"]))
    monkeypatch.setitem(MODELS, "generic", example["MAKE"])
    assert recognise(Message("garage/acme_plug", b"1")) == Sighting("generic", "garage")
    wire = Wire("generic")
    reading = wire.hear({"acme_plug": "1", "watts": "2300", "limit": "16"})
    assert (reading.connected, reading.power_kw) == (True, 2.3)
    assert wire.drive(10) == [("limit/set", "10")]
    wire.wait(11)
    assert wire.drive(10) == [("limit/set", "10")]
    wire.hear({"limit": "10"})
    wire.wait(60)
    assert (wire.drive(10), wire.hand_back()) == ([], [("limit/set", "16")])
