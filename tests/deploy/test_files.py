import configparser
import tomllib
from pathlib import Path

import pytest
import yaml
from packaging.requirements import Requirement

from ocs_agent.service.homeassistant.link import STOP_WAIT_S
from ocs_agent.settings.catalog import FIELDS
from ocs_agent.settings.load import load_settings

ROOT = Path(__file__).resolve().parents[2]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
AGENT = yaml.safe_load((ROOT / "deploy/compose.yaml").read_text())["services"]["agent"]
ADDON = yaml.safe_load((ROOT / "config.yaml").read_text())
UNIT = configparser.ConfigParser(interpolation=None)
UNIT.read(ROOT / "deploy/ocs-agent.service")


def pins(name):
    lines = (ROOT / name).read_text().splitlines()
    pinned = [Requirement(line) for line in lines if not line.startswith("#")]
    assert all(pin.url is None and [rule.operator for rule in pin.specifier] == ["=="] for pin in pinned)
    return {(pin.name, next(iter(pin.specifier)).version) for pin in pinned}


@pytest.mark.parametrize(
    ("name", "wanted"),
    [
        ("requirements.txt", PROJECT["dependencies"]),
        (
            "requirements-dev.txt",
            [each for extra in PROJECT["optional-dependencies"].values() for each in extra],
        ),
        ("requirements-ha.txt", ["homeassistant==2025.4.4"]),
    ],
    ids=["the image", "development", "Home Assistant"],
)
def test_the_pins_meet_the_requirements(name, wanted):
    versions = dict(pins(name))
    unmet = [
        str(need)
        for need in map(Requirement, wanted)
        if need.name != PROJECT["name"]
        and not (need.name in versions and versions[need.name] in need.specifier)
    ]
    assert unmet == [], "run scripts/pin"


def test_the_image_runs_the_versions_that_are_tested():
    assert pins("requirements.txt") <= pins("requirements-dev.txt")


def test_compose_keeps_the_data_and_leaves_every_port_to_the_settings():
    least = {"OCS_CHARGER": "generic", "OCS_CARBON_PROVIDER": "neso"}
    settings = load_settings(None, least | AGENT["environment"])
    assert (AGENT["network_mode"], AGENT.get("ports")) == ("host", None)
    assert (settings.http_host, settings.ocpp_chargers) == ("127.0.0.1", ())
    assert f"data:{settings.data_dir}" in AGENT["volumes"]


def test_compose_still_knows_the_host_names_that_users_have_written():
    assert {entry.partition(":")[0] for entry in AGENT["extra_hosts"]} == {"broker", "host.docker.internal"}


def test_the_add_on_is_listed_without_advanced_mode_and_opens_no_port_unasked():
    assert "stage" not in ADDON
    assert ADDON["ports"] == {f"{FIELDS['ocpp_port'].default}/tcp": None}


def test_every_deployment_waits_for_the_slowest_hand_back():
    compose_s = int(AGENT["stop_grace_period"].removesuffix("s"))
    assert min(compose_s, ADDON["timeout"], UNIT.getint("Service", "TimeoutStopSec")) >= STOP_WAIT_S + 25


def test_compose_and_systemd_restart_an_agent_that_has_ended_itself():
    assert (AGENT["restart"], UNIT["Service"]["Restart"]) == ("unless-stopped", "always")
    assert UNIT["Unit"]["StartLimitIntervalSec"] == "0"
