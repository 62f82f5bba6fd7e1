"""Exports with a trap in them. The files in tests/fixtures/exports have invented rows in real layouts."""

import json
import re
import shlex
import shutil
from pathlib import Path

import pytest

from tests.support.backtest import command
from tests.support.exports import figures, run, series

EXPORTS = Path(__file__).parents[1] / "fixtures/exports"
AEMO_COLUMNS = "--column price=RRP --column prices.csv:time=SETTLEMENTDATE --unit price=AUD/MWh"
EIA_COLUMN = "--column 'carbon_intensity=CO2 Emissions Intensity for Consumed Electricity'"


def replay(case, options="", edit=None):
    """`edit` is a file's name, some of its bytes, and what replaces them once."""
    shutil.copytree(EXPORTS / case, ".", dirs_exist_ok=True)
    if edit:
        path, old, new = Path(edit[0]), *edit[1:]
        assert old in path.read_bytes()
        path.write_bytes(path.read_bytes().replace(old, new, 1))
    files = [word for path in Path().glob("*.csv") for word in (f"--{path.stem}", path)]
    return command("backtest", "--json", "--policy", "asap", "--max-kw", 10, *files, *shlex.split(options))


def notes(done):
    return " ".join(json.loads(done.out)["notes"])


@pytest.mark.parametrize(
    ("case", "options", "figure", "right"),
    [
        ("rte-spring-clock-change", "", "kg_co2", 0.2),
        ("rte-spring-clock-change", "--timezone Europe/Paris", "kg_co2", 0.2),
        ("rte-offset-column-ignored", "", "kg_co2", 0.2),
        ("rte-offset-column-ignored", "--timezone UTC", "kg_co2", 0.2),
        ("aemo-period-end", "", "money", 0.5),
        ("aemo-period-end", "--timezone Australia/Sydney", "money", 0.5),
        ("aemo-period-end", f"--timezone prices.csv=Australia/Brisbane {AEMO_COLUMNS}", "money", 0.5),
        ("aemo-period-end", "--stamps prices=start", "money", 1.75),
        ("eia-hour-ending", "", "kg_co2", 2.7216),
        ("eia-hour-ending", f"{EIA_COLUMN} --unit carbon_intensity=lb/kWh", "kg_co2", 2.7216),
    ],
)
def test_a_series_is_read_as_its_publisher_means_it(case, options, figure, right):
    assert figures(replay(case, options))[figure] == right


@pytest.mark.parametrize(
    ("case", "options"),
    [
        ("date-column-with-midnight", "--timezone Europe/London"),
        ("warp-german-cost-column", "--timezone Europe/Berlin"),
        ("french-session-headings", ""),
    ],
)
def test_every_charge_of_an_export_is_read(case, options):
    result = json.loads(replay(case, options).out)
    assert (result["sessions"], result["energy_kwh"], result["skipped"]) == (2, 20, [])


def test_filler_in_the_skipped_hour_of_an_unknown_publisher_is_asked_about():
    case, unknown = "rte-spring-clock-change", ("grid.csv", b"Nature", b"Kind")
    asked = replay(case, "--timezone Europe/Paris", unknown).err
    assert "grid.csv=UTC+01:00 if it is winter time all year" in asked
    advice = re.search(r"(--timezone \S+) if that is local time", asked)[1]
    assert figures(replay(case, advice, unknown))["kg_co2"] == 0.2


def test_the_offset_that_is_advised_is_that_of_the_files_zone():
    grid = series("Time (PST),co2", "{t},{n}00", -8)
    advice = re.search(r"(--timezone \S+) if it is winter time", run(grid=grid).err)[1]
    assert figures(run(advice, grid=grid))["kg_co2"] == 2.8


def test_a_column_with_offsets_wins_in_a_file_of_an_unknown_publisher():
    done = replay("rte-offset-column-ignored", "--timezone UTC", ("grid.csv", b"Nature", b"Kind"))
    assert figures(done)["kg_co2"] == 0.2


def test_a_column_with_offsets_and_other_times_is_left_alone():
    grid = series("time,end,co2", "{t},{end},{n}00")
    assert figures(run("--timezone UTC", grid=grid))["kg_co2"] == 2.8


def test_whole_days_of_period_ends_are_pointed_out():
    rows = (f"2024-06-13 {hour:02}:00Z,{400 if hour == 18 else 100}" for hour in range(1, 25))
    grid = "\n".join(["time,co2", *rows])
    advice = re.search(r"--stamps \S+=end", notes(run(grid=grid)))[0]
    assert figures(run(advice, grid=grid))["kg_co2"] == 2.8
    assert "--stamps" not in notes(run(grid=f"{grid}\n2024-06-13 00:00Z,100"))


@pytest.mark.parametrize(
    ("option", "problem"),
    [("end", "must be a file"), ("other.csv=end", "none of the files"), ("sessions=end", "has charges")],
)
def test_stamps_needs_a_series(option, problem):
    assert problem in run(f"--stamps {option}").err


def test_a_publishers_unit_is_asked_about_if_the_values_may_have_been_converted():
    prices = series("SETTLEMENTDATE,RRP", "{t},0.{n}", 11)
    assert "often in AUD/MWh" in run(prices=prices).err


@pytest.mark.parametrize(
    "sessions",
    [
        "Start Date,Start Time,Duration,kWh\n6/13/2024 12:00:00 AM,7:00 PM,3:00,7",
        "Start Date,Start Time,Duration,kWh\n2024-06-13T00:00:00.000Z,19:00:00,3:00,7",
        "Start Date,Start Time,Duration,kWh\n2024-06-13 00:00:00,1899-12-30 19:00:00,3:00,7",
        "Start Date,Start Time,Duration,kWh\n45456,19:00,3:00,7",
        "id,Start,Duration,kWh\n#DIV/0!,2024-06-13 19:00,3:00,7",
        "Date;Start;End;kWh\n13.06.2024 00:00;19:00;22:00;7",
        "Date de début;Heure de début;Date de fin;Heure de fin;Énergie (kWh)\n"
        "13/06/2024;19h00;13/06/2024;22h00;7",
        "Date demarrage;Date fin;Consommation (Wh)\n13/06/2024 19:00;13/06/2024 22:00;7000",
        "Début de la session;Durée de la session (min);Coût énergie;Énergie livrée\n"
        "13/06/2024 19:00;180;2,1;7",
        "Start;Ende;Verbrauch kWh;Strompreis ct/kWh\n13.06.2024 19:00;13.06.2024 22:00;7,000;30,5",
        "Startzeit;Anzeigename;Geladene Energie in kWh;Ladedauer in s\n13.06.2024 19:00;A;7,000;10800",
    ],
)
def test_other_files_of_the_same_kinds(sessions):
    result = json.loads(run("--timezone Europe/Paris", sessions=sessions).out)
    assert (result["energy_kwh"], result["policies"]["asap"]["kg_co2"]) == (7, 2.8)


def test_a_version_number_does_not_settle_the_decimal_mark():
    sessions = "Start;End;kWh;Firmware\n2024-06-13T17:00Z;2024-06-13T20:00Z;7,000;1.2"
    assert "--decimal" in run(sessions=sessions).err


def test_charges_that_all_begin_at_midnight_are_pointed_out():
    rows = "".join(f"\n2024-06-14T00:00+09:00,{hours}:00,7" for hours in (3, 4))
    assert "may lack the time of day" in notes(run(sessions=f"Start,Duration,kWh{rows}"))


def test_a_missing_header_row_is_named_and_adding_one_helps():
    case, first = "prices-without-header", b"1705276800000"
    assert re.search("line 1: the header row is missing.* time and price", replay(case).err)
    assert (
        figures(replay(case, edit=("prices.csv", first, b"time;end;price;unit\n" + first)))["money"] == 0.98
    )


@pytest.mark.parametrize(
    "files",
    [
        {"sessions": "1,2024-06-13T17:00Z,2024-06-13T20:00Z,7"},
        {"grid": series("My grid", "{t:%d.%m.%Y};{t:%R};{n}00")},
    ],
)
def test_any_file_without_a_header_row_is_told_so(files):
    assert "the header row is missing" in run(**files).err
