"""The weather of the grid's region, from Open-Meteo: the mean of the home and two rings of points around it.

A grid's wind farms, panels and customers lie hundreds of kilometres apart, and rings need no map of them.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

from ocs_agent.series import HOUR, MINUTE, Period, hour_number, hour_start
from ocs_agent.settings.signals import SignalSettings
from ocs_agent.signals.allowance import Limit
from ocs_agent.signals.client import Api
from ocs_agent.signals.feed import FeedMemory, Kind, Update
from ocs_agent.signals.open_meteo import OpenMeteo
from ocs_agent.signals.polling import HttpFeed
from ocs_agent.signals.rows import Periods, field, moment, number, records

_RINGS_KM = (150, 300)
_POINTS_PER_RING = 6
_KM_PER_DEGREE = 111.2
# The most that it serves is 93 days.
_PAST_DAYS = 92
# From midnight, UTC. The last two cover the forecast's 48 hours through two days without an answer.
_FORECAST_DAYS = 5
# The mean of fewer points would be of another region.
_LEAST_SHARE_OF_POINTS = 2 / 3


@dataclass(frozen=True)
class _Variable:
    name: str
    unit: str
    possible: tuple[float, float]
    # Whether a value is the mean of the hour that ends at its stamp. Otherwise it is of that instant.
    is_mean: bool = False


_WIND = _Variable("wind_speed_10m", "m/s", (0, 100))
_SUN = _Variable("shortwave_radiation", "W/m²", (0, 2000), is_mean=True)
_AIR = _Variable("temperature_2m", "°C", (-90, 60))


class RegionalWeather(HttpFeed):
    kind: Kind = "weather"
    # It counts a call once for each point, and about twice with all past days: 27 of a day's 10,000.
    api = Api(
        "Open-Meteo",
        OpenMeteo.api.url,
        "OCS_WEATHER_URL",
        Limit(6, HOUR),
        "Check OCS_LATITUDE and OCS_LONGITUDE",
    )
    attribution = OpenMeteo.attribution
    # Its models run every 1 to 6 hours. The offset keeps clear of the solar forecast's call.
    interval, offset = 3 * HOUR, 7 * MINUTE

    def __init__(self, settings: SignalSettings, memory: FeedMemory) -> None:
        # Each start fetches all past days again, so the key need not name the place.
        super().__init__("open-meteo", "region", settings.weather_url, memory)
        self._points = region(settings.latitude or 0, settings.longitude or 0)
        self._past_days = 0
        self._fetched_at: datetime | None = None

    def poll(self, now: datetime) -> Update | None:
        missing = abs(now - self._fetched_at) if self._fetched_at else timedelta(days=_PAST_DAYS)
        self._past_days = min(missing.days + 1, _PAST_DAYS)
        update = super().poll(now)
        if update and not update.problem:
            self._fetched_at = now
        return update

    def fetch(self, now: datetime) -> Update:
        latitudes, longitudes = (",".join(f"{x:g}" for x in each) for each in zip(*self._points, strict=True))
        query = {
            "latitude": latitudes,
            "longitude": longitudes,
            "hourly": ",".join(variable.name for variable in (_WIND, _SUN, _AIR)),
            "wind_speed_unit": "ms",
            # By default a point near a coast moves onto land, away from the wind farms at sea.
            "cell_selection": "nearest",
            "timeformat": "unixtime",
            "past_days": self._past_days,
            "forecast_days": _FORECAST_DAYS,
        }
        document = self.client.get("v1", "forecast", query=query)
        # Several points come as a list, and a single one bare.
        points = records(document) or [document]
        wind, sun, air = (self._mean(points, variable, now) for variable in (_WIND, _SUN, _AIR))
        if not all(periods and periods[-1].start > now for periods in (wind, sun, air)):
            fix = "Check this machine's clock; the agent plans without the weather meanwhile"
            raise self.client.error("sent no weather for the hours ahead", fix)
        return Update(self.kind, self.key, wind_m_s=wind, irradiance_w_m2=sun, temperature_c=air)

    def _mean(self, points: list[Any], variable: _Variable, now: datetime) -> Periods:
        by_hour = defaultdict(list)
        for point in points:
            for hour, value in self._hourly(point, variable):
                by_hour[hour].append(value)
        asked = range(hour_number(now) - 24 * (_PAST_DAYS + 2), hour_number(now) + 24 * _FORECAST_DAYS)
        return tuple(
            Period(hour_start(hour), hour_start(hour + 1), round(sum(values) / len(values), 2))
            for hour, values in sorted(by_hour.items())
            if hour in asked and len(values) >= _LEAST_SHARE_OF_POINTS * len(points)
        )

    def _hourly(self, point: Any, variable: _Variable) -> Iterator[tuple[int, float]]:
        """One point's means, by the number of the hour in which they begin."""
        stamps, values = (field(point, "hourly", name) or () for name in ("time", variable.name))
        lowest, highest = variable.possible
        stamped = {
            hour_number(at): value
            for stamp, cell in zip(stamps, values, strict=False)
            if (value := number(cell)) is not None and lowest <= value <= highest and (at := moment(stamp))
        }
        # A variable that a place lacks has only nulls, and the unit "undefined".
        if stamped and (unit := field(point, "hourly_units", variable.name)) not in (None, variable.unit):
            cause = f"sent {variable.name} in {self.client.quoted(unit)}, not in {variable.unit}"
            raise self.client.error(cause, "Check OCS_WEATHER_URL, or update ocs-agent")
        for end, value in stamped.items():
            if variable.is_mean:
                yield end - 1, value
            elif end - 1 in stamped:
                yield end - 1, (stamped[end - 1] + value) / 2


def region(latitude: float, longitude: float) -> list[tuple[float, float]]:
    """The points to ask for. They follow from the home's whole degrees, and so tell no more than those."""
    north, east = round(latitude), round(longitude)
    # Near a pole, a ring would go round the world.
    km_per_degree_east = _KM_PER_DEGREE * max(math.cos(math.radians(north)), 0.2)
    points = [(float(north), float(east))]
    for ring, km in enumerate(_RINGS_KM):
        for step in range(_POINTS_PER_RING):
            bearing = 2 * math.pi * (step + ring / 2) / _POINTS_PER_RING
            up = min(max(north + km * math.cos(bearing) / _KM_PER_DEGREE, -90), 90)
            across = (east + km * math.sin(bearing) / km_per_degree_east + 180) % 360 - 180
            points.append((round(up, 1), round(across, 1)))
    return points
