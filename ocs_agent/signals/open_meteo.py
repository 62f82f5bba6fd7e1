"""Open-Meteo's irradiance on a tilted plane, turned into power."""

from itertools import zip_longest

from ocs_agent.series import HOUR, hour_number
from ocs_agent.settings.roof import Plane
from ocs_agent.signals.allowance import Limit
from ocs_agent.signals.client import Api
from ocs_agent.signals.rows import field, moment, number
from ocs_agent.signals.solar import REQUEST_FIX, SolarFeed

# What wiring, dirt, reflection and the inverter leave of the panels' rating.
_SYSTEM_EFFICIENCY = 0.88
_CELL_WARMING_C_PER_W_M2 = 0.0342
_LOSS_PER_C = 0.004
_RATED_AT_C = 25.0


class OpenMeteo(SolarFeed):
    api = Api(
        "Open-Meteo", "https://api.open-meteo.com", "OCS_SOLAR_FORECAST_URL", Limit(60, HOUR), REQUEST_FIX
    )
    attribution = ("Weather data by Open-Meteo.com, CC BY 4.0", "https://open-meteo.com")
    interval = HOUR

    def hourly_kw(self, plane: Plane) -> dict[int, float]:
        query = {
            "latitude": self.latitude,
            "longitude": self.longitude,
            "tilt": f"{plane.tilt_deg:g}",
            "azimuth": f"{plane.west_of_south_deg:g}",
            "hourly": "global_tilted_irradiance,temperature_2m",
            "timeformat": "unixtime",
            "forecast_days": 9,
        }
        hourly = field(self.client.get("v1", "forecast", query=query), "hourly")
        if not (irradiances := field(hourly, "global_tilted_irradiance")):
            raise self.client.error("sent no tilted irradiance", "Check OCS_SOLAR_FORECAST_URL, or try later")
        rows = zip_longest(hourly["time"], irradiances, hourly.get("temperature_2m") or ())
        return {
            # A value is the mean of the hour that ends at its stamp.
            hour_number(end) - 1: plane.peak_kw * _share_of_peak(w_per_m2, number(air_c))
            for stamp, irradiance, air_c in rows
            if (end := moment(stamp))
            and (w_per_m2 := number(irradiance)) is not None
            and 0 <= w_per_m2 < 2000
        }


def _share_of_peak(w_per_m2: float, air_c: float | None) -> float:
    cell_c = _RATED_AT_C if air_c is None else air_c + _CELL_WARMING_C_PER_W_M2 * w_per_m2
    return w_per_m2 / 1000 * _SYSTEM_EFFICIENCY * (1 - _LOSS_PER_C * (cell_c - _RATED_AT_C))
