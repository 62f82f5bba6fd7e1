"""Whatever a release offered, every later one must. Add a record for each release, and never edit one."""

import json
import re
from importlib import import_module

import pytest

from ocs_agent.algorithms import Bounds, Guard, Roro
from ocs_agent.errors import InputError
from ocs_agent.settings.load import load_settings
from tests.support import promises

pytestmark = pytest.mark.xdist_group("promises")

RECORDS = {
    path.stem: json.loads(path.read_text())
    for path in (promises.ROOT / "tests/fixtures/promises").glob("*.json")
}
each_release = pytest.mark.parametrize("record", RECORDS.values(), ids=RECORDS)


@pytest.fixture(scope="module")
def offered(mosquitto_installed, tmp_path_factory):
    return promises.offers(tmp_path_factory.mktemp("promises"))


def complaint(name, value):
    """What the agent says against this name or value. That it needs other settings is no complaint."""
    try:
        load_settings(None, {"OCS_CHARGER": "generic", "OCS_CARBON_PROVIDER": "neso", name: value or "1"})
    except InputError as error:
        found = re.search(f"{name} is not a setting.*" + (f"|{name}=[^ ]*: .*" if value else ""), str(error))
        return found and found[0]
    return None


@pytest.mark.parametrize(
    ("release", "kind"), [(release, kind) for release in RECORDS for kind in RECORDS[release]["offers"]]
)
def test_nothing_is_withdrawn(offered, release, kind):
    promised = set(RECORDS[release]["offers"][kind])
    assert promised
    assert promised - offered[kind] == set()


@each_release
def test_each_setting_takes_the_values_that_it_took(record):
    tried = [(name, value) for name, values in record["settings"].items() for value in values.split(" ")]
    assert [found for name, value in tried if (found := complaint(name, value))] == []


@pytest.mark.parametrize(("name", "value"), [("OCS_GONE", ""), ("OCS_MODE", "gone"), ("OCS_PHASES", "4")])
def test_a_withdrawn_setting_or_value_would_be_noticed(name, value):
    assert complaint(name, value)


@each_release
def test_the_python_api_takes_the_arguments_that_it_took(record):
    for name, signature in record["signatures"].items():
        released, present = signature.split(), promises.parameters(name)
        kept, added = present[: len(released)], present[len(released) :]
        assert all(now in (then, f"{then}=") for then, now in zip(released, kept, strict=True)), name
        assert all(parameter.endswith("=") for parameter in added), name


def test_the_python_api_has_its_documented_attributes():
    bounds = Bounds(lower=50, upper=300, beta=20)
    guard = Guard.at(bounds, 0.5)
    assert (round(Roro.buying(bounds).ratio, 2), round(guard.ratio, 2)) == (2.53, 4.67)
    assert guard.starts_safe


@pytest.mark.parametrize(
    ("module", "name"),
    [
        ("ocs_agent.cli", "main"),
        ("ocs_agent.control.controller", "step"),
        ("ocs_agent.service.agent", "Agent"),
        ("ocs_agent.service.runtime", "Service"),
        ("ocs_agent.service.homeassistant.addon", "main"),
    ],
)
def test_the_entry_points_keep_their_import_paths(module, name):
    assert callable(getattr(import_module(module), name))
