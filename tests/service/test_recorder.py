"""The recording keeps to its limits, and no fault of it or of its disk reaches a charge."""

import errno
import gzip
import io
import os
import random
import shutil
import threading
import zipfile
from types import SimpleNamespace

import pytest
import requests

from ocs_agent.series import HOUR, MINUTE
from ocs_agent.service.recording import recorder, segments
from ocs_agent.service.recording.replay import replay
from ocs_agent.service.recording.segments import segment_files, whole_lines
from ocs_agent.simulation.mosquitto import free_port
from tests.support.backtest import command
from tests.support.home import EVENING, SECOND, Home
from tests.support.mqtt import PATIENCE_S, wait_until
from tests.support.process import AgentProcess
from tests.support.recorded import recording


@pytest.fixture
def record(tmp_path):
    with recording(tmp_path) as running:
        yield running


def text_of(folder):
    return b"".join(b"".join(whole_lines(io.BytesIO(path.read_bytes()))) for path in segment_files(folder))


def test_72_hours_are_kept_and_no_more(record):
    home = Home()
    home.step = HOUR
    home.start().run(100 * HOUR)
    result = record.replay()
    assert 72 * HOUR <= result.last - result.first <= 78 * HOUR
    assert (result.differing, result.gaps, result.starts) == (0, 0, 0)


def test_a_flood_stays_under_the_cap_and_its_end_still_replays(record, monkeypatch):
    monkeypatch.setattr(segments, "MOST_BYTES", 600_000)
    monkeypatch.setattr(recorder, "_SEGMENT_CHARACTERS", 100_000)
    home, rng = Home(mode="now").start().plug(), random.Random(0)
    for _ in range(100):
        home.publish("wallbox/power", rng.randbytes(10_000))
        home.run(SECOND)
        assert sum(path.stat().st_size for path in segment_files(record.folder)) <= 600_000
    home.set("mode", "off")
    result = record.replay()
    assert (result.first > EVENING, result.last, result.commands > 0, result.differing) == (
        True,
        home.now,
        True,
        0,
    )


@pytest.mark.parametrize("fault", ["full", "nearly full", "files deleted", "a bug of its own"])
def test_a_failing_disk_changes_no_command_and_leaves_only_a_gap(tmp_path, monkeypatch, caplog, fault):
    def night(spoil=lambda _patch: None, flush=lambda: None):
        home = Home(EVENING + 5 * HOUR, energy_kwh=10).start().plug()
        home.watchers.append(flush)
        home.run(10 * MINUTE)
        with monkeypatch.context() as patch:
            spoil(patch)
            home.run(10 * MINUTE)
        home.run(HOUR).set("boost", "on")
        return home.commands

    def no_space(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    spoil = {
        "full": lambda patch: patch.setattr(segments.os, "open", no_space),
        "nearly full": lambda patch: patch.setattr(
            shutil, "disk_usage", lambda _: SimpleNamespace(free=10**6)
        ),
        "files deleted": lambda _: segments.discard_recording(tmp_path),
        "a bug of its own": lambda patch: patch.setattr(recorder.LineWriter, "event", lambda *_: 1 / 0),
    }[fault]
    unrecorded = night()
    with recording(tmp_path) as record:
        assert night(spoil, lambda: record.recorder.flush()) == unrecorded
    result = record.replay()
    assert (result.differing, result.commands > 0, result.gaps > 0) == (0, True, fault != "files deleted")
    assert caplog.text.count("The recording has a gap") == 1


def test_a_disk_that_hangs_holds_up_no_cycle_and_fills_no_memory(record, monkeypatch):
    home, released, write = Home(mode="now").start(), threading.Event(), segments.Segment.write
    monkeypatch.setattr(segments.Segment, "write", lambda *a, **k: (released.wait(), write(*a, **k)))
    record.recorder.start()
    for _ in range(200):
        home.publish("wallbox/energy", b"x" * 60_000)
    assert home.plug().run(5 * MINUTE).device.offer_a == 16
    assert len(record.recorder._queue) < 100
    released.set()
    record.recorder.flush()
    home.run(2 * MINUTE).set("mode", "off")
    record.recorder.stop()
    result = record.replay()
    assert (result.gaps, result.differing, result.last) == (1, 0, home.now)


def test_nothing_is_written_between_batches_and_a_closed_segment_is_plain_gzip(record):
    home = Home().start()
    record.recorder.flush()
    (path,) = segment_files(record.folder)
    before = path.read_bytes()
    home.plug().run(5 * SECOND)
    assert path.read_bytes() == before
    record.recorder.stop()
    assert gzip.decompress(path.read_bytes()).endswith(b'["end"]\n')
    assert path.stat().st_mode & 0o077 == 0


def test_a_segment_that_a_power_cut_has_torn_gives_its_whole_lines(record):
    home = Home().start().plug()
    for _ in range(5):
        home.run(MINUTE)
        record.recorder.flush()
    (path,) = segment_files(record.folder)
    whole, content = text_of(record.folder), path.read_bytes()
    path.write_bytes(content[:-30])
    assert whole.startswith(torn := text_of(record.folder))
    assert (torn.endswith(b"\n"), len(torn) > 0.8 * len(whole)) == (True, True)
    assert record.replay().differing == 0


def test_the_real_process_replays_across_a_kill_from_the_page_and_from_the_command_line(
    tmp_path, broker, watcher, monkeypatch
):
    port, zipped = free_port(), tmp_path / "page.zip"
    agent = AgentProcess(tmp_path, broker.port, http_port=port, mode="now", grid_topic="grid")
    watcher.publish("wallbox/connected", "true", retain=True)
    watcher.publish("grid/intensity", 200, retain=True)
    with agent, requests.Session() as session:
        session.trust_env = False
        watcher.wait_for("wallbox/set/current", "16")
        watcher.publish("grid", 54321)
        wait_until(lambda: b'"54321"' in text_of(tmp_path / "data"), "the batch")
        agent.kill()
        agent.start()
        wait_until(lambda: agent.log.count("Connected to the MQTT broker") == 2, "the restart")
        url = f"http://127.0.0.1:{port}"
        wait_until(lambda: session.get(f"{url}/api/state", timeout=PATIENCE_S).ok, "the first cycle")
        session.post(
            f"{url}/api/chargers/charger/mode", json={"value": "off"}, timeout=PATIENCE_S
        ).raise_for_status()
        zipped.write_bytes(session.get(f"{url}/diagnostics.zip", timeout=PATIENCE_S).content)
        assert agent.stop() == 0
    from_page = replay(zipped)
    assert (from_page.starts, from_page.differences, from_page.errors) == (2, [], [])
    assert "Set the mode to off, from the HTTP API." in [entry.text for entry in from_page.story]

    for name, value in agent.environment().items():
        monkeypatch.setenv(name, value)
    done = command("diagnostics", zipped)
    assert (done.code, "It shows when you were home" in done.out) == (0, True)
    assert b"Set the mode to off" in zipfile.ZipFile(zipped).read("timeline.json")
    stopped = replay(zipped)
    assert (stopped.commands > from_page.commands, stopped.differences) == (True, [])


def test_switched_off_it_records_nothing_and_discards_what_it_had(tmp_path, broker, watcher):
    with recording(tmp_path / "data") as record:
        Home().start()
        record.recorder.stop()
    with AgentProcess(tmp_path, broker.port, recorder="off") as agent:
        watcher.wait_for("ocs/status", "online")
        assert agent.stop() == 0
    assert segment_files(tmp_path / "data") == []


def test_the_command_says_when_it_has_no_recording_or_cannot_write(tmp_path):
    (env := tmp_path / "env").write_text(
        f"OCS_CHARGER=go-e\nOCS_CHARGER_TOPIC=a\nOCS_CARBON_PROVIDER=neso\nOCS_DATA_DIR={tmp_path}"
    )
    done = command("diagnostics", tmp_path / "out.zip", "--env-file", env)
    assert (done.code, "holds no recording" in done.err) == (0, True)
    done = command("diagnostics", tmp_path / "none" / "out.zip", "--env-file", env)
    assert (done.code, "No such file" in done.err) == (2, True)
