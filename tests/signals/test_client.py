"""What every HTTP feed does when its server misbehaves."""

import base64
import gzip
import logging
import random
import ssl
from urllib.parse import quote

import pytest
import trustme

from ocs_agent.series import HOUR
from ocs_agent.signals import transport
from tests.support.feeds import NOON, NOW, SECRET, SOURCES, Memory, gaps, make_feed, neso, neso_row, values
from tests.support.http import HttpServer, Reply

GOOD = {"data": [neso_row(NOON, 180)]}
GZIP = {"Content-Encoding": "gzip"}


@pytest.mark.parametrize("source", SOURCES)
@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        pytest.param(Reply("<html>Oops</html>", 500), "fault of its own (HTTP 500)", id="500"),
        pytest.param(Reply("<html>Log in to our Wi-Fi</html>"), "other than JSON", id="html"),
        pytest.param(
            Reply({"error": {"message": "No such thing"}}), "No such thing", id="error inside a 200"
        ),
        pytest.param(Reply(b""), "other than JSON", id="empty"),
        pytest.param(Reply(b"\xff\xfe\xfd"), "other than JSON", id="not text"),
        pytest.param(Reply("[" * 200_000), "other than JSON", id="deep nesting"),
        pytest.param(Reply(None), "", id="null"),
        pytest.param(Reply({}), "", id="empty object"),
        pytest.param(Reply([1, 2]), "", id="list"),
        pytest.param(
            Reply({"data": 7, "result": {"watts": [1]}, "price": [1], "co2eq": 3}), "", id="odd shape"
        ),
    ],
)
def test_a_bad_answer_gives_a_cause_and_a_fix_and_no_values(server, source, reply, cause):
    server.on("/", reply)
    feed = make_feed(server.url, source)
    update = feed.poll(NOW)
    assert (update.kind, update.key, update.actual, update.forecast) == (feed.kind, feed.key, (), ())
    assert update.problem.startswith(feed.name)
    assert cause in update.problem
    assert ". " in update.problem
    assert "<" not in update.problem


@pytest.mark.parametrize("source", SOURCES)
def test_a_refusal_in_html_is_a_proxys_except_from_watttime(server, source):
    server.on("/", Reply("<html>403 Forbidden</html>", 403))
    update = make_feed(server.url, source).poll(NOW)
    assert (update.actual, update.forecast) == ((), ())
    assert ("OCS_CARBON_USERNAME" if source == "watttime" else "proxy or firewall") in update.problem
    assert "<" not in update.problem


@pytest.mark.parametrize(
    "reply",
    [
        pytest.param(Reply(hang=True), id="hangs"),
        pytest.param(Reply(" " * 9999, drip="body"), id="drips its body"),
        pytest.param(Reply(headers={"X": "x" * 9999}, drip="head"), id="drips headers"),
    ],
)
def test_a_slow_server_is_cut_off_at_the_deadline(server, monkeypatch, reply):
    monkeypatch.setattr(transport, "DEADLINE_S", 0.2)
    monkeypatch.setattr(transport, "SILENCE_S", 3600)
    server.on("/", reply)
    assert "did not answer in time" in make_feed(server.url, "neso").probe(NOW).problem


def test_a_silent_server_is_left_before_the_deadline(server, monkeypatch):
    monkeypatch.setattr(transport, "DEADLINE_S", 3600)
    monkeypatch.setattr(transport, "SILENCE_S", 0.1)
    server.on("/", Reply(hang=True))
    assert "did not answer in time" in make_feed(server.url, "neso").probe(NOW).problem


@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        pytest.param(Reply(b" " * 10_000_000), "limit of 2 MB", id="10 MB"),
        pytest.param(
            Reply(gzip.compress(b" " * 10_000_000), headers=GZIP), "limit of 2 MB", id="10 MB zipped"
        ),
        pytest.param(Reply(b"not zipped", headers=GZIP), "broken answer", id="falsely zipped"),
        pytest.param(Reply(GOOD, headers={"Content-Length": "9999"}), "broken answer", id="cut short"),
    ],
)
def test_an_oversized_or_broken_body_is_refused(server, reply, cause):
    server.on("/", reply)
    assert cause in make_feed(server.url, "neso").probe(NOW).problem


def test_a_zipped_and_chunked_body_is_read(server):
    zipped = gzip.compress(str(GOOD).replace("'", '"').replace("None", "null").encode())
    chunked = b"%x\r\n%s\r\n0\r\n\r\n" % (len(zipped), zipped)
    server.on("/", Reply(chunked, headers={**GZIP, "Transfer-Encoding": "chunked"}))
    assert values(make_feed(server.url, "neso").probe(NOW).actual) == [180]


def test_a_stopped_server_is_named_with_the_setting_to_check():
    with HttpServer() as stopped:
        feed = make_feed(stopped.url, "neso")
    assert feed.poll(NOW).problem.startswith("NESO at 127.0.0.1 refused the connection. Check OCS_CARBON_URL")


def test_tls_needs_a_trusted_certificate_and_keeps_the_deadline(monkeypatch):
    authority, context = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    with HttpServer(tls=context) as server:
        server.on("/", GOOD, Reply(" " * 9999, drip="body"))
        feed = make_feed(server.url, "neso")
        assert "certificate that cannot be trusted" in feed.probe(NOW).problem
        trusting = ssl.create_default_context(cadata=authority.cert_pem.bytes().decode())
        monkeypatch.setattr(transport, "tls_context", lambda: trusting)
        assert values(feed.probe(NOW).actual) == [180]
        monkeypatch.setattr(transport, "DEADLINE_S", 0.2)
        assert "did not answer in time" in feed.probe(NOW).problem


@pytest.mark.parametrize("source", ["electricitymaps", "watttime", "forecast-solar", "carbon-entity"])
def test_a_redirect_is_not_followed_with_our_credentials(server, source):
    with HttpServer() as elsewhere:
        server.on("/", Reply(status=302, headers={"Location": elsewhere.url}))
        assert "redirect" in make_feed(server.url, source).poll(NOW).problem
        assert elsewhere.requests == []


@pytest.mark.parametrize(
    "source", [name for name, settings in SOURCES.items() if SECRET in settings.values()]
)
@pytest.mark.parametrize("status", [200, 400, 401, 429, 500])
def test_a_secret_that_the_server_echoes_reaches_no_problem_key_log_or_memory(server, caplog, source, status):
    def echo(request):
        sent = request.headers["auth-token"] or request.headers["Authorization"] or request.target
        return Reply({"error": f"Bad {sent}\n{SECRET}"}, status)

    caplog.set_level(logging.DEBUG)
    server.on("/", echo)
    memory = Memory()
    update = make_feed(server.url, source, memory).poll(NOW)
    assert "***" in update.problem
    assert "\n" not in update.problem
    for spelling in (SECRET, quote(SECRET, safe=""), base64.b64encode(f"zoë:{SECRET}".encode()).decode()):
        assert spelling not in f"{update} {caplog.text} {memory.texts}"


def test_a_key_with_a_pasted_special_character_is_neither_sent_nor_shown(server):
    problem = (
        make_feed(server.url, "electricitymaps", carbon_token="abc\N{ZERO WIDTH SPACE}def").poll(NOW).problem
    )
    assert "special characters" in problem
    assert "OCS_CARBON_TOKEN" in problem
    assert "abc" not in problem
    assert server.requests == []


def test_users_text_stays_one_segment_or_one_parameter(server):
    make_feed(server.url, "forecast-solar", solar_forecast_token="a/b?c d").probe(NOW)
    make_feed(server.url, "energy-charts", carbon_zone="de&start=1").probe(NOW)
    assert server.requests[0].target.startswith("/a%2Fb%3Fc%20d/estimate/")
    assert server.requests[1].query == {"country": "de&start=1"}


def test_a_base_address_may_have_a_path(server):
    server.on("/relay/intensity", neso)
    assert make_feed(f"{server.url}/relay/", "neso").probe(NOW).problem is None


@pytest.mark.parametrize("seed", range(10))
def test_damaged_rows_become_gaps_and_the_rest_is_kept(server, seed):
    chance = random.Random(seed)
    rows = [neso_row(NOON + index * HOUR / 2, 200 + index) for index in range(40)]
    damaged = chance.sample(range(1, 40), 15)
    for index in damaged:
        row = rows[index]
        owner, name = chance.choice([(row, "from"), (row, "to"), (row["intensity"], "forecast")])
        owner[name] = chance.choice(
            [None, "", "soon", [], {}, True, float("nan"), float("inf"), -1e30, 1e30, 0]
        )
    rows += [None, "row", rows[0]]
    chance.shuffle(rows)
    server.on("/", {"data": rows})
    forecast = make_feed(server.url, "neso").probe(NOW).forecast
    assert values(forecast) == [200 + index for index in range(40) if index not in damaged]
    assert gaps(forecast)
