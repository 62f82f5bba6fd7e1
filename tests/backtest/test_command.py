import json
import os
import pty
import re
import subprocess
import sys
import termios
from datetime import UTC, datetime

import pytest

from ocs_agent.backtest.replay import policies
from ocs_agent.control.model.record import FinishedCharge
from ocs_agent.series import HOUR, Period
from ocs_agent.service.storage.history import SOURCES_NOTE
from ocs_agent.service.storage.saved_values import write_note
from ocs_agent.service.storage.store import Store
from tests.support.backtest import command, result_of, write_files, write_synthetic_files

START = datetime(2024, 7, 1, tzinfo=UTC)
# Small enough to work out by hand: 4 kWh at up to 4 kW, in four hours.
INTENSITIES = [300, 400, 100, 200]
CHARGE = ("a", START, START + 4 * HOUR, 4)
BY_HAND = ["--max-kw", 4, "--beta", 20, "--policy", "optimum", "--policy", "asap"]


def hourly(values):
    return [(START + number * HOUR, value) for number, value in enumerate(values)]


@pytest.fixture
def files(tmp_path):
    return write_files(tmp_path, hourly(INTENSITIES), [CHARGE])


@pytest.fixture(scope="module")
def month(tmp_path_factory):
    return write_synthetic_files(tmp_path_factory.mktemp("month"), 4)


def backtest(*words):
    return result_of("backtest", *words)


def schedules_in(path):
    return [json.loads(line) for line in path.read_text().splitlines()]


def test_a_charge_worked_out_by_hand(files, tmp_path):
    result = backtest(*files, *BY_HAND, "--schedules", "out.jsonl")
    assert (result["source"], result["sessions"], result["energy_kwh"]) == ("files", 1, 4)
    assert result["policies"]["asap"] == {
        "closed_loop": False,
        **dict.fromkeys(("total_ratio", "mean_ratio", "p95_ratio"), round((1200 + 160) / (400 + 160), 4)),
        "kg_co2": 1.2,
        "kg_co2_saved": 0,
        "share_of_saving": 0,
        "money": None,
        "money_saved": None,
        "starts_per_session": 1,
        "short": 0,
    }
    assert schedules_in(tmp_path / "out.jsonl")[0] == {
        "session": "a",
        "policy": "optimum",
        "steps": [["2024-07-01T00:00:00Z", 0], ["2024-07-01T02:00:00Z", 4], ["2024-07-01T03:00:00Z", 0]],
    }


def test_the_table_shows_the_same(files):
    done = command("backtest", *files, *BY_HAND, "--tariff", "0.3")
    assert (done.code, done.err) == (0, "")
    assert re.sub("  +", "|", done.out).splitlines()[1:6] == [
        "Up to 4 kW, beta 20, trust 1, guard 0.75, carbon only",
        "",
        "policy|kg CO2|kg saved|of possible|money spent|money saved|cost ratio|95th pct|starts|short",
        "perfect foresight: optimum|0.4|0.8|100%|1.20|0.00|1.000|1.000|1.00|0",
        "at once: asap|1.2|0.0|0%|1.20|0.00|2.429|2.429|1.00|0",
    ]


@pytest.mark.parametrize("mode", [[], ["--closed-loop"]])
def test_the_independent_scorer_agrees_on_every_policy(month, shared, mode):
    options = [*month, "--max-kw", 7.68, "--solar-kwp", 5, "--beta", 15, "--schedules", "out.jsonl"]
    ours = backtest(*options, *mode)["policies"]
    lines = subprocess.check_output(
        [sys.executable, shared / "tools/score.py", *map(str, options)], text=True
    )
    theirs = {figures["policy"]: figures for figures in map(json.loads, lines.splitlines())}
    assert list(theirs) == list(ours) == list(policies.POLICIES)
    for name, figures in theirs.items():
        assert figures["invalid"] == figures["missing"] == figures["short"] == ours[name]["short"] == 0
        for key in ("total_ratio", "mean_ratio", "p95_ratio", "share_of_saving", "starts_per_session"):
            assert ours[name][key] == pytest.approx(figures[key], abs=2e-4)


def test_closed_loop_gives_whole_amps_and_says_which_policies_ran_live(files, tmp_path):
    options = ["--closed-loop", "--max-kw", 7.4, "--voltage", 230, "--phases", 1, "--schedules", "out.jsonl"]
    done = command("backtest", *files, *options, "--policy", "roro", "--policy", "asap")
    live, ideal = ({kw for _, kw in line["steps"]} for line in schedules_in(tmp_path / "out.jsonl"))
    assert {0} < {round(kw / 0.23, 6) for kw in live} <= {0, *range(6, 33)}
    assert ideal == {0, 4}
    for words in ("roro (live)", "The others have no controller", "stops at 32 A"):
        assert words in done.out


def test_no_trust_or_a_large_epsilon_turns_ro_advice_into_roro(month):
    def ratios(*options):
        result = backtest(*month, "--sample", 2, "--policy", "roro", "--policy", "ro-advice", *options)
        return [figures["total_ratio"] for figures in result["policies"].values()]

    roro, ro_advice = ratios("--guard", "off")
    assert ro_advice < roro
    assert ratios("--trust", 0) == ratios("--epsilon", 50) == [roro, roro]


@pytest.mark.parametrize(("bounds", "kg_co2"), [((200, 800), 1.2), ((50, 450), 0.4)])
def test_bounds_set_the_threshold(files, bounds, kg_co2):
    result = backtest(*files, "--max-kw", 4, "--policy", "threshold", "--bounds", *bounds)
    assert result["policies"]["threshold"]["kg_co2"] == kg_co2


def test_charges_that_cannot_be_replayed_are_counted_by_reason(tmp_path):
    charges = [
        ("too much", START, START + 2 * HOUR, 100),
        ("gap", START + 3 * HOUR, START + 5 * HOUR, 4),
        ("last year", START.replace(year=2023), START.replace(year=2023) + HOUR, 4),
        ("nothing", START, START + HOUR, 0),
        ("holiday", START, START + 300 * HOUR, 4),
    ]
    result = backtest(*write_files(tmp_path, hourly([*INTENSITIES, "", 100]), charges), *BY_HAND)
    assert {(entry["kind"], entry["reason"]): entry["count"] for entry in result["skipped"]} == {
        ("value", "no carbon_intensity"): 1,
        ("charge", "no grid data for some of the stay"): 2,
        ("charge", "no energy was wanted"): 1,
        ("charge", "the stay is under a minute or over 8 days"): 1,
    }
    assert (result["sessions"], result["energy_kwh"], result["policies"]["asap"]["short"]) == (1, 8, 0)
    assert any("1 charge did not fit" in note for note in result["notes"])


def test_a_free_optimum_has_no_ratio(tmp_path):
    files = write_files(tmp_path, hourly([300, 0, 0, 300]), [CHARGE])
    asap = backtest(*files, *BY_HAND, "--beta", 0)["policies"]["asap"]
    assert (asap["total_ratio"], asap["p95_ratio"], asap["kg_co2"]) == (None, None, 1.2)
    assert command("backtest", *files, *BY_HAND, "--beta", 0, "--report", "r.svg").code == 0


def test_the_optimum_is_solved_once_for_each_charge(files, monkeypatch):
    calls, solve = [], policies.solve
    monkeypatch.setattr(policies, "solve", lambda problem: calls.append(problem) or solve(problem))
    backtest(*files, *BY_HAND, "--policy", "optimum", "--report", "r.svg")
    assert len(calls) == 1


def test_two_processes_give_the_same_result_and_file(month, tmp_path):
    results = [backtest(*month, "--policy", "roro", "--jobs", jobs, "--schedules", jobs) for jobs in (1, 2)]
    assert results[0] == results[1]
    assert schedules_in(tmp_path / "1") == schedules_in(tmp_path / "2")


def test_a_terminal_gets_a_progress_bar_and_any_locale_gets_the_result(tmp_path):
    files = write_files(tmp_path, hourly(INTENSITIES), [CHARGE, ("Ås", START, START + HOUR, 0)])
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, 80))
    words = [sys.executable, "-m", "ocs_agent", "backtest", *map(str, [*files, *BY_HAND])]
    out = subprocess.check_output(words, stderr=theirs, env=os.environ | {"PYTHONIOENCODING": "ascii"})
    os.close(theirs)
    with os.fdopen(ours, "rb", buffering=0) as terminal:
        assert b"0/1 [" in terminal.read(4096)
    assert rb"id '\xc5s'" in out


# In London, in summer, this is 00:30 to 01:30 UTC.
CHEAP_WINDOW = ["--tariff", "0.30; 01:30-02:30 0.10", "--timezone", "Europe/London"]


@pytest.mark.parametrize(
    ("value", "money", "kg_co2"),
    [("carbon-only", 1.2, 0.4), ("100", 0.4, 1.4), ("5000", 1.2, 0.4), ("price-only", 0.4, 1.4)],
)
def test_the_value_of_carbon_trades_money_against_co2(files, value, money, kg_co2):
    optimum = backtest(*files, *BY_HAND, *CHEAP_WINDOW, "--carbon-value", value)["policies"]["optimum"]
    assert (optimum["money"], optimum["kg_co2"]) == (money, kg_co2)
    assert optimum["money_saved"] == pytest.approx(0.8 - money)


def test_a_price_file_keeps_its_step_and_may_be_negative(files, tmp_path):
    pence = [20, 20, 20, -5, 20, -5, 20, 20]
    rows = (f"{START + number * HOUR / 2},{price}\n" for number, price in enumerate(pence))
    (tmp_path / "agile.csv").write_text("valid_from,Price (p/kWh)\n" + "".join(rows))
    result = backtest(*files, *BY_HAND, "--prices", "agile.csv", "--carbon-value", "price-only")["policies"]
    assert (result["optimum"]["money"], result["asap"]["money"]) == (-0.2, 0.8)
    assert result["asap"]["total_ratio"] is None


def test_sun_costs_its_feed_in_price_and_unpriced_charges_are_left_out_of_the_money(tmp_path):
    rows = [(START, 300, 1, 0.3), (START + HOUR, 300, 0, 0.3), (START + 2 * HOUR, 300, 0, "")]
    charges = [("a", START, START + HOUR, 4), ("b", START + HOUR, START + 3 * HOUR, 4)]
    options = [*write_files(tmp_path, rows, charges, "time,co2,solar_kw_per_kwp,price"), *BY_HAND]
    result = backtest(*options, "--solar-kwp", 3, "--feed-in-price", "0,05")
    assert result["policies"]["asap"]["money"] == pytest.approx(3 * 0.05 + 1 * 0.3)
    assert any("Money leaves out 1 charge" in note for note in result["notes"])
    assert (
        backtest(*options, "--carbon-value", 100)["skipped"][-1]["reason"] == "no price for some of the stay"
    )


def test_selling_seeks_the_dirtiest_hour(files):
    optimum, asap = backtest(*files, *BY_HAND, "--sell")["policies"].values()
    assert (optimum["kg_co2"], optimum["kg_co2_saved"]) == (1.6, 0.4)
    assert asap["total_ratio"] == round((1600 - 160) / (1200 - 160), 4)


def test_selling_for_money_seeks_the_peak(files):
    options = ["--tariff", "0.1; 02:15-03:15 0.5", "--timezone", "UTC", "--carbon-value", "price-only"]
    result = backtest(*files, "--max-kw", 4, "--sell", *options)["policies"]
    assert (result["optimum"]["money"], result["optimum"]["money_saved"]) == (2, 1.6)
    assert result["ro-advice"]["money"] > 1.9


def test_every_seller_sells_everything_and_advice_helps(month):
    result = backtest(*month, "--sell")["policies"]
    ratio = {name: figures["total_ratio"] for name, figures in result.items()}
    assert 1 == min(ratio.values()) == ratio["optimum"] < ratio["ro-advice"] < ratio["roro"]
    assert [figures["short"] for figures in result.values()] == [0] * 6


def test_without_any_data_it_says_that_it_made_some_up():
    done = command("backtest", "--sample", 2, "--policy", "asap", "--solar-kwp", 5)
    assert done.out.startswith("2 charges from synthetic data")
    assert "there is no database at data" in done.out


@pytest.fixture
def data_dir(tmp_path):
    """An agent whose car left an hour late, having taken 1 kWh beyond its goal."""
    store = Store(tmp_path / "agent")
    write_note(store, SOURCES_NOTE, {"carbon": "test"})
    store.add_samples(
        "test", [Period(start, start + HOUR, value) for start, value in hourly([*INTENSITIES, 20])]
    )
    figures = {"solar_kwh": 0, "shortfall_kwh": 0, "asap_co2_g": 1600, "cost": None, "asap_cost": None}
    store.add_charge(
        FinishedCharge("right", START, START + 5 * HOUR, START + 4 * HOUR, 4, 5, co2_g=700, **figures)
    )
    store.close()
    return tmp_path / "agent"


@pytest.mark.parametrize("by_option", [True, False])
def test_the_agents_own_charges_are_replayed_up_to_their_goal_and_departure(data_dir, monkeypatch, by_option):
    monkeypatch.setenv("OCS_DATA_DIR", "elsewhere" if by_option else str(data_dir))
    result = backtest(*BY_HAND, *["--data-dir", data_dir] * by_option)
    assert (result["source"], result["policies"]["optimum"]["kg_co2"]) == ("database", 0.4)
    assert any("recorded 5.0 kWh and 0.7 kg" in note for note in result["notes"])


def test_the_agents_settings_are_the_defaults_and_options_win(data_dir, tmp_path):
    settings = {
        "CHARGER": "generic",
        "CHARGER_TOPIC": "left",
        "2_CHARGER": "generic",
        "2_CHARGER_TOPIC": "right",
        "2_NAME": "right",
        "2_MAX_CURRENT": 10,
        "VOLTAGE": 200,
        "CARBON_PROVIDER": "mqtt",
        "CARBON_TOPIC": "grid",
        "DATA_DIR": data_dir,
        "BETA": 5,
        "EPSILON": 0.5,
        "TIMEZONE": "Europe/London",
        "PRICE_WINDOWS": "0.3; 01:00-02:00 0.1",
        "CURRENCY": "GBP",
    }
    (tmp_path / "agent.env").write_text("".join(f"OCS_{name}={value}\n" for name, value in settings.items()))
    options = ["--env-file", "agent.env", "--policy", "asap"]
    result = backtest(*options)
    assert [result["settings"][name] for name in ("max_kw", "beta", "epsilon")] == [2, 5, 0.5]
    assert (result["currency"], result["policies"]["asap"]["money"]) == ("GBP", 0.8)
    changed = backtest(*options, "--max-kw", 4, "--beta", 0, "--trust", 1, "--guard", "off")["settings"]
    assert [changed[name] for name in ("max_kw", "beta", "trust", "epsilon", "guard")] == [
        4,
        0,
        1,
        None,
        None,
    ]


def test_the_report_is_one_page_in_which_users_text_stays_text(tmp_path):
    name = r"<script>$\x$"
    files = write_files(
        tmp_path, hourly(INTENSITIES), [CHARGE, (name, *CHARGE[1:]), ("<b>", *CHARGE[1:3], 0)]
    )
    backtest(*files, *BY_HAND, *CHEAP_WINDOW, "--report", "r.html", "--report-charge", name)
    page = (tmp_path / "r.html").read_text()
    for part in (
        "<td>2.429</td>",
        "asap: 2.429",
        r"Charge &lt;script&gt;$\x$: 4.0 kWh",
        "Mon 01:00",
        "&lt;b&gt;",
    ):
        assert part in page
    assert "<script>" not in page


def test_the_report_as_a_picture(month, tmp_path):
    backtest(*month, "--sample", 1, "--solar-kwp", 5, "--report", "r.PNG")
    assert (tmp_path / "r.PNG").read_bytes().startswith(b"\x89PNG")


def test_a_report_without_matplotlib_stops_before_any_file_is_read(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    done = command("backtest", "--grid", "absent", "--sessions", "absent", "--report", "r.png")
    assert done.code == 2
    assert "--report needs matplotlib" in done.err


MISTAKES = {
    "--max-kw 0": "must be a number from 0.1 to 1,000",
    "--max-kw nan": "must be a number",
    "--max-kw 7,680": "ambiguous",
    "--sample 1.5": "must be a whole number",
    "--beta -1": "must be a number from 0",
    "--beta inf": "must be a number from 0",
    "--trust 2": "from 0 to 1",
    "--trust 1 --epsilon 1": "not allowed with",
    "--guard tight": "or off",
    "--phases 4": "from 1 to 3",
    "--bounds 300 100": "L below U",
    "--policy best": "invalid choice",
    "--timezone Oslo": "did you mean Europe/Oslo",
    "--encoding hex": "must be a text encoding",
    "--column kwh=x": "The roles are",
    "--column forecast=Prognose": "no column 'Prognose'",
    "--unit energy_kwh=miles": "can be in kWh or Wh",
    "--unit time=h": "has no choice of unit",
    "--timezone other.csv=UTC": "'other.csv' is none of the files",
    "--only Area=DK2": "no column 'Area'",
    "--only id=b": "id has 'a'",
    "--only DK2": "must be a heading",
    "--arrival 19:00": "take the place of --sessions",
    "--tariff cheap": "does not end in a price",
    "--tariff 0.3;01:00-02:00=0.1": "name the time zone",
    "--carbon-value lots": "must be carbon-only, price-only",
    "--carbon-value 100": "need prices",
    "--feed-in-price 0.1": "need prices",
    "--prices grid.csv": "no column for price",
    "--solar-kwp 5": "--solar-kwp needs a column",
    "--closed-loop --max-kw 1": "needs 6 to 80 A",
    "--closed-loop --policy asap": "roro or ro-advice",
    "--sell --closed-loop": "do not apply to --sell",
    "--sell --policy cheapest-slots": "the policies for --sell are",
    "--data-dir .": "either --data-dir or files",
    "--env-file absent.env": "absent.env",
    "--grid absent.csv": "cannot read absent.csv",
    "--grid .": "cannot read .",
    "--schedules absent/out.jsonl --grid absent.csv": "cannot write absent/out.jsonl",
    "--schedules .": "cannot write .",
    "--schedules sessions.csv": "would destroy",
    "--schedules out.jsonl --report absent/r.html": "cannot write absent/r.html",
    "--report r.docx": "ends in one of",
    "--report r.png --report-charge b": "no charge to replay has that id",
}


@pytest.mark.parametrize(("options", "cause"), MISTAKES.items())
def test_a_mistake_exits_2_with_its_cause_and_touches_no_file(files, tmp_path, options, cause):
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    done = command("backtest", *files, *options.split())
    assert (done.code, done.out) == (2, "")
    assert cause in done.err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize(
    ("options", "cause"),
    [("--sessions s.csv", "needs --grid"), ("--usual", "no database"), ("--data-dir .", "no database")],
)
def test_data_that_was_asked_for_is_never_replaced_by_made_up_data(options, cause):
    done = command("backtest", *options.split())
    assert done.code == 2
    assert cause in done.err


def test_files_that_do_not_overlap_show_both_spans(tmp_path):
    charge = ("a", START.replace(year=2023), START.replace(year=2023) + HOUR, 4)
    done = command("backtest", *write_files(tmp_path, hourly(INTENSITIES), [charge]))
    assert done.code == 2
    assert "to 2024-07-01 04:00 UTC, and the charges from 2023-07-01 00:00" in done.err
