from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest

from ocs_agent.backtest.files.hints import Hints
from ocs_agent.backtest.files.sessions import read_sessions
from ocs_agent.backtest.model import Session
from ocs_agent.backtest.notes import Notes
from ocs_agent.errors import InputError

OSLO = ZoneInfo("Europe/Oslo")
HEADER = "id,arrival,departure,energy_kwh\n"
STAY = "2024-03-13T17:30:00Z,2024-03-14T06:00:00Z"
PLAIN = f"{HEADER}Ås,{STAY},7.25\n"
ARRIVAL, DEPARTURE = datetime(2024, 3, 13, 17, 30, tzinfo=UTC), datetime(2024, 3, 14, 6, tzinfo=UTC)


@pytest.fixture
def notes():
    return Notes()


@pytest.fixture
def read(tmp_path, notes):
    def read(content, **hints):
        path = tmp_path / "charges.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_sessions(path, Hints(**hints), notes)

    return read


SAME_FILE = {
    "plain": PLAIN,
    "UTF-8 with a mark": PLAIN.encode("utf-8-sig"),
    "UTF-16 with a mark": PLAIN.encode("utf-16"),
    "UTF-16 without a mark": PLAIN.encode("utf-16-be"),
    "Windows code page": PLAIN.encode("cp1252"),
    "UTF-8 with one bad byte": f"Blåbær \0\n{PLAIN}".encode().replace(b"\0", b"\xff"),
    "Windows line ends": PLAIN.replace("\n", "\r\n"),
    "old Mac line ends": PLAIN.replace("\n", "\r"),
    "tabs": PLAIN.replace(",", "\t"),
    "bars with padding": PLAIN.replace(",", " | "),
    "spaces": PLAIN.replace(",", " "),
    "semicolons and a decimal comma": PLAIN.replace(",", ";").replace(".", ","),
    "a quoted decimal comma": PLAIN.replace("7.25", '"7,25"'),
    "titles and empty rows": f"sep=,\nMy charges, March\n\n{PLAIN},,,\n\n",
    "a separator after each row": PLAIN.replace("7.25", "7.25,"),
    "a stray quote": f'{HEADER}"x,y\n{PLAIN.splitlines()[1]}',
    "a cell over two lines": f'id,note,arrival,departure,kWh\nÅs,"a\nb",{STAY},7.25',
    "ACN-Data's names": f"sessionID,connectionTime,disconnectTime,kWhDelivered\nÅs,{STAY},7.25",
    "a wallbox's names": f"Session,Start time,End time,Charged energy (kWh),Cost per kWh\nÅs,{STAY},7.25,1",
    "watt-hours in the heading": f"ID,Plugged in,Unplugged,Energy [Wh]\nÅs,{STAY},7250",
    "the unit in the cell": PLAIN.replace("7.25", "7250 Wh"),
    "a row of units": f"id,start,end,energy\n,,,Wh\nÅs,{STAY},7250",
    "UTC in the heading": "id,Start (UTC),End (UTC),kWh\nÅs,2024-03-13 17:30,2024-03-14 06:00,7.25",
    "an offset in the heading": "id,Start (GMT+1),End (GMT+1),kWh\nÅs,2024-03-13 18:30,2024-03-14 07:00,7.25",
    "date and time apart": (
        "id,Start time,Start date,End date,End time,kWh\nÅs,17:30Z,2024-03-13,2024-03-14,06:00Z,7.25"
    ),
}


@pytest.mark.parametrize("content", SAME_FILE.values(), ids=SAME_FILE)
def test_the_same_charge_however_the_file_was_saved(read, content):
    assert read(content) == [Session("Ås", ARRIVAL, DEPARTURE, 7.25)]


@pytest.mark.parametrize(
    "spelling",
    [
        "2024-03-13 18:30",
        "2024/3/13 18:30:00.000",
        "2024-03-13T12:30-05:00",
        "2024-03-13 18:30 CET",
        "2024-03-13 17:30:00 UTC",
        "13.03.2024 18:30",
        "13.3.24 18.30",
        "13/03/2024 18h30",
        "3/13/2024 6:30 PM",
        "13-Mar-24 18:30",
        "March 13th, 2024 at 6:30 p.m.",
        "13. März 2024, 18:30 Uhr",
        "Wed, 13 Mar 2024 17:30:00 GMT",
        "Wed Mar 13 2024 19:30:00 GMT+0200 (Eastern European Standard Time)",
        "20240313T173000Z",
        "202403131830",
        "1710351000",
        "1710351000000",
        "45364,77083",
    ],
)
def test_spellings_of_one_moment(read, spelling):
    [session] = read(f"arrival;departure;kWh\n{spelling};2024-03-14 07:00;5", zone=OSLO)
    assert (session.arrival, session.departure) == (ARRIVAL, DEPARTURE)


def rows(*cells, header="arrival;departure;kWh"):
    return "\n".join([header, *(cell.replace("STAY", STAY.replace(",", ";")) for cell in cells)])


DOUBTS = {
    "local times": (
        rows("2024-03-13 18:30;2024-03-14 07:00;5"),
        "line 2: '2024-03-13 18:30' has no time zone.*--timezone",
        {"zone": OSLO},
        5,
    ),
    "day or month first": (
        rows("03/04/2024 18:30Z;04/04/2024 07:00Z;5"),
        "could be 4 March 2024 or 3 April 2024.*--date-order dmy",
        {"date_order": "dmy"},
        5,
    ),
    "both orders in one file": (
        rows("13/03/2024 18:30Z;14/03/2024 07:00Z;5", "03/15/2024 18:30Z;03/16/2024 07:00Z;6"),
        "line 3.*other way round.*--date-order",
        {"date_order": "mdy"},
        6,
    ),
    "year or day first": (
        rows("24-03-13 18:30Z;24-03-14 07:00Z;5"),
        "--date-order ymd",
        {"date_order": "ymd"},
        5,
    ),
    "decimals or thousands": (rows("STAY;7,250"), "7.250 or 7250.*--decimal", {"decimal": "comma"}, 7.25),
    "both decimal marks": (
        rows("STAY;7,250", "STAY;1,5", "STAY;1.5"),
        "--decimal",
        {"decimal": "comma"},
        7.25,
    ),
    "watt-hours without a unit": (
        rows("STAY;7250", header="start;end;energy"),
        "no unit.*--unit energy_kwh=",
        {"units": {"energy_kwh": "Wh"}},
        7.25,
    ),
    "two energies": (
        rows("STAY;5;6", header="start;end;Grid kWh;Car kWh"),
        "'Grid kWh' and 'Car kWh' could each be energy_kwh.*--column",
        {"columns": {"energy_kwh": "car kwh"}},
        6,
    ),
    "an unknown name": (
        "Lataukset\n" + rows("STAY;5", header="start;end;Määrä"),
        "no column for energy_kwh among 'start', 'end', 'Määrä'.*--column",
        {"columns": {"energy_kwh": "Määrä"}},
        5,
    ),
    "a time in two unknown columns": (
        rows("2024-03-13;18:30Z;2024-03-14T07:00Z;5", header="start;klo;end;kWh"),
        r"without a time of day.*arrival=DATE\+TIME",
        {"columns": {"arrival": "start+klo"}},
        5,
    ),
}


@pytest.mark.parametrize(("content", "message", "hints", "energy_kwh"), DOUBTS.values(), ids=DOUBTS)
def test_a_doubt_is_named_and_its_option_settles_it(read, content, message, hints, energy_kwh):
    with pytest.raises(InputError, match=message):
        read(content)
    assert read(content, **hints)[0].energy_kwh == energy_kwh


def test_one_row_settles_the_date_order_and_decimal_mark_of_the_others(read):
    first, _ = read(
        rows("03/04/2024 18:30Z;03/05/2024 07:00Z;7,250", "03/13/2024 18:30Z;03/14/2024 7:00Z;1,5")
    )
    assert (first.arrival.month, first.arrival.day, first.energy_kwh) == (3, 4, 7.25)


def test_options_meant_for_another_file_give_way_to_what_this_one_shows(read):
    content = rows(
        "Ås;12/03/2024 18:30Z;13/03/2024 07:00Z;7.250",
        "b;13/03/2024 18:30Z;14/03/2024 7:00Z;1.5",
        header="id;start;end;kWh",
    )
    first, _ = read(content, date_order="mdy", decimal="comma", encoding="cp1251")
    assert (first.id, first.arrival.month, first.energy_kwh) == ("Ås", 3, 7.25)


def test_a_code_page_is_mentioned_and_can_be_named(read, notes):
    content = PLAIN.replace("Ås", "Дом").encode("cp1251")
    read(content)
    assert "--encoding" in notes.remarks[0]
    assert read(content, encoding="cp1251")[0].id == "Дом"


BAD_ROWS = {
    "2,soon,2024-03-14T06:00Z,5": "arrival is not a date and time",
    "2,2024-03-13,2024-03-14T06:00Z,5": "arrival is not a date and time",
    "2,2024-02-30T10:00Z,2024-03-14T06:00Z,5": "arrival is not a date and time",
    "2,2024-03-13T10:00Z,9999-12-31T00:00Z,5": "departure is not a date and time",
    "2,2024-03-13T10:00Z,NA,5": "no departure",
    "2,2024-03-31 02:30,2024-03-31 09:00,5": "the clocks skip that time in Europe/Oslo",
    "2,2024-03-14T06:00Z,2024-03-13T06:00Z,5": "the departure is not after the arrival",
    f"2,{STAY}": "no energy_kwh",
    f"2,{STAY},inf": "energy_kwh is not a number",
    f"2,{STAY},80 miles": "energy_kwh is not a number",
    f"2,{STAY},1.2.3": "energy_kwh is not a number",
    f"2,{STAY},-1": "energy_kwh is not between 0 and 1000",
    f"2,{STAY},7,25": "more cells than the header has; is a decimal comma unquoted?",
    f"Ås,{STAY},7.25": "repeats an earlier row",
    "# exported on Monday": "a comment",
}


@pytest.mark.parametrize(("row", "reason"), BAD_ROWS.items())
def test_a_bad_row_is_counted_once_with_its_reason(read, notes, row, reason):
    assert [session.id for session in read(PLAIN + row, zone=OSLO)] == ["Ås"]
    [skipped] = notes.skipped
    assert (skipped.reason, skipped.count, skipped.first[:6]) == (reason, 1, "line 3")


def test_a_night_when_the_clocks_change_has_its_real_length(read):
    spring, autumn = read(
        rows("26.10.2024 22:00;27.10.2024 06:00;5", "30.03.2024 22:00;31.03.2024 06:00;5"), zone=OSLO
    )
    assert [(s.departure - s.arrival).seconds / 3600 for s in (spring, autumn)] == [7, 9]


@pytest.mark.parametrize(
    ("suffix", "utc_hour", "remarked"), [("", 0, True), (" CEST", 0, False), (" CET", 1, False)]
)
def test_an_arrival_in_the_repeated_hour(read, notes, suffix, utc_hour, remarked):
    [session] = read(rows(f"2024-10-27 02:30{suffix};2024-10-27 09:00;5"), zone=OSLO)
    assert session.arrival.hour == utc_hour
    assert any("came twice" in remark for remark in notes.remarks) == remarked


def test_charges_that_share_an_id_are_all_kept(read):
    assert [session.id for session in read(f"{PLAIN}Ås,{STAY},9")] == ["Ås", "Ås, line 3"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("\n", "is empty"),
        (HEADER, "no rows under the header"),
        (b"PK\x03\x04\x14\0", "workbook"),
        (bytes(range(256)), "no column for arrival"),
        (f"{HEADER}1,a,b,2", "(?s)no row is a usable charge.*arrival is not a date"),
        (f"{HEADER}1,{STAY},7,25", "(?s)do not fit the header.*decimal comma"),
        (rows("2024-03-13 18:30 PST;2024-03-14 07:00 PST;5"), "Europe/Oslo is not on PST"),
    ],
)
def test_a_file_that_cannot_be_used_says_why(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content, zone=OSLO)


def test_the_norwegian_file_as_it_was_published(shared, notes):
    sessions = read_sessions(shared / "data/sessions_as_published.csv", Hints(zone=OSLO), notes)
    assert (len(sessions), notes.skipped) == (60, [])
    assert sessions[0] == Session(
        "2999", datetime(2019, 10, 19, 15, 54, tzinfo=UTC), datetime(2019, 10, 20, 8, 6, tzinfo=UTC), 5.67
    )
