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
from ocs_agent.settings.catalog import FIELDS, choices, is_secret
from ocs_agent.settings.load import load_settings
from ocs_agent.simulation.mosquitto import free_port
from tests.support.homeassistant import ROOT
from tests.support.http import HttpServer, Reply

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
        ({"more_settings": ["OCS_MAX_CURRENT=hunter2"]}, "OCS_MAX_CURRENT .* an option"),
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


@pytest.fixture
def launch(monkeypatch, tmp_path):
    """Runs `main` up to the point where it would leave this process, and returns its steps."""

    def run(supervisor_url):
        steps = []
        (tmp_path / "options.json").write_text(json.dumps(REQUIRED))
        monkeypatch.setenv("SUPERVISOR_TOKEN", "token")
        monkeypatch.setattr(addon, "SUPERVISOR_URL", supervisor_url)
        monkeypatch.setattr(addon, "OPTIONS_FILE", tmp_path / "options.json")
        monkeypatch.setattr(addon, "become", lambda user, _: steps.append(user))
        monkeypatch.setattr(
            os, "execve", lambda _, words, env: steps.append((words[-1], env["OCS_MQTT_HOST"]))
        )
        addon.main()
        return steps

    return run


def test_the_launcher_gives_up_root_and_then_runs_the_agent(launch, supervisor):
    assert launch(supervisor.url) == ["ocs", ("run", "core-mosquitto")]


def test_a_silent_supervisor_exits_2(launch, capsys):
    with pytest.raises(SystemExit, match="2"):
        launch(f"http://127.0.0.1:{free_port()}")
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


@pytest.mark.parametrize("name", [name for name in MANIFEST["schema"] if name != "more_settings"])
def test_each_option_agrees_with_its_setting(name):
    kind, field = MANIFEST["schema"][name], FIELDS[name]
    assert kind.startswith("password") == is_secret(name)
    assert kind.endswith("?") == (name not in MANIFEST["options"])
    if field.is_required():
        assert kind == f"list({'|'.join(choices(name))})"
    elif name in MANIFEST["options"]:
        assert str(MANIFEST["options"][name]) == str(field.default)


def test_the_supervisor_finds_one_add_on_of_this_version():
    names = subprocess.check_output(["git", "ls-files"], cwd=ROOT, text=True).splitlines()
    manifests = {"config.yaml", "config.yml", "config.json"}
    assert [name for name in names if Path(name).name in manifests] == ["config.yaml"]
    assert MANIFEST["version"] == __version__
