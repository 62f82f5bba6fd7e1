import pytest

from tests.support.onboarding import Home


@pytest.fixture
def home(tmp_path, broker):
    with Home(tmp_path, broker) as devices:
        yield devices
