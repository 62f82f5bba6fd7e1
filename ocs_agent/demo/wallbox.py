"""A charger simulator as a real client of a real broker."""

import socket
import threading
from typing import Any, Self

import paho.mqtt.client as paho
from paho.mqtt.enums import CallbackAPIVersion

from ocs_agent.service.process.clock import Clock
from ocs_agent.simulation.chargers import ChargerSimulator
from ocs_agent.wire import Publish

_TIMEOUT_S = 30


class Wallbox:
    """Charges by `clock`, and reports after each command and every `interval_s` real seconds, if given.

    Hold `lock` to change the simulator or its car from another thread.
    """

    def __init__(
        self, simulator: ChargerSimulator, port: int, clock: Clock, interval_s: float | None = 0.02
    ) -> None:
        self.simulator = simulator
        self.lock = threading.RLock()
        self._port, self._clock, self._interval_s = port, clock, interval_s
        self._subscribed, self._stopping = threading.Event(), threading.Event()
        self._client = paho.Client(CallbackAPIVersion.VERSION2)
        self._client.reconnect_delay_set(1, 1)
        self._client.on_connect = self._on_connect
        self._client.on_subscribe = self._on_subscribe
        self._client.on_message = self._on_message
        if will := simulator.will:
            self._client.will_set(will.topic, will.payload, retain=will.retain)

    def advance(self) -> None:
        """Charge up to the present, and publish what has changed."""
        with self.lock:
            for message in self.simulator.advance(self._clock.now()):
                self.publish(message)

    def publish(self, message: Publish) -> None:
        self._client.publish(message.topic, message.payload, retain=message.retain)

    def flush(self) -> None:
        """Wait until the broker has taken all that was published. Do not hold `lock` meanwhile."""
        self._client.publish("simulation/flush", qos=1).wait_for_publish(_TIMEOUT_S)

    def __enter__(self) -> Self:
        self._client.connect("127.0.0.1", self._port)
        self._client.loop_start()
        if not self._subscribed.wait(_TIMEOUT_S):
            self.__exit__()
            raise OSError(f"the broker on port {self._port} did not accept the simulated charger")
        if self._interval_s is not None:
            threading.Thread(target=self._keep_advancing, name="wallbox", daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        self._client.disconnect()
        self._client.loop_stop()

    def _keep_advancing(self) -> None:
        while not self._stopping.wait(self._interval_s):
            self.advance()

    def _on_connect(self, *_: Any) -> None:
        # Nagle's algorithm would hold small messages for 40 ms, which is a long time on a fast clock.
        if isinstance(connection := self._client.socket(), socket.socket):
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._client.subscribe([(topic, 0) for topic in self.simulator.subscriptions])

    def _on_subscribe(self, *_: Any) -> None:
        with self.lock:
            self.simulator.reconnect()
            self.advance()
        self._subscribed.set()

    def _on_message(self, _client: paho.Client, _data: Any, message: paho.MQTTMessage) -> None:
        with self.lock:
            command = Publish(message.topic, message.payload.decode(errors="replace"))
            self.simulator.receive(command, self._clock.now())
            self.advance()
