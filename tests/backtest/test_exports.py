"""Invented rows in the layouts of real exports, through the whole command."""

import json
import re

import pytest

from tests.support.exports import RESTARTED, figures, run, series

ZONES = {
    "HourUTC": (0, "UTC"),
    "Minutes5UTC": (0, "UTC"),
    "datetime_utc": (0, "UTC"),
    "timeutc": (0, "UTC"),
    "HourDK": (2, "Europe/Copenhagen"),
    "Delivery Start (CET)": (2, "CET/CEST"),
    "Zeit (MEZ/MESZ)": (2, "CET/CEST"),
    "MTU (EET/EEST)": (3, "EET/EEST"),
    "Time (WET/WEST)": (1, "WET/WEST"),
    "Time (GMT/BST)": (1, "Europe/London"),
    "Time (UTC+05:30)": (5.5, "UTC+05:30"),
    "Timestamp (GMT-7)": (-7, "UTC-07:00"),
    "Time (America/New_York)": (-4, "America/New_York"),
    "Time (PST/PDT)": (-7, "America/Los_Angeles"),
    "Timestamp (Pacific Time)": (-7, "America/Los_Angeles"),
    "datetime_beginning_ept": (-4, "America/New_York"),
    "Time zone: Europe/Athens\ntime": (3, "Europe/Athens"),
    "Time zone: (UTC+01:00) Amsterdam, Berlin, Bern\ntime": (2, "Europe/Amsterdam"),
    "Time zone: (UTC-08:00) Pacific Time (US & Canada)\ntime": (-7, "America/Los_Angeles"),
    "Date et heure": (9, "Asia/Tokyo"),
}


@pytest.mark.parametrize("heading", ZONES)
def test_the_zone_that_a_file_names_wins_over_the_option_and_is_told(heading):
    ahead_h, zone = ZONES[heading]
    done = run("--timezone Asia/Tokyo", grid=series(f"{heading},co2", "{t},{n}00", ahead_h))
    assert figures(done)["kg_co2"] == 2.8
    assert any(
        re.match(rf"grid.csv: .*time in {re.escape(zone)} \(", n) for n in json.loads(done.out)["notes"]
    )


@pytest.mark.parametrize(
    ("zone", "ahead_h"), [("Z", 0), ("MSK", 3), ("Helsinki", 3), ("New York time", -4), ("Finnish time", 3)]
)
def test_a_zone_in_brackets_counts_in_a_chosen_column(zone, ahead_h):
    grid = series(f"When ({zone}),co2", "{t},{n}00", ahead_h)
    assert figures(run(f"--timezone Asia/Tokyo --column 'time=When ({zone})'", grid=grid))["kg_co2"] == 2.8


PRICES = {
    "Nord Pool": series(
        "Delivery Start (CET);Delivery End (CET);SE3 Price (EUR)", "{t:%d.%m.%Y %H:%M:%S};x;{n}00.00", 2
    ),
    "Nord Pool's yearly files": series(
        "Elspot Prices in DKK/MWh;;;\n;Hours;SYS;DK1 price",
        "{t:%d-%m-%Y};{t:%H}\xa0-\xa0{end:%H};5;{n}00,00",
        2,
    ),
    "Energinet": series("HourUTC;HourDK;PriceArea;SpotPriceDKK", "{t};x;DK2;{n}00,000000"),
    "Netztransparenz": series(
        "Datum;von;Zeitzone von;bis;Spotmarktpreis in ct/kWh", "{t:%d.%m.%Y};{t:%R};UTC;{end:%R};{n}0,0"
    ),
    "two rows of headings": series("time,price\n,Day ahead\n,EUR/MWh", "{t}Z,{n}00"),
    "a unit in an entity's name": series("entity_id,state,last_changed", "sensor.spot_ct_per_kwh,{n}0,{t}Z"),
    "a tariff's zones": series("time,zone,price", "{t}Z,day,0.{n}").replace("day,0.4", "night,0.4"),
    "ENTSO-E by the quarter": series(
        '"MTU (UTC)","Area","Sequence","Day-ahead Price (EUR/MWh)","Intraday Price (EUR/MWh)"',
        "\n".join(
            f'"{{t:%d/%m/%Y %H}}:{m}:00 - {{t:%d/%m/%Y %H}}:59:00","BZN|ES","Sequence 1","{{n}}00.00","9"'
            for m in ("00", "15", "30", "45")
        ),
    ),
    "ENTSO-E in 2024": series(
        "MTU (CET/CEST),Area,Day-ahead (EUR/MWh),Energy Price (EUR/MWh)",
        "{t:%d/%m/%Y %H:%M:%S} - {end:%d/%m/%Y %H:%M:%S},BZN|ES,{n}00,",
        2,
    ),
    "SMARD": series(
        "Datum von;Datum bis;Deutschland/Luxemburg [€/MWh] Originalauflösungen;"
        "DE/AT/LU [€/MWh] Originalauflösungen",
        "{t:%d.%m.%Y %H:%M};{end:%d.%m.%Y %H:%M};{n}00,00;-",
        2,
    ),
    "SMARD in English": series(
        "Date;Start;End;Germany/Luxembourg [€/MWh] Calculated resolutions",
        "{t:%b %d, %Y};{t:%I:%M %p};{end:%I:%M %p};{n}00.00",
        2,
    ),
    "Energy-Charts": series(
        "Licence: CC BY 4.0\nDate (GMT+1),Load,Day Ahead Auction (FR)\n"
        ',Power (MW),"Price (EUR/MWh, EUR/tCO2)"',
        "{t:%Y-%m-%dT%H:%M}+02:00,5,{n}00",
        2,
    ),
    "Octopus's usage": series("Consumption (kwh), Unit Rate (p/kWh), Start, End", "1, {n}0, {t}+01:00, x", 1),
    "a rate for each row, newest first": (
        "value_exc_vat,value_inc_vat,valid_from,valid_to\n"
        "8,8.5,2024-06-13T23:30:00Z,2024-06-14T04:30:00Z\n38,40,2024-06-13T04:30:00Z,2024-06-13T23:30:00Z"
    ),
    "a logger that is late": series("time,price", "{t:%Y-%m-%dT%H:%M}:0{n}.5Z,0.{n}"),
    "a unit in the title": series("Prices in EUR/MWh\ntime,price", "{t}Z,{n}00"),
    "a column of units": series("time,value,unit", "{t}Z,{n}00,EUR/MWh"),
    "Home Assistant with a restart": RESTARTED,
    **{
        heading: series(f"time;{heading}", f"{{t}}Z;{cell}")
        for heading, cell in {
            "Prix (cts/kWh)": "{n}0",
            "Prix (c€/kWh)": "{n}0",
            "Cena (gr/kWh)": "{n}0",
            "Preis (Rp./kWh)": "{n}0",
            "Price (GBp/kWh)": "{n}0",
            "Cena (zł/kWh)": "0,{n}",
            "Price (US$/kWh)": "0.{n}",
            "Wholesale price (EUR/MWh)": "{n}00",
        }.items()
    },
}


@pytest.mark.parametrize("layout", PRICES)
def test_prices_as_they_are_published(layout):
    assert figures(run(prices=PRICES[layout]))["money"] == 2.8


@pytest.mark.parametrize(("heading", "cell"), [("price_nok", "1.{n}"), ("price,currency", "1.{n},NOK")])
def test_a_few_crowns_are_the_price_of_a_kwh(heading, cell):
    done = run(prices=series(f"time,{heading}", f"{{t}}Z,{cell}"))
    assert (figures(done)["money"], json.loads(done.out)["currency"]) == (9.8, "NOK")


GRIDS = {
    "NESO's national intensity": series("datetime,forecast,actual,index", "{t},5,{n}00,low"),
    "WattTime": series("timestamp,MOER (kg/MWh),MOER version", "{t}Z,{n}00,3.2"),
    "a zone with the date": series("Date (UTC),Time,co2", "{t:%F},{t:%R},{n}00"),
    "a zone with the hour": series("Date,Time (UTC),co2", "{t:%F},{t:%R},{n}00"),
    "Energinet": series("Minutes5UTC;Minutes5DK;PriceArea;CO2Emission", "{t};x;DK1;{n}00,0"),
    "RTE": series("Date;Heure;Date et Heure;Taux de CO2 (g/kWh)", "x;x;{t}Z;{n}00").replace(
        "Date;H", "Jour;H"
    ),
    "tonnes": series("time,Intensity t-1 (tCO2/MWh)", "{t}Z,0.{n}"),
    "a row of units": series("time,co2\nUTC,kg/kWh", "{t},0.{n}"),
    "a break in the last heading": series('time,"CO2 intensity\n(kg/kWh)"', "{t}Z,0.{n}"),
    "Home Assistant": series("entity_id,state,last_changed", "sensor.co2,{n}00,{t:%Y-%m-%dT%H:%M}:07.101Z"),
}


@pytest.mark.parametrize("layout", GRIDS)
def test_intensities_as_they_are_published(layout):
    assert figures(run(grid=GRIDS[layout]))["kg_co2"] == 2.8


STAY = "13.06.2024 19:00:00;13.06.2024 22:00:00"
CHARGES = {
    "one date for both times": "Date,Start time,End time,kWh\n2024-06-13,19:00,22:00,7",
    "a date, a time and a duration": "Date,Start,Duration,kWh\n2024-06-13,19:00,3:00,7",
    "a zone for the start alone": "Start (UTC),End,kWh\n2024-06-13 17:00,2024-06-13 18:00,7",
    "TeslaMate's database": (
        "start_date,end_date,charge_energy_added,position_id,charge_energy_used\n"
        "2024-06-13 17:00:00.123,2024-06-13 20:00:00.4,6.5,1,7"
    ),
    "evcc": f"Startzeit;Endzeit;Endzählerstand (kWh);Energie (kWh);Ladedauer\n{STAY};9,5;7,0;1h0m0s",
    "evcc in French": f"Créé;Terminé;Fin de Compteur (kWh);Énergie (kWh)\n{STAY};99;7",
    "evcc in Danish": f"Oprettet;Færdig;Målerstop (kWh);Energi (kWh)\n{STAY};99;7",
    "go-e": f"Start;Ende;Dauer gesamt;Energie [kWh];Energie PV [kWh]\n{STAY};3:00;7;1",
    "KEBA": f"Start;End;Duration (s);Meter at end (Wh);Consumption (kWh)\n{STAY};10800;99000;7",
    "Easee": "carConnected,carDisconnected,kiloWattHours\n2024-06-13T17:00:00Z,2024-06-13T20:00:00Z,7",
    "Zaptec": f"StartDateTime;EndDateTime;CommitEndDateTime;Energy\n{STAY};x;7",
    "openWB": f"Beginn;Ende;Geladene Energie;Entladene Energie;Energie seit Anstecken\n{STAY};7;0;9",
    "ChargePoint": (
        "Start Date,Start Time Zone,Total Duration (hh:mm:ss),Charging Time (hh:mm:ss),Energy (kWh)\n"
        "6/13/2024 10:00,PDT,3:00:00,0:10:00,7"
    ),
}


@pytest.mark.parametrize("layout", CHARGES)
def test_charges_as_wallboxes_export_them(layout):
    assert figures(run("--timezone Europe/Berlin", sessions=CHARGES[layout]))["kg_co2"] == 2.8


def test_an_end_before_its_start_on_one_date_is_on_the_next_day():
    sessions = "Date,Start,End,kWh\n2024-06-13,23:00,01:00,20"
    assert figures(run("--timezone UTC+6 --max-kw 4", sessions=sessions))["kg_co2"] == 4 * 0.4 + 4 * 0.5


@pytest.mark.parametrize(
    "cell",
    [
        "1h30",
        "1h 30mn",
        "01h:30m:00s",
        "1t 30m",
        "0T 1H 30min",
        "1 time 30 min",
        "1 Std. und 30 Min.",
        "0:01:30:00",
    ],
)
def test_every_part_of_a_duration_counts(cell):
    done = run("--max-kw 4", sessions=f"Start;Duration;kWh\n2024-06-13T17:00Z;{cell};20")
    assert figures(done)["kg_co2"] == 2.6


@pytest.mark.parametrize(("cell", "kg"), [("30:00", 0.8), ("0:30", 0.8), ("1 h 30 perc", 0)])
def test_a_duration_beside_one_with_seconds(cell, kg):
    sessions = f"Start;Duration;kWh\n2024-06-13T14:00Z;1:00:00;4\n2024-06-13T17:00Z;{cell};20"
    assert figures(run("--max-kw 4", sessions=sessions))["kg_co2"] == pytest.approx(0.4 + kg)


@pytest.mark.parametrize(
    ("heading", "cell"),
    [
        *(("Duration", cell) for cell in ("0:30", "00:30:00", "0H 30min 0S", "30m0s", "PT30M", "0,5 h")),
        ("Duration", "0 days, 0:30:00"),
        ("Duration (mm:ss)", "30:00"),
        ("Duration (s)", "1800"),
        ("Dauer (Min)", "30"),
        ("Duration_hours", "0.5"),
    ],
)
def test_a_duration_in_place_of_an_end(heading, cell):
    done = run("--max-kw 4", sessions=f"Start;{heading};kWh\n2024-06-13T17:00Z;{cell};7")
    assert figures(done)["kg_co2"] == 0.8
