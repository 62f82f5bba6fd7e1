import json
import os
import pwd
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from ocs_agent import __version__
from ocs_agent.errors import InputError
from ocs_agent.service.homeassistant import addon
from ocs_agent.service.homeassistant.supervisor import START_AGAIN, AddOn
from ocs_agent.settings.catalog import FIELDS, choices, is_secret
from ocs_agent.settings.load import load_settings
from ocs_agent.simulation.mosquitto import free_port
from tests.support.homeassistant import ROOT
from tests.support.http import HttpServer, Reply
from tests.support.mqtt import PATIENCE_S, wait_until

MANIFEST = yaml.safe_load((ROOT / "config.yaml").read_text())
REQUIRED = {"charger": "generic", "carbon_provider": "neso"}
BROKER = {"host": "core-mosquitto", "port": 1883, "ssl": False, "username": "addons", "password": "theirs"}


@pytest.fixture
def supervisor():
    """A stand-in, with the one route that the launcher asks for."""
    with HttpServer() as server:
        server.on("/services/mqtt", {"result": "ok", "data": BROKER})
        yield server


def settings_from(supervisor, **options):
    variables = addon.addon_settings(MANIFEST["options"] | REQUIRED | options, supervisor.url, "token")
    return load_settings(None, {"TZ": "Europe/Berlin", **variables})


def test_the_supervisor_provides_the_broker_the_api_ingress_and_the_time_zone(supervisor):
    settings = settings_from(supervisor)
    assert supervisor.requests[0].headers["Authorization"] == "Bearer token"
    assert (settings.mqtt_host, settings.mqtt_port, settings.mqtt_tls) == ("core-mosquitto", 1883, False)
    assert (settings.mqtt_username, settings.mqtt_password.get_secret_value()) == ("addons", "theirs")
    assert (settings.ha_url, settings.ha_token.get_secret_value()) == (f"{supervisor.url}/core", "token")
    assert (settings.http_host, settings.http_port) == ("0.0.0.0", 8099)
    assert settings.http_allow_from == "172.30.32.2"
    assert (settings.data_dir, settings.timezone.key) == (Path("/data/agent"), "Europe/Berlin")


def test_options_and_further_settings_arrive(supervisor):
    more = ["OCS_BETA=5", " ocs_timezone = Asia/Kolkata", "OCS_2_CHARGER=switch", "OCS_2_CHARGER_TOPIC=plug"]
    settings = settings_from(supervisor, max_current=32.0, grid_entity="", more_settings=more)
    assert [(each.charger, each.max_current) for each in settings.chargers] == [
        ("generic", 32),
        ("switch", 16),
    ]
    assert (settings.beta, settings.timezone.key, settings.grid_entity) == (5, "Asia/Kolkata", None)


@pytest.mark.parametrize("password", ["plain", "'quoted'", '"quoted"', "one # two", " spaced ", "pä$$"])
def test_a_broker_of_ones_own_gets_its_password_as_typed(supervisor, password):
    settings = settings_from(supervisor, mqtt_host="mine:1884", mqtt_username="me", mqtt_password=password)
    assert (settings.mqtt_host, settings.mqtt_port) == ("mine", 1884)
    assert settings.mqtt_password.get_secret_value() == password


def test_the_supervisors_secrets_go_to_no_other_server(supervisor):
    settings = settings_from(supervisor, more_settings=["OCS_MQTT_HOST=mine", "OCS_HA_URL=http://other:8123"])
    assert (settings.mqtt_password, settings.ha_token, supervisor.requests) == (None, None, [])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"more_settings": ["OCS_BETA=1", "hunter2"]}, "entry 2 of more_settings must have the form"),
        ({"more_settings": ["PYTHONPATH=hunter2"]}, "entry 1 of more_settings must have the form"),
        ({"more_settings": ["OCS_HTTP_ALLOW_FROM=hunter2"]}, "OCS_HTTP_ALLOW_FROM .* the add-on itself"),
        ({"max_current": 16, "more_settings": ["OCS_MAX_CURRENT=hunter2"]}, "OCS_MAX_CURRENT .* an option"),
        ({"carbon_token": "hunter2\nmore"}, "OCS_CARBON_TOKEN has characters"),
    ],
)
def test_a_wrong_option_is_named_but_not_quoted(supervisor, options, message):
    with pytest.raises(InputError, match=message) as error:
        settings_from(supervisor, **options)
    assert "hunter2" not in str(error.value)


@pytest.mark.parametrize(
    "reply",
    [
        Reply({"result": "error", "message": "Service not enabled"}, 400),
        "<html>",
        {"data": {}},
        {"data": None},
    ],
)
def test_without_a_broker_it_says_how_to_get_one(supervisor, reply):
    supervisor.on("/services/mqtt", reply)
    with pytest.raises(InputError, match="start the Mosquitto add-on, or set the option mqtt_host"):
        settings_from(supervisor)


def test_a_meter_and_a_tariff_are_options(supervisor):
    meter = {"grid_meter": "shelly-pro-3em", "grid_topic": "shelly", "grid_invert": True}
    tariff = {"price_windows": "0.28; 00:30-05:30 0.085", "carbon_value": "200", "feed_in_price": 0.15}
    settings = settings_from(supervisor, **meter, **tariff, carbon_zone="13")
    [grid] = settings.meter_sources
    assert (grid.address, grid.invert, settings.grid_meter) == ("shelly", True, "shelly-pro-3em")
    assert [price for _, price in settings.price_windows.rates] == [0.28, 0.085]
    assert (settings.carbon_value, settings.feed_in_price, settings.carbon_zone) == (200, 0.15, "13")


def test_a_switch_that_is_off_leaves_an_entry_in_more_settings_alone(supervisor):
    options = {"grid_topic": "grid", "grid_invert": False, "more_settings": ["OCS_GRID_INVERT=true"]}
    assert settings_from(supervisor, **options).grid_invert


@pytest.fixture
def launch(monkeypatch, tmp_path):
    """Runs `main` with commands that end at once with these codes. Returns their words and variables."""

    def run(supervisor_url, codes=(0,), **options):
        steps, codes = [], list(codes)
        (tmp_path / "options.json").write_text(json.dumps(MANIFEST["options"] | options))
        monkeypatch.setenv("SUPERVISOR_TOKEN", "token")
        monkeypatch.setattr(addon, "SUPERVISOR_URL", supervisor_url)
        monkeypatch.setattr(addon, "OPTIONS_FILE", tmp_path / "options.json")
        monkeypatch.setattr(addon, "ENV_FILE", tmp_path / "ocs-agent.env")
        users = []
        monkeypatch.setattr(addon, "become", lambda user, _: users.append(user))

        def keep_running(words, environment):
            assert users == ["ocs"]
            steps.append((words[3:], environment))
            return codes.pop(0)

        monkeypatch.setattr(addon, "keep_running", keep_running)
        with pytest.raises(SystemExit, match="0"):
            addon.main()
        return steps

    return run


@pytest.mark.parametrize(("dry_run", "words"), [(False, ["run"]), (True, ["run", "--dry-run"])])
def test_the_launcher_gives_up_root_and_then_runs_the_agent(launch, supervisor, dry_run, words):
    [(given, environment)] = launch(supervisor.url, **REQUIRED, dry_run=dry_run)
    assert (given, environment["OCS_MQTT_HOST"]) == (words, "core-mosquitto")


def test_wrong_settings_lead_to_the_page_and_a_change_back_to_the_agent(launch, supervisor):
    steps = launch(supervisor.url, [2, START_AGAIN, START_AGAIN, 0], **REQUIRED)
    assert [words[0] for words, _ in steps] == ["run", "setup", "run", "run"]


def test_a_wrong_option_is_told_on_the_page(launch, supervisor):
    [(words, environment)] = launch(supervisor.url, **REQUIRED, more_settings=["hunter2"])
    assert words[0] == "setup"
    assert "entry 1 of more_settings" in AddOn.around_us(environment).problem


def test_a_broker_in_the_pages_file_gets_none_of_the_supervisors_secrets(launch, supervisor, tmp_path):
    (tmp_path / "ocs-agent.env").write_text("OCS_CHARGER=generic\nocs_mqtt_host=mine\n")
    [(words, environment)] = launch(supervisor.url)
    assert words == ["run", f"--env-file={tmp_path / 'ocs-agent.env'}"]
    assert [name for name in environment if name.startswith("OCS_MQTT")] == []


@pytest.mark.parametrize(
    ("charger", "port", "warned"), [("ocpp", None, True), ("ocpp", 9000, False), ("generic", None, False)]
)
def test_a_closed_ocpp_port_is_named_if_a_charger_needs_it(launch, supervisor, capsys, charger, port, warned):
    supervisor.on("/addons/self/info", {"data": {"network": {"9000/tcp": port}}})
    launch(supervisor.url, charger=charger)
    assert ("enter 9000 under Network" in capsys.readouterr().err) == warned


def keep_running(folder, script):
    """The launcher's loop in a process of its own, around a shell script in place of the agent."""
    code = (
        "import os, sys; from ocs_agent.service.homeassistant import addon; addon.RESTART_AFTER_S = 0; "
        "sys.exit(addon.keep_running(['sh', '-c', sys.argv[1]], os.environ))"
    )
    return subprocess.Popen([sys.executable, "-c", code, f"cd '{folder}'; echo >> starts; {script}"])


@pytest.mark.parametrize("failure", ["exit 1", "kill -9 $$"])
def test_an_agent_that_fails_is_started_again_but_not_for_wrong_settings(tmp_path, failure):
    launcher = keep_running(tmp_path, f"[ -e failed ] && exit 2; touch failed; {failure}")
    assert launcher.wait(PATIENCE_S) == 2
    assert (tmp_path / "starts").read_text() == "\n\n"


def test_a_stop_reaches_the_agent_and_waits_for_its_hand_back(tmp_path):
    script = (
        "trap 'sleep 0.2; touch released; exit 0' TERM; touch up; for _ in $(seq 600); do sleep 0.1; done"
    )
    launcher = keep_running(tmp_path, script)
    wait_until((tmp_path / "up").exists)
    launcher.terminate()
    assert launcher.wait(PATIENCE_S) == 0
    assert (tmp_path / "released").exists()
    assert (tmp_path / "starts").read_text() == "\n"


def test_a_silent_supervisor_is_told_on_the_page_and_the_options_stay_locked(launch, capsys):
    [(words, environment)] = launch(f"http://127.0.0.1:{free_port()}", **REQUIRED)
    assert (words[0], environment["OCS_CHARGER"]) == ("setup", "generic")
    assert AddOn.around_us(environment).problem == "the Supervisor refused the connection"
    assert "the Supervisor refused the connection" in capsys.readouterr().err


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can become another user")
def test_the_new_user_owns_restored_data(tmp_path):
    (tmp_path / "restored.db").touch()
    code = (
        "import os, pathlib, sys; from ocs_agent.service.homeassistant.addon import become; "
        "become('nobody', pathlib.Path(sys.argv[1])); print(os.getresuid(), os.getgid(), os.getgroups())"
    )
    output = subprocess.check_output([sys.executable, "-c", code, tmp_path], text=True)
    nobody = pwd.getpwnam("nobody")
    assert output.strip() == f"{(nobody.pw_uid,) * 3} {nobody.pw_gid} []"
    assert tmp_path.owner() == (tmp_path / "restored.db").owner() == "nobody"


@pytest.mark.parametrize(
    "name", [name for name in MANIFEST["schema"] if name not in ("dry_run", "more_settings")]
)
def test_each_option_agrees_with_its_setting(name):
    kind, field = MANIFEST["schema"][name], FIELDS[name]
    assert kind.startswith("password") == is_secret(name)
    # A default would lock the setting on the page.
    assert kind.endswith("?")
    assert name not in MANIFEST["options"]
    if kind.startswith("list") or field.is_required():
        assert sorted(kind.removeprefix("list(").rstrip(")?").split("|")) == sorted(choices(name))
    elif kind.startswith("bool"):
        assert field.default is False


def test_each_option_and_port_has_its_help():
    texts = yaml.safe_load((ROOT / "translations/en.yaml").read_text())
    assert texts["configuration"].keys() == MANIFEST["schema"].keys()
    assert all(each["name"] and each["description"] for each in texts["configuration"].values())
    assert texts["network"].keys() == MANIFEST["ports"].keys()


def test_the_supervisor_finds_one_add_on_of_this_version():
    names = subprocess.check_output(["git", "ls-files"], cwd=ROOT, text=True).splitlines()
    manifests = {"config.yaml", "config.yml", "config.json"}
    assert [name for name in names if Path(name).name in manifests] == ["config.yaml"]
    assert MANIFEST["version"] == __version__
