"""One simulated device per protocol, quirks included."""

from ocs_agent.settings.device import DeviceSettings
from ocs_agent.simulation.car import Car
from ocs_agent.simulation.chargers.device import ChargerSimulator
from ocs_agent.simulation.chargers.generic import GenericSimulator

__all__ = ["ChargerSimulator", "simulate_charger"]


def simulate_charger(settings: DeviceSettings, car: Car) -> ChargerSimulator:
    return {"generic": GenericSimulator, "switch": GenericSimulator}[settings.charger](settings, car)
