import pytest

from tests.support.http import HttpServer


@pytest.fixture
def server():
    with HttpServer() as running:
        yield running
