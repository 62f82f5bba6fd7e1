"""What the link makes of a broker that is not as it should be."""

import socket
import ssl
import subprocess
from contextlib import contextmanager

from ocs_agent.service.links import mqtt
from ocs_agent.service.links.mqtt import Broker, MqttLink
from ocs_agent.settings.connections import ConnectionSettings
from tests.support.mqtt import PATIENCE_S, wait_until

CONNECT, CONNACK = b"\x10", b"\x20\x02\x00\x00"


@contextmanager
def first_connection(reports, **settings):
    """A link, and the socket on which it has reached a server that the test plays."""
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(PATIENCE_S)
        given = ConnectionSettings(mqtt_host="127.0.0.1", mqtt_port=server.getsockname()[1], **settings)
        link = MqttLink(Broker.main(given), "test", (), print, reports.append)
        link.start()
        try:
            with server.accept()[0] as connection:
                connection.settimeout(PATIENCE_S)
                yield connection, server
        finally:
            link.stop(wait=False)


def test_a_broker_that_falls_silent_is_not_blamed_on_the_port(monkeypatch):
    monkeypatch.setattr(mqtt, "_KEEPALIVE_S", 1)
    reports = []
    with first_connection(reports) as (connection, server):
        connection.recv(1024)
        connection.sendall(CONNACK)
        wait_until(lambda: len(reports) > 1)
        with server.accept()[0]:
            assert [report and report.split(" is ")[-1] for report in reports] == [
                None,
                "no longer connected: check that it runs, and the network",
            ]


def test_an_authority_without_key_usage_is_trusted_where_python_is_strict(tmp_path, monkeypatch):
    def openssl(words):
        subprocess.run(["openssl", *words.split()], cwd=tmp_path, check=True, capture_output=True)

    new = "req -x509 -noenc -newkey ec -pkeyopt ec_paramgen_curve:prime256v1"
    openssl(f"{new} -subj /CN=ca -keyout ca.key -out ca.crt")
    signed = "-CA ca.crt -CAkey ca.key -addext subjectAltName=IP:127.0.0.1"
    openssl(f"{new} -subj /CN=broker -keyout own.key -out own.crt {signed}")
    own, strict = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER), ssl.create_default_context()
    own.load_cert_chain(tmp_path / "own.crt", tmp_path / "own.key")
    strict.verify_flags |= ssl.VERIFY_X509_STRICT
    monkeypatch.setattr(ssl, "create_default_context", lambda: strict)
    with (
        first_connection([], mqtt_tls=True, mqtt_ca_file=tmp_path / "ca.crt") as (connection, _),
        own.wrap_socket(connection, server_side=True) as secured,
    ):
        assert secured.recv(1) == CONNECT
