"""The rules alone, for clients and names that a loopback test cannot have. No socket is opened."""

from base64 import b64encode

import pytest

from ocs_agent.service.web.access import Access
from ocs_agent.service.web.login import Login
from ocs_agent.service.web.visit import Visit, address
from ocs_agent.settings.service import ServiceSettings

INGRESS, LAPTOP, SERVER = "172.30.32.2", "192.0.2.7", "192.0.2.1"


def visit(client=LAPTOP, host="pi.local", path="/", **headers):
    return Visit(path, address(client), address(SERVER), host, **headers)


def status(client=LAPTOP, host="pi.local", path="/", authorization="", **settings):
    access = Access(ServiceSettings(**settings), b"key")
    refused = access.refusal(visit(client, host, path, authorization=authorization))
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


def may_command(sender, **settings):
    access = Access(ServiceSettings(**settings), b"key")
    return access.refusal(sender) is None and access.command_refusal(sender) is None


RIGHT, WRONG = basic("me:secret"), basic("me:other")
HERE = visit("127.0.0.1", "localhost:8099")
THROUGH_INGRESS = visit(
    INGRESS, "172.30.33.4:8099", proxied=True, origin="http://ha.lan:8123", x_forwarded_host="ha.lan:8123"
)


@pytest.mark.parametrize(
    ("sender", "settings", "expected"),
    [
        pytest.param(HERE, {}, True, id="this machine"),
        pytest.param(visit("::1", "[::1]:8099"), {}, True, id="this machine on IPv6"),
        pytest.param(visit(SERVER, SERVER), {}, True, id="this machine by the one address listened on"),
        pytest.param(visit(), {}, False, id="a page that is open to the network"),
        pytest.param(visit(), {"http_allow_from": "192.0.2.0/24"}, False, id="leave to read is no more"),
        pytest.param(visit("172.17.0.1", "localhost:8099"), {}, False, id="a port that Docker publishes"),
        pytest.param(visit("127.0.0.1", "localhost", proxied=True), {}, False, id="a proxy on this machine"),
        pytest.param(visit("127.0.0.1", "pi.local:80"), {}, False, id="a forwarded port on this machine"),
        pytest.param(visit("127.0.0.1", "other.example"), {}, False, id="a public name that points here"),
        pytest.param(visit(authorization=RIGHT), {"http_password": "secret"}, True, id="the password"),
        pytest.param(HERE, {"http_password": "secret"}, False, id="a password binds this machine too"),
        pytest.param(THROUGH_INGRESS, {"http_allow_from": INGRESS}, True, id="ingress"),
        pytest.param(THROUGH_INGRESS, {}, False, id="the address of ingress outside the add-on"),
        pytest.param(visit(), {"http_control": "open"}, True, id="opened on purpose"),
        pytest.param(visit(host="other.example"), {"http_control": "open"}, False, id="open, a public name"),
        pytest.param(HERE, {"http_control": "off"}, False, id="switched off"),
    ],
)
def test_who_may_send_commands(sender, settings, expected):
    assert may_command(sender, **settings) is expected


@pytest.mark.parametrize(
    ("headers", "expected"),
    [
        ({"host": "pi.local:8099", "origin": "http://pi.local:8099"}, True),
        ({"host": "pi.local", "origin": "http://pi.local:8080", "proxied": True}, True),
        ({"host": "127.0.0.1:8099", "origin": "https://car.example", "sec_fetch_site": "same-origin"}, True),
        ({"host": "pi.local:8099", "origin": "http://other.example"}, False),
        ({"host": "pi.local:8099", "origin": "http://pi.local:3000"}, False),
        ({"host": "pi.local", "origin": "http://pi.local:3000"}, False),
        ({"host": "pi.local:8099", "origin": "null"}, False),
        ({"sec_fetch_site": "same-site"}, False),
        ({"sec_fetch_site": "cross-site"}, False),
    ],
)
def test_a_browser_that_knows_the_password_sends_commands_only_for_our_own_page(headers, expected):
    assert may_command(visit(authorization=RIGHT, **headers), http_password="secret") is expected


class Door:
    def __init__(self, password="secret", key=b"key"):
        self.now_s = 0.0
        self.login = Login(password, key, lambda: self.now_s)

    def knock(self, authorization="", client=LAPTOP, cookie=""):
        refused = self.login.refusal(visit(client, authorization=authorization, cookie=cookie))
        return refused.status if refused else 200


def test_after_five_wrong_passwords_even_the_right_one_waits_but_others_do_not():
    door = Door()
    assert [door.knock(WRONG) for _ in range(6)] == [401] * 5 + [429]
    assert (door.knock(RIGHT), door.knock(RIGHT, "192.0.2.8")) == (429, 200)
    door.now_s += 2
    assert door.knock(RIGHT) == 200


def test_a_day_allows_about_300_wrong_passwords_though_the_owner_shares_the_address():
    door, checked = Door(), 0
    for door.now_s in range(0, 24 * 3600, 10):
        door.knock(RIGHT)
        checked += door.knock(WRONG) == 401
    assert 280 < checked < 310


def test_many_addresses_share_one_count():
    door = Door()
    assert sum(door.knock(WRONG, f"2001:db8::{number:x}") == 401 for number in range(500)) == 32 + 5


def test_mistakes_are_forgotten_and_a_first_visit_is_none():
    door = Door()
    for _ in range(3):
        assert [door.knock(given) for given in ["", WRONG] * 4 + [RIGHT]] == [401] * 8 + [200]
        door.now_s += 3600


def test_the_cookie_skips_the_wait_and_ends_with_the_password_or_the_key():
    door = Door()
    cookie = f"other=é; {door.login.set_cookie.partition(';')[0]}"
    assert [door.knock(WRONG) for _ in range(6)][-1] == 429
    assert door.knock(cookie=cookie) == Door().knock(cookie=cookie) == 200
    assert Door("changed").knock(cookie=cookie) == Door(key=b"another").knock(cookie=cookie) == 401
