"""Memory, CPU, start-up time and latency of the real process: python -m benchmarks.process"""

import json
import socket
import statistics
import tempfile
import threading
import time
from contextlib import ExitStack
from datetime import UTC, datetime, timedelta
from pathlib import Path
from queue import SimpleQueue

import paho.mqtt.client as paho
import psutil
import requests

from ocs_agent.backtest.synthetic import synthetic_grid
from ocs_agent.demo.grid_server import GridServer
from ocs_agent.series import hour_number
from ocs_agent.service.process.clock import Clock
from ocs_agent.simulation.mosquitto import Mosquitto, free_port
from tests.support.mqtt import Watcher
from tests.support.process import AgentProcess

ROUNDS = 40


class Client:
    """Hears the setpoint alone, so that its own load stays small."""

    def __init__(self, port):
        self.setpoints = SimpleQueue()
        self.mqtt = paho.Client(paho.CallbackAPIVersion.VERSION2)
        self.mqtt.on_message = lambda _c, _d, message: self.setpoints.put(
            (time.perf_counter(), int(message.payload))
        )
        self.mqtt.connect("127.0.0.1", port)
        self.mqtt.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.mqtt.subscribe("wallbox/set/current")
        self.mqtt.loop_start()

    def latency_s(self, topic, payload, expected):
        while not self.setpoints.empty():
            self.setpoints.get()
        sent_s = time.perf_counter()
        self.mqtt.publish(topic, payload)
        while True:
            heard_s, current_a = self.setpoints.get(timeout=10)
            if expected(current_a):
                return heard_s - sent_s

    def send_readings(self, per_second, stop):
        start_s, sent = time.perf_counter(), 0
        while not stop.wait(max(start_s + sent / per_second - time.perf_counter(), 0)):
            self.mqtt.publish("grid", 400 + sent % 50)
            sent += 1
        self.rate = sent / (time.perf_counter() - start_s)


def measure(client, process, per_second, quiet_s):
    stop, latencies_s = threading.Event(), []
    sender = threading.Thread(target=client.send_readings, args=(per_second, stop), daemon=True)
    sender.start()
    process.cpu_percent()
    time.sleep(quiet_s)
    cpu_percent = process.cpu_percent()
    for _ in range(ROUNDS):
        # Too little time calls for the maximum. Plenty calls for less, which takes a new 47-hour plan.
        for hours, expected in ((1, lambda amps: amps == 16), (47, lambda amps: amps < 16)):
            departure = (datetime.now(UTC) + timedelta(hours=hours)).isoformat()
            latencies_s.append(client.latency_s("ocs/charger/set/departure", departure, expected))
            time.sleep(0.1)
    stop.set()
    sender.join()
    print(
        f"{client.rate:.0f} messages a second: {cpu_percent:.2f}% of a core; setpoint after "
        f"{statistics.median(latencies_s) * 1000:.1f} ms (median), {max(latencies_s) * 1000:.1f} ms (worst)"
    )


def cpu_s(agent):
    """From Linux's CPU clock of a process, which is far finer than the ticks that psutil reads."""
    return time.clock_gettime(~agent.process.pid << 3 | 2)


def meter_message(number):
    """As a Shelly Pro 3EM sends it."""
    phase = {"current": 1.7 + number % 7 / 100, "voltage": 230.1, "act_power": 130 + number % 50, "pf": 0.93}
    values = {f"{name}_{key}": value for name in "abc" for key, value in phase.items()}
    return json.dumps({"id": 0, **values, "total_act_power": 3 * phase["act_power"]})


def recorder_cost(server):
    """Two agents side by side, so that both meet the same machine. One of them records."""
    with ExitStack() as stack:
        agents, clients = [], []
        for recorder in ("off", "on"):
            folder, broker = (
                stack.enter_context(tempfile.TemporaryDirectory()),
                stack.enter_context(Mosquitto()),
            )
            settings = {"grid_topic": "grid", "grid_path": "total_act_power", "circuit_limit": 63}
            settings |= {"recorder": recorder, "carbon_topic": None, **server.settings}
            clients.append(Client(broker.port))
            clients[-1].mqtt.publish("wallbox/connected", "true", retain=True)
            agents.append(stack.enter_context(AgentProcess(Path(folder), broker.port, **settings)))
            clients[-1].setpoints.get(timeout=30)
        time.sleep(10)
        # The faster pace fills a segment, so a checkpoint is part of its cost.
        for per_second, seconds in ((1, 120), (100, 120)):
            before_s, start_s = [cpu_s(agent) for agent in agents], time.perf_counter()
            for number in range(per_second * seconds):
                time.sleep(max(start_s + number / per_second - time.perf_counter(), 0))
                for client in clients[:: 1 if number % 2 else -1]:
                    client.mqtt.publish("grid", meter_message(number))
            off_s, on_s = (cpu_s(agent) - began_s for agent, began_s in zip(agents, before_s, strict=True))
            off_mb, on_mb = (psutil.Process(agent.process.pid).memory_info().rss / 1e6 for agent in agents)
            print(
                f"the recorder at {per_second} messages a second: {on_s:.3f} s of CPU against {off_s:.3f} s "
                f"({on_s / off_s - 1:+.1%}), and {on_mb:.1f} MB against {off_mb:.1f} MB"
            )


def main():
    grid, port = synthetic_grid(datetime.now(UTC) - timedelta(days=95), 100), free_port()
    # A dirty present, so that a long plan does not want the maximum too.
    present = hour_number(datetime.now(UTC)) - grid.first_hour
    grid.intensity[present : present + 2] = grid.intensity.max()
    with tempfile.TemporaryDirectory() as name, Mosquitto() as broker, GridServer(grid, Clock()) as server:
        settings = {"grid_topic": "grid", "circuit_limit": 63, "http_port": port, "carbon_topic": None}
        agent = AgentProcess(Path(name), broker.port, energy_kwh=8, **settings, **server.settings)
        client = Client(broker.port)
        with Watcher(broker.port) as watcher:
            watcher.publish("wallbox/connected", "true", retain=True)
        started_s = time.perf_counter()
        with agent:
            print(f"first setpoint after {client.setpoints.get(timeout=30)[0] - started_s:.2f} s")
            process = psutil.Process(agent.process.pid)
            client.mqtt.publish(
                "ocs/charger/set/departure", (datetime.now(UTC) + timedelta(hours=47)).isoformat()
            )
            time.sleep(5)
            measure(client, process, per_second=1, quiet_s=60)
            measure(client, process, per_second=1000, quiet_s=10)
            for route in ("", "metrics"):
                requests.get(f"http://127.0.0.1:{port}/{route}", timeout=10).raise_for_status()
            print(f"resident memory: {process.memory_info().rss / 1e6:.0f} MB")
        recorder_cost(server)


if __name__ == "__main__":
    main()
