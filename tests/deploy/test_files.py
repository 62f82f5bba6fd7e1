import tomllib
from pathlib import Path

import pytest
import yaml
from packaging.requirements import Requirement

from ocs_agent.settings.load import load_settings

ROOT = Path(__file__).resolve().parents[2]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
AGENT = yaml.safe_load((ROOT / "deploy/compose.yaml").read_text())["services"]["agent"]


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


def test_compose_keeps_the_data_and_publishes_the_page_on_loopback_only():
    settings = load_settings(
        None, {"OCS_CHARGER": "generic", "OCS_CARBON_PROVIDER": "neso", **AGENT["environment"]}
    )
    assert AGENT["ports"] == [f"127.0.0.1:8099:{settings.http_port}"]
    assert AGENT["volumes"] == [f"data:{settings.data_dir}"]
