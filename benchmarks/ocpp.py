"""An OCPP charger's flash writes, generated stories and the process's memory: python -m benchmarks.ocpp"""

import tempfile
from datetime import UTC, datetime, timedelta
from pathlib import Path

import psutil

from ocs_agent.backtest.synthetic import synthetic_grid
from ocs_agent.demo.grid_server import GridServer
from ocs_agent.series import hour_number
from ocs_agent.service.process.clock import Clock
from ocs_agent.simulation.mosquitto import Mosquitto, free_port
from tests.support.home import EVENING, Home, daylight
from tests.support.mqtt import Watcher
from tests.support.ocpp import OCPP, DialledBox
from tests.support.ocpp_stories import Story
from tests.support.process import AgentProcess

NIGHTS = 10
STORIES = range(10_000, 10_500)


def writes(start, until, intensity=None, sun_kw=0, drops_every=None, **settings):
    home = Home(start, intensity=intensity, **OCPP, **settings)
    home.sun_kw = daylight(sun_kw)
    home.start().run(timedelta(minutes=2))
    before = home.device.flash_writes
    end = home.plug().at(until)
    while drops_every and home.now + drops_every < end:
        home.run(drops_every).device.reconnect()
    home.run(end).unplug()
    return home.run(timedelta(minutes=5)).device.flash_writes - before


def writes_by_night(**settings):
    counts = []
    for seed in range(NIGHTS):
        grid = synthetic_grid(EVENING - timedelta(days=5), 10, seed)

        def intensity(moment, grid=grid):
            return float(grid.intensity[hour_number(moment) - grid.first_hour])

        counts.append(writes(EVENING - timedelta(hours=4), "07:00", intensity, **settings))
    return f"mean {sum(counts) / NIGHTS:.1f}, most {max(counts)}"


def failed_stories():
    failed = []
    for seed in STORIES:
        try:
            Story(seed).play()
        except AssertionError:
            failed.append(seed)
    return failed


def memory_mb():
    clock, port = Clock.starting_at(datetime.now(UTC), 60), free_port()
    grid = synthetic_grid(clock.now() - timedelta(days=35), 40)
    settings = OCPP | {"ocpp_host": "127.0.0.1", "ocpp_port": port, "http_port": free_port(), "phases": 3}
    with (
        tempfile.TemporaryDirectory() as folder,
        Mosquitto() as broker,
        Watcher(broker.port) as watcher,
        GridServer(grid, clock) as server,
        AgentProcess(
            Path(folder), broker.port, "--clock", str(clock), carbon_topic=None, **settings, **server.settings
        ) as agent,
        DialledBox(port, "garage", clock=clock) as box,
    ):
        box.car.plugged = True
        watcher.wait_for_state(lambda state: state["expected_finish"] and state["intensity_g_per_kwh"])
        watcher.publish("ocs/charger/set/mode", "now")
        watcher.wait_for_state(lambda state: state["delivered_kwh"] > 3)
        return psutil.Process(agent.process.pid).memory_info().rss / 1e6


if __name__ == "__main__":
    print(f"Writes from 18:00 to 07:00, 20 kWh, {NIGHTS} nights: {writes_by_night()}")
    print(f"The same on a link that drops every 3 min: {writes_by_night(drops_every=timedelta(minutes=3))}")
    shared = writes_by_night(circuit_limit=25, house_reserve=17, grid_topic="grid")
    print(f"The same with a safe share of 8 A: {shared}")
    day = writes(
        EVENING + timedelta(hours=8), "18:00", sun_kw=10, mode="solar", energy_kwh=80, grid_topic="grid"
    )
    print(f"Writes in a clear day on 10 kW of sun: {day}")
    print(f"Of {len(STORIES)} stories of ten events, these fail: {failed_stories()}")
    print(f"Memory while charging: {memory_mb():.0f} MB")
