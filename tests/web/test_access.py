"""The rules alone, for clients and names that a loopback test cannot have. No socket is opened."""

from base64 import b64encode

import pytest

from ocs_agent.service.web.access import Visit, refusal
from ocs_agent.settings.service import ServiceSettings

INGRESS, LAPTOP, SERVER = "172.30.32.2", "192.0.2.7", "192.0.2.1"


def status(client=LAPTOP, host="pi.local", path="/", authorization="", **settings):
    refused = refusal(ServiceSettings(**settings), Visit(path, client, SERVER, host, authorization))
    return refused.status if refused else 200


def basic(credentials):
    return f"Basic {b64encode(credentials.encode()).decode()}"


@pytest.mark.parametrize(
    "host",
    [
        "localhost:8099",
        "192.0.2.1:8099",
        "[::1]:8099",
        "raspberrypi",
        "Pi.LOCAL.",
        "nas.fritz.box",
        "pi.lan",
        "",
    ],
)
def test_addresses_and_home_names_need_no_password(host):
    assert status(host=host) == 200


@pytest.mark.parametrize(
    "host",
    ["other.example", "127.0.0.1.other.example", "localhost.other.example:8099", "pi.notlocal", "[::1"],
)
def test_any_other_name_needs_a_password(host):
    assert status(host=host) == 403
    assert status(host=host, http_password="secret", authorization=basic("me:secret")) == 200


@pytest.mark.parametrize(
    ("allow_from", "client", "expected"),
    [
        pytest.param(INGRESS, INGRESS, 200, id="ingress passes on Home Assistant's public name"),
        pytest.param(None, INGRESS, 403, id="outside the add-on that address is nothing special"),
        pytest.param(LAPTOP, LAPTOP, 403, id="an allowed browser can still be misled"),
    ],
)
def test_only_ingress_may_use_a_public_name(allow_from, client, expected):
    assert status(client, "home.example", http_allow_from=allow_from) == expected


@pytest.mark.parametrize(
    ("client", "path", "expected"),
    [
        pytest.param(LAPTOP, "/", 200, id="the allowed client"),
        pytest.param(f"::ffff:{LAPTOP}", "/", 200, id="the same on a dual-stack socket"),
        pytest.param("192.0.2.8", "/", 403, id="its neighbour"),
        pytest.param("192.0.2.8", "/healthz", 403, id="its neighbour's health check"),
        pytest.param("fe80::1%eth0", "/", 403, id="a link-local client"),
        pytest.param("::1", "/healthz", 200, id="a health check on loopback"),
        pytest.param(SERVER, "/healthz", 200, id="a health check to the one address listened on"),
        pytest.param(SERVER, "/", 403, id="the page from this machine"),
    ],
)
def test_allow_from(client, path, expected):
    assert status(client, path=path, http_allow_from=LAPTOP) == expected


@pytest.mark.parametrize(
    "authorization",
    [
        "",
        "Basic",
        "Basic a",
        "Basic é",
        basic("secret"),
        basic("secret:"),
        basic("me:secret2"),
        "Bearer OnNlY3JldA==",
    ],
)
def test_anything_but_the_password_is_asked_for_it(authorization):
    assert status(authorization=authorization, http_password="secret") == 401
