"""Kills the real process at random moments of several charges, and compares its books with the car's."""

import random
import time
from datetime import UTC, datetime

from ocs_agent.demo.wallbox import Wallbox
from ocs_agent.service.process.clock import Clock
from ocs_agent.service.storage.archive import read_archive
from ocs_agent.settings.charger import ChargerSettings
from ocs_agent.simulation.car import Car
from ocs_agent.simulation.chargers import simulate_charger
from tests.support.mqtt import wait_until
from tests.support.process import AgentProcess

KILLS_PER_CHARGE = 5


def kill_repeatedly(folder, broker, watcher, kills, seed=0):
    """Returns the kWh of each charge by the car and by the database, and how many changed goals were lost."""
    rng, car = random.Random(seed), Car()
    clock = Clock.starting_at(datetime(2026, 1, 13, 8, tzinfo=UTC), speed=120)
    simulator = simulate_charger(ChargerSettings(charger="generic", charger_topic="wallbox"), car)
    agent = AgentProcess(folder, broker.port, "--clock", str(clock), mode="now", timezone="UTC")
    taken_kwh, goals_lost = [], 0

    def wait_until_back():
        watcher.messages.clear()
        return watcher.wait_for_state()

    with Wallbox(simulator, broker.port, clock) as wallbox, agent:
        wait_until_back()
        for kill in range(kills):
            if not car.plugged:
                car.plugged = True
                watcher.wait_for_state(lambda state: state["delivered_kwh"] > 0)
            goal_kwh = 100 + kill
            watcher.publish("ocs/charger/set/energy_kwh", str(goal_kwh))
            watcher.wait_for_state(lambda state, goal_kwh=goal_kwh: state["energy_setting_kwh"] == goal_kwh)
            # The last kill of a charge falls around the moment at which it is recorded.
            if kill % KILLS_PER_CHARGE == KILLS_PER_CHARGE - 1 or kill == kills - 1:
                with wallbox.lock:
                    wallbox.advance()
                    car.plugged = False
                    wallbox.advance()
                taken_kwh.append(car.charged_kwh - sum(taken_kwh))
            time.sleep(rng.uniform(0, 0.5))
            agent.kill()
            if rng.random() < 0.3:
                # And once more while it starts.
                agent.start()
                time.sleep(rng.uniform(0.3, 1.5))
                agent.kill()
            watcher.wait_for("ocs/status", "offline")
            agent.start()
            goals_lost += wait_until_back()["energy_setting_kwh"] != goal_kwh
            wait_until(lambda: len(read_archive(folder / "data").charges) >= len(taken_kwh), "the record")
    return taken_kwh, [charge.energy_kwh for charge in read_archive(folder / "data").charges], goals_lost
