"""The slots between now and one departure, with carbon and money blended into one signal."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np
from numpy.typing import NDArray

from ocs_agent.control.model.outlook import Outlook
from ocs_agent.control.model.tuning import Tuning
from ocs_agent.forecast.prices import KnownPrices
from ocs_agent.series import Array

# At "price only", a tonne is still worth this much money, so that carbon and smoothness break ties.
_LEAST_CARBON_VALUE = 0.1


@dataclass(frozen=True)
class Horizon:
    """There is one more edge than there are slots."""

    edges: tuple[datetime, ...]
    hours: Array
    intensity: Array
    # Money per kWh; NaN where it is not known.
    price: Array
    # Per kWh from the grid: its grams, plus its price as the grams that the user would pay as much to avoid.
    signal: Array
    solar_kw: Array
    # In a blocked slot, the sun alone.
    max_kw: Array
    blocked: NDArray[np.bool_]
    # The range that the signal can turn out to have. A known price narrows it to that of the carbon.
    signal_low: Array
    signal_high: Array
    # The signal of a kWh of sun: the feed-in payment that it forgoes.
    solar_signal: float
    # Whether money is part of the signal.
    priced: bool
    # Grams that a change of 1 kW is worth avoiding.
    beta: float
    # The lowest and highest intensity that the promise allows for, from the outlook's start to the end.
    band: tuple[float, float]
    most_solar_kw: Array
    spiking: bool


def build_horizon(
    outlook: Outlook,
    start: datetime,
    end: datetime,
    max_kw: float,
    tuning: Tuning,
    blocked: Sequence[tuple[datetime, datetime]] = (),
) -> Horizon:
    """Slots are cut at clock hours, at the edges of blocked spans and, if money counts, at price changes."""
    first = start.timestamp()
    last = max(end.timestamp(), first + 1)
    prices = KnownPrices.around(outlook.prices, start, datetime.fromtimestamp(last, UTC))
    grams_per_money = 1e6 / max(tuning.carbon_value, _LEAST_CARBON_VALUE) if prices else 0.0
    spans = np.array([(opens.timestamp(), closes.timestamp()) for opens, closes in blocked]).reshape(-1, 2)

    cuts = np.concatenate((np.arange(first // 3600 + 1, last / 3600) * 3600, spans.ravel()))
    if prices and (grams_per_money or tuning.cheap_price is not None):
        cuts = np.concatenate((cuts, prices.changes()))
    edges = np.concatenate(([first], np.unique(cuts[(cuts > first) & (cuts < last)]), [last]))
    middles = (edges[:-1] + edges[1:]) / 2
    hour = np.clip((middles // 3600).astype(int) - outlook.first_hour, 0, len(outlook.intensity) - 1)
    is_blocked = np.asarray(((spans[:, :1] <= middles) & (middles < spans[:, 1:])).any(axis=0))

    price = prices.known(edges) if prices else np.full(len(middles), np.nan)
    expected = cheapest = dearest = np.zeros(len(middles))
    if prices and grams_per_money:
        expected = prices.estimated(edges)
        cheapest = np.where(np.isnan(price), prices.values.min(), price)
        dearest = np.where(np.isnan(price), prices.values.max(), price)
    intensity, solar_kw = outlook.intensity[hour], outlook.surplus_kw[hour]
    return Horizon(
        edges=tuple(datetime.fromtimestamp(edge, UTC) for edge in edges.tolist()),
        hours=np.diff(edges) / 3600,
        intensity=intensity,
        price=price,
        signal=intensity + grams_per_money * expected,
        solar_kw=solar_kw,
        max_kw=np.where(is_blocked, np.minimum(solar_kw, max_kw), max_kw),
        blocked=is_blocked,
        signal_low=outlook.lower + grams_per_money * cheapest,
        signal_high=outlook.upper + grams_per_money * dearest,
        solar_signal=grams_per_money * tuning.feed_in_price,
        priced=grams_per_money > 0,
        beta=tuning.beta_for(outlook.swing),
        band=(
            outlook.lower if outlook.lowest is None else float(outlook.lowest[: hour[-1] + 1].min()),
            outlook.upper if outlook.highest is None else float(outlook.highest[: hour[-1] + 1].max()),
        ),
        most_solar_kw=solar_kw if outlook.most_surplus_kw is None else outlook.most_surplus_kw[hour],
        spiking=outlook.spiking,
    )
