"""What a backtest tells an owner, also one who has no charges yet."""

import json
import re
from datetime import UTC, datetime, timedelta

import pytest

from ocs_agent.backtest.answer import sources
from ocs_agent.backtest.notes import Notes
from ocs_agent.backtest.replay.policies import POLICIES
from ocs_agent.series import HOUR, Period
from ocs_agent.service.commands import Goals
from ocs_agent.service.storage.history import SOURCES_NOTE
from ocs_agent.service.storage.saved_values import write_note
from ocs_agent.service.storage.store import Store
from ocs_agent.settings.load import load_settings
from tests.support.backtest import command, result_of, write_files
from tests.support.feeds import environment, neso, open_meteo
from tests.support.http import HttpServer, Reply

START = datetime(2024, 1, 1, tzinfo=UTC)
DAY = timedelta(days=1)
QUICK = ["--max-kw", 5, "--sample", 2]


def intensity(moment):
    """Each kWh that waits for the small hours saves 300 g."""
    return 100 if moment.hour < 6 else 400


def grid_rows(days):
    return [(moment, intensity(moment)) for moment in (START + n * HOUR for n in range(24 * days))]


def nights(folder, days):
    """A charge of 10 kWh on each of these days, after two weeks of history."""
    arrivals = (START + (14 + day) * DAY + 18 * HOUR for day in days)
    charges = [(number, at, at + 13 * HOUR, 10) for number, at in enumerate(arrivals)]
    return write_files(folder, grid_rows(max(days) + 16), charges)


def tariff(night, day):
    return ["--tariff", f"{day}; 00:00-06:00 {night}", "--timezone", "UTC"]


def test_it_opens_with_kilograms_and_money_a_year_and_shows_four_rows(tmp_path):
    options = [*nights(tmp_path, range(0, 28, 7)), *QUICK, *tariff(0.1, 0.3)]
    answer, _, table, *_ = command("backtest", *options).out.split("\n\n")
    year = result_of("backtest", *options, "--policy", "ro-advice")["per_year"]
    # Weekly: 52 charges, each of which can save 3 kg and 2.00.
    assert year == pytest.approx(
        {"charges": 52.18, "kg_co2_saved": 156, "money_saved": 104, "rough": True}, 0.06
    )
    opening, share, caution = answer.splitlines()
    assert opening == (
        f"ocs-agent would save about {year['kg_co2_saved']:.0f} kg of CO2 and {year['money_saved']:.0f} "
        "in your currency a year, against charging at once."
    )
    assert re.match(r"That is (9\d|100)% of the most CO2", share)
    assert caution.startswith("A rough guess from 2 charges in 28 days, scaled to 52 a year")
    assert [row.split("  ")[0] for row in table.splitlines()] == [
        "policy",
        "at once: asap",
        "ocs-agent: ro-advice",
        "model of evcc: cheapest-slots",
        "perfect foresight: optimum",
    ]
    assert "ratio" not in table


def test_the_baselines_come_on_request_and_stay_in_json_and_schedules(tmp_path):
    options = ["backtest", *nights(tmp_path, [0]), *QUICK]
    assert "threshold" in command(*options, "--baselines").out
    assert "threshold" not in command(*options, "--schedules", "out.jsonl").out
    written = [json.loads(line)["policy"] for line in (tmp_path / "out.jsonl").read_text().splitlines()]
    assert written == list(result_of(*options)["policies"]) == list(POLICIES)


def test_a_few_days_are_not_scaled_to_a_year_and_a_higher_bill_is_told(tmp_path):
    result = result_of(
        "backtest", *nights(tmp_path, [0, 1]), *QUICK, *tariff(0.3, 0.1), "--policy", "ro-advice"
    )
    assert result["per_year"] is None
    assert re.match(
        r"ocs-agent would save \d\.\d kg of CO2 on 2 charges but cost \d\.\d\d in", result["answer"]
    )
    assert "2 charges in 2 days is too little" in result["answer"]


def test_made_up_data_is_named_in_the_first_words():
    assert command("backtest", "--sample", 1, "--policy", "ro-advice").out.startswith("On made-up data, ")


def test_late_readings_hide_a_sudden_dip(tmp_path):
    rows = [
        (moment, 5 if moment == START + 14 * DAY + 20 * HOUR else value) for moment, value in grid_rows(16)
    ]
    charge = ("a", START + 14 * DAY + 18 * HOUR, START + 15 * DAY + 7 * HOUR, 5)
    options = ["backtest", *write_files(tmp_path, rows, [charge]), *QUICK, "--policy", "roro"]
    prompt, late = result_of(*options), result_of(*options, "--delay")
    assert (prompt["settings"]["delay_h"], late["settings"]["delay_h"]) == (0, 1)
    assert prompt["policies"]["roro"]["kg_co2"] < late["policies"]["roro"]["kg_co2"]


def test_a_grid_file_alone_replays_the_usual_goal(tmp_path):
    grid = nights(tmp_path, [13])[:2]
    goal = [
        "--energy-kwh",
        5,
        "--arrival",
        "7pm",
        "--departure",
        "mon,thu 07:30",
        "--timezone",
        "Europe/Oslo",
    ]
    result = result_of(
        "backtest", *grid, *goal, "--max-kw", 5, "--policy", "asap", "--schedules", "out.jsonl"
    )
    first = json.loads((tmp_path / "out.jsonl").read_text().splitlines()[0])
    assert (result["usual_goal"], result["sessions"], result["energy_kwh"]) == (True, 6, 30)
    assert first["steps"][0] == ["2024-01-10T18:00:00Z", 5]


def write_env(folder, **settings):
    lines = (f"{name}={value}\n" for name, value in environment(timezone="UTC", **settings).items())
    (folder / "agent.env").write_text("".join(lines))
    return ["--env-file", "agent.env"]


def test_without_charges_the_goal_set_on_the_page_is_replayed_over_the_stored_history(tmp_path):
    options = write_env(tmp_path, energy_kwh=30, price_windows="0.3; 00:00-06:00 0.1")
    store = Store(tmp_path / "data")
    write_note(store, SOURCES_NOTE, {"carbon": "test"})
    store.add_samples("test", [Period(start, start + HOUR, value) for start, value in grid_rows(20)])
    [charger] = load_settings(tmp_path / "agent.env").chargers
    Goals(charger, UTC, store, START).change("energy_kwh", b"8", START)
    store.close()
    result = result_of("backtest", *options, "--policy", "asap")
    assert (result["source"], result["usual_goal"], result["sessions"]) == ("database", True, 12)
    assert [result["policies"]["asap"][key] for key in ("kg_co2", "money")] == pytest.approx([38.4, 28.8])


def test_without_a_database_the_provider_is_asked_and_nothing_is_stored(tmp_path):
    with HttpServer() as server:
        server.on("/intensity", neso)
        options = write_env(tmp_path, carbon_provider="neso", carbon_topic=None, carbon_url=server.url)
        result = result_of("backtest", *options, "--policy", "asap")
    assert (result["source"], result["usual_goal"]) == ("provider", True)
    assert 82 <= result["sessions"] <= 83
    assert result["policies"]["asap"]["kg_co2"] == pytest.approx(result["sessions"] * 20 * 0.2)
    assert not (tmp_path / "data").exists()


def test_the_weather_is_fetched_with_the_providers_history(tmp_path):
    with HttpServer() as server:
        server.on("/intensity", neso)
        server.on("/v1/forecast", open_meteo(lambda: datetime.now(UTC)))
        weather = {"weather": "open-meteo", "weather_url": server.url, "latitude": 52, "longitude": 0}
        write_env(tmp_path, carbon_provider="neso", carbon_topic=None, carbon_url=server.url, **weather)
        notes = Notes()
        grid = sources._from_provider(load_settings(tmp_path / "agent.env"), notes).grid
    assert grid.weather.T.tolist() == [[5, 100, 12]] * len(grid.intensity)


def test_a_provider_that_fails_is_named(tmp_path):
    with HttpServer() as server:
        server.on("/intensity", Reply(status=500))
        options = write_env(tmp_path, carbon_provider="neso", carbon_topic=None, carbon_url=server.url)
        done = command("backtest", *options, "--usual")
    assert done.code == 2
    assert "NESO has a fault of its own" in done.err
