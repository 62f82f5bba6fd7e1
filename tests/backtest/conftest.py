import os

import pytest


@pytest.fixture(autouse=True)
def no_agent_here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in [name for name in os.environ if name.startswith("OCS_")]:
        monkeypatch.delenv(name)
