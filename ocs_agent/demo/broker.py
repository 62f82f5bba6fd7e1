"""The demo's private broker: Mosquitto where it is installed, or else amqtt in this process."""

import asyncio
import threading
from importlib.util import find_spec
from typing import Any, Self

from ocs_agent.errors import InputError
from ocs_agent.simulation.mosquitto import Mosquitto, find_mosquitto, free_port

_TIMEOUT_S = 30


def private_broker() -> "Mosquitto | Amqtt":
    if find_mosquitto():
        return Mosquitto()
    if find_spec("amqtt"):
        return Amqtt()
    raise InputError(
        "it needs an MQTT broker. Install Mosquitto (apt install mosquitto, brew install mosquitto), "
        "or run pip install '.[demo]' in the ocs-agent folder"
    )


class Amqtt:
    """Enough for the demo: it speaks only MQTT 3.1.1, and sends no will when a client falls silent."""

    def __init__(self) -> None:
        self.port = free_port()
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, name="broker", daemon=True)
        self._broker: Any = None

    def __enter__(self) -> Self:
        self._thread.start()
        asyncio.run_coroutine_threadsafe(self._start(), self._loop).result(_TIMEOUT_S)
        return self

    def __exit__(self, *_: object) -> None:
        asyncio.run_coroutine_threadsafe(self._broker.shutdown(), self._loop).result(_TIMEOUT_S)
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    async def _start(self) -> None:
        from amqtt.broker import Broker

        self._broker = Broker(
            {
                "listeners": {"default": {"type": "tcp", "bind": f"127.0.0.1:{self.port}"}},
                "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
            }
        )
        await self._broker.start()
