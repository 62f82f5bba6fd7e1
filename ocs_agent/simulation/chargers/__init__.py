"""One simulated device per protocol, quirks included."""

from ocs_agent.settings.device import DeviceSettings
from ocs_agent.simulation.car import Car
from ocs_agent.simulation.chargers.device import ChargerSimulator
from ocs_agent.simulation.chargers.evcc import EvccSimulator
from ocs_agent.simulation.chargers.generic import GenericSimulator
from ocs_agent.simulation.chargers.goe import GoESimulator
from ocs_agent.simulation.chargers.homeassistant import HomeAssistantSimulator
from ocs_agent.simulation.chargers.ocpp.wired import WiredOutlet
from ocs_agent.simulation.chargers.openevse import OpenEvseSimulator
from ocs_agent.simulation.chargers.openwb import OpenWbPrimarySimulator, OpenWbSecondarySimulator
from ocs_agent.simulation.chargers.smartevse import SmartEvseSimulator
from ocs_agent.simulation.chargers.warp import WarpSimulator

__all__ = ["ChargerSimulator", "simulate_charger"]

_SIMULATORS: dict[str, type[ChargerSimulator]] = {
    "generic": GenericSimulator,
    "openevse": OpenEvseSimulator,
    "go-e": GoESimulator,
    "warp": WarpSimulator,
    "smartevse": SmartEvseSimulator,
    "openwb": OpenWbPrimarySimulator,
    "evcc": EvccSimulator,
    "homeassistant": HomeAssistantSimulator,
    "switch": GenericSimulator,
    "ocpp": WiredOutlet,
}


def simulate_charger(settings: DeviceSettings, car: Car) -> ChargerSimulator:
    if settings.charger == "openwb" and "/internal_chargepoint/" in settings.base_topic:
        return OpenWbSecondarySimulator(settings, car)
    return _SIMULATORS[settings.charger](settings, car)
