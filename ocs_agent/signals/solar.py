"""What both solar forecast services share: one call for each roof plane, and their sum."""

import math
import zlib
from abc import abstractmethod
from datetime import datetime

from ocs_agent.series import Period, hour_number, hour_start
from ocs_agent.settings.roof import Plane
from ocs_agent.settings.signals import SignalSettings
from ocs_agent.signals.feed import FeedMemory, Kind, Update
from ocs_agent.signals.polling import HttpFeed

REQUEST_FIX = "Check OCS_LATITUDE, OCS_LONGITUDE and OCS_SOLAR_PLANES"
# Cold panels under bright cloud edges exceed their rating, but not by this much.
_MAX_SHARE_OF_PEAK = 1.5


class SolarFeed(HttpFeed):
    kind: Kind = "solar"

    def __init__(self, settings: SignalSettings, memory: FeedMemory) -> None:
        # About a kilometre: as good for the weather, and it does not give the house away.
        self.latitude, self.longitude = round(settings.latitude or 0, 2), round(settings.longitude or 0, 2)
        self._planes = settings.solar_planes or ()
        self._inverter_kw = settings.solar_inverter_kw or math.inf
        self.calls_needed = len(self._planes)
        roof = [
            self.latitude,
            self.longitude,
            *((p.peak_kw, p.tilt_deg, p.bearing_deg) for p in self._planes),
        ]
        digest = f"{zlib.crc32(str(roof).encode()):08x}"
        super().__init__(str(settings.solar_forecast), digest, settings.solar_forecast_url, memory)

    @abstractmethod
    def hourly_kw(self, plane: Plane) -> dict[int, float]:
        """One plane's mean power, by hour number. Raises FeedError."""

    def fetch(self, now: datetime) -> Update:
        planes = [
            {
                hour: kw
                for hour, kw in self.hourly_kw(plane).items()
                if 0 <= kw <= _MAX_SHARE_OF_PEAK * plane.peak_kw
            }
            for plane in self._planes
        ]
        # An hour that one plane lacks is unknown, not merely duller.
        hours = sorted(set(planes[0]).intersection(*planes[1:]))
        if not hours or hours[-1] < hour_number(now):
            raise self.client.error("sent no forecast of the hours ahead", f"{REQUEST_FIX}, and the clock")
        forecast = tuple(
            Period(
                hour_start(hour), hour_start(hour + 1), min(sum(p[hour] for p in planes), self._inverter_kw)
            )
            for hour in hours
        )
        return Update(self.kind, self.key, forecast=forecast)
