"""The real process on a real Mosquitto."""

import json
import resource
import shutil
import socket
import subprocess
import sys
import tempfile
import threading
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest
import trustme

from ocs_agent.errors import InputError
from ocs_agent.service import runtime
from ocs_agent.service.process.clock import Clock
from ocs_agent.service.process.jobs import Jobs
from ocs_agent.service.storage.archive import read_archive
from ocs_agent.settings.charger import ChargerSettings
from ocs_agent.settings.load import load_settings
from ocs_agent.settings.site import Settings
from ocs_agent.simulation.mosquitto import Mosquitto, free_port
from tests.support.mqtt import Watcher, wait_until
from tests.support.process import AgentProcess

SET_CURRENT = "wallbox/set/current"


def agent_at(wall, folder, broker, speed=1, **settings):
    """An agent whose clock starts at this time of day, with 20 kWh due at 07:00."""
    clock = Clock.starting_at(datetime.fromisoformat(f"2026-01-13T{wall}Z"), speed)
    folder.mkdir(exist_ok=True)
    return AgentProcess(folder, broker.port, "--clock", str(clock), **{"timezone": "UTC", **settings})


@pytest.fixture
def plugged_in(watcher):
    watcher.publish("wallbox/connected", "true", retain=True)
    watcher.publish("grid/intensity", "480", retain=True)


def test_plugged_in_with_too_little_time_the_maximum_follows_before_the_next_state(tmp_path, broker, watcher):
    watcher.publish("wallbox/connected", "false", retain=True)
    with agent_at("06:00", tmp_path, broker, max_current=20):
        watcher.wait_for_state(lambda state: state["status"] == "unplugged")
        watcher.wait_for(SET_CURRENT, "0")
        watcher.publish("wallbox/connected", "true")
        state = watcher.wait_for_state(lambda state: state["connected"])
        # The very cycle that sees the plug commands the current, so no timer lies in between.
        topics = [
            topic for topic, payload in watcher.messages if payload == "20" or '"connected":true' in payload
        ]
        assert topics[:2] == [SET_CURRENT, "ocs/charger/state"]
        assert state["current_a"] == 20
        assert 15 < state["shortfall_kwh"] < 16


@pytest.mark.parametrize(
    "bounds", [{}, {"carbon_min": 100, "carbon_max": 500}], ids=["first night", "fixed bounds"]
)
def test_with_plenty_of_time_on_a_dirty_grid_it_pauses(tmp_path, broker, watcher, plugged_in, bounds):
    with agent_at("18:00", tmp_path, broker, energy_kwh=10, **bounds):
        state = watcher.wait_for_state(lambda state: state["status"] != "starting")
        assert state["reason"].startswith("Waiting")
        assert set(watcher.payloads(SET_CURRENT)) == {"0"}
        assert json.loads(wait_until(lambda: watcher.last("ocs/charger/plan")))["slots"][0]["power_kw"] == 0


@pytest.mark.parametrize("ending", ["kill", "stop"])
@pytest.mark.parametrize(("on_exit", "left_at"), [("release", "16"), ("hold", "0")])
def test_when_it_ends_the_status_is_offline_and_the_charger_is_handed_back(
    tmp_path, broker, watcher, plugged_in, ending, on_exit, left_at
):
    with agent_at("18:00", tmp_path, broker, mode="off", on_exit=on_exit) as agent:
        watcher.wait_for("ocs/status", "online")
        watcher.wait_for(SET_CURRENT, "0")
        if on_exit == "release":
            wait_until(lambda: "last will" in agent.log)
        assert getattr(agent, ending)() in (None, 0)
        watcher.wait_for("ocs/status", "offline")
        watcher.wait_for(SET_CURRENT, left_at)
    with Watcher(broker.port) as latecomer:
        latecomer.publish("marker", "all that is retained has come")
        wait_until(lambda: latecomer.last("marker"))
        assert (latecomer.last("ocs/status"), latecomer.last(SET_CURRENT)) == ("offline", None)


def test_after_a_restart_no_energy_is_lost_or_counted_twice(tmp_path, broker, watcher, plugged_in):
    watcher.publish("wallbox/energy", "936", retain=True)
    with agent_at("18:00", tmp_path, broker) as agent:
        watcher.wait_for_state(lambda state: state["connected"])
        watcher.publish("ocs/charger/set/energy_kwh", "12")
        watcher.publish("wallbox/energy", "936.8", retain=True)
        watcher.wait_for_state(lambda state: state["delivered_kwh"] == 0.8 and state["goal_kwh"] == 12)
        agent.kill()
    watcher.publish("wallbox/energy", "939.8", retain=True)
    with agent_at("19:00", tmp_path, broker, speed=20):
        assert watcher.wait_for_state(lambda state: state["delivered_kwh"] > 1)["delivered_kwh"] == 3.8
        watcher.publish("wallbox/connected", "false")
        watcher.wait_for_state(lambda state: state["delivered_kwh"] == 0)
    (charge,) = read_archive(tmp_path / "data").charges
    assert (charge.energy_kwh, charge.goal_kwh) == (pytest.approx(3.8), 12)


def test_a_bad_payload_is_logged_and_ignored(tmp_path, broker, watcher, plugged_in):
    with agent_at("18:00", tmp_path, broker) as agent:
        watcher.wait_for_state()
        watcher.publish("ocs/charger/set/mode", "turbo")
        watcher.publish("wallbox/power", b"1" * 10_000_000)
        watcher.publish("ocs/charger/set/energy_kwh", "7,5")
        assert watcher.wait_for_state(lambda state: state["goal_kwh"] == 7.5)["mode"] == "smart"
        assert "The mode cannot be 'turbo': the modes are smart, now, solar, off" in agent.log
        assert "over the limit of 65536 bytes" in agent.log


def test_a_wrong_setting_exits_2_with_its_name_its_value_and_what_is_allowed(tmp_path):
    with AgentProcess(tmp_path, free_port(), max_current=200) as agent:
        assert agent.process.wait(60) == 2
        assert all(part in agent.log for part in ("OCS_MAX_CURRENT", "200", "80"))
        assert "Traceback" not in agent.log


def test_a_broker_that_is_absent_at_first_and_later_comes_back_empty(tmp_path, mosquitto_installed):
    broker = Mosquitto()
    with agent_at("18:00", tmp_path, broker, mode="now") as agent:
        wait_until(lambda: "cannot be reached (Connection refused)" in agent.log)
        with broker, Watcher(broker.port) as watcher:
            watcher.publish("wallbox/connected", "true", retain=True)
            watcher.wait_for(SET_CURRENT, "16")
        with broker, Watcher(broker.port) as watcher:
            state = watcher.wait_for_state(lambda state: not state["problems"])
            assert (state["connected"], state["current_a"]) == (True, 16)
            watcher.wait_for("ocs/status", "online")
            wait_until(lambda: watcher.last("homeassistant/device/ocs_charger/config"))


@pytest.fixture
def guarded_broker(tmp_path_factory, mosquitto_installed):
    """A broker behind TLS and a password. Its files are in /tmp, since it drops root's rights."""
    with tempfile.TemporaryDirectory() as name:
        folder, authority = Path(name), trustme.CA()
        authority.cert_pem.write_to_path(folder / "ca.pem")
        authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(folder / "server.pem")
        subprocess.run(
            [shutil.which("mosquitto_passwd"), "-c", "-b", folder / "users", "car", "s3cret"], check=True
        )
        for path in (folder, *folder.iterdir()):
            path.chmod(0o755)
        options = f"certfile {folder}/server.pem\nkeyfile {folder}/server.pem\npassword_file {folder}/users"
        with Mosquitto(options) as broker:
            yield broker, folder / "ca.pem"


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, "Connected to the MQTT broker"),
        ({"mqtt_password": "wr0ng"}, "refused the login: check OCS_MQTT_USERNAME and OCS_MQTT_PASSWORD"),
        ({"mqtt_ca_file": None}, "has a certificate that is not trusted"),
        ({"mqtt_tls": False, "mqtt_ca_file": None}, "check OCS_MQTT_PORT and OCS_MQTT_TLS"),
    ],
    ids=["right", "wrong password", "unknown authority", "no TLS"],
)
def test_tls_and_a_password(tmp_path, guarded_broker, changes, expected):
    broker, ca_file = guarded_broker
    login = {"mqtt_tls": True, "mqtt_ca_file": ca_file, "mqtt_username": "car", "mqtt_password": "s3cret"}
    with agent_at("18:00", tmp_path, broker, log_level="debug", **login | changes) as agent:
        wait_until(lambda: expected in agent.log, expected)
        assert agent.stop() == 0
        assert "s3cret" not in agent.log
        assert "wr0ng" not in agent.log


def test_a_charger_on_its_own_broker_is_driven_and_handed_back_there(tmp_path, broker, watcher):
    with Mosquitto() as own, Watcher(own.port) as charger:
        charger.publish("wallbox/connected", "true", retain=True)
        there = {"charger_mqtt_host": "127.0.0.1", "charger_mqtt_port": own.port}
        with agent_at("18:00", tmp_path, broker, mode="off", **there) as agent:
            watcher.wait_for_state(lambda state: state["connected"])
            charger.wait_for(SET_CURRENT, "0")
            wait_until(lambda: "last will" in agent.log)
        charger.wait_for(SET_CURRENT, "16")
    assert watcher.payloads(SET_CURRENT) == []


@pytest.mark.parametrize(("folder", "cause"), [("first", "OCS_DATA_DIR"), ("second", "OCS_NAME")])
def test_a_second_agent_exits_2_and_leaves_the_first_alone(
    tmp_path, broker, watcher, plugged_in, folder, cause
):
    with agent_at("18:00", tmp_path / "first", broker, mode="off") as first:
        watcher.wait_for(SET_CURRENT, "0")
        with agent_at(
            "18:00", tmp_path / "second", broker, mode="now", data_dir=tmp_path / folder / "data"
        ) as second:
            assert second.process.wait(60) == 2
            assert cause in second.log
        watcher.publish("ocs/charger/set/energy_kwh", "5")
        watcher.wait_for_state(lambda state: state["goal_kwh"] == 5)
        assert first.process.poll() is None
        assert (set(watcher.payloads(SET_CURRENT)), set(watcher.payloads("ocs/status"))) == (
            {"0"},
            {"online"},
        )


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can limit another process's files")
def test_when_writes_start_to_fail_it_says_so_and_still_obeys(tmp_path, broker, watcher, plugged_in):
    with agent_at("18:00", tmp_path, broker, mode="off") as agent:
        watcher.wait_for_state(lambda state: state["connected"])
        resource.prlimit(agent.process.pid, resource.RLIMIT_FSIZE, (0, 0))
        watcher.publish("ocs/charger/set/mode", "now")
        state = watcher.wait_for_state(lambda state: state["problems"])
        assert state["problems"][0].startswith("Nothing can be saved in the data folder")
        assert watcher.last(SET_CURRENT) == "16"


def test_a_dry_run_sends_no_command_and_leaves_no_will(tmp_path, broker, watcher, plugged_in):
    with AgentProcess(tmp_path, broker.port, "--dry-run", mode="now"):
        assert watcher.wait_for_state(lambda state: state["connected"])["current_a"] == 16
    watcher.wait_for("ocs/status", "offline")
    assert watcher.payloads(SET_CURRENT) == []


@pytest.mark.parametrize("chosen", [False, True])
def test_a_page_port_that_is_taken_ends_it_only_if_the_user_chose_it(tmp_path, broker, watcher, chosen):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        settings = Settings(
            chargers=(ChargerSettings(charger="generic"),),
            carbon_provider="mqtt",
            carbon_topic="grid/intensity",
            mqtt_host="127.0.0.1",
            mqtt_port=broker.port,
            data_dir=tmp_path,
            http_port=port,
        )
        if chosen:
            with pytest.raises(InputError, match=f"port {port} is in use"):
                runtime.Service(settings).run()
        else:
            settings.model_fields_set.remove("http_port")
            service = runtime.Service(settings)
            threading.Thread(target=service.run, daemon=True).start()
            assert watcher.wait_for_state()["mode"] == "smart"
            service.stop()


def service_in_a_thread(folder, broker):
    settings = AgentProcess(folder, broker.port, mode="off").settings
    service = runtime.Service(load_settings(None, {f"OCS_{k.upper()}": str(v) for k, v in settings.items()}))
    codes = []
    thread = threading.Thread(target=lambda: codes.append(service.run()), daemon=True)
    thread.start()
    return service, codes


@pytest.mark.filterwarnings("ignore::pytest.PytestUnhandledThreadExceptionWarning")
@pytest.mark.parametrize("victim", ["scheduler", "connection"])
def test_a_dead_thread_ends_the_service_with_an_error(tmp_path, broker, watcher, plugged_in, victim):
    service, codes = service_in_a_thread(tmp_path, broker)
    watcher.wait_for(SET_CURRENT, "0")
    wait_until(
        lambda: (
            service._connections._wills
            and all(link._accepted for link in service._connections._wills.values())
        )
    )
    if victim == "scheduler":
        service._jobs._scheduler._process_jobs = lambda: 1 / 0
        service._jobs._scheduler.wakeup()
    else:
        service._connections._links["main"]._deliver = lambda _: 1 / 0
        watcher.publish("wallbox/power", "0")
    assert wait_until(lambda: codes) == [1]
    watcher.wait_for(SET_CURRENT, "16")
    watcher.wait_for("ocs/status", "offline")


def test_it_is_unhealthy_once_the_control_loop_stalls(tmp_path, broker, watcher, monkeypatch):
    service, codes = service_in_a_thread(tmp_path, broker)
    watcher.wait_for("ocs/status", "online")
    assert service.healthy()
    release = threading.Event()
    service._events.put(lambda _: release.wait())
    monkeypatch.setattr(runtime, "_STALLED_S", 0.2)
    wait_until(lambda: not service.healthy())
    release.set()
    service.stop()
    assert wait_until(lambda: codes) == [0]


def test_the_hourly_job_fires_on_the_hour():
    clock, fired = Clock.starting_at(datetime(2026, 1, 13, 22, 30, tzinfo=UTC), speed=3600), []
    jobs = Jobs(clock, [], lambda: fired.append(clock.now()), lambda _: None)
    jobs.start()
    first = jobs._scheduler.get_job("hour").trigger
    wait_until(lambda: fired)
    jobs.stop()
    hours = (first.start_date - clock.real_time(datetime(2026, 1, 13, 23, tzinfo=UTC))) / timedelta(seconds=1)
    assert (hours % 1, first.interval) == (0, timedelta(seconds=1))
    assert fired[0] >= datetime(2026, 1, 13, 22, 59, 59, tzinfo=UTC)
