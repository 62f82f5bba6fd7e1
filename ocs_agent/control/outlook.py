"""What is expected of the coming hours, for the whole house."""

from dataclasses import dataclass

import numpy as np

from ocs_agent.control.tuning import Tuning
from ocs_agent.forecast.carbon import forecast_carbon
from ocs_agent.forecast.solar import forecast_surplus
from ocs_agent.series import Array, Period, Trace


@dataclass(frozen=True)
class Outlook:
    """Hourly and always finite. Index 0 is the present hour, whose number is `first_hour`."""

    first_hour: int
    intensity: Array
    surplus_kw: Array
    # L and U in g/kWh.
    lower: float
    upper: float
    # Known prices in time order, past ones included.
    prices: tuple[Period, ...] = ()
    # False while the present hour has no believable reading, so that its intensity is an estimate too.
    intensity_known: bool = True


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
    )
