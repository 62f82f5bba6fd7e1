import re
from pathlib import Path

import pytest

from ocs_agent.chargers.registry import MODELS
from ocs_agent.chargers.remote import Remote
from ocs_agent.errors import InputError
from ocs_agent.settings.device import DeviceSettings
from ocs_agent.settings.load import load_settings
from ocs_agent.simulation.car import Car
from ocs_agent.simulation.chargers import simulate_charger
from ocs_agent.wire import Message
from tests.support.chargers import START

DOCS = Path(__file__).parents[2] / "docs"
MANUAL = "".join((DOCS / page).read_text(encoding="utf-8") for page in ("chargers.md", "mqtt-chargers.md"))
EXAMPLES = re.findall(r"```ini\n(.*?)```", MANUAL, re.DOTALL)


@pytest.fixture
def load(tmp_path):
    def load_charger(lines):
        env_file = tmp_path / "ocs-agent.env"
        env_file.write_text(f"OCS_CARBON_PROVIDER=mqtt\nOCS_CARBON_TOPIC=carbon\n{lines}", encoding="utf-8")
        return load_settings(env_file, {}).chargers[0]

    return load_charger


@pytest.mark.parametrize("lines", EXAMPLES, ids=lambda lines: lines.split()[0])
def test_each_example_in_the_manual_loads_and_pauses_its_charger(load, lines):
    settings = load(lines)
    port, device = Remote(settings), simulate_charger(settings, Car(plugged=True))
    for publish in device.advance(START):
        port.receive(Message(publish.topic, publish.payload.encode()), START)
    for command in port.drive(0, START):
        device.receive(command, START)
    assert (port.reading(START).connected, device.offer_a) == (True, 0)


def test_the_manual_covers_every_charger_and_every_setting_of_one():
    assert {re.search(r"OCS_CHARGER=(\S+)", lines)[1] for lines in EXAMPLES} == set(MODELS)
    assert [name for name in DeviceSettings.model_fields if f"OCS_{name.upper()}" not in MANUAL] == []


HA = "CHARGER=homeassistant HA_URL=http://localhost:8123 HA_TOKEN=t"
HA_NUMBER = f"{HA} CHARGER_CURRENT_ENTITY=number.a"
SWITCHED = "CHARGER=generic PHASES=3 PHASE_SWITCHING=true CHARGER_PHASES_TOPIC=p"


@pytest.mark.parametrize(
    ("words", "named"),
    [
        ("CHARGER=openevse", "needs OCS_CHARGER_TOPIC"),
        ("CHARGER=evcc CHARGER_TOPIC=evcc", "evcc/loadpoints/1"),
        ("CHARGER=evcc CHARGER_TOPIC=evcc/loadpoints/0", "evcc/loadpoints/1"),
        ("CHARGER=openwb CHARGER_TOPIC=openWB", "openWB/chargepoint/3"),
        ("CHARGER=generic MIN_CURRENT=20", "OCS_MIN_CURRENT=20 is above OCS_MAX_CURRENT=16"),
        (
            "CHARGER=evcc CHARGER_POWER_TOPIC=p",
            "OCS_CHARGER_POWER_TOPIC is for OCS_CHARGER=generic or switch",
        ),
        ("CHARGER=switch CHARGER_CURRENT_TOPIC=c", "OCS_CHARGER_CURRENT_TOPIC is for OCS_CHARGER=generic"),
        ("CHARGER=generic CHARGER_POWER_ENTITY=sensor.p", "is for OCS_CHARGER=homeassistant"),
        ("CHARGER=generic CHARGER_CURRENT_PAYLOAD=amps", "lacks {current}"),
        ("CHARGER=generic CHARGER_CURRENT_TOPIC=none", "OCS_CHARGER_CURRENT_TOPIC must be a topic"),
        ("CHARGER=generic CHARGER_READBACK_TOPIC=charger/set/current", "the device's own report"),
        ("CHARGER=switch CHARGER_ON_PAYLOAD=OFF", "must differ"),
        ("CHARGER=switch CHARGER_POWER_PATH=power", "needs OCS_CHARGER_POWER_TOPIC"),
        (HA, "needs OCS_CHARGER_CURRENT_ENTITY or OCS_CHARGER_SWITCH_ENTITY"),
        (f"{HA} CHARGER_CURRENT_ENTITY=sensor.amps", "must be a number or input_number entity"),
        ("CHARGER=evcc PHASE_SWITCHING=true", "OCS_PHASE_SWITCHING needs OCS_PHASES=3"),
        ("CHARGER=openevse CHARGER_TOPIC=o PHASES=3 PHASE_SWITCHING=true", "openevse cannot switch phases"),
        ("CHARGER=generic PHASES=3 PHASE_SWITCHING=true", "needs OCS_CHARGER_PHASES_TOPIC"),
        (f"{SWITCHED} CHARGER_POWER_TOPIC=none", "needs OCS_CHARGER_POWER_TOPIC"),
        (f"{SWITCHED} CHARGER_ONE_PHASE=3", "OCS_CHARGER_THREE_PHASES must differ"),
        (f"{SWITCHED} CHARGER_PHASES_READBACK_TOPIC=p", "needs a different OCS_CHARGER_PHASES_TOPIC"),
        ("CHARGER=evcc CHARGER_PHASES_TOPIC=p", "is for OCS_CHARGER=generic"),
        ("CHARGER=switch CHARGER_PHASES_TOPIC=p", "is for OCS_CHARGER=generic, not switch"),
        ("CHARGER=evcc CHARGER_ONE_PHASE=a", "need OCS_CHARGER_PHASES_TOPIC or OCS_CHARGER_PHASES_ENTITY"),
        (f"{HA_NUMBER} PHASES=3 PHASE_SWITCHING=true", "PHASES_ENTITY and OCS_CHARGER_POWER_ENTITY"),
        (f"{HA_NUMBER} CHARGER_PHASES_ENTITY=sensor.p", "must be a select, number or switch entity"),
        (f"{HA_NUMBER} CHARGER_PHASES_ENTITY=switch.p CHARGER_ONE_PHASE=1", "must be on and off"),
        (f"{HA_NUMBER} CHARGER_PHASES_ENTITY=number.p CHARGER_ONE_PHASE=one", "must be whole numbers"),
    ],
)
def test_a_wrong_setting_is_named(load, words, named):
    with pytest.raises(InputError, match=re.escape(named)):
        load("".join(f"OCS_{word}\n" for word in words.split()))
