"""Builds the outlook from history and providers' forecasts."""

import numpy as np

from ocs_agent.control.model.outlook import Outlook
from ocs_agent.control.model.tuning import Tuning
from ocs_agent.forecast.carbon import forecast_carbon
from ocs_agent.forecast.seen import brightest, daily_swing, furthest_moves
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
    typical = None if low is None or high is None else (low + high) / 2
    forecast = forecast_carbon(carbon, hours, typical, first_hour)
    intensity = forecast.intensity
    surplus_kw = np.zeros(hours) if solar is None else forecast_surplus(solar, hours)
    moves = furthest_moves(carbon.history, hours)
    lowest, highest = (intensity[0] + move for move in moves) if moves else (forecast.lower, forecast.upper)
    return Outlook(
        first_hour,
        intensity,
        surplus_kw,
        forecast.lower if low is None else low,
        forecast.upper if high is None else high,
        prices,
        forecast.measured,
        daily_swing(carbon.history),
        lowest=np.clip(lowest, 0, intensity) if low is None else np.full(hours, low),
        highest=np.maximum(highest, intensity) if high is None else np.full(hours, high),
        most_surplus_kw=None if solar is None else np.maximum(brightest(solar.history, hours), surplus_kw),
        spiking=forecast.spiking,
    )
