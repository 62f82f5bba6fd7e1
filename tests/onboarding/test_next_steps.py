"""How `ocs-agent init` ends."""

import shutil
import socket
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import ifaddr
import pytest
import yaml

from ocs_agent.onboarding.network import lan_address
from tests.support.mqtt import PATIENCE_S
from tests.support.onboarding import BY_HAND

ROOT = Path(__file__).resolve().parents[2]


def commands(screen, heading):
    block = screen.partition(heading)[2].partition("\n\n")[0]
    return [line.strip() for line in block.splitlines()[1:]]


@pytest.fixture
def clone(home):
    shutil.copytree(ROOT / "deploy", home.folder / "deploy")
    (home.folder / "config").mkdir()
    return home.folder


def test_it_says_what_is_left_off_and_nothing_that_is_on(home):
    _, bare = home.init(BY_HAND)
    home.add_shelly()
    chosen = {"Replace it": "yes", "tariff": "1", "usual price": "0.3", "exported": "0.15", "a phone": "yes"}
    settings, fuller = home.init(BY_HAND | chosen, wait_s=2)
    assert settings.feed_in_price == 0.15
    for item in ("- Meters.", "- Prices,", "- The page on a phone"):
        assert (item in bare, item in fuller) == (True, False)
    for item in ("- A solar forecast", "- The car's charge level", "OCS_CIRCUIT_LIMIT"):
        assert item in fuller


@pytest.mark.parametrize("program", [str(Path(sys.executable).with_name("ocs-agent")), "__main__.py"])
def test_the_printed_check_works_in_a_shell_without_the_venv_on_its_path(
    home, idle_charger, monkeypatch, program
):
    monkeypatch.setattr(sys, "argv", [program])
    answers = {
        "MQTT broker": home.address,
        "Time zone": "Europe/London",
        "Charger:": "generic",
        "base topic": "charger",
    }
    screen = home.call("init", "--wait", "0.1", "--env-file", "my car's.env", answers=answers).stdout
    check, dry_run, run = commands(screen, "Next,")
    environment = home.environment() | {"PATH": "/usr/bin:/bin"}
    result = subprocess.run(
        check, shell=True, cwd=home.folder, env=environment, capture_output=True, timeout=PATIENCE_S
    )
    assert b"All is well" in result.stdout
    assert (dry_run, run) == (check.replace(" check ", " run --dry-run "), check.replace(" check ", " run "))


def test_the_docker_commands_give_compose_this_file_and_keep_an_older_one(home, clone):
    (clone / "config/ocs-agent.env").write_text("older")
    *preparation, build, check, dry_run, start = commands(home.init(BY_HAND)[1], "with Docker:")
    subprocess.run(" && ".join(preparation), shell=True, cwd=clone, check=True)
    agent = yaml.safe_load((clone / "deploy/compose.yaml").read_text())["services"]["agent"]
    assert (clone / "deploy" / agent["env_file"]).samefile(clone / "ocs-agent.env")
    assert (clone / "config/ocs-agent.old1.env").read_text() == "older"
    compose = "docker compose -f deploy/compose.yaml"
    assert (build, start) == (f"{compose} build", f"{compose} up -d")
    assert (check, dry_run) == (f"{compose} run --rm agent check", f"{compose} run --rm agent run --dry-run")
    again = home.init(BY_HAND | {"Replace it": "yes"})[1]
    assert commands(again, "with Docker:") == [build, check, dry_run, start]


def test_in_the_image_only_dockers_commands_are_printed(home, clone):
    _, screen = home.init(BY_HAND, agent_in_image=1)
    assert "--env-file" not in screen
    assert commands(screen, "with Docker:")[0] == "ln -s ../ocs-agent.env config/ocs-agent.env"


@pytest.mark.parametrize(("answer", "host"), [("yes", "127.0.0.1"), ("no", "openwb.local")])
def test_a_local_name_is_replaced_for_docker_or_else_pointed_out(home, monkeypatch, answer, host):
    monkeypatch.setattr(socket, "gethostbyname", {"openwb.local": "127.0.0.1"}.get)
    charger = {"Charger:": "openwb", "own broker": "openwb.local:1884", "base topic": "openWB/chargepoint/3"}
    settings, screen = home.init(charger | {"Docker cannot look up openwb.local": answer})
    assert (settings.chargers[0].charger_mqtt_host, settings.chargers[0].charger_mqtt_port) == (host, 1884)
    assert ("First replace the .local name in OCS_CHARGER_MQTT_HOST" in screen) == (answer == "no")


def test_a_password_that_compose_would_change_is_pointed_out(home):
    _, screen = home.init(BY_HAND | {"User name": "me", "Password": "one # two"})
    assert "First choose another OCS_MQTT_PASSWORD" in screen


def test_the_lan_address_is_not_that_of_docker_or_a_vpn(monkeypatch):
    addresses = {
        "lo": "127.0.0.1",
        "docker0": "172.17.0.1",
        "tailscale0": "100.64.0.1",
        "usb0": "169.254.1.1",
    }
    addresses |= {"eth1": ("fd00::1", 0, 0), "eth0": "192.168.1.5"}
    adapters = [SimpleNamespace(name=name, ips=[SimpleNamespace(ip=ip)]) for name, ip in addresses.items()]
    monkeypatch.setattr(ifaddr, "get_adapters", lambda: adapters)
    assert lan_address() == "192.168.1.5"
    adapters.pop()
    assert lan_address() == socket.gethostname()
