from pathlib import Path

import pytest

from ocs_agent.simulation.mosquitto import Mosquitto, find_mosquitto
from tests.support.mqtt import Watcher

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    """The folder of real traces and recorded responses, which is not part of the repository."""
    if not (SHARED / "data").is_dir():
        pytest.skip("the real traces and recorded responses in ../shared are absent")
    return SHARED


@pytest.fixture(scope="session")
def mosquitto_installed():
    if find_mosquitto() is None:
        pytest.skip("Mosquitto is not installed")


@pytest.fixture
def broker(mosquitto_installed):
    with Mosquitto() as running:
        yield running


@pytest.fixture
def watcher(broker):
    with Watcher(broker.port) as client:
        yield client
