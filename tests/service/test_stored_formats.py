"""A database of each released format must open whole. The files in fixtures/databases are never edited.

format-1.db holds a go-e charger with two finished charges, and a third cut off on 15 January at 04:00.
format-2.db holds the same charger with one finished charge, and a second cut off at the same time.
format-2-330a427.db is the same, as that release wrote it, with a charge level, a circuit and one-off goals.
format-3.db has two cars, a short charge, a second cut off at that time, and a timeline with an open outage.
"""

import shutil
from datetime import UTC, datetime
from pathlib import Path

import pytest

from ocs_agent.series import HOUR, MINUTE, hour_number
from ocs_agent.service.storage import schema
from ocs_agent.service.storage.archive import read_archive
from tests.support.home import Home, report_level

DATABASES = Path(__file__).parents[1] / "fixtures" / "databases"
KILLED = datetime(2026, 1, 15, 4, tzinfo=UTC)
SETTINGS = {
    "charger": "go-e",
    "charger_topic": "go-eCharger/012345",
    "grid_topic": "grid",
    "price_windows": "0.28; 00:30-05:30 0.07",
    "after_goal": "stop",
}
LEVEL_AND_CIRCUIT = {"soc_topic": "car/soc", "battery_kwh": 60, "circuit_limit": 35}


@pytest.fixture
def format_1(tmp_path):
    shutil.copy(DATABASES / "format-1.db", tmp_path / schema.FILE_NAME)
    return tmp_path


def test_there_is_a_fixture_of_every_format():
    formats = {int(path.stem.split("-")[1]) for path in DATABASES.glob("*.db")}
    assert formats == set(range(1, schema.VERSION + 1))


def test_format_1_gives_its_finished_charges_and_samples(format_1):
    archive = read_archive(format_1)
    first, second = archive.charges
    assert (first.charger, first.plugged_in, first.departure) == (
        "charger",
        KILLED - 54 * HOUR,
        KILLED - 45 * HOUR,
    )
    figures = (first.energy_kwh, first.solar_kwh, first.co2_g, first.asap_co2_g, first.cost, first.asap_cost)
    assert figures == pytest.approx((19.999, 0.2027, 2393.5, 7599.62, 2.6305, 5.5997), rel=1e-3)
    assert (second.goal_kwh, second.unplugged, second.shortfall_kwh) == (12, KILLED - 21 * HOUR, 0)
    assert [len(series) for series in (archive.intensity, archive.forecast, archive.surplus_kw)] == [
        79,
        102,
        54,
    ]
    assert archive.intensity[hour_number(KILLED)] == 120
    assert archive.surplus_kw[hour_number(KILLED) - 16] == pytest.approx(2.9667, abs=1e-4)
    assert {period.value for period in archive.prices} == {0.07, 0.28}


def test_format_1_resumes_its_charge_with_the_goals_and_the_users_own_current(format_1):
    home = Home(KILLED, folder=format_1, **SETTINGS)
    home.device.counter_kwh, home.car.plugged = 39.6585 + 1, True
    home.tamper = lambda topic, payload: None if topic.endswith("/amp") else payload
    state = home.start().state()
    assert (state["goal_kwh"], state["usual_departure"]) == (24, "mon-fri 07:30")
    assert (state["departure"], state["status"], state["problems"]) == (
        "2026-01-15T06:30:00+00:00",
        "charging",
        [],
    )
    assert [state["delivered_kwh"], state["total_energy_kwh"]] == pytest.approx([8.659, 40.659], abs=0.002)
    assert state["co2_g"] == pytest.approx(937 + 120, abs=1)
    assert "13" in [will.payload for _, will in home.agent.wills()]
    assert home.store.load("example") == {"calls": [1.5]}
    assert not [key for key in schema.read_notes(home.store._database) if key.startswith("unreadable")]
    assert home.state()["promise_g"] > 0
    assert home.run("06:30").state()["delivered_kwh"] == pytest.approx(24, abs=0.02)
    home.unplug()
    assert [charge.least_co2_g for charge in home.run(2 * MINUTE).store.charges()] == [None] * 3
    assert schema.version_of(home.store._database) == schema.VERSION


def test_format_1_is_read_without_being_changed(format_1):
    before = (format_1 / schema.FILE_NAME).read_bytes()
    assert [charge.least_co2_g for charge in read_archive(format_1).charges] == [None, None]
    assert (format_1 / schema.FILE_NAME).read_bytes() == before


def test_format_2_keeps_hindsight_and_the_promise(tmp_path):
    shutil.copy(DATABASES / "format-2.db", tmp_path / schema.FILE_NAME)
    (first,) = read_archive(tmp_path).charges
    assert (first.energy_kwh, first.co2_g, first.least_co2_g) == pytest.approx((20, 2417.9, 2353.9), rel=1e-3)
    home = Home(KILLED, folder=tmp_path, **SETTINGS)
    home.device.counter_kwh, home.car.plugged = 26.969, True
    state = home.start().state()
    assert (state["goal_kwh"], state["promise_g"], state["problems"]) == (24, 5419, [])
    assert not [key for key in schema.read_notes(home.store._database) if key.startswith("unreadable")]
    home.run("07:00").unplug()
    second = home.run(2 * MINUTE).store.charges()[0]
    assert (second.energy_kwh, second.least_co2_g) == pytest.approx((24, 24 * 120), rel=0.02)


def test_release_330a427_resumes_its_charge_with_its_level_and_its_one_off_goals(tmp_path):
    shutil.copy(DATABASES / "format-2-330a427.db", tmp_path / schema.FILE_NAME)
    (first,) = read_archive(tmp_path).charges
    figures = (first.energy_kwh, first.co2_g, first.least_co2_g, first.cost)
    assert figures == pytest.approx((20.04, 2422.74, 2404.8, 2.1916), rel=1e-4)
    home = Home(KILLED, folder=tmp_path, **SETTINGS, **LEVEL_AND_CIRCUIT)
    home.device.counter_kwh, home.car.plugged = 30.6657, True
    home.publish("car/soc", 45, retain=True)
    state = home.start().state()
    assert (state["usual_departure"], state["departure"]) == ("mon-fri 07:30", "2026-01-15T06:30:00+00:00")
    assert (state["target_soc_once_percent"], state["status"]) == (90, "charging")
    figures = [state[key] for key in ("goal_kwh", "delivered_kwh", "total_energy_kwh", "co2_g", "total_cost")]
    assert figures == pytest.approx([40.189, 10.626, 30.666, 1293.06, 2.95], rel=0.005)
    assert not [key for key in schema.read_notes(home.store._database) if key.startswith("unreadable")]
    report_level(home, lambda: 45.66 + home.car.charged_kwh * 1.5)
    home.run("07:00").unplug()
    second, kept = home.run(2 * MINUTE).store.charges()
    assert kept == first
    assert (second.plugged_in, second.energy_kwh) == (KILLED - 6 * HOUR, pytest.approx(40.2, abs=1))


def test_format_3_keeps_the_car_the_cause_and_the_timeline(tmp_path):
    shutil.copy(DATABASES / "format-3.db", tmp_path / schema.FILE_NAME)
    (first,) = read_archive(tmp_path).charges
    assert (first.car, first.cause) == ("Zoe", "The car was unplugged 3 h 30 min before its departure.")
    cars = {"car1_name": "Zoe", "car1_soc_topic": "zoe", "car1_battery_kwh": 52}
    cars |= {"car2_name": "Leaf", "car2_soc_topic": "leaf", "car2_battery_kwh": 40}
    home = Home(KILLED, folder=tmp_path, **SETTINGS, **cars)
    home.device.counter_kwh, home.car.plugged = 20.838, True
    home.publish("zoe", 39, retain=True)
    home.publish("leaf", 70, retain=True)
    state = home.start().state()
    assert (state["car"], state["status"], state["problems"]) == ("Zoe", "charging", [])
    assert [state["goal_kwh"], state["delivered_kwh"]] == pytest.approx([34.78, 11.109], rel=0.005)
    kinds = [entry.kind for entry in home.run(MINUTE).store.timeline(first.plugged_in)]
    assert (kinds.count("plugged"), kinds.count("unplugged"), kinds[-1]) == (2, 1, "resolved")
    (outage,) = [entry for entry in home.store.timeline() if entry.kind == "outage"]
    assert (outage.time, outage.until) == (KILLED - 25 * MINUTE, KILLED)
