"""The HTTP side of the API. What the commands do is tested with the real agent."""

import socket

import pytest
import requests

from tests.support.status_page import Site


@pytest.fixture
def site():
    with Site() as running:
        yield running


def test_the_state_has_each_chargers_state_and_plan_and_the_months(site):
    whole = site.get("/api/state").json()
    garage = whole["chargers"]["garage"]
    assert (garage["state"]["mode"], garage["state"]["departure"]) == ("smart", "2026-06-11T07:00:00+02:00")
    assert sum(slot["power_kw"] for slot in garage["plan"]["slots"]) == 14
    assert whole["months"]["2026-06"]["co2_saved_g"] == 13200


@pytest.mark.parametrize(
    ("value", "payload"), [("on", b"on"), (True, b"True"), (12.5, b"12.5"), ("9 h\ud800", b"9 h?")]
)
def test_a_value_is_handed_on_as_an_mqtt_payload(site, value, payload):
    assert site.post(value=value).json()["state"]["connected"] is True
    assert site.commands == [("garage", "boost", payload)]


@pytest.mark.parametrize(
    "body", [b"", b"on", b'"on"', b"[]", b"{}", b'{"value": null}', b'{"value": [1]}', b"\xff", b"[" * 1000]
)
def test_a_body_without_a_value_is_told_what_to_send(site, body):
    headers = {"Content-Type": "application/json; charset=utf-8"}
    answer = requests.post(f"{site.url}/api/chargers/garage/boost", body, headers=headers, timeout=30)
    assert (answer.status_code, site.commands) == (400, [])
    assert '{"value": "on"}' in answer.json()["error"]


@pytest.mark.parametrize(
    ("path", "headers", "status", "cause"),
    [
        ("shed/boost", {}, 404, "'shed' is no charger: there are garage"),
        ("garage/fly", {}, 404, "'fly' is no command: there are mode, boost"),
        ("garage/boost", {"Content-Type": "text/plain"}, 415, "application/json"),
        ("garage/boost", {"Origin": "http://other.example"}, 403, "Another web site"),
        ("garage/boost", {"X-Forwarded-For": "127.0.0.1"}, 403, "OCS_HTTP_PASSWORD"),
        ("garage/boost", {"Forwarded": "for=127.0.0.1"}, 403, "OCS_HTTP_PASSWORD"),
    ],
)
def test_a_refusal_names_its_cause(site, path, headers, status, cause):
    answer = site.post(path, headers=headers)
    assert (answer.status_code, site.commands) == (status, [])
    assert cause in answer.json()["error"]


def test_a_get_is_no_command(site):
    assert site.get("/api/chargers/garage/boost?value=on").status_code == 405


def test_behind_a_proxy_that_adds_no_header_the_page_has_no_buttons_and_says_why(site):
    with socket.create_connection(("127.0.0.1", site.settings.http_port), timeout=30) as proxy:
        proxy.sendall(b"GET / HTTP/1.0\r\nHost: 127.0.0.1\r\n\r\n")
        with proxy.makefile(encoding="utf-8") as answer:
            page = answer.read()
    assert "<button" not in page
    assert "set OCS_HTTP_PASSWORD" in page
    assert "frame-ancestors" not in page


def test_a_browser_gives_the_password_once():
    with Site(http_password="secret") as site, requests.Session() as browser:
        assert site.post().status_code == 401
        browser.get(site.url, auth=("me", "secret"), timeout=30)
        assert site.post(cookies=browser.cookies).ok


def test_guessing_is_told_how_long_to_wait():
    with Site(http_password="secret") as site:
        answers = [site.post(auth=("me", f"guess {number}")) for number in range(12)]
    assert int(next(answer for answer in answers if answer.status_code == 429).headers["Retry-After"]) > 0


def test_a_body_may_come_in_chunks_as_it_does_through_ingress(site):
    chunks, headers = iter([b'{"value"', b': "on"}']), {"Content-Type": "application/json"}
    assert requests.post(f"{site.url}/api/chargers/garage/boost", chunks, headers=headers, timeout=30).ok
    assert site.commands == [("garage", "boost", b"on")]
