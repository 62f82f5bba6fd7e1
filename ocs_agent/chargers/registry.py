"""Which driver serves a charger."""

from ocs_agent.chargers.driver import Driver
from ocs_agent.chargers.generic import Generic
from ocs_agent.settings.device import DeviceSettings


def driver_for(settings: DeviceSettings) -> type[Driver]:
    return {"generic": Generic, "switch": Generic}[settings.charger]
