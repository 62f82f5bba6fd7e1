import csv
import io
import re
import socket
import struct
from dataclasses import replace

import pytest
import requests
from prometheus_client.parser import text_string_to_metric_families

from ocs_agent.errors import InputError
from ocs_agent.service.commands import COMMANDS
from tests.support.status_page import Site, charger_view, finished_charge, snapshot

PRIVATE_PATHS = [
    "/",
    "/metrics",
    "/charges.csv",
    "/api/state",
    "/api/events",
    "/timeline?charger=garage",
    "/diagnostics.zip",
    "/static/page.css",
]


@pytest.fixture
def site():
    with Site() as running:
        yield running


def samples(site):
    families = text_string_to_metric_families(site.get("/metrics").text)
    return {(s.name, *s.labels.values()): s.value for family in families for s in family.samples}


def exported(site):
    return list(csv.DictReader(io.StringIO(site.get("/charges.csv").text)))


def test_it_frees_its_port_on_stopping_even_with_a_browser_connected():
    site = Site()
    for _ in range(2):
        with requests.Session() as browser, site:
            assert browser.get(site.url).ok
            assert site.server.alive
        assert not site.server.alive
    with pytest.raises(requests.ConnectionError):
        site.get()


def test_a_taken_port_is_named(site):
    port = site.settings.http_port
    with pytest.raises(InputError, match=f"OCS_HTTP_PORT: port {port} is in use"):
        Site(http_port=port).server.start()


def test_it_listens_on_one_loopback_address_by_default(site):
    with socket.socket() as probe:
        assert probe.connect_ex(("127.0.0.2", site.settings.http_port)) != 0


def test_health_follows_the_control_loop(site):
    assert site.get("/healthz").status_code == 200
    site.healthy = False
    assert site.get("/healthz").status_code == 503
    assert samples(site)["ocs_healthy",] == 0
    assert "The agent has stalled" in site.get().text


def test_every_route_answers_before_the_first_snapshot(site):
    site.snapshot = None
    assert "Starting" in site.get().text
    assert samples(site)["ocs_healthy",] == 1
    assert {site.get(path).status_code for path in ("/charges.csv", "/api/state")} == {503}
    assert site.post().json() == {"error": "the agent is starting"}


@pytest.mark.parametrize("path", ["/", "/metrics", "/missing"])
def test_nothing_is_cached_or_loaded_from_elsewhere(site, path):
    headers = site.get(path).headers
    assert headers["Cache-Control"] == "no-store"
    assert headers["X-Content-Type-Options"] == "nosniff"
    assert set(re.findall(r" (\S+?)(?:;|$)", headers["Content-Security-Policy"])) == {"'none'", "'self'"}


@pytest.mark.parametrize("path", ["/static/page.tpl", "/static/", "/index.html"])
def test_only_its_own_routes_exist(site, path):
    assert site.get(path).status_code == 404


def test_the_manifest_and_its_icons_need_no_password():
    with Site(http_password="secret") as site:
        for icon in site.get("/manifest.json").json()["icons"]:
            width, height = struct.unpack(">II", site.get(f"/{icon['src']}").content[16:24])
            assert icon["sizes"] == f"{width}x{height}"


def test_a_failure_shows_no_traceback_and_the_server_carries_on(site):
    site.charges = None
    response = site.get("/charges.csv")
    assert response.status_code == 500
    assert "Traceback" not in response.text
    assert site.get().ok


def test_a_password_covers_all_but_the_health_check():
    with Site(http_password="grün:1") as site:
        assert site.get("/healthz").ok
        for path in PRIVATE_PATHS:
            assert site.get(path).headers["WWW-Authenticate"].startswith("Basic ")
            assert site.get(path, auth=(b"anyone", "grün:1".encode())).ok
        # More wrong guesses than these are made to wait.
        for path in PRIVATE_PATHS[:5]:
            assert site.get(path, auth=("me", "grun:1")).status_code == 401


def test_a_public_name_reads_nothing_without_a_password(site):
    for path in PRIVATE_PATHS:
        response = site.get(path, headers={"Host": "elsewhere.example"})
        assert response.status_code == 403
        assert "OCS_HTTP_PASSWORD" in response.text


def test_allow_from_leaves_loopback_the_health_check_whatever_the_headers_say():
    with Site(http_allow_from="127.0.0.9") as site:
        assert site.get("/healthz").ok
        for path in PRIVATE_PATHS:
            assert site.get(path, headers={"X-Forwarded-For": "127.0.0.9"}).status_code == 403
    with Site(http_allow_from="127.0.0.1") as site:
        assert site.get().ok


def test_metrics_are_per_charger_and_leave_out_what_is_unknown(site):
    drive = charger_view("drive", status="charging", power_kw=7.4, soc_percent=55.0, problems=("a", "b"))
    site.snapshot = snapshot(chargers=(charger_view(), drive), forecast_error=None)
    found = samples(site)
    assert (found["ocs_power_kw", "garage"], found["ocs_power_kw", "drive"]) == (0, 7.4)
    assert (found["ocs_status", "drive", "charging"], found["ocs_status", "drive", "waiting"]) == (1, 0)
    assert found["ocs_energy_kwh_total", "garage"] == 1234.5
    assert found["ocs_problems", "drive"] == 2
    assert found["ocs_soc_percent", "drive"] == 55
    assert ("ocs_soc_percent", "garage") not in found
    assert ("ocs_forecast_error_grams_per_kwh",) not in found


def test_the_export_has_every_charge_oldest_first_in_the_homes_zone(site):
    site.charges = [finished_charge(days) for days in range(1, 201)]
    rows = exported(site)
    assert len(rows) == 200
    assert rows[0]["plugged_in"] == "2025-11-22T18:45:00+01:00"
    assert list(rows[-1].items()) == list(
        {
            "charger": "garage",
            "plugged_in": "2026-06-09T19:45:00+02:00",
            "unplugged": "2026-06-10T06:45:00+02:00",
            "departure": "2026-06-10T06:45:00+02:00",
            "goal_kwh": "20.0",
            "energy_kwh": "20.0",
            "solar_kwh": "5.0",
            "shortfall_kwh": "0.0",
            "co2_g": "3000.0",
            "asap_co2_g": "7400.0",
            "cost": "2.5",
            "asap_cost": "6.0",
            "co2_saved_g": "4400.0",
            "cost_saved": "3.5",
            "currency": "EUR",
            "least_co2_g": "",
            "unplugged_early": "0",
            "car": "",
            "cause": "",
        }.items()
    )


@pytest.mark.parametrize("text", ["=1+1", "+1", "-A1", "@SUM(A1)", "\t=1+1", '=1,"2"\n3'])
def test_text_in_the_export_is_never_a_formula_but_negative_numbers_stay_numbers(site, text):
    site.snapshot = replace(site.snapshot, currency=text)
    site.charges = [finished_charge(charger=text, car=text, cause=text, cost=-1.25, asap_cost=None)]
    (row,) = exported(site)
    assert row["charger"] == row["currency"] == row["car"] == row["cause"] == f"'{text}"
    assert (row["cost"], row["cost_saved"]) == ("-1.25", "")


def test_the_manual_lists_exactly_the_metrics_and_every_column_key_and_command(site, pytestconfig):
    manual = (pytestconfig.rootpath / "docs/api.md").read_text()
    site.snapshot, site.charges = (
        snapshot(chargers=(charger_view(soc_percent=50.0, bound=2.0),)),
        [finished_charge()],
    )
    served = {name for name, *_ in samples(site) if name.startswith("ocs_")}
    assert set(re.findall(r"`(ocs_\w+)`", manual)) == served
    names = [*exported(site)[0], *site.get("/api/state").json()["chargers"]["garage"]["state"], *COMMANDS]
    assert [name for name in names if f"`{name}`" not in manual] == []
