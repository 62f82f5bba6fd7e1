"""Builds the outlook from history and providers' forecasts."""

import numpy as np

from ocs_agent.control.model.outlook import Outlook
from ocs_agent.control.model.tuning import Tuning
from ocs_agent.forecast.carbon import daily_swing, forecast_carbon
from ocs_agent.forecast.solar import forecast_surplus
from ocs_agent.series import Period, Trace


def build_outlook(
    first_hour: int,
    hours: int,
    carbon: Trace,
    solar: Trace | None,
    tuning: Tuning,
    prices: tuple[Period, ...] = (),
) -> Outlook:
    """`solar.history` is measured surplus in kW; its provider arrays are forecast production."""
    hours = max(hours, 1)
    low, high = tuning.carbon_min, tuning.carbon_max
    forecast = forecast_carbon(carbon, hours, None if low is None or high is None else (low + high) / 2)
    return Outlook(
        first_hour,
        forecast.intensity,
        np.zeros(hours) if solar is None else forecast_surplus(solar, hours),
        forecast.lower if low is None else low,
        forecast.upper if high is None else high,
        prices,
        forecast.measured,
        daily_swing(carbon.history),
    )
