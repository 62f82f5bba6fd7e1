"""What an owner should know of the settings, though nothing is wrong."""

from ocs_agent.control.model.tuning import CARBON_ONLY
from ocs_agent.settings.site import Settings


def ignored_prices(settings: Settings) -> str | None:
    """A price that never changes is no loss to ignore."""
    rates = {price for _, price in settings.price_windows.rates} if settings.price_windows else set()
    prices_vary = bool(settings.price_provider) or len(rates) > 1
    if not prices_vary or settings.carbon_value != CARBON_ONLY:
        return None
    return (
        "Your prices are known but ignored: the plan follows carbon alone, and may charge at dear hours. "
        "To count money too, set OCS_CARBON_VALUE to what a tonne of CO2 is worth to you, or to price-only."
    )
