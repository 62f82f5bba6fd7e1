import random
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from ocs_agent.backtest.files.grid import read_grid, read_prices
from ocs_agent.backtest.files.hints import Hints
from ocs_agent.backtest.notes import Notes
from ocs_agent.errors import InputError
from ocs_agent.series import HOUR, MINUTE, hour_number

OSLO = ZoneInfo("Europe/Oslo")
START = datetime(2024, 3, 13, tzinfo=UTC)
NAN = float("nan")


@pytest.fixture
def notes():
    return Notes()


@pytest.fixture
def write(tmp_path):
    def write(text):
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.csv"
        path.write_text(text, encoding="utf-8")
        return path

    return write


@pytest.fixture
def read(write, notes):
    return lambda *texts, solar_kwp=0, **hints: read_grid(
        list(map(write, texts)), solar_kwp, Hints(**hints), notes
    )


def series(values, header="time,carbon_intensity", start=START, step=HOUR):
    """A row for each value; None leaves its row out."""
    rows = (
        f"{(start + n * step).isoformat()},{value}" for n, value in enumerate(values) if value is not None
    )
    return "\n".join([header, *rows])


def same(values, expected):
    return values.tolist() == pytest.approx(expected, nan_ok=True)


@pytest.mark.parametrize("life_cycle", ["LCA", "Life cycle"])
def test_an_electricity_maps_export_is_read_as_the_live_service_reports_it(read, notes, life_cycle):
    export = (
        "Datetime (UTC),Country,Zone name,Zone id,Carbon intensity gCO₂eq/kWh (direct),"
        f"Carbon intensity gCO₂eq/kWh ({life_cycle}),Carbon-free energy percentage (CFE%),"
        "Renewable energy percentage (RE%),Data source,Data estimated,Data estimation method\n"
        "2024-03-13 00:00:00,Denmark,West Denmark,DK-DK1,90.5,140.25,81.2,77.3,entsoe.eu,false,\n"
        "2024-03-13 01:00:00,Denmark,West Denmark,DK-DK1,80.5,130.5,83.0,79.9,entsoe.eu,false,\n"
    )
    grid = read(export, zone=OSLO)
    assert (grid.first_hour, grid.forecast, grid.prices) == (hour_number(START), None, ())
    assert same(grid.intensity, [140.25, 130.5])
    assert life_cycle in notes.lines()[0]
    direct = {"carbon_intensity": "Carbon intensity gCO2eq/kWh (direct)"}
    assert same(read(export, columns=direct).intensity, [90.5, 80.5])


STEPS = {
    "5 minutes": (series([100] * 6 + [200] * 6 + [50] * 12, step=5 * MINUTE), [150, 50]),
    "30 minutes": (series([100, 200, 300, 500], step=30 * MINUTE), [150, 400]),
    "hours that start at half past": (series([100, 200], start=START + 30 * MINUTE), [100, 150, 200]),
    "a missing hour stays missing": (series([100, 110, None, 130, 140]), [100, 110, NAN, 130, 140]),
    "a missing quarter": (series([10, 20, None, 60, 5, 5, 5, 5], step=15 * MINUTE), [30, 5]),
    "most of an hour missing": (series([5] * 5 + [None] * 3 + [7] * 4, step=15 * MINUTE), [5, NAN, 7]),
    "placeholders": (series([100, -999, "", "n/a", 140]), [100, NAN, NAN, NAN, 140]),
    "stamped at the end": (series([100, 200], "Interval end,CO2 intensity", START + HOUR), [100, 200]),
    "kilograms": (series([0.1, 0.25], "timestamp,Intensity (kgCO2/kWh)"), [100, 250]),
    "pounds": (series([1000, 500], "point_time,MOER (lbs/MWh)"), [453.59237, 226.796185]),
    "thousands": (series(['"1,100.5"', "1 200", 90.5]), [1100.5, 1200, 90.5]),
    "midnight without a time": ("time (UTC),co2\n2024-03-13,100\n2024-03-13 01:00,200", [100, 200]),
    "midnight as 24:00": ("Date,Time,co2\n2024-03-12,24:00Z,100\n2024-03-13,01:00Z,200", [100, 200]),
    "local time beside UTC": ("Time (local),Time (UTC),co2\n2024-03-13 01:00,2024-03-13 00:00,100", [100]),
}


@pytest.mark.parametrize(("text", "expected"), STEPS.values(), ids=STEPS)
def test_rows_become_hourly_grams(read, text, expected):
    grid = read(text)
    assert grid.first_hour == hour_number(START)
    assert same(grid.intensity, expected)


def test_rows_in_any_order_with_repeats_and_a_contradiction(read, notes):
    header, *rows = series([100, 110, 120, 130]).splitlines()
    rows += [rows[0], rows[2].replace("120", "999")]
    random.Random(1).shuffle(rows)
    assert same(read("\n".join([header, *rows])).intensity, [100, 110, NAN, 130])
    assert [(skipped.count, skipped.reason) for skipped in notes.skipped] == [
        (1, "repeats an earlier carbon_intensity"),
        (2, "another row has a different carbon_intensity for that time"),
    ]
    assert "1 hour of 4" in notes.remarks[0]


def local_rows(start, step):
    """Six hours of rows in Oslo's wall-clock time. The intensity counts the hours."""
    offsets = (n * step for n in range(timedelta(hours=6) // step))
    return [
        f"{(start + offset).astimezone(OSLO):%d.%m.%Y %H:%M};{100 + offset // HOUR}" for offset in offsets
    ]


@pytest.mark.parametrize(
    "start", [datetime(2024, 3, 30, 22, tzinfo=UTC), datetime(2024, 10, 26, 22, tzinfo=UTC)]
)
@pytest.mark.parametrize("step", [15 * MINUTE, HOUR])
@pytest.mark.parametrize("direction", [1, -1], ids=["oldest first", "newest first"])
def test_local_times_through_a_clock_change(read, notes, start, step, direction):
    grid = read("\n".join(["Zeit;CO2", *local_rows(start, step)[::direction]]), zone=OSLO)
    assert (grid.first_hour, notes.skipped) == (hour_number(start), [])
    assert same(grid.intensity, [100, 101, 102, 103, 104, 105])


@pytest.mark.parametrize("order", [[5, 3, 0, 2, 1, 4], [0, 1, 3, 4, 5]], ids=["shuffled", "only one of them"])
def test_a_repeated_hour_is_not_guessed(read, notes, order):
    rows = local_rows(datetime(2024, 10, 26, 22, tzinfo=UTC), HOUR)
    grid = read("\n".join(["Zeit;CO2", *(rows[at] for at in order)]), zone=OSLO)
    assert same(grid.intensity, [100, 101, NAN, NAN, 104, 105])
    assert "the clocks repeat" in notes.skipped[0].reason


def test_irradiance_becomes_solar_power_by_the_papers_formula(read):
    text = series(["300,800,100,60", "300,50,20,95"], "time,carbon_intensity,DNI,DHI,Solar Zenith Angle")
    assert same(read(text, solar_kwp=10).solar_kw, [10 * 0.5 * 0.95 * 0.86, 10 * 0.02 * 0.95 * 0.86])
    assert read(text).solar_kw is None


def test_files_of_other_years_and_other_columns_are_joined(read):
    nsrdb = (
        "Source,Location ID,Time Zone,Local Time Zone\nNSRDB,1,-8,-8\n"
        "Year,Month,Day,Hour,Minute,Clearsky DNI,DHI,DNI,Solar Zenith Angle\n"
        "2024,3,12,17,30,900,100,0,80\n2024,3,12,18,30,900,200,0,80\n"
    )
    grid = read(series([100, 110]), series([120], start=START + 2 * HOUR), nsrdb, solar_kwp=1)
    assert same(grid.intensity, [100, 110, 120])
    assert same(grid.solar_kw, [NAN, 0.0817, 0.1634])


def test_a_forecast_is_not_taken_for_the_actual_value(read):
    grid = read(series(["90,100", ",110"], "From,Forecast intensity,Actual intensity"))
    assert same(grid.intensity, [100, 110])
    assert same(grid.forecast, [90, NAN])


@pytest.mark.parametrize(
    ("heading", "cells", "hints"),
    [
        ("price", [0.25, -0.02], {}),
        ("price", ["€0.25", "(0.02)"], {}),
        ("Day-ahead price (EUR/MWh)", [250, "\N{MINUS SIGN}20"], {}),
        ("Price in region C (GBP/kWh)", [0.25, -0.02], {}),
        ("Pris (öre/kWh)", [25, -2], {}),
        ("Preis ct/kWh", [25, -2], {}),
        ("value_inc_vat", [25, -2], {}),
        ("price", ["25p", "-2p"], {}),
        ("rate", [25, -2], {"columns": {"price": "rate"}, "units": {"price": "p/kWh"}}),
    ],
)
def test_prices_come_in_the_major_unit_per_kwh(write, notes, heading, cells, hints):
    prices = read_prices(write(series(cells, f"time,{heading}")), Hints(**hints), notes)
    assert [period.value for period in prices] == pytest.approx([0.25, -0.02])


def test_prices_keep_their_own_step_when_it_changes(write, notes):
    hourly = series([1, 2], "time,price (DKK/kWh)")
    quarters = series([3, 4, None, 1, 2], "", START + 2 * HOUR, 15 * MINUTE)
    prices = read_prices(write(hourly + quarters), Hints(), notes)
    assert [(period.end - period.start) / MINUTE for period in prices] == [60, 60, 15, 15, 15, 15]
    assert prices[4].start - prices[3].end == 15 * MINUTE


REFUSED = {
    "daily values": (series([100, 110], step=24 * HOUR), "24 hours apart"),
    "two zones": (series([100, 110]) + series([300, 310], ""), "one zone"),
    "kilograms without a unit": (series([0.1, 0.2]), "--unit carbon_intensity="),
    "pence without a unit": (series(["100,25", "100,30"], "time,co2,price"), "--unit price="),
    "no intensity": (series([0.1, 0.2], "time,price"), "no column for carbon_intensity"),
    "nothing known": (series([1, 2], "time,load"), "no column for carbon_intensity among 'time', 'load'"),
    "no numbers": (series(["high", "low"]), "(?s)no row has a usable.*is not a number"),
    "no times": ("time,co2\nnoon,100\nnight,200", "(?s)no usable time.*line 2: 'noon'"),
}


@pytest.mark.parametrize(("text", "message"), REFUSED.values(), ids=REFUSED)
def test_a_file_that_cannot_be_used_says_why(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_a_roof_needs_sun_data(read):
    with pytest.raises(InputError, match="--solar-kwp needs a column"):
        read(series([100, 110]), solar_kwp=5)


def test_two_real_years_are_read_whole(shared, notes):
    path = shared / "data/grid_caiso.csv"
    grid = read_grid([path], 5, Hints(), notes)
    columns = np.loadtxt(path, delimiter=",", skiprows=1, usecols=(1, 2, 3)).T
    np.testing.assert_allclose([grid.intensity, grid.forecast, grid.solar_kw / 5], columns)
    assert (notes.skipped, notes.remarks) == ([], [])


@pytest.mark.parametrize(
    ("headings", "cells"),
    [
        ("wind_m_s,irradiance_w_m2,temperature_c", "5,300,-10"),
        ("Wind (km/h),Irradiance (W/m²),Temperature (°F)", "18,300,14"),
        ("wind_m_s,irradiance_w_m2,temperature_c", "5 m/s,300 W/m²,-10 °C"),
        ("wind_m_s,irradiance_w_m2,temperature_k", "5,300,263.15"),
    ],
)
def test_the_weather_is_read_in_its_units(read, headings, cells):
    grid = read(series([f"200,{cells}"] * 3, f"time,carbon_intensity,{headings}"))
    assert pytest.approx(np.array([[5, 300, -10]] * 3)) == grid.weather.T


def test_the_weather_may_be_partial_and_in_a_file_of_its_own(read):
    grid = read(series([200] * 3), series([4, -999, 6, 7], "time,wind_m_s"))
    assert grid.weather == pytest.approx(np.array([[4, NAN, 6], [NAN] * 3, [NAN] * 3]), nan_ok=True)


def test_the_output_of_wind_farms_is_not_taken_for_the_weather(read):
    assert read(series(["200,9000,4000"] * 3, "time,carbon_intensity,wind,Wind (MW)")).weather is None
