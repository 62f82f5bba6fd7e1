"""A test's own MQTT client."""

import json
import threading
import time

import paho.mqtt.client as paho

# Generous, because it only bounds how long a failing test takes.
PATIENCE_S = 60


def wait_until(condition, what="the condition", timeout_s=PATIENCE_S):
    """Poll another process's effect until it is truthy, and return it."""
    deadline = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline, f"timed out waiting for {what}"
        time.sleep(0.02)
    return result


class Watcher:
    """Records everything on a broker as (topic, text), and publishes."""

    def __init__(self, port, prepare=None):
        self.messages = []
        subscribed = threading.Event()
        self._client = paho.Client(paho.CallbackAPIVersion.VERSION2)
        if prepare:
            prepare(self._client)
        self._client.on_connect = lambda client, *_: client.subscribe("#", qos=1)
        self._client.on_subscribe = lambda *_: subscribed.set()
        self._client.on_message = lambda _client, _data, message: self.messages.append(
            (message.topic, message.payload.decode(errors="replace"))
        )
        self._client.reconnect_delay_set(1, 1)
        self._client.connect("127.0.0.1", port)
        self._client.loop_start()
        assert subscribed.wait(PATIENCE_S)

    def publish(self, topic, payload, retain=False):
        self._client.publish(topic, payload, qos=1, retain=retain).wait_for_publish(PATIENCE_S)

    def payloads(self, topic):
        return [payload for name, payload in list(self.messages) if name == topic]

    def last(self, topic):
        return next(reversed(self.payloads(topic)), None)

    def wait_for(self, topic, payload):
        """Wait until the newest message on a topic is this one."""
        wait_until(lambda: self.last(topic) == payload, f"{payload!r} on {topic}")

    def wait_for_state(self, condition=lambda _: True, name="charger"):
        """Wait until the agent's newest state satisfies a condition, and return that state."""

        def matching():
            state = json.loads(self.last(f"ocs/{name}/state") or "null")
            return state if state and condition(state) else None

        try:
            return wait_until(matching, "a state")
        except AssertionError:
            raise AssertionError(f"the state stayed {self.last(f'ocs/{name}/state')}") from None

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._client.disconnect()
        self._client.loop_stop()
