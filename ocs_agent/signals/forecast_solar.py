"""Forecast.Solar, whose power at irregular instants becomes a mean for each hour."""

import math
import random
from collections import defaultdict
from itertools import pairwise

from ocs_agent.series import HOUR, MINUTE
from ocs_agent.settings.roof import MAX_PLANES, Plane
from ocs_agent.settings.signals import SignalSettings
from ocs_agent.signals.allowance import Limit
from ocs_agent.signals.client import Api
from ocs_agent.signals.feed import FeedMemory
from ocs_agent.signals.rows import field, moment, number
from ocs_agent.signals.solar import REQUEST_FIX, SolarFeed

# Hours since 1970, and kW. NaN marks a value that could not be read.
Point = tuple[float, float]

_LONGEST_STEP_H = 1.5


class ForecastSolar(SolarFeed):
    api = Api(
        "Forecast.Solar",
        "https://api.forecast.solar",
        "OCS_SOLAR_FORECAST_URL",
        Limit(MAX_PLANES, HOUR),
        REQUEST_FIX,
        key_fix="Check OCS_SOLAR_FORECAST_TOKEN, or remove it to use the free plan",
    )
    attribution = ("Forecast.Solar", "https://forecast.solar")
    interval = HOUR

    def __init__(self, settings: SignalSettings, memory: FeedMemory) -> None:
        super().__init__(settings, memory)
        # The provider asks callers to spread out, away from the full hour.
        self.offset = random.uniform(5, 55) * MINUTE
        token = settings.solar_forecast_token
        self._key_segment = [self.client.reveal(token)] if token else []

    def hourly_kw(self, plane: Plane) -> dict[int, float]:
        roof = (
            self.latitude,
            self.longitude,
            round(plane.tilt_deg),
            round(plane.west_of_south_deg),
            plane.peak_kw,
        )
        path = (*self._key_segment, "estimate", *(f"{value:g}" for value in roof))
        watts = field(self.client.get(*path, query={"time": "utc"}), "result", "watts") or {}
        points = sorted(
            (when.timestamp() / 3600, math.nan if (power_w := number(value)) is None else power_w / 1000)
            for stamp, value in watts.items()
            if (when := moment(stamp))
        )
        return _hourly_means(points, solar_noon_h=12 - self.longitude / 15) if points else {}


def _hourly_means(points: list[Point], solar_noon_h: float) -> dict[int, float]:
    """The mean of the line through the points, for each hour that it covers wholly."""
    energy_kwh: defaultdict[int, float] = defaultdict(float)
    covered_h: defaultdict[int, float] = defaultdict(float)
    for (start, start_kw), (end, end_kw) in pairwise(_with_outer_nights(points, solar_noon_h)):
        # Nights are left out of the answer. Any other long step is a hole.
        night = start_kw == end_kw == 0 and end - start < (solar_noon_h - start) % 24
        if end > start and (night or end - start <= _LONGEST_STEP_H):
            for hour in range(math.floor(start), math.ceil(end)):
                left, right = max(start, hour), min(end, hour + 1)
                share = ((left + right) / 2 - start) / (end - start)
                energy_kwh[hour] += (right - left) * (start_kw + share * (end_kw - start_kw))
                covered_h[hour] += right - left
    return {hour: energy_kwh[hour] for hour, covered in covered_h.items() if covered > 0.999}


def _with_outer_nights(points: list[Point], solar_noon_h: float) -> list[Point]:
    """Add the sunset before the first sunrise and the sunrise after the last sunset, by symmetry."""
    midnight_h = solar_noon_h + 12
    first, last = points[0][0], points[-1][0]
    return [(first - 2 * ((first - midnight_h) % 24), 0), *points, (last + 2 * ((midnight_h - last) % 24), 0)]
