import math
from datetime import UTC, datetime, timedelta

import pytest
import requests

from ocs_agent.backtest.synthetic import synthetic_grid
from ocs_agent.demo.broker import Amqtt
from ocs_agent.demo.grid_server import GridServer
from ocs_agent.demo.wallbox import Wallbox
from ocs_agent.series import HOUR, hour_number
from ocs_agent.service.process.clock import Clock
from ocs_agent.settings.device import DeviceSettings
from ocs_agent.settings.signals import SignalSettings
from ocs_agent.signals.energy_charts import EnergyChartsCarbon
from ocs_agent.simulation.car import Car
from ocs_agent.simulation.chargers import simulate_charger
from tests.support.mqtt import Watcher, wait_until

START = datetime(2026, 5, 1, tzinfo=UTC)
NOW = START + timedelta(days=35, hours=12, minutes=10)


class Forgetful:
    def load(self, key):
        return None

    def save(self, key, value):
        pass


def test_the_real_feed_reads_the_history_and_the_forecast_but_not_the_true_future():
    grid = synthetic_grid(START, 40)
    present = hour_number(NOW) - grid.first_hour
    grid.intensity[present - 100] = math.nan
    with GridServer(grid, Clock.starting_at(NOW, 1)) as server:
        update = EnergyChartsCarbon(SignalSettings(**server.settings), Forgetful()).poll(NOW)
        told = requests.get(f"{server.settings['carbon_url']}/co2eq?end=2027-01-01T00:00Z", timeout=30).json()
        assert requests.get(f"{server.settings['carbon_url']}/price", timeout=30).status_code == 400
    actual, forecast = (
        {(p.start - START) // HOUR: p.value for p in periods} for periods in (update.actual, update.forecast)
    )
    assert update.problem is None
    assert actual == {h: grid.intensity[h] for h in range(present + 1) if h != present - 100}
    assert forecast[present + 24] == grid.forecast[present + 24]
    assert sum(value is not None for value in told["co2eq"]) == 13


@pytest.fixture(params=["mosquitto", "amqtt"])
def port(request):
    if request.param == "mosquitto":
        yield request.getfixturevalue("broker").port
    else:
        with Amqtt() as broker:
            yield broker.port


def test_a_wallbox_obeys_and_reports_over_either_broker(port):
    settings = DeviceSettings(charger="generic", charger_topic="wallbox")
    simulator = simulate_charger(settings, Car(plugged=True))
    with Watcher(port) as watcher, Wallbox(simulator, port, Clock.starting_at(NOW, 3600)):
        watcher.wait_for("wallbox/connected", "true")
        watcher.publish("wallbox/set/current", "10")
        watcher.wait_for("wallbox/power", "2300.0")
        before_kwh = float(watcher.last("wallbox/energy"))
        wait_until(lambda: float(watcher.last("wallbox/energy")) > before_kwh)


def test_a_wallbox_reports_again_to_a_broker_that_came_back_empty(broker):
    simulator = simulate_charger(DeviceSettings(charger="generic", charger_topic="wallbox"), Car())
    with Wallbox(simulator, broker.port, Clock()):
        broker.stop()
        broker.start()
        with Watcher(broker.port) as watcher:
            watcher.wait_for("wallbox/connected", "false")
