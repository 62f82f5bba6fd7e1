"""A recording replays to the same commands, and a file that is none is refused."""

import json
import zipfile
from datetime import UTC, datetime
from pathlib import Path

import pytest

from ocs_agent.control.plan import deadline
from ocs_agent.series import HOUR, MINUTE, Period
from ocs_agent.service.recording import reading
from ocs_agent.service.recording import replay as replaying
from ocs_agent.service.recording.replay import replay
from ocs_agent.signals.feed import Update
from tests.support import faults
from tests.support.backtest import command
from tests.support.home import EVENING, Home, daylight, report_level
from tests.support.households import judge_household
from tests.support.makes import MAKES
from tests.support.recorded import RECORDABLE_FAULTS, recording

# sleeping-car.zip was recorded on the bench: a go-e, whose car sleeps from 23:00 and leaves at 07:00.
REPORTS = Path(__file__).parents[1] / "fixtures" / "reports"


def assert_exact(record):
    whole = record.replay()
    assert (whole.differences, whole.errors) == ([], [])
    assert whole.commands > 0
    for part in record.replays_from_each_segment():
        assert (part.differences, part.errors) == ([], [])
    return whole


@pytest.mark.parametrize(("seed", "make"), list(enumerate(MAKES)))
def test_a_fault_mix_replays_exactly_on_every_make_and_from_every_checkpoint(
    tmp_path, monkeypatch, seed, make
):
    monkeypatch.setattr(faults, "FAULTS", [each for each in RECORDABLE_FAULTS if not hasattr(each, "needs")])
    with recording(tmp_path) as record:
        faults.judge(seed, {make: MAKES[make]})
    assert_exact(record)


@pytest.mark.parametrize("make", ["go-e", "ocpp plain"])
def test_a_night_replays_exactly_across_kills_and_a_clock_step(tmp_path, monkeypatch, make):
    mix = [faults.killing, faults.loop_stalls, faults.clock_is_wrong_at_boot, faults.junk_payloads]
    monkeypatch.setattr(faults, "FAULTS", mix)
    starts = []
    for seed in range(3):
        with recording(tmp_path / str(seed)) as record:
            faults.judge(seed, {make: MAKES[make]})
        starts.append(assert_exact(record).starts)
    assert max(starts) > 1


def test_a_household_of_several_chargers_replays_exactly(tmp_path):
    with recording(tmp_path) as record:
        judge_household(1)
    assert len(record.agent.chargers) > 1
    assert_exact(record)


def test_sun_prices_weather_and_carbon_over_mqtt_replay_exactly_with_the_page_open(tmp_path):
    tariff = {"price_windows": "0.28; 00:30-05:30 0.07", "carbon_value": 200, "timezone": "Europe/London"}
    place = {
        "weather": "open-meteo",
        "weather_url": "http://127.0.0.1:9",
        "latitude": 51.5,
        "longitude": -0.1,
    }
    with recording(tmp_path) as record:
        home = Home(
            EVENING - 12 * HOUR,
            grid_topic="grid",
            carbon_provider="mqtt",
            carbon_topic="co2",
            **tariff | place,
        )
        home.step, home.sun_kw = 10 * MINUTE, daylight(6)
        home.watchers.append(lambda: home.reporter.snapshot(home.now))
        home.start().plug()
        key = next(feed.key for feed in home.agent.feeds if feed.kind == "weather")
        wind = tuple(Period(EVENING + n * HOUR, EVENING + (n + 1) * HOUR, n % 9) for n in range(-999, 48))
        home.agent.update(Update("weather", key, wind_m_s=wind), home.now)
        for _ in range(21):
            home.publish("co2", home.intensity(home.now))
            home.run(HOUR)
    assert_exact(record)


def test_a_home_with_two_cars_replays_exactly(tmp_path):
    cars = {"car1_name": "Zoe", "car1_soc_topic": "zoe", "car1_battery_kwh": 52}
    cars |= {"car2_name": "Leaf", "car2_soc_topic": "leaf", "car2_battery_kwh": 40}
    with recording(tmp_path) as record:
        home = Home(**cars)
        home.step = 5 * MINUTE
        home.publish("leaf", 20, retain=True)
        report_level(home, lambda: 40 + home.car.charged_kwh * 90 / 52, "zoe")
        assert home.start().plug().run("06:00").state()["car"] == "Zoe"
        home.set("car", "guest")
        home.run("07:00")
    assert_exact(record)


def test_a_late_data_folder_replays_exactly(tmp_path):
    (disk := tmp_path / "disk").mkdir()
    (link := tmp_path / "data").symlink_to(disk)
    home = Home(folder=link).start()
    home.set("mode", "now")
    home.stop()
    away = disk.rename(tmp_path / "away")
    with recording(tmp_path) as record:
        home.start().plug().run(10 * MINUTE)
        away.rename(disk)
        assert home.run(10 * MINUTE).state()["current_a"] == 16
    assert assert_exact(record).gaps == 1


@pytest.fixture(scope="module")
def night(tmp_path_factory):
    """The file and the timeline of a night in which the car sleeps and the agent is restarted."""
    folder = tmp_path_factory.mktemp("night")
    with recording(folder) as record:
        home = Home(folder=folder, timezone="Europe/Berlin", energy_kwh=30)
        home.step = 5 * MINUTE
        home.start().plug().run(2 * HOUR).stop()
        home.run(MINUTE).start().set("departure", "06:30")
        home.car.asleep = True
        home.run("06:30").unplug()
        home.run(2 * MINUTE)
    return record.zip(), home.store.timeline()


def test_the_command_tells_the_story_that_the_owner_saw(night):
    path, timeline = night
    done = command("replay", path)
    assert (done.code, done.err, done.out.endswith("none differing.\n")) == (0, "", True)
    assert "Wed 01:01:00  charger: Set the departure to 06:30, from MQTT" in done.out
    assert "kWh short. The car took no power for" in done.out
    told = [(entry.time, entry.kind) for entry in replay(path).story]
    assert [each for each in timeline if (each.time, each.kind) not in told and each.kind != "plan"] == []


def test_json_gives_the_counts_and_the_beliefs_at_a_time_on_the_homes_clock(night):
    done = command("replay", night[0], "--json", "--at", "2026-01-14T06:00")
    result = json.loads(done.out)
    assert (done.code, result["differing"]) == (0, 0)
    assert result["events"] > result["commands"] > 3
    (charger,) = result["beliefs"]["chargers"]
    assert (result["beliefs"]["now"], charger["car"]["idle"]) == ("2026-01-14T06:00:00+01:00", True)
    assert '"idle": true' in command("replay", night[0], "--at", "2026-01-14T05:00Z").out


@pytest.mark.parametrize("moment", ["2026-01-13T12:00", "2026-01-15T12:00"])
def test_a_time_outside_the_recording_is_refused(night, moment):
    done = command("replay", night[0], "--at", moment)
    assert (done.code, "from 2026-01-13 23:00 to 2026-01-14 06:32" in done.err) == (2, True)


def test_changed_code_shows_as_differing_commands_and_exits_1(night, monkeypatch):
    monkeypatch.setattr(deadline, "is_urgent", lambda *_: True)
    done = command("replay", night[0])
    assert (done.code, "replayed  main: wallbox/set/current 16" in done.out) == (1, True)
    assert json.loads(command("replay", night[0], "--json").out)["differing"] > 0


def rewritten(source, target, change):
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED) as new:
        for name in old.namelist():
            if (content := change(name, old.read(name))) is not None:
                new.writestr(name, content)
    return target


def in_segments(old, new):
    return lambda name, content: content.replace(old, new) if name.endswith("jsonl") else content


@pytest.mark.parametrize(
    ("change", "refusal"),
    [
        (lambda name, content: None if name == "about.json" else content, "is no diagnostics file"),
        (lambda name, content: b"[]" if name == "about.json" else content, "is damaged"),
        (lambda _, content: content.replace(b'"format": 1', b'"format": 2'), "from a later release"),
        (lambda name, content: None if name.endswith("jsonl") else content, "holds no recording"),
        (lambda name, content: b"" if name.endswith("jsonl") else content, "holds no recording"),
        (lambda name, content: bytes(70_000_000) if name == "README.txt" else content, "too large"),
        (lambda name, content: bytes(9_000_000) if name.endswith("jsonl") else content, "too large"),
        (in_segments(b'"Cycle"]', b'"Cyc'), "is damaged: line"),
        (in_segments(b'"Cycle"]', b'"Nothing"]'), "is damaged: line"),
        (in_segments(b'[0,"Cycle"]', b"[" * 100_000), "is damaged: line"),
        (in_segments(b'[0,"Cycle"]', b'[1e300,"Cycle"]'), "is damaged: line"),
        (in_segments(b'"dry_run"', b'"wet_run"'), "line 1"),
        (in_segments(b'"OCS_PHASES":"3"', b'"OCS_PHASES":"9"'), "do not load in this release"),
        (in_segments(b"signals.feed:Update", b"service.storage.store:Store"), "none of the agent's data"),
        (in_segments(b"ocs_agent.signals.feed:Update", b"subprocess:Popen"), "none of the agent's data"),
        (in_segments(b"signals.feed:Update", b"service.charger:Store"), "none of the agent's data"),
        (in_segments(b'"measured_until"', b'"__class__"'), "no attribute of ours"),
    ],
)
def test_a_damaged_or_oversized_file_is_refused_in_a_sentence(night, tmp_path, change, refusal):
    done = command("replay", rewritten(night[0], tmp_path / "changed.zip", change))
    assert (done.code, done.out, refusal in done.err, done.err.count("\n")) == (2, "", True, 1)


def test_a_file_that_is_cut_missing_huge_or_has_a_bad_byte_is_refused(night, tmp_path):
    content, path = night[0].read_bytes(), tmp_path / "file.zip"
    assert "there is no file" in command("replay", path).err
    middle = len(content) // 2
    for spoilt in (
        b"",
        content[:middle],
        content[:middle] + bytes([content[middle] ^ 1]) + content[middle + 1 :],
    ):
        path.write_bytes(spoilt)
        done = command("replay", path)
        assert (done.code, "download it again" in done.err) == (2, True)
    with path.open("wb") as file:
        file.truncate(reading.MOST_FILE_BYTES + 1)
    assert "too large" in command("replay", path).err


def test_a_recording_that_a_crash_cut_before_its_last_commands_does_not_differ(night, tmp_path):
    def cut(name, content):
        return content[: content.rfind(b'["sent"')] if b'["sent"' in content else content

    assert replay(rewritten(night[0], tmp_path / "cut.zip", cut)).differences == []


def test_a_setting_in_the_file_reads_no_file_of_this_machine(night, tmp_path):
    change = in_segments(b'"OCS_PHASES"', b'"ocs_mqtt_ca_file":"/nowhere","OCS_PHASES"')
    assert replay(rewritten(night[0], tmp_path / "changed.zip", change)).differing == 0


@pytest.mark.parametrize("path", sorted(REPORTS.glob("*.zip")), ids=lambda path: path.stem)
def test_the_kept_reports_still_run_without_an_error(path):
    """Their commands may differ: a later release may decide better."""
    result = replay(path)
    assert (result.events > 0, result.errors) == (True, [])


def test_a_sleeping_car_is_announced_as_short():
    """The example in docs/replay.md."""
    announced = []

    def watch(agent, now):
        if agent.step.site.chargers[0].need.shortfall_kwh > 1:
            announced.append(now)

    replay(REPORTS / "sleeping-car.zip", watch)
    assert announced[0] < datetime(2026, 1, 14, 6, tzinfo=UTC)


def test_several_cores_give_the_result_of_one(night, monkeypatch):
    alone = replay(night[0])
    monkeypatch.setattr(replaying, "_LEAST_PART_BYTES", 1)
    # The other processes have the real function, so this fails if their results are not taken.
    monkeypatch.setattr(replaying, "Player", None)
    assert replay(night[0], cores=3) == alone


def test_parts_that_do_not_join_are_replayed_as_a_whole(night, tmp_path, monkeypatch):
    path = rewritten(night[0], tmp_path / "changed.zip", in_segments(b'"total_kwh":0.0', b'"total_kwh":5.0'))
    monkeypatch.setattr(replaying, "_LEAST_PART_BYTES", 1)
    with zipfile.ZipFile(path) as archive:
        assert replaying._in_parallel(path, [[name] for name in reading.segment_names(archive)][:3]) is None
