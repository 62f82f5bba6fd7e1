"""The feeds that the settings ask for."""

from collections.abc import Callable

from ocs_agent.settings.site import Settings
from ocs_agent.signals.electricitymaps import ElectricityMaps
from ocs_agent.signals.energy_charts import EnergyChartsCarbon, EnergyChartsPrices
from ocs_agent.signals.entity_prices import EntityPrices
from ocs_agent.signals.feed import Feed, FeedMemory
from ocs_agent.signals.forecast_solar import ForecastSolar
from ocs_agent.signals.homeassistant import EntityCarbon
from ocs_agent.signals.neso import Neso
from ocs_agent.signals.octopus import Octopus
from ocs_agent.signals.open_meteo import OpenMeteo
from ocs_agent.signals.watttime import WattTime
from ocs_agent.signals.weather import RegionalWeather
from ocs_agent.signals.windows import WindowPrices

_FEEDS: dict[tuple[str, str], Callable[[Settings, FeedMemory], Feed]] = {
    ("carbon_provider", "electricitymaps"): ElectricityMaps,
    ("carbon_provider", "watttime"): WattTime,
    ("carbon_provider", "neso"): Neso,
    ("carbon_provider", "energy-charts"): EnergyChartsCarbon,
    ("carbon_provider", "homeassistant"): EntityCarbon,
    ("solar_forecast", "forecast-solar"): ForecastSolar,
    ("solar_forecast", "open-meteo"): OpenMeteo,
    ("price_provider", "octopus"): Octopus,
    ("price_provider", "energy-charts"): EnergyChartsPrices,
    ("price_provider", "homeassistant"): EntityPrices,
    ("weather", "open-meteo"): RegionalWeather,
}


def build_feeds(settings: Settings, memory: FeedMemory) -> list[Feed]:
    """At most one feed of each kind. Carbon intensity over MQTT is not polled: see `MqttCarbon`."""
    feeds = [
        build(settings, memory)
        for (setting, provider), build in _FEEDS.items()
        if getattr(settings, setting) == provider
    ]
    if settings.price_windows:
        feeds.append(WindowPrices(settings.price_windows, settings.timezone))
    return feeds
