"""The OCPP server on a real socket: who gets in, and its limits."""

import json
import socket
import ssl
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from datetime import UTC, datetime

import pytest
import trustme
from pydantic import SecretStr
from websockets.exceptions import ConnectionClosed, InvalidStatus, WebSocketException
from websockets.frames import Frame, Opcode

from ocs_agent.chargers.ocpp.frames import Call
from ocs_agent.errors import InputError
from ocs_agent.service.links.ocpp import MAX_FRAME_BYTES, MAX_FRAMES_PER_S, MAX_WAITING, OcppLink
from ocs_agent.service.links.ocpp_door import MAX_WRONG_PASSWORDS, Login
from ocs_agent.settings.ocpp import OcppServerSettings
from ocs_agent.simulation.mosquitto import free_port
from tests.support.mqtt import PATIENCE_S, wait_until
from tests.support.ocpp import dial

KEY = "00ff10" + "ab" * 17
LOGINS = {"open": Login(None, (1,)), "my box": Login(None, (1,)), "locked": Login(SecretStr(KEY), (1,))}


@contextmanager
def serving(**settings):
    server = OcppServerSettings(**{"ocpp_host": "127.0.0.1", "ocpp_port": free_port()} | settings)
    told = []
    link = OcppLink(server, LOGINS, told.append, lambda: datetime.now(UTC))
    link.port, link.told = server.ocpp_port, told
    link.start()
    try:
        yield link
    finally:
        link.stop()
    assert not link.alive


@pytest.fixture
def link():
    with serving() as running:
        yield running


def is_heard(charger, padding=0):
    charger.send(json.dumps([2, "beat", "Heartbeat", {"pad": "x" * padding}]))
    while (frame := json.loads(charger.recv(PATIENCE_S)))[0] == 2:
        charger.send(json.dumps([4, frame[1], "NotImplemented", "", {}]))
    return "currentTime" in frame[2]


def refusal(*address, **options):
    with pytest.raises(InvalidStatus) as refused:
        dial(*address, **options)
    return refused.value.response.status_code


@pytest.mark.parametrize("path", ["open", "ocpp/v16/open", "open/", "open/open", "my box"])
def test_the_id_is_the_last_part_of_the_address(link, path):
    with dial(link.port, path) as charger:
        assert is_heard(charger)


@pytest.mark.parametrize(("offered", "chosen"), [(None, None), (["ocpp2.0.1", "ocpp1.6"], "ocpp1.6")])
def test_ocpp_1_6_is_chosen_and_need_not_be_offered(link, offered, chosen):
    with dial(link.port, "open", subprotocols=offered, origin="http://charger") as charger:
        assert (charger.subprotocol, is_heard(charger)) == (chosen, True)


def test_a_charger_of_ocpp_2_alone_is_told_apart(link):
    assert refusal(link.port, "open", subprotocols=["ocpp2.0.1"]) == 400
    assert b"choose 1.6J" in link.told[-1].payload


@pytest.mark.parametrize(
    "path", ["other", "", "OPEN", "open/other", "x" * 3000, "a\nb"], ids=lambda p: p[:10]
)
def test_a_stranger_is_refused_and_named_to_the_chargers_that_are_missing(link, path, caplog):
    with dial(link.port, "open") as charger:
        assert is_heard(charger)
        assert refusal(link.port, path) == 404
        assert is_heard(charger)
    assert {each.topic for each in link.told if b"OCS_OCPP_ID" in each.payload} == {
        "ocpp/my%20box/link",
        "ocpp/locked/link",
    }
    assert all(len(line) < 200 and line.isprintable() for line in caplog.messages)


@pytest.mark.parametrize(
    ("path", "password"), [("locked", KEY), ("locked", bytes.fromhex(KEY)), ("open", "anything")], ids=str
)
def test_a_password_may_be_text_or_bytes_and_is_ignored_where_none_is_set(link, path, password):
    with dial(link.port, path, password) as charger:
        assert is_heard(charger)


@pytest.mark.parametrize(("password", "user"), [(None, None), ("", None), (KEY[:-1], None), (KEY, "open")])
def test_a_wrong_login_is_refused_and_does_not_unseat_the_charger(link, password, user):
    with dial(link.port, "locked", KEY) as charger:
        assert refusal(link.port, "locked", password, user) == 401
        assert is_heard(charger)


def test_wrong_passwords_are_limited_and_do_not_flood_the_log(link, caplog):
    statuses = [refusal(link.port, "locked", "mistyped") for _ in range(MAX_WRONG_PASSWORDS + 1)]
    assert statuses == [401] * MAX_WRONG_PASSWORDS + [429]
    assert len(caplog.messages) == 5
    assert "mistyped" not in caplog.text


def test_a_large_frame_passes_and_an_oversized_one_ends_the_connection(link):
    with dial(link.port, "open") as charger:
        assert is_heard(charger, MAX_FRAME_BYTES - 100)
        with pytest.raises(ConnectionClosed):
            is_heard(charger, MAX_FRAME_BYTES)
    with dial(link.port, "open") as charger:
        assert is_heard(charger)


@contextmanager
def bare_socket(port, ocpp_id, *headers):
    """A charger that answers no ping. Gives its socket and the status of the handshake."""
    lines = [
        f"GET /{ocpp_id} HTTP/1.1",
        f"Host: agent.home:{port}",
        "Upgrade: websocket",
        "Connection: Upgrade",
    ]
    lines += ["Sec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==", "Sec-WebSocket-Version: 13", *headers, "", ""]
    with socket.create_connection(("127.0.0.1", port), PATIENCE_S) as raw:
        raw.sendall("\r\n".join(lines).encode())
        yield raw, int(raw.recv(4096).split()[1])


BROWSER = "User-Agent: Mozilla/5.0 (X11; Linux x86_64)"


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        (["Origin: file://", "User-Agent: arduino-WebSocket-Client"], 101),
        (["Origin: https://github.com/gilmaimon/TinyWebsockets", "User-Agent: TinyWebsockets Client"], 101),
        (["Origin: http://agent.home"], 101),
        (["Origin: ws://192.168.1.5:9000"], 101),
        (["Origin: http://localhost"], 101),
        ([BROWSER], 101),
        (["Origin: http://other.example"], 403),
        (["Origin: https://203.0.113.5:8443"], 403),
        (["Origin: null"], 403),
        (["Origin: http://agent.home:9000", BROWSER], 403),
        (["Origin: http://localhost:3000", BROWSER], 403),
    ],
    ids=str,
)
def test_the_origins_of_chargers_are_let_in_and_those_of_web_pages_are_not(link, headers, status):
    with bare_socket(link.port, "open", *headers) as (_, answered):
        assert answered == status


def test_the_password_lets_in_a_charger_that_looks_like_a_web_page(link):
    with dial(link.port, "locked", KEY, origin="http://maker.example") as charger:
        assert is_heard(charger)


def test_an_id_that_a_web_page_makes_up_is_not_put_to_the_owner(link):
    assert refusal(link.port, "made-up", origin="http://other.example") == 403
    assert link.told == []


def test_a_second_caller_does_not_throw_off_a_charger_that_answers_a_ping(link, caplog):
    with dial(link.port, "open") as charger:
        assert is_heard(charger)
        assert refusal(link.port, "open") == 409
        assert is_heard(charger)
    assert "its own OCS_OCPP_ID" in caplog.text


def test_nor_one_that_answers_no_ping_but_speaks(link):
    with bare_socket(link.port, "open") as (raw, _), ThreadPoolExecutor() as pool:
        second = pool.submit(refusal, link.port, "open")
        ping_opcode = b"\x89"
        while ping_opcode not in raw.recv(4096):
            pass
        raw.sendall(Frame(Opcode.TEXT, b'[2,"1","Heartbeat",{}]').serialize(mask=True))
        assert second.result() == 409


def test_no_close_frame_is_sent_on_stopping(link):
    with dial(link.port, "open") as charger:
        assert is_heard(charger)
        link.stop()
        with pytest.raises(ConnectionClosed) as closed:
            is_heard(charger)
    assert closed.value.rcvd is None


def test_a_start_is_not_answered_at_once(link):
    with dial(link.port, "open") as charger:
        began_s = time.monotonic()
        charger.send(json.dumps([2, "1", "StartTransaction", {"connectorId": 1}]))
        assert "transactionId" in charger.recv(PATIENCE_S)
    assert time.monotonic() - began_s >= 1


def test_a_new_socket_replaces_a_dead_one_without_a_spell_offline(link):
    with bare_socket(link.port, "open"), dial(link.port, "open") as new:
        assert is_heard(new)
        assert [each.payload for each in link.told if each.topic.endswith("link")] == [b'{"open": true}'] * 2
    wait_until(lambda: link.told[-1].payload == b'{"open": false}')


def test_idle_sockets_are_limited_and_keep_no_charger_out(link):
    with ExitStack() as stack:
        charger = stack.enter_context(dial(link.port, "open"))
        assert is_heard(charger)
        address = "127.0.0.1", link.port
        idlers = [stack.enter_context(socket.create_connection(address, 8)) for _ in range(MAX_WAITING + 1)]
        assert idlers[0].recv(1) == b""
        assert is_heard(stack.enter_context(dial(link.port, "my box")))
        assert is_heard(charger)


def test_a_burst_is_slowed_and_nothing_of_it_is_lost(link):
    with dial(link.port, "open") as charger:
        began_s = time.monotonic()
        for number in range(51):
            charger.send(json.dumps([2, str(number), "Heartbeat", {}]))
        answered = []
        while len(answered) < 51:
            frame = json.loads(charger.recv(PATIENCE_S))
            answered += [frame[1]] * (frame[0] == 3)
    assert answered == [str(number) for number in range(51)]
    assert time.monotonic() - began_s >= 50 / MAX_FRAMES_PER_S


def test_a_limit_that_reached_no_charger_is_reported_on_stopping(link):
    link.send(Call("SetChargingProfile", {"connectorId": 1}).addressed_to("my box"))
    assert link.stop() is False


def test_tls_is_served_with_a_certificate(tmp_path):
    authority, context = trustme.CA(), ssl.create_default_context()
    authority.configure_trust(context)
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(tmp_path / "both.pem")
    with serving(ocpp_cert_file=tmp_path / "both.pem") as link:
        with pytest.raises((OSError, WebSocketException)):
            dial(link.port, "open")
        with dial(link.port, "open", scheme="wss", ssl=context) as charger:
            assert is_heard(charger)


def test_a_taken_port_is_named(link):
    with pytest.raises(InputError, match=rf"port {link.port} \(Address already in use\).*OCS_OCPP_PORT"):
        serving(ocpp_port=link.port).__enter__()
