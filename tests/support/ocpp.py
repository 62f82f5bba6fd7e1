"""The simulated OCPP charger: on a bench, and dialling a real socket. Every frame of ours is validated."""

import base64
import json
import threading
from contextlib import suppress
from functools import cache
from urllib.parse import quote

import pytest
from ocpp.messages import get_validator
from websockets.exceptions import InvalidStatus, WebSocketException
from websockets.sync.client import connect

from ocs_agent.service.process.clock import Clock
from ocs_agent.settings.device import DeviceSettings
from ocs_agent.simulation.car import Car
from ocs_agent.simulation.chargers.ocpp.box import Box
from ocs_agent.simulation.chargers.ocpp.outlet import Outlet
from ocs_agent.simulation.chargers.ocpp.quirks import Quirks
from tests.support.chargers import Bench

OCPP = {"charger": "ocpp", "ocpp_id": "garage"}


@cache
def _validate(kind, action, payload):
    get_validator(kind, action, "1.6").validate(json.loads(payload))


def validate(frame, box):
    """Check one of our frames against the schemas that the `ocpp` package ships."""
    kind, _, *rest = json.loads(frame)
    assert kind in (2, 3)
    _validate(kind, rest[0] if kind == 2 else box.awaited, json.dumps(rest[-1]))


class OcppBench(Bench):
    """Keyword arguments may also be fields of `Quirks`."""

    def __init__(self, step_s=5, plugged=True, **options):
        quirks = {key: options.pop(key) for key in list(options) if key in Quirks.__dataclass_fields__}
        self._quirks, self._plugged = Quirks(**quirks), plugged
        super().__init__("generic", step_s, **OCPP | options)

    def tick(self, seconds, heard=True):
        if self._quirks:
            self.device.build(self._quirks)
            self.device.tap = lambda frame: validate(frame, self.device.box)
            self._quirks, self.car.plugged = None, self._plugged
        super().tick(seconds, heard)

    def kill_agent(self, seconds):
        self.device.serve(None)
        self.tick(seconds)

    def restart_agent(self, memory=None):
        self.device.serve(None)
        super().restart_agent(memory)
        self.device.serve(self.remote)
        self.tick(0)

    def calls(self, action):
        return [payload for name, payload in self.device.box.calls if name == action]

    @property
    def profiles(self):
        return [call["csChargingProfiles"] for call in self.calls("SetChargingProfile")]


def follows(bench, *wishes_a, seconds=120):
    """Whether the car gets each current in turn, and the agent sees its power and counts its energy."""
    bench.run(0, 60)
    first_kwh, charged_kwh = bench.reading.energy_kwh, bench.car.charged_kwh
    for wish_a in wishes_a or (10, 0, 16, 8, 0):
        bench.run(wish_a, seconds)
        assert bench.device.offer_a == wish_a
        assert bench.reading.power_kw == pytest.approx(bench.device.power_w / 1000, abs=0.1)
        assert (bench.reading.fault, bench.reading.offered_a) == (None, wish_a)
    if first_kwh is not None and not bench.device.quirks.register_restarts:
        counted_kwh = bench.reading.energy_kwh - first_kwh
        assert counted_kwh == pytest.approx(bench.car.charged_kwh - charged_kwh, abs=0.01)
    return True


def dial(port, path, password=None, user=None, scheme="ws", **options):
    """A socket to the agent on loopback. The password may be bytes."""
    headers = {}
    if password is not None:
        secret = password if isinstance(password, bytes) else password.encode()
        headers["Authorization"] = "Basic " + base64.b64encode(f"{user or path}:".encode() + secret).decode()
    options = {"subprotocols": ["ocpp1.6"], "open_timeout": 60, "proxy": None} | options
    return connect(f"{scheme}://127.0.0.1:{port}/{quote(path)}", additional_headers=headers, **options)


class DialledBox:
    """A charger that keeps dialling 127.0.0.1, in a thread. Change it while holding `lock`."""

    def __init__(self, port, ocpp_id, password=None, clock=None, connectors=1, **quirks):
        settings = DeviceSettings(**OCPP, phases=3)
        self.outlets = [Outlet(settings, Car(phases=3)) for _ in range(connectors)]
        self.outlet, self.car = self.outlets[0], self.outlets[0].car
        self.box = Box(self.outlets, Quirks(**quirks))
        self.calls = self.box.calls
        self.lock = threading.Lock()
        self.connections = 0
        # The HTTP status of each refusal.
        self.refusals = []
        self._address, self._clock = (port, ocpp_id, password), clock or Clock()
        self._done = threading.Event()
        self._error = None
        self._thread = threading.Thread(target=self._run, daemon=True)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._done.set()
        self._thread.join(60)
        if self._error:
            raise self._error

    def _run(self):
        while not self._done.wait(0.05):
            try:
                with self.lock:
                    self.box.disconnect()
                    self.box.live_until(self._clock.now())
                with dial(*self._address) as socket:
                    self._talk(socket)
            except InvalidStatus as refusal:
                self.refusals.append(refusal.response.status_code)
            except (OSError, WebSocketException):
                continue
            except Exception as error:
                self._error = error
                return

    def _talk(self, socket):
        with self.lock:
            self.box.connect()
            self.connections += 1
        while self.box.is_connected and not self._done.is_set():
            frame = None
            with suppress(TimeoutError):
                frame = socket.recv(0.05)
            with self.lock:
                if frame and self.box.is_connected:
                    validate(frame, self.box)
                    self.box.hear(frame)
                # On a fast clock, samples would otherwise come faster than they are answered.
                if self.box.awaited is None:
                    self.box.live_until(self._clock.now())
                frames = self.box.take_frames()
            for each in frames:
                socket.send(each)
