"""`ocs-agent run` through a whole night on a fast clock, with a simulated car on a real Mosquitto."""

import csv
from datetime import datetime, timedelta

import numpy as np
import pytest

from ocs_agent.backtest.model import Grid
from ocs_agent.demo.grid_server import GridServer
from ocs_agent.demo.wallbox import Wallbox
from ocs_agent.series import HOUR, hour_number
from ocs_agent.service.process.clock import Clock
from ocs_agent.service.storage.archive import read_archive
from ocs_agent.settings.charger import ChargerSettings
from ocs_agent.simulation.car import Car
from ocs_agent.simulation.chargers import simulate_charger
from ocs_agent.simulation.mosquitto import free_port
from tests.support.mqtt import wait_until
from tests.support.process import AgentProcess

SPEED = 1200
# Time for the process to start, even on a busy machine.
LEAD = timedelta(seconds=8 * SPEED)
CHARGER = {"charger": "generic", "charger_topic": "wallbox", "max_current": 32, "voltage": 240}


def rows(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def charge_overnight(folder, broker, watcher, clock, arrival, departure, energy_kwh, **settings):
    """Returns the kWh in the car at departure, and the finished charge."""
    car = Car(voltage=240)
    simulator = simulate_charger(ChargerSettings(**CHARGER), car)
    # An hour's reserve is three real seconds, which covers a test machine's hiccups.
    goal = {
        "timezone": "UTC",
        "departure": f"{departure:%H:%M}",
        "energy_kwh": energy_kwh,
        "reserve_minutes": 60,
    }
    with (
        Wallbox(simulator, broker.port, clock) as wallbox,
        AgentProcess(
            folder, broker.port, "--clock", str(clock), carbon_topic=None, **CHARGER, **goal, **settings
        ),
    ):
        watcher.wait_for("wallbox/set/current", "0")
        wait_until(lambda: clock.now() >= arrival, "the arrival")
        car.plugged = True
        wait_until(lambda: clock.now() >= departure, "the departure")
        with wallbox.lock:
            car.plugged = False
        charges = wait_until(lambda: read_archive(folder / "data").charges, "the finished charge")
        assert max(int(amps) for amps in watcher.payloads("wallbox/set/current")) <= 32
    return car.charged_kwh, charges[0]


def test_a_real_charge_on_real_intensities_is_ready_and_cleaner_than_charging_at_once(
    tmp_path, broker, watcher, shared
):
    hours = rows(shared / "data/grid_caiso.csv")
    columns = [np.array([float(row[name]) for row in hours]) for name in ("carbon_intensity", "forecast")]
    grid = Grid(hour_number(datetime.fromisoformat(hours[0]["time"])), *columns)
    session = next(row for row in rows(shared / "data/sessions_home.csv") if row["id"] == "81")
    arrival, departure = (datetime.fromisoformat(session[name]) for name in ("arrival", "departure"))
    clock, energy_kwh = Clock.starting_at(arrival - LEAD, SPEED), float(session["energy_kwh"])
    with GridServer(grid, clock) as server:
        charged_kwh, charge = charge_overnight(
            tmp_path, broker, watcher, clock, arrival, departure, energy_kwh, **server.settings
        )
    assert energy_kwh - 0.01 <= charged_kwh <= energy_kwh * 1.15
    assert charge.energy_kwh == pytest.approx(charged_kwh, abs=0.01)
    assert charge.co2_g < 0.9 * charge.asap_co2_g


def test_with_the_carbon_source_dead_the_car_is_still_ready(tmp_path, broker, watcher):
    departure = datetime.fromisoformat("2026-01-14T07:00Z")
    arrival = departure - 5 * HOUR
    clock = Clock.starting_at(arrival - LEAD, SPEED)
    dead = {"carbon_provider": "neso", "carbon_url": f"http://127.0.0.1:{free_port()}"}
    charged_kwh, charge = charge_overnight(tmp_path, broker, watcher, clock, arrival, departure, 15, **dead)
    assert (charged_kwh >= 14.99, charge.shortfall_kwh) == (True, 0)
    assert "refused the connection" in " ".join(watcher.wait_for_state()["problems"])
