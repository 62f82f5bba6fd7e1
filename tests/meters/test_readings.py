"""Plain topics and entities: what counts as a reading, and what as a problem."""

import random
from contextlib import suppress
from datetime import timedelta

import pytest

from ocs_agent.control.model.readings import MeterReading
from ocs_agent.errors import PayloadError
from ocs_agent.settings.meter_presets import PRESETS
from ocs_agent.wire import Message
from tests.support.meters import MIDNIGHT, House, entity

PHASES = {"grid_l1": "grid/l1", "grid_l2": "grid/l2", "grid_l3": "grid/l3"}


def test_without_meters_nothing_is_known_and_nothing_is_wrong():
    house = House()
    house.meters.receive(Message("other", b"\xff"), MIDNIGHT)
    assert house.wait(days=2) == MeterReading()
    assert (house.meters.has_grid, house.meters.has_solar, house.surplus(), house.poll()) == (
        False,
        False,
        None,
        {},
    )


@pytest.mark.parametrize(
    ("settings", "payload", "kw"),
    [
        pytest.param({}, "-1500", -1.5, id="watts, import positive"),
        pytest.param({}, ' "1500.0"\r\n', 1.5, id="quotes and a line end"),
        pytest.param({"grid_unit": "KW"}, '"7,5"', 7.5, id="kW with a decimal comma"),
        pytest.param({"grid_invert": True}, "1500", -1.5, id="export positive"),
        pytest.param({"grid_path": "a.b[1]"}, {"a": {"b": [1, "250"]}}, 0.25, id="a JSON path"),
        pytest.param({"grid_path": "-p {x}"}, {"-p {x}": 250}, 0.25, id="a key with a minus and braces"),
    ],
)
def test_a_plain_grid_topic(settings, payload, kw):
    reading = House(grid_topic="grid/{x}/..", **settings).hear("grid/{x}/..", payload)
    assert reading == MeterReading(grid_kw=kw, grid_at=MIDNIGHT)


@pytest.mark.parametrize("path", [None, "power"])
@pytest.mark.parametrize("word", ["", "null", "nan", "NaN", "None", "unknown", "unavailable"])
def test_no_reading_is_never_zero_and_becomes_a_problem_only_if_it_lasts(word, path):
    house = House(grid_topic="grid", grid_path=path)
    house.hear("grid", {"power": -3000} if path else -3000)
    assert house.hear("grid", word) == MeterReading()
    house.wait(seconds=121)
    (problem,) = house.hear("grid", word).problems
    assert problem.startswith("The grid meter (grid) says that it has no reading. Check")


@pytest.mark.parametrize(
    "payload",
    [
        "inf",
        "1e999",
        "2147483647",
        "-1500001",
        "true",
        "1,500",
        '{"power": 1}',
        b"\xff\xfe",
        "[" * 5000,
        "1" * 10**7,
    ],
    ids=lambda payload: ascii(payload[:12]),
)
def test_a_bad_payload_is_refused_briefly_and_the_last_reading_stands(payload):
    house = House(grid_topic="grid")
    house.hear("grid", "400")
    with pytest.raises(PayloadError) as refusal:
        house.hear("grid", payload)
    assert len(str(refusal.value)) < 120
    assert house.reading.grid_kw == 0.4
    assert "is not understood" in house.wait(seconds=121).problems[0]


def test_half_of_a_bad_message_is_not_used():
    house = House(grid_topic="grid", grid_path="p", grid_l1="a", grid_l2="b", grid_l3="c")
    with pytest.raises(PayloadError, match="65535 A"):
        house.hear("grid", {"p": -5000, "a": 1, "b": 65535, "c": 1})
    assert house.reading.grid_kw is None


def test_a_retained_export_at_midnight_is_not_surplus():
    house = House(grid_topic="grid")
    assert house.hear("grid", "-5000", retained=True) == MeterReading()
    assert house.surplus() is None
    assert "only a stored value of unknown age" in house.wait(seconds=121).problems[0]


def test_a_retained_value_after_a_reconnection_neither_replaces_nor_renews_a_live_one():
    house = House(grid_topic="grid")
    house.hear("grid", "400")
    house.wait(seconds=100)
    house.meters.reconnected()
    assert house.hear("grid", "-5000", retained=True).grid_kw == 0.4
    assert house.wait(seconds=21).grid_kw is None


def test_a_grid_meter_that_is_never_heard_is_a_problem_after_a_grace():
    house = House(grid_topic="grid")
    assert house.wait(seconds=120) == MeterReading()
    assert house.wait(seconds=1).problems == (
        "The grid meter (grid) has not been heard. Check OCS_GRID_TOPIC, and run `ocs-agent check`.",
    )


def test_a_wrong_path_is_named():
    house = House(grid_topic="grid", grid_path="ENERGY.power")
    house.hear("grid", {"ENERGY": {"Power": 5}})
    assert house.wait(seconds=121).problems == (
        "The grid meter (grid) sends messages without ENERGY.power. "
        "Set OCS_GRID_PATH to its power; it sends ENERGY.Power.",
    )


@pytest.mark.parametrize("hours", [3, -3], ids=["forwards", "backwards"])
def test_a_jump_of_the_clock_does_not_preserve_a_reading(hours):
    house = House(grid_topic="grid")
    house.hear("grid", "-5000")
    assert house.wait(hours=hours).grid_kw is None


def test_staleness_is_per_source_and_can_be_set():
    house = House(grid_topic="grid", grid_stale_after="15s", solar_topic="sun", battery_topic="battery")
    house.hear_all({"grid": 1000, "sun": 2000, "battery": 3000})
    readings = [house.wait(seconds=step) for step in (15, 1, 105)]
    assert [(r.grid_kw, r.solar_kw, r.battery_kw) for r in readings] == [
        (1, 2, 3),
        (None, 2, 3),
        (None, 2, None),
    ]


def test_a_live_value_outranks_a_retained_last_will():
    house = House(grid_meter="tasmota", grid_topic="tele/m")
    assert "is offline" in house.hear("tele/m/LWT", "Offline", retained=True).problems[0]
    assert house.hear("tele/m/SENSOR", {"ENERGY": {"Power": 500}}) == MeterReading(0.5, grid_at=MIDNIGHT)


SUN = "pv/sensor/power/state"


@pytest.mark.parametrize(
    ("messages", "retained", "solar_kw"),
    [
        pytest.param([(SUN, "0")], False, 0, id="0 W sent once"),
        pytest.param([(SUN, "0")], True, 0, id="0 W retained"),
        pytest.param([(SUN, "14")], False, 0, id="silent after dusk"),
        pytest.param([(SUN, "14"), (SUN, "unavailable")], False, 0, id="unavailable after dusk"),
        pytest.param([(SUN, "14"), ("pv/status", "offline")], False, 0, id="powered by the inverter"),
        pytest.param([("pv/status", "offline")], True, None, id="already asleep when the agent starts"),
        pytest.param([], False, None, id="not heard yet"),
    ],
)
def test_a_quiet_solar_meter_is_no_fault_for_a_night_but_is_after_a_day(messages, retained, solar_kw):
    house = House(solar_meter="esphome", solar_topic=SUN)
    for topic, payload in messages:
        house.hear(topic, payload, retained)
    assert house.wait(hours=18) == MeterReading(solar_kw=solar_kw)
    reading = house.wait(hours=7)
    assert (reading.solar_kw, len(reading.problems)) == (None, 1)


@pytest.mark.parametrize("retained", [False, True], ids=["live", "retained"])
def test_a_solar_meter_that_stops_in_full_sun_is_a_problem(retained):
    house = House(solar_topic="sun")
    house.hear("sun", "5000", retained)
    reading = house.wait(seconds=601)
    assert (reading.solar_kw, len(reading.problems), house.surplus()) == (None, 1, None)


def test_an_inverters_standby_draw_is_no_sun():
    assert House(solar_topic="sun").hear("sun", "-4").solar_kw == 0


@pytest.mark.parametrize(
    ("settings", "values", "amps"),
    [
        pytest.param({}, (12, -3, 0), (12, -3, 0), id="amps"),
        pytest.param({"grid_phase_unit": "kW"}, (2.3, -4.6, 0), (10, -20, 0), id="power over voltage"),
        pytest.param(
            {"grid_phase_unit": "W", "grid_invert": True}, (-2300, 460, 0), (10, -2, 0), id="inverted"
        ),
        pytest.param({"grid_invert": True}, (40, -3, 0), (40, 3, 0), id="inverting amps never makes room"),
        pytest.param({}, (12, "unavailable", 0), None, id="one phase unknown"),
    ],
)
def test_phases_on_topics_of_their_own(settings, values, amps):
    house = House(grid_topic="grid", **PHASES, **settings)
    house.hear("grid", 2000)
    house.wait(seconds=2)
    reading = house.hear_all(dict(zip(PHASES.values(), values, strict=True)))
    assert (reading.grid_a, reading.grid_at) == (pytest.approx(amps) if amps else None, house.now)


def test_a_named_phase_that_stays_silent_is_a_problem_and_leaves_the_total():
    house = House(grid_topic="grid", grid_path="value", **PHASES)
    house.wait(seconds=121)
    reading = house.hear_all({topic: {"value": 5} for topic in ("grid", "grid/l1", "grid/l3")})
    assert (reading.grid_kw, reading.grid_a) == (0.005, None)
    assert reading.problems == ("The grid meter's L2 (grid/l2) gives no reading. Check OCS_GRID_L2.",)


@pytest.mark.parametrize(
    ("settings", "body", "kw"),
    [
        pytest.param({}, entity(-1500), -1.5, id="W"),
        pytest.param({}, entity(-1.5, "kW"), -1.5, id="kW"),
        pytest.param(
            {"grid_unit": "W", "grid_invert": True}, entity(1500, None), -1.5, id="no unit of its own"
        ),
        pytest.param({}, entity("unavailable", None), None, id="unavailable"),
        pytest.param({}, entity(-5000, reported=MIDNIGHT - timedelta(hours=9)), None, id="frozen since noon"),
        pytest.param({}, {"state": "20", "attributes": {"unit_of_measurement": "W"}}, 0.02, id="undated"),
    ],
)
def test_an_entity(settings, body, kw):
    house = House(grid_entity="sensor.grid", **settings)
    assert (house.meters.subscriptions, house.meters.entities) == ((), ("sensor.grid",))
    assert house.hear("sensor.grid", body).grid_kw == kw


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (entity(9120, "kWh"), "in 'kWh': choose a power sensor"),
        (entity(9, "A"), "in 'A': choose a power sensor"),
        (entity(9, None), "set OCS_SOLAR_UNIT"),
        ({"message": "Entity not found."}, "not the state of an entity"),
    ],
)
def test_an_unfit_entity_is_refused_and_night_does_not_excuse_it(body, cause):
    house = House(solar_entity="sensor.sun")
    with pytest.raises(PayloadError, match=cause):
        house.hear("sensor.sun", body)
    assert cause in house.wait(hours=1).problems[0]


def test_polling_keeps_a_resting_battery_fresh_but_not_a_frozen_grid_entity():
    house = House(grid_entity="sensor.grid", battery_entity="sensor.battery")
    for _ in range(60):
        house.wait(seconds=60)
        reading = house.hear_all({"sensor.grid": entity(0), "sensor.battery": entity(0)})
    assert (reading.grid_kw, reading.battery_kw) == (None, 0)
    assert "OCS_GRID_STALE_AFTER" in reading.problems[0]
    assert house.wait(seconds=601).battery_kw is None


def test_an_entity_that_changes_counts_even_if_home_assistants_clock_is_behind():
    house = House(grid_entity="sensor.grid")
    house.hear("sensor.grid", entity(100, reported=MIDNIGHT - timedelta(hours=1)))
    assert house.hear("sensor.grid", entity(100, reported=MIDNIGHT - timedelta(minutes=59))).grid_kw == 0.1


def test_phase_entities_have_their_own_units_and_may_be_steady():
    house = House(grid_entity="sensor.grid", grid_l1="sensor.a", grid_l2="sensor.b", grid_l3="sensor.c")
    changed = house.now = MIDNIGHT + timedelta(hours=1)
    house.hear("sensor.grid", entity(2000, reported=changed))
    house.wait(seconds=5)
    reading = house.hear_all(
        {"sensor.a": entity(3, "A"), "sensor.b": entity(-460), "sensor.c": entity(2.3, "kW")}
    )
    assert (reading.grid_a, reading.grid_at) == (pytest.approx((3, -2, 10)), changed)


@pytest.mark.parametrize("name", PRESETS)
def test_any_payload_on_any_topic_is_taken_or_refused_and_never_crashes(name):
    chance = random.Random(name)
    address = "entity" if name == "homeassistant" else "topic"
    house = House(
        **{f"{role}_meter": name for role in PRESETS[name]},
        **{
            f"{role}_{address}": f"N/sensor/{role}" if address == "topic" else f"sensor.{role}"
            for role in PRESETS[name]
        },
    )
    keys = [
        "value",
        "state",
        "attributes",
        "params",
        "em:0",
        "ENERGY",
        "Power",
        "power",
        "last_reported",
        "timestamp",
    ]
    leaves = [
        None,
        True,
        0,
        -4000,
        1e308,
        10**400,
        "nan",
        "online",
        "offline",
        "0001-01-01T00:00:00+14:00",
        [1, 2],
    ]

    def junk(depth):
        if depth == 0 or chance.random() < 0.3:
            return chance.choice(leaves)
        return {key: junk(depth - 1) for key in chance.sample(keys, 5)}

    for _ in range(300):
        with suppress(PayloadError):
            house.hear(
                chance.choice(house.meters.subscriptions + house.meters.entities),
                junk(2),
                chance.random() < 0.2,
            )
        house.wait(seconds=chance.choice([1, 1, 1, 500]))
        assert 0 <= (house.surplus() or 0) <= 1500
