"""One MQTT connection that keeps itself up."""

import socket
import ssl
import sys
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import paho.mqtt.client as paho
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.reasoncodes import ReasonCode
from pydantic import SecretStr

from ocs_agent.settings.charger import ChargerSettings
from ocs_agent.settings.connections import ConnectionSettings
from ocs_agent.wire import MAX_PAYLOAD_BYTES, Message, Publish

# The broker sends our last will after one and a half of these without a sign of life.
_KEEPALIVE_S = 20
_LONGEST_RETRY_S = 10
_STOP_TIMEOUT_S = 2
_BAD_LOGIN = ("Bad user name or password", "Not authorized")


@dataclass(frozen=True)
class Broker:
    host: str
    port: int
    username: str | None = None
    password: SecretStr | None = field(default=None, repr=False)
    tls: bool = False
    ca_file: Path | None = None
    # The start of its settings' names, for error messages.
    prefix: str = field(default="OCS_MQTT", compare=False)

    @classmethod
    def main(cls, settings: ConnectionSettings) -> "Broker":
        port = settings.mqtt_port or _usual_port(settings.mqtt_tls)
        login = settings.mqtt_username, settings.mqtt_password
        return cls(settings.mqtt_host, port, *login, settings.mqtt_tls, settings.mqtt_ca_file)

    @classmethod
    def of_charger(cls, settings: ConnectionSettings, charger: ChargerSettings) -> "Broker":
        if charger.charger_mqtt_host is None:
            return cls.main(settings)
        tls, login = charger.charger_mqtt_tls, (charger.charger_mqtt_username, charger.charger_mqtt_password)
        port = charger.charger_mqtt_port or _usual_port(tls)
        return cls(charger.charger_mqtt_host, port, *login, tls, settings.mqtt_ca_file, "OCS_CHARGER_MQTT")

    def __str__(self) -> str:
        return f"the MQTT broker at {self.host}:{self.port}"


def _usual_port(tls: bool) -> int:
    return 8883 if tls else 1883


class MqttLink:
    """Calls `deliver` and `report` on its own thread. `report` gets None once connected and subscribed.

    Everything is sent at QoS 0, which paho does not queue: a command must not arrive after a reconnection,
    when it may no longer be right. The drivers confirm and resend instead.
    """

    def __init__(
        self,
        broker: Broker,
        client_id: str,
        subscriptions: Sequence[str],
        deliver: Callable[[Message], None],
        report: Callable[[str | None], None],
        will: Publish | None = None,
    ) -> None:
        self._broker, self._deliver, self._report = broker, deliver, report
        self._subscriptions = sorted(set(subscriptions))
        self._accepted = self._explained = self._stopping = False
        self._all_sent = True
        self._last: paho.MQTTMessageInfo | None = None
        self._client = client = paho.Client(CallbackAPIVersion.VERSION2, client_id)
        if broker.username is not None:
            client.username_pw_set(
                broker.username, broker.password.get_secret_value() if broker.password else None
            )
        if broker.tls:
            context = ssl.create_default_context()
            if broker.ca_file:
                context.load_verify_locations(broker.ca_file)
                # From Python 3.13 on, this flag refuses the certificates of Mosquitto's own recipe.
                context.verify_flags &= ~ssl.VERIFY_X509_STRICT
            client.tls_set_context(context)
        if will:
            client.will_set(will.topic, will.payload, qos=1, retain=will.retain)
        client.reconnect_delay_set(1, _LONGEST_RETRY_S)
        client.on_socket_open = self._on_socket_open
        client.on_connect = self._on_connect
        client.on_connect_fail = self._on_connect_fail
        client.on_subscribe = self._on_subscribe
        client.on_disconnect = self._on_disconnect
        client.on_message = self._on_message
        self._thread: threading.Thread | None = None

    def start(self) -> None:
        self._client.connect_async(self._broker.host, self._broker.port, _KEEPALIVE_S)
        self._client.loop_start()
        # paho has no public way to ask whether its thread still runs.
        self._thread = self._client._thread

    @property
    def alive(self) -> bool:
        return self._thread is not None and self._thread.is_alive()

    def send(self, publish: Publish) -> None:
        self._all_sent = self._accepted
        if self._accepted:
            self._last = self._client.publish(publish.topic, publish.payload, retain=publish.retain)

    def stop(self, wait: bool = True) -> bool:
        """Send what is queued, and a goodbye that cancels the last will. Says whether all went out."""
        self._stopping = True
        self._client.disconnect()
        if wait and self._accepted and self._thread:
            self._thread.join(_STOP_TIMEOUT_S)
        last = self._last
        return self._all_sent and (last is None or (last.rc == paho.MQTT_ERR_SUCCESS and last.is_published()))

    def _on_connect(
        self, client: paho.Client, _data: Any, _flags: Any, code: ReasonCode, _extra: Any
    ) -> None:
        self._accepted, self._explained = not code.is_failure, code.is_failure
        if self._stopping:
            client.disconnect()
        elif str(code) in _BAD_LOGIN:
            self._fail(
                f"refused the login: check {self._broker.prefix}_USERNAME and {self._broker.prefix}_PASSWORD"
            )
        elif code.is_failure:
            self._fail(f"refused the connection ({code}): look for the cause in its log")
        elif self._subscriptions:
            client.subscribe([(topic, 0) for topic in self._subscriptions])
        else:
            self._report(None)

    def _on_subscribe(self, _client: Any, _data: Any, _id: int, codes: list[ReasonCode], _extra: Any) -> None:
        denied = [topic for topic, code in zip(self._subscriptions, codes, strict=False) if code.is_failure]
        if denied:
            self._fail(f"does not let this user read {', '.join(denied)}: check its access rules")
        else:
            self._report(None)

    def _on_connect_fail(self, _client: Any, _data: Any) -> None:
        # paho calls this while it handles the error.
        error, prefix = sys.exception(), self._broker.prefix
        if isinstance(error, ssl.SSLCertVerificationError):
            self._fail(
                f"has a certificate that is not trusted ({error.verify_message}): check OCS_MQTT_CA_FILE"
            )
        elif isinstance(error, ssl.SSLError) or (
            self._broker.tls and isinstance(error, ConnectionResetError)
        ):
            self._fail(f"did not answer in TLS: check {prefix}_TLS and {prefix}_PORT")
        else:
            cause = getattr(error, "strerror", None) or error or "no answer"
            if isinstance(error, socket.gaierror) and self._broker.host.rstrip(".").endswith(".local"):
                cause = f"{cause}; in Docker, use an IP address in place of a .local name"
            self._fail(f"cannot be reached ({cause}): check {prefix}_HOST and {prefix}_PORT")

    def _on_disconnect(self, _client: Any, _data: Any, _flags: Any, _code: ReasonCode, _extra: Any) -> None:
        # paho calls this twice when a connection times out. The first call knows the cause.
        accepted, explained, self._accepted, self._explained = self._accepted, self._explained, False, True
        if accepted:
            self._fail("is no longer connected: check that it runs, and the network")
        elif not explained:
            self._fail(f"hung up: check {self._broker.prefix}_PORT and {self._broker.prefix}_TLS")

    def _on_message(self, _client: Any, _data: Any, message: paho.MQTTMessage) -> None:
        with suppress(UnicodeDecodeError):
            # One byte over the limit is enough for the payload to be refused.
            self._deliver(
                Message(message.topic, bytes(message.payload[: MAX_PAYLOAD_BYTES + 1]), bool(message.retain))
            )

    def _fail(self, what: str) -> None:
        if not self._stopping:
            self._report(f"T{str(self._broker)[1:]} {what}")

    def _on_socket_open(self, _client: Any, _data: Any, connection: Any) -> None:
        self._explained = False
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
