"""What a file leaves open is asked about or left out, and never guessed."""

import json
import re
from datetime import UTC, timedelta

import pytest

from ocs_agent.backtest.files import table, text
from ocs_agent.control.model.record import FinishedCharge
from ocs_agent.service.web.export import charges_csv
from tests.support.exports import FIRST, RESTARTED, SESSIONS, figures, run, series


def history(*entities):
    rows = (series("", f"{entity},{cell},{{t}}Z") for entity, cell in entities)
    return "entity_id,state,last_changed" + "".join(rows)


SPRING = "\n".join(f"2024-03-31 0{hour}:00,100" for hour in range(5))
BOTH = history(("sensor.co2", "{n}00"), ("sensor.price", "0.{n}"))
# The files, the question, and the option that answers it.
DOUBTS = {
    "small prices": (
        {"prices": series("time,price", "{t}Z,{n}")},
        "values around 7",
        "--unit price=ct/kWh",
        0.28,
    ),
    "Nord Pool near zero": (
        {"prices": series("Delivery Start (CET);NO4 Price (EUR)", "{t:%d.%m.%Y %H:%M:%S};0.{n}", 2)},
        "often in EUR/MWh",
        "--unit price=EUR/MWh",
        0.0028,
    ),
    "an unknown word": (
        {"prices": series("time,Price (mEUR/kWh)", "{t}Z,0.{n}")},
        "not known here",
        "--unit price=XTS/kWh",
        2.8,
    ),
    "per kWh of no currency": (
        {"prices": series("time,Price per kWh", "{t}Z,{n}0")},
        "--unit price=",
        "--unit prices:price=p/kWh",
        2.8,
    ),
    "two price areas": (
        {"prices": series("HourUTC,PriceArea,Price (EUR/MWh)", "{t},DK1,400\n{t},DK2,{n}0")},
        "'DK1', 'DK2'.*--only",
        "--only PriceArea=dk2",
        0.28,
    ),
    "two areas at different times": (
        {"prices": series("time,zone,price", "{t}Z,DE,0.{n}\n{t:%F %H}:30Z,FR,0.05")},
        "'DE', 'FR'.*--only",
        "--only zone=DE",
        2.8,
    ),
    "a sensor that seldom speaks": (
        {"prices": series("time,sensor,price\n2024-06-13T17:10Z,gas,0.9", "{t}Z,power,0.{n}")},
        "'gas', 'power'.*--only",
        "--only sensor=power",
        2.8,
    ),
    "a unit of something else": (
        {"sessions": SESSIONS.replace("energy_kwh", "Energy (%)")},
        "not known here",
        "--unit energy_kwh=kWh --tariff 0.4",
        2.8,
    ),
    "a column for each country": (
        {"prices": series("time,Belgien [€/MWh] Stunde,Polen [€/MWh] Stunde", "{t}Z,1,{n}00")},
        "could each be price",
        "--column price=Polen",
        2.8,
    ),
    "two entities": (
        {"grid": BOTH},
        "'sensor.co2', 'sensor.price'",
        "--column carbon_intensity=sensor.co2 --column price=sensor.price",
        2.8,
    ),
    "an entity that is no intensity": (
        {"grid": history(("sensor.roof", "{n}00"))},
        "--column carbon_intensity=ENTITY",
        "--column carbon_intensity=sensor.roof --tariff 0.4",
        2.8,
    ),
    "standard time in summer": (
        {"prices": series("Time (EST),price", "{t},0.{n}", -5)},
        "not on EST.*--timezone prices.csv=",
        "--timezone prices.csv=UTC-5",
        2.8,
    ),
    "a series without summer time": (
        {"prices": series(f"time,Price (EUR/MWh)\n{SPRING}", "{t},{n}00")},
        "the clocks skip '2024-03-31 02:00'.*--timezone prices.csv=UTC",
        "--timezone prices=UTC",
        2.8,
    ),
    "a column of offsets": (
        {"prices": series("time,UTC offset,price", "{t},+03:00,0.{n}", 3)},
        r"--column 'time=time\+UTC offset'",
        "--column 'time=time+UTC offset'",
        2.8,
    ),
    "a bare duration": (
        {"sessions": "Start,Duration,kWh\n2024-06-13T17:00Z,180,7"},
        "--unit duration=",
        "--unit duration=min --tariff 0.4",
        2.8,
    ),
    "megawatt-hours": (
        {"sessions": SESSIONS.replace("_kwh", "").replace(",7", ",0.007")},
        "--unit energy_kwh=",
        "--unit energy_kwh=MWh --tariff 0.4",
        2.8,
    ),
}


@pytest.mark.parametrize("doubt", DOUBTS)
def test_a_doubt_is_asked_about_and_its_option_settles_it(doubt):
    files, question, option, money = DOUBTS[doubt]
    asked = run("--timezone Europe/Berlin", **files)
    assert asked.code == 2
    assert re.search(question, asked.err)
    assert figures(run(f"--timezone Europe/Berlin {option}", **files))["money"] == money


def test_marginal_emissions_without_a_unit_may_be_in_pounds():
    assert "often in lb/MWh" in run("", grid=series("time,marginal_carbon_intensity", "{t}Z,900")).err


def test_a_unit_for_one_grid_file_leaves_the_heading_of_another_alone():
    files = {
        "grid": series("time,co2 (g/kWh)", "{t}Z,{n}00"),
        "grid2": series("point_time,value", "{t}Z,900", 24),
    }
    options = "--column grid2.csv:carbon_intensity=value"
    assert "often in lb/MWh" in run(options, **files).err
    done = run(f"{options} --unit carbon_intensity=lb/MWh", **files)
    units = [each["read_in"] for each in json.loads(done.out)["read"] if each["role"] == "carbon_intensity"]
    assert (figures(done)["kg_co2"], units) == (2.8, ["g/kWh", "lb/MWh"])


def test_a_roof_in_energy_per_row_becomes_power():
    roof = series("time,PV (Wh per kWp)", "{t}Z,250\n{t:%Y-%m-%d %H}:30Z,250")
    assert figures(run("--solar-kwp 2 --max-kw 7", grid2=roof))["kg_co2"] == 2.4


def test_a_state_that_is_unavailable_for_long_is_a_gap():
    prices = RESTARTED.replace("17:22", "18:22")
    assert figures(run(prices=prices))["money"] is None


@pytest.mark.parametrize(("unplugged_h", "departure_h"), [(2, 6), (6, 2)])
def test_the_agents_own_export_ends_a_stay_at_the_earlier_time(unplugged_h, departure_h):
    ends = (FIRST + timedelta(hours=hours) for hours in (unplugged_h, departure_h))
    charge = FinishedCharge("car", FIRST, *ends, 7, 9, 0, 0, 0, 0, None, None)
    falling = series("time,co2", "{t}Z,{n}00").replace(",100", ",900").replace(",500", ",5")
    done = run("--policy optimum --beta 0", grid=falling, sessions=charges_csv([charge], UTC, "EUR"))
    assert json.loads(done.out)["policies"]["optimum"]["kg_co2"] == 1.4


def test_an_export_without_charges_points_to_the_usual_goal():
    assert "without --sessions your usual goal" in run(sessions=charges_csv([], UTC, "EUR")).err


def test_a_file_over_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "large.csv").open("wb") as file:
        file.truncate(text.MOST_MEGABYTES * 10**6 + 1)
    assert "large.csv is over the limit of 100 MB" in run("--prices large.csv").err


def test_only_the_rows_in_use_count_towards_the_limit(monkeypatch):
    monkeypatch.setattr(table, "MOST_ROWS", 8)
    prices = DOUBTS["two price areas"][0]["prices"]
    assert "over the limit of 8 rows" in run(prices=prices).err
    assert figures(run("--only PriceArea=DK1", prices=prices))["money"] == 2.8
