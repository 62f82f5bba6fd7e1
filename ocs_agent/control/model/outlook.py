"""What is expected of the coming hours, for the whole house."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ocs_agent.series import Array, Period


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
    # From the lowest to the highest intensity of a usual day, in g/kWh.
    swing: float = 0.0
    # How low and how high each hour's intensity, and how high its sun, may turn out. None means L and U,
    # and the sun that is expected.
    lowest: Array | None = None
    highest: Array | None = None
    most_surplus_kw: Array | None = None
    # Whether the latest reading is far above anything seen.
    spiking: bool = False


# The forecast for this many hours from the present one, given the spare sun now.
Forecaster = Callable[[int, float | None], Outlook]
# The spare sun in kW that history and providers expect of the present hour and the next few.
SunForecaster = Callable[[], Sequence[float]]
