"""A made-up year of earlier charges, so that the demo's page has savings to show."""

from datetime import UTC, datetime, timedelta

import numpy as np

from ocs_agent.backtest.synthetic import synthetic_grid
from ocs_agent.control.model.record import FinishedCharge
from ocs_agent.series import HOUR, Array
from ocs_agent.settings.tariff import Tariff

_DAYS, _EVERY_DAYS, _STAY_H = 420, 3, 15
_MAX_KW = 7.36


def earlier_charges(name: str, arrival: datetime, solar_kwp: float, tariff: Tariff) -> list[FinishedCharge]:
    """Nights up to `arrival` on a synthetic grid, in whole hours: the sun, then what the forecast favours."""
    first = arrival - timedelta(days=_DAYS)
    grid, random = synthetic_grid(first, _DAYS, solar_kwp=solar_kwp), np.random.default_rng(0)
    assert grid.forecast is not None
    assert grid.solar_kw is not None
    charges = []
    for day in range(0, _DAYS, _EVERY_DAYS):
        start, hours = first + timedelta(days=day), slice(24 * day, 24 * day + _STAY_H)
        end, energy_kwh = start + _STAY_H * HOUR, float(random.integers(12, 36))
        intensity, sun_kw = grid.intensity[hours], grid.solar_kw[hours]
        prices = np.array(
            [tariff.periods(at := start + n * HOUR, at + HOUR, UTC)[0].value for n in range(_STAY_H)]
        )
        solar_kwh = min(float(sun_kw.sum()), energy_kwh)
        bought, best = (
            _fill(energy_kwh - solar_kwh, _MAX_KW - sun_kw, rank)
            for rank in (grid.forecast[hours], intensity)
        )
        at_once = _fill(energy_kwh, np.full(_STAY_H, _MAX_KW), np.arange(float(_STAY_H)))
        at_once = np.maximum(at_once - sun_kw, 0)
        charges.append(
            FinishedCharge(
                charger=name,
                plugged_in=start,
                unplugged=end,
                departure=end,
                goal_kwh=energy_kwh,
                energy_kwh=energy_kwh,
                solar_kwh=solar_kwh,
                shortfall_kwh=0.0,
                co2_g=float(bought @ intensity),
                asap_co2_g=float(at_once @ intensity),
                cost=float(bought @ prices),
                asap_cost=float(at_once @ prices),
                least_co2_g=float(best @ intensity),
            )
        )
    return charges


def _fill(energy_kwh: float, room_kwh: Array, rank: Array) -> Array:
    """The kWh in each hour, if the hours of lowest rank are filled first."""
    order, taken_kwh = np.argsort(rank), np.zeros(len(rank))
    before_kwh = np.cumsum(room_kwh[order]) - room_kwh[order]
    taken_kwh[order] = np.clip(energy_kwh - before_kwh, 0, room_kwh[order])
    return taken_kwh
