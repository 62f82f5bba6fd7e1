import os
import subprocess
import sys

import pytest

from ocs_agent.cli import main
from ocs_agent.service.process import health
from ocs_agent.settings.service import ServiceSettings
from tests.support.status_page import Site


@pytest.fixture
def site(monkeypatch):
    for name in [name for name in os.environ if name.upper().startswith("OCS_")]:
        monkeypatch.delenv(name)
    with Site(http_password="secret", http_allow_from="127.0.0.9") as running:
        monkeypatch.setenv("OCS_HTTP_PORT", str(running.settings.http_port))
        yield running


def test_it_tells_healthy_from_stalled_and_gone(site, capsys):
    assert main(["health"]) == 0
    site.healthy = False
    assert main(["health"]) == 1
    assert "the control loop is not running" in capsys.readouterr().err
    site.server.stop()
    assert main(["health"]) == 1
    assert f"no answer from 127.0.0.1 on port {site.settings.http_port}" in capsys.readouterr().err


def test_it_reads_values_as_docker_passes_them(site, monkeypatch):
    monkeypatch.setenv("OCS_HTTP_HOST", '"0.0.0.0"')
    monkeypatch.setenv("OCS_HTTP_PORT", f"{site.settings.http_port} # the page")
    assert main(["health"]) == 0


def test_the_environment_wins_over_the_env_file_unless_it_is_empty(site, monkeypatch, tmp_path):
    file = tmp_path / "agent.env"
    with Site() as other:
        other.healthy = False
        file.write_text(f"export ocs_http_port={other.settings.http_port}\n")
        assert main(["health", "--env-file", str(file)]) == 0
        monkeypatch.setenv("OCS_HTTP_PORT", "")
        assert main(["health", "--env-file", str(file)]) == 1


def test_it_passes_and_says_so_when_the_page_is_off(monkeypatch, capsys):
    monkeypatch.setenv("OCS_HTTP_PORT", "0")
    assert main(["health"]) == 0
    assert "not checked" in capsys.readouterr().out


@pytest.mark.parametrize("port", ["http", "-1", "70000", '"8099'])
def test_a_wrong_port_is_named(monkeypatch, capsys, port):
    monkeypatch.setenv("OCS_HTTP_PORT", port)
    assert main(["health"]) == 2
    assert "OCS_HTTP_PORT" in capsys.readouterr().err


def test_its_defaults_are_the_agents():
    defaults = ServiceSettings()
    assert (defaults.http_host, defaults.http_port) == (health.DEFAULT_HOST, health.DEFAULT_PORT)


def test_it_runs_on_the_standard_library_alone(site, pytestconfig):
    without_site_packages = [sys.executable, "-S", "-m", "ocs_agent", "health"]
    result = subprocess.run(without_site_packages, cwd=pytestconfig.rootpath, capture_output=True, text=True)
    assert (result.returncode, result.stdout, result.stderr) == (0, "healthy\n", "")
