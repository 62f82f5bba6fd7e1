import pytest

from tests.support.onboarding import Home


@pytest.fixture
def home(tmp_path, broker):
    with Home(tmp_path, broker) as devices:
        yield devices


@pytest.fixture
def idle_charger(watcher):
    watcher.publish("charger/connected", "false", retain=True)
    watcher.publish("charger/power", "0", retain=True)
