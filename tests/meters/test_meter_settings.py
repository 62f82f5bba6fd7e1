"""Meters' settings as people write them, and as docs/meters.md gives them."""

import re
from pathlib import Path

import pytest

from ocs_agent.errors import InputError
from ocs_agent.meters.level import LevelSource
from ocs_agent.meters.site import SiteMeters
from ocs_agent.settings.catalog import choices
from ocs_agent.settings.load import load_settings
from ocs_agent.settings.meter_presets import PRESETS, ROLES
from ocs_agent.simulation.mosquitto import Mosquitto
from ocs_agent.wire import Message
from tests.support.meters import MIDNIGHT
from tests.support.mqtt import Watcher, wait_until

DOC = (Path(__file__).parents[2] / "docs" / "meters.md").read_text(encoding="utf-8")
ROWS = [row for row in DOC.splitlines() if row.startswith("|") and re.search(r"`OCS_\w+=", row.split("|")[2])]
BLOCKS = re.findall(r"```ini\n(.*?)```", DOC, re.DOTALL)
OTHERS = {
    "OCS_CHARGER": "generic",
    "OCS_CHARGER_TOPIC": "charger",
    "OCS_CARBON_PROVIDER": "mqtt",
    "OCS_CARBON_TOPIC": "carbon",
    "OCS_HA_URL": "http://127.0.0.1:8123",
    "OCS_HA_TOKEN": "token",
}


def load(lines):
    return load_settings(None, OTHERS | dict(line.split("=", 1) for line in lines))


def lines_in(row):
    return re.findall(r"`(OCS_\w+=[^`]+)`", row.split("|")[2])


@pytest.mark.parametrize("row", ROWS, ids=lambda row: row.split("|")[1].strip())
def test_each_row_of_the_device_table_loads_and_matches_its_preset(row):
    (source,) = load(lines_in(row)).meter_sources
    assert source.preset.enable in row
    assert f"| {source.stale_s:g} s" in row


def test_every_preset_has_a_row():
    shown = {load(lines_in(row)).meter_sources[0].preset.title for row in ROWS}
    assert shown == {preset.title for roles in PRESETS.values() for preset in roles.values()}


@pytest.mark.parametrize("role", ROLES)
def test_the_kinds_listed_for_a_role_are_those_that_can_measure_it(role):
    assert set(choices(f"{role}_meter")) == {name for name in PRESETS if role in PRESETS[name]}


@pytest.mark.parametrize("block", BLOCKS, ids=lambda block: block.split()[0])
def test_each_example_loads_and_listens(block):
    settings = load(block.splitlines())
    meters = SiteMeters(settings, 230)
    assert meters.subscriptions or meters.entities or LevelSource(settings.chargers[0]).configured


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        ("GRID_METER=tasmotta GRID_TOPIC=t", "did you mean tasmota"),
        ("GRID_METER=Tasmota", "OCS_GRID_METER=tasmota needs OCS_GRID_TOPIC"),
        ("GRID_METER=homeassistant GRID_TOPIC=t", "needs OCS_GRID_ENTITY"),
        ("SOLAR_UNIT=kW", "OCS_SOLAR_UNIT needs OCS_SOLAR_TOPIC or OCS_SOLAR_ENTITY"),
        ("GRID_TOPIC=t GRID_ENTITY=sensor.grid", "not both"),
        ("GRID_TOPIC=t GRID_UNIT=kWh", "OCS_GRID_UNIT=kWh"),
        ("GRID_METER=opendtu GRID_TOPIC=solar", "opendtu cannot measure grid power"),
        ("GRID_METER=victron GRID_TOPIC=N/x GRID_PATH=value", "OCS_GRID_PATH does not apply"),
        ("GRID_METER=victron GRID_TOPIC=c0619ab1", "OCS_GRID_TOPIC=c0619ab1 must look like N/<portal id>"),
        ("GRID_METER=esphome GRID_TOPIC=node", "must look like <prefix>/sensor/<object id>"),
        ("SOLAR_METER=shelly-em SOLAR_TOPIC=t SOLAR_CHANNEL=2", "has channels 0 to 1"),
        ("SOLAR_TOPIC=t SOLAR_CHANNEL=1", "has no channels"),
        ("GRID_TOPIC=t SOLAR_TOPIC=t", "OCS_GRID_TOPIC and OCS_SOLAR_TOPIC name the same value"),
        ("GRID_TOPIC=t GRID_L1=t/1 GRID_L2=t/2", "must all be set"),
        ("GRID_TOPIC=t GRID_L1=t/1 GRID_L2=t/2 GRID_L3=t/2", "and differ"),
        ("GRID_TOPIC=t GRID_L1=t GRID_L2=t/2 GRID_L3=t/3", "OCS_GRID_L1=t is the total"),
        ("GRID_TOPIC=t GRID_L1=t/+ GRID_L2=t/2 GRID_L3=t/3", "wildcards"),
        ("GRID_ENTITY=sensor.t GRID_L1=../t GRID_L2=sensor.b GRID_L3=sensor.c", "must be an entity id"),
        ("GRID_METER=shelly-3em GRID_TOPIC=t GRID_L1=a GRID_L2=b GRID_L3=c", "reads the phases by itself"),
        ("GRID_EXPORT=t", "OCS_GRID_EXPORT needs OCS_GRID_TOPIC or OCS_GRID_ENTITY"),
        ("GRID_TOPIC=t GRID_EXPORT=t", "is read already"),
        ("GRID_TOPIC=t GRID_PATH=a,a", "each once"),
        ("GRID_ENTITY=sensor.t GRID_EXPORT=a/b", "OCS_GRID_EXPORT=a/b must be an entity id"),
        ("GRID_METER=dsmr-reader GRID_TOPIC=t GRID_EXPORT=a", "reads both directions"),
        ("BATTERY_TOPIC=t", "needs OCS_GRID_TOPIC or OCS_SOLAR_TOPIC"),
        ("SOC_TOPIC=t SOC_ENTITY=sensor.car BATTERY_KWH=60", "not both"),
        ("SOC_PATH=level", "OCS_SOC_PATH needs"),
    ],
)
def test_a_wrong_setting_names_its_cause(lines, cause):
    with pytest.raises(InputError, match=re.escape(cause)):
        load(f"OCS_{line}" for line in lines.split())


def test_the_documented_bridge_carries_victrons_keepalive_and_readings(broker, watcher):
    bridge = re.search(r"```text\n(connection victron.*?)```", DOC, re.DOTALL)[1]
    bridge = re.sub(r"address .*", f"address 127.0.0.1:{broker.port}", bridge)
    meters = SiteMeters(load(["OCS_SOLAR_METER=victron", "OCS_SOLAR_TOPIC=N/c0619ab1"]), 230)
    topic = "N/c0619ab1/system/0/Dc/Pv/Power"

    with Mosquitto(f"allow_anonymous true\n{bridge}") as ours, Watcher(ours.port) as agent:

        def exchange():
            meters.reconnected()
            for publish in meters.poll(MIDNIGHT):
                agent.publish(publish.topic, publish.payload)
            if watcher.last("R/c0619ab1/keepalive") == "":
                watcher.publish(topic, '{"value":936}')
            return agent.last(topic)

        meters.receive(Message(topic, wait_until(exchange, "the GX's answer").encode()), MIDNIGHT)
    assert meters.reading(MIDNIGHT).solar_kw == pytest.approx(0.936)
