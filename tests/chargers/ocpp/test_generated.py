"""Seeded orders, losses and junk. `python -m benchmarks.ocpp` runs many more stories."""

import json
import random

import pytest

from ocs_agent.chargers.ocpp.frames import Call, read_frame
from ocs_agent.errors import PayloadError
from ocs_agent.wire import Message
from tests.support.ocpp import OcppBench
from tests.support.ocpp_stories import Story

JUNK = [
    *(None, True, -1, 0, 2**70, 1e308, float("nan"), float("-inf"), "", " ", "-1", "1e999", "1,000", "١٢"),
    *("\ud83d", "a\0b", "\u202e", "x" * 5000, [], {}, [[]], [{}], {"value": {}}, {"\udc00": []}),
    *("0001-01-01T00:00:00+23:59", "9999-12-31T23:59:59-23:59", "2026-13-45", "Charging", "Available"),
]


@pytest.mark.parametrize("seed", [*range(20), 50, 70, 110, 233, 294, 359])
def test_the_charger_ends_up_right_whatever_the_order_of_its_messages(seed):
    Story(seed).play()


def garbled(value, rng):
    """A JSON value with some of its parts replaced or left out."""
    if rng.random() < 0.07:
        return rng.choice(JUNK)
    if isinstance(value, dict):
        return {key: garbled(item, rng) for key, item in value.items() if rng.random() > 0.03}
    if isinstance(value, list):
        return [garbled(item, rng) for item in value if rng.random() > 0.03]
    return value


def mangled(data, rng):
    at = rng.randrange(len(data))
    return rng.choice([data[:at], data[:at] + rng.randbytes(3) + data[at:], data[:at] + data[at + 1 :]])


@pytest.mark.parametrize("seed", range(15))
def test_garbled_calls_and_answers_break_nothing_and_control_comes_back(seed):
    rng, bench = random.Random(seed), OcppBench(ocpp_remote_start=True)
    box, deliver = bench.device.box, bench.deliver
    take_frames = box.take_frames

    def garbling():
        frames = [json.loads(frame) for frame in take_frames()]
        return [json.dumps([*frame[:-1], garbled(frame[-1], rng)]) for frame in frames]

    def delivering(publish):
        json.dumps(json.loads(publish.payload), ensure_ascii=False).encode()
        try:
            deliver(publish)
        except PayloadError as error:
            str(error).encode()

    box.take_frames, bench.deliver = garbling, delivering
    for _ in range(30):
        bench.car.plugged = rng.random() < 0.8
        if rng.random() < 0.3:
            bench.device.reboot()
        bench.run(rng.choice([0, 8, 16]), 30)
        json.dumps([bench.remote.memory, bench.problem, bench.reading.fault], ensure_ascii=False).encode()
    box.take_frames, bench.car.plugged = take_frames, False
    bench.device.reboot()
    bench.run(0, 300)
    bench.car.plugged = True
    bench.run(8, 300)
    assert (bench.device.offer_a, bench.reading.connected) == (8, True)


def test_mangled_bytes_never_trip_the_session_and_a_call_that_can_be_told_is_answered():
    rng, bench, frames = random.Random(1), OcppBench(), []
    take_frames = bench.device.box.take_frames
    bench.device.box.take_frames = lambda: (frames.extend(taken := take_frames()), taken)[1]
    for plugged in (False, True):
        bench.car.plugged = plugged
        bench.device.reboot()
        bench.run(8, 30)
    session, calls = bench.device._session, 0
    for _ in range(4000):
        data = mangled(rng.choice(frames).encode(), rng)
        session.hear(data)
        answered = [frame[1] for frame in map(json.loads, session.take_frames()) if frame[0] != 2]
        frame = read_frame(data)
        assert answered == ([frame.call_id] if frame and frame.kind == 2 else [])
        calls += len(answered)
    assert calls > 1000
    for publish in bench.device._messages:
        try:
            bench.remote.receive(Message(publish.topic, publish.payload.encode()), bench.now)
        except PayloadError:
            continue
    assert Call.of(bench.remote.hand_back(None)[0]).action == "SetChargingProfile"
