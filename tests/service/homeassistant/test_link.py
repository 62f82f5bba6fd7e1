import json
import logging
import ssl
import threading
import time
from contextlib import contextmanager
from itertools import pairwise

import pytest
import trustme

from ocs_agent.service.homeassistant import link as link_module
from ocs_agent.service.homeassistant.link import HomeAssistantLink
from ocs_agent.signals import transport
from ocs_agent.simulation.mosquitto import free_port
from ocs_agent.wire import MAX_PAYLOAD_BYTES, Message, Publish
from tests.support.http import HttpServer, Reply
from tests.support.mqtt import PATIENCE_S, wait_until

TOKEN = "very-secret-token"
ON = Publish("switch/turn_on", '{"entity_id": "switch.box"}')
OFF = Publish("switch/turn_off", '{"entity_id": "switch.box"}')


def amps(value, entity="number.box"):
    return Publish("number/set_value", json.dumps({"entity_id": entity, "value": value}))


class Recorded(HomeAssistantLink):
    def __init__(self, url, entities=(), token=TOKEN, interval_s=0.02):
        self.messages, self.reports = [], []
        super().__init__(url, token, entities, self.messages.append, self.reports.append, interval_s)

    def wait_for_problem(self, words):
        wait_until(lambda: any(words in (report or "") for report in self.reports), words)

    def wait_until_well(self):
        wait_until(lambda: self.reports[-1:] == [None], "the problem to clear")


@contextmanager
def running(*arguments, **options):
    link = Recorded(*arguments, **options)
    link.start()
    try:
        yield link
    finally:
        link.stop()


def posted(server):
    return [
        Publish(request.path.removeprefix("/api/services/"), request.body.decode())
        for request in list(server.requests)
        if request.method == "POST"
    ]


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setattr(link_module, "RETRY_S", 0.02)
    monkeypatch.setattr(link_module, "MAX_BACKOFF_S", 0.2)
    monkeypatch.setattr(link_module, "STOP_WAIT_S", PATIENCE_S)
    with HttpServer() as scripted:
        scripted.on("/api/states/", '{"state": "5"}')
        scripted.on("/api/services/", [])
        yield scripted


@pytest.mark.parametrize("suffix", ["", "/", "/api", "/api/"])
def test_states_arrive_as_messages(server, suffix):
    with running(server.url + suffix, ["sensor.grid", "sensor.sun", "sensor.grid"]) as link:
        wait_until(lambda: len(link.messages) >= 4)
        assert link.alive
    state = b'{"state": "5"}'
    assert link.messages[:4] == [Message("sensor.grid", state), Message("sensor.sun", state)] * 2
    assert link.reports == [None]
    assert server.requests[0].headers["Authorization"] == f"Bearer {TOKEN}"
    assert not link.alive


def test_a_command_is_read_back_without_waiting_for_the_next_poll(server):
    with running(server.url, ["number.box"], interval_s=3600) as link:
        wait_until(lambda: link.messages)
        link.send(amps(6))
        wait_until(lambda: len(link.messages) == 2)
    assert server.paths() == ["/api/states/number.box", "/api/services/number/set_value", server.paths()[0]]


@pytest.mark.parametrize(
    ("queued", "sent"),
    [
        pytest.param([amps(16), ON], [amps(16), ON], id="in order"),
        pytest.param([amps(16), ON, amps(6)], [amps(6), ON], id="a new current stays ahead of switching on"),
        pytest.param([OFF, amps(6), ON], [amps(6), ON], id="switching on stays behind its current"),
        pytest.param([amps(16), ON, OFF], [amps(16), OFF], id="off cancels on"),
        pytest.param([amps(8, "number.b"), amps(6)], [amps(8, "number.b"), amps(6)], id="two chargers"),
    ],
)
def test_only_the_newest_waiting_commands_are_sent_and_stopping_sends_them(server, queued, sent):
    link = Recorded(server.url)
    for publish in queued:
        link.send(publish)
    link.start()
    link.stop()
    assert posted(server) == sent


def test_a_command_survives_a_short_outage(server):
    server.on("/api/services/", Reply(status=502), [])
    with running(server.url) as link:
        link.send(amps(6))
        link.send(ON)
    assert posted(server) == [amps(6), amps(6), ON]
    assert link.reports[-2].startswith("Home Assistant is not available (HTTP 502): ")
    assert link.reports[-1] is None


def test_a_command_is_not_replayed_after_a_long_outage(server, monkeypatch):
    port = free_port()
    with running(f"http://127.0.0.1:{port}", ["sensor.grid"]) as link:
        with monkeypatch.context() as short:
            short.setattr(link_module, "COMMAND_LIFE_S", 0.05)
            link.send(amps(16))
        link.wait_for_problem("Home Assistant")
        time.sleep(0.5)
        with HttpServer(port) as returned:
            returned.on("/api/", [])
            link.send(OFF)
            link.stop()
    assert posted(returned) == [OFF]


def test_a_refused_command_is_reported_for_a_while_and_holds_up_no_other(server, monkeypatch):
    monkeypatch.setattr(link_module, "FAILURE_SHOWN_S", 0.05)
    server.on("/api/services/number", Reply(status=400))
    with running(server.url) as link:
        link.send(amps(0))
        link.wait_for_problem("HTTP 400 to number.set_value for number.box")
        link.wait_until_well()
        link.send(OFF)
    assert posted(server) == [amps(0), OFF]


def test_a_slow_command_holds_up_neither_polling_nor_stopping(server, monkeypatch):
    monkeypatch.setattr(link_module, "STOP_WAIT_S", 0.05)
    server.on("/api/services/", Reply(hang=True))
    with running(server.url, ["sensor.grid"]) as link:
        link.send(amps(6))
        wait_until(lambda: posted(server))
        polled = len(link.messages)
        wait_until(lambda: len(link.messages) > polled + 2)
    assert link.reports == [None]


@pytest.mark.parametrize(
    ("reply", "words"),
    [
        pytest.param(Reply(status=404), "does not know the entity sensor.bad", id="no such entity"),
        pytest.param(Reply(status=500), "HTTP 500 to the entity sensor.bad", id="an error"),
        pytest.param(Reply(b" " * (MAX_PAYLOAD_BYTES + 1)), "sensor.bad is over", id="too large"),
    ],
)
def test_one_bad_entity_is_named_and_the_others_still_arrive(server, reply, words):
    server.on("/api/states/sensor.bad", reply)
    with running(server.url, ["sensor.bad", "sensor.grid"]) as link:
        link.wait_for_problem(words)
        assert {message.topic for message in link.messages} == {"sensor.grid"}
        server.on("/api/states/sensor.bad", {})
        link.wait_until_well()


@pytest.mark.parametrize(
    ("reply", "words"),
    [
        pytest.param(Reply(hang=True), "did not answer", id="silence"),
        pytest.param(Reply(b" " * 10_000, drip="body"), "did not answer", id="a dripping answer"),
        pytest.param(Reply(status=503), "not available", id="restarting behind a proxy"),
        pytest.param(Reply(status=302, headers={"Location": "/elsewhere"}), "redirects", id="a redirect"),
    ],
)
def test_an_outage_is_reported_and_so_is_its_end(server, monkeypatch, reply, words):
    monkeypatch.setattr(transport, "DEADLINE_S", 0.3)
    server.on("/api/states/", reply, {})
    with running(server.url, ["sensor.grid"]) as link:
        link.wait_for_problem(words)
        link.wait_until_well()
    assert set(server.paths()) == {"/api/states/sensor.grid"}


def test_polling_slows_down_during_an_outage(server):
    times = []
    server.on("/api/states/", lambda _: times.append(time.monotonic()) or Reply(status=503))
    with running(server.url, ["sensor.grid", "sensor.sun"]) as link:
        wait_until(lambda: len(times) >= 5)
    gaps = [later - earlier for earlier, later in pairwise(times)]
    assert all(gap >= least for gap, least in zip(gaps, (0.04, 0.08, 0.16, 0.2), strict=False))
    assert len(link.reports) == 1


@pytest.mark.parametrize(
    ("token", "requests"), [(TOKEN, 1), (f"{TOKEN}\nmore", 0), (f"{TOKEN}\N{HORIZONTAL ELLIPSIS}", 0)]
)
def test_a_bad_token_is_neither_tried_again_soon_nor_shown(server, caplog, token, requests):
    caplog.set_level(logging.DEBUG)
    server.on("/api/states/", Reply(f"bad {TOKEN}", status=401))
    with running(server.url, ["sensor.grid", "sensor.sun"], token=token) as link:
        link.wait_for_problem("OCS_HA_TOKEN")
        time.sleep(0.3)
    assert len(server.requests) == requests
    assert TOKEN not in f"{link.reports} {caplog.text}"


def test_a_proxy_in_the_environment_never_sees_the_token(server, monkeypatch):
    with HttpServer() as proxy:
        monkeypatch.setenv("http_proxy", proxy.url)
        monkeypatch.setenv("no_proxy", "nothing.invalid")
        with running(server.url, ["sensor.grid"]) as link:
            wait_until(lambda: link.reports)
    assert (link.reports, proxy.requests) == ([None], [])


def test_an_untrusted_server_never_sees_the_token():
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    trustme.CA().issue_cert("127.0.0.1").configure_cert(context)
    with HttpServer(tls=context) as server, running(server.url, ["sensor.grid"]) as link:
        link.wait_for_problem("certificate")
    assert server.requests == []


def test_a_dead_thread_shows(server, monkeypatch):
    deaths = []
    monkeypatch.setattr(threading, "excepthook", deaths.append)
    link = HomeAssistantLink(server.url, TOKEN, ["sensor.grid"], lambda _: 1 / 0, lambda _: None)
    link.start()
    wait_until(lambda: deaths and not link.alive)
    link.stop()
