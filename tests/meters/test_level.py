from datetime import timedelta

import pytest

from ocs_agent.control.model.readings import LevelReading
from ocs_agent.errors import PayloadError
from ocs_agent.meters.level import LevelSource
from ocs_agent.settings.level import LevelSettings
from ocs_agent.wire import Message
from tests.support.meters import MIDNIGHT, encode, entity

TOPIC = {"soc_topic": "teslamate/cars/1/battery_level"}
ENTITY = {"soc_entity": "sensor.car_battery"}
LATER = MIDNIGHT + timedelta(hours=3)


def hear(source, payload, now=MIDNIGHT, retained=False):
    (address,) = source.subscriptions + source.entities
    source.receive(Message(address, encode(payload), retained), now)
    return source.reading


def test_without_a_source_there_is_no_level():
    source = LevelSource(LevelSettings())
    source.receive(Message("other", b"50"), MIDNIGHT)
    assert (source.configured, source.subscriptions, source.entities, source.reading) == (False, (), (), None)


@pytest.mark.parametrize(
    ("settings", "payload"),
    [
        pytest.param(TOPIC, "62", id="TeslaMate"),
        pytest.param(TOPIC, "62,0 %", id="with a percent sign"),
        pytest.param(TOPIC | {"soc_path": "battery.level"}, {"battery": {"level": 62}}, id="JSON"),
        pytest.param(ENTITY, entity(62, "%"), id="an entity"),
        pytest.param(
            ENTITY | {"soc_path": "attributes.level"},
            {"state": "parked", "attributes": {"level": 62}},
            id="an entity's attribute",
        ),
    ],
)
def test_a_level_counts_even_if_retained(settings, payload):
    source = LevelSource(LevelSettings(**settings))
    assert source.configured
    assert hear(source, payload, retained=True) == LevelReading(62, MIDNIGHT)


@pytest.mark.parametrize("payload", ["", "unavailable", "nan", "62", "62.0"])
def test_a_sleeping_car_keeps_its_level_and_the_time_when_it_was_new(payload):
    for settings, wrap in ((TOPIC, str), (ENTITY, lambda state: entity(state, "%"))):
        source = LevelSource(LevelSettings(**settings))
        hear(source, wrap(62))
        assert hear(source, wrap(payload), LATER) == LevelReading(62, MIDNIGHT)
        assert hear(source, wrap(63), LATER) == LevelReading(63, LATER)


def test_a_message_without_the_path_keeps_the_level():
    source = LevelSource(LevelSettings(**TOPIC, soc_path="soc"))
    hear(source, {"soc": 62})
    assert hear(source, {"state": "asleep"}, LATER) == LevelReading(62, MIDNIGHT)


@pytest.mark.parametrize(
    ("settings", "payload"),
    [(TOPIC, "255"), (TOPIC, "-1"), (TOPIC, "asleep"), (TOPIC, b"\xff"), (ENTITY, entity(80, "km"))],
)
def test_an_impossible_level_is_refused(settings, payload):
    source = LevelSource(LevelSettings(**settings))
    with pytest.raises(PayloadError):
        hear(source, payload)
    assert source.reading is None
