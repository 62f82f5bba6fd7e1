"""Feeds aimed at a loopback server, and made-up answers in each provider's format."""

import json
from datetime import UTC, datetime, timedelta
from itertools import pairwise

from ocs_agent.series import HOUR, MINUTE
from ocs_agent.settings.load import load_settings
from ocs_agent.signals.sources import build_feeds
from tests.support.http import Reply

NOW = datetime(2026, 3, 10, 12, 5, tzinfo=UTC)
NOON = NOW.replace(minute=0)
MIDNIGHT = NOON.replace(hour=0)
DAY = timedelta(days=1)
SECRET = "s3cret/k+y"
ROOF = {"latitude": 52, "longitude": 0, "solar_planes": "4 kWp 30 south"}

# The least that each HTTP feed needs.
SOURCES = {
    "electricitymaps": {"carbon_provider": "electricitymaps", "carbon_zone": "de", "carbon_token": SECRET},
    "neso": {"carbon_provider": "neso"},
    "neso-region": {"carbon_provider": "neso", "carbon_zone": 13},
    "watttime": {
        "carbon_provider": "watttime",
        "carbon_zone": "CAISO_NORTH",
        "carbon_username": "zoë",
        "carbon_token": SECRET,
    },
    "energy-charts": {"carbon_provider": "energy-charts", "carbon_zone": "DE"},
    "carbon-entity": {"carbon_provider": "homeassistant", "carbon_entity": "sensor.co2", "ha_token": SECRET},
    "forecast-solar": {"solar_forecast": "forecast-solar", "solar_forecast_token": SECRET, **ROOF},
    "open-meteo": {"solar_forecast": "open-meteo", **ROOF},
    "weather": {"weather": "open-meteo", "latitude": 52.37, "longitude": 4.89},
    "octopus": {"price_provider": "octopus", "price_zone": "c", "currency": "GBP"},
    "day-ahead": {"price_provider": "energy-charts", "price_zone": "de-lu"},
    "price-entity": {"price_provider": "homeassistant", "price_entity": "sensor.np", "ha_token": SECRET},
}
BASICS = {"charger": "generic", "charger_topic": "wallbox", "carbon_provider": "mqtt", "carbon_topic": "co2"}


class Memory:
    """Goes through JSON, as the database does."""

    def __init__(self):
        self.texts = {}

    def load(self, key):
        return json.loads(self.texts.get(key, "null"))

    def save(self, key, value):
        self.texts[key] = json.dumps(value, allow_nan=False)


def environment(**settings):
    return {f"OCS_{k.upper()}": str(v) for k, v in {**BASICS, **settings}.items() if v is not None}


def make_feed(url, source, memory=None, **changes):
    urls = dict.fromkeys(("carbon_url", "solar_forecast_url", "price_url", "weather_url", "ha_url"), url)
    settings = load_settings(None, environment(**{**SOURCES[source], **urls, **changes}))
    (feed,) = build_feeds(settings, memory or Memory())
    return feed


def values(periods):
    return [period.value for period in periods]


def value_at(periods, when):
    return next((period.value for period in periods if period.start <= when < period.end), None)


def gaps(periods):
    """Also holds the periods to being sorted and free of overlaps."""
    assert all(p.start < p.end for p in periods)
    assert all(p.end <= after.start for p, after in pairwise(periods))
    return [(p.end, after.start) for p, after in pairwise(periods) if p.end < after.start]


def steps(start, end, step):
    """The whole steps from the one that holds `start` to the one that holds `end`."""
    first = start - (start - MIDNIGHT) % step
    return [first + index * step for index in range((end - first) // step + 1)]


def query_times(request, *names):
    return [datetime.fromisoformat(request.query[name]) for name in names]


def neso_row(start, forecast=200, actual=None):
    return {
        "from": f"{start:%Y-%m-%dT%H:%MZ}",
        "to": f"{start + 30 * MINUTE:%Y-%m-%dT%H:%MZ}",
        "intensity": {"forecast": forecast, "actual": actual},
    }


def neso(request):
    """With its habits: periods are chosen by their end, and a region's stop at the end of the year."""
    regional = request.path.startswith("/regional")
    first, last = request.path.partition("/intensity/")[2].split("/")[:2]
    start = datetime.fromisoformat(first)
    end = start + 48 * HOUR if last == "fw48h" else datetime.fromisoformat(last)
    assert end - start < 14 * DAY
    ends = [
        t for t in steps(start, end, 30 * MINUTE) if t >= start and (t.year == start.year or not regional)
    ]
    rows = [neso_row(t - 30 * MINUTE) for t in ends]
    return {"data": {"regionid": 13, "data": rows} if regional else rows}


def maps_rows(start, intensities, **more):
    return [
        {"datetime": f"{start + index * HOUR:%Y-%m-%dT%H:%M}:00.000Z", "carbonIntensity": value, **more}
        for index, value in enumerate(intensities)
    ]


def watttime_body(start, pounds, units="lbs_co2_per_mwh", model="2025-01-01"):
    return {
        "data": [
            {"point_time": (start + i * 5 * MINUTE).isoformat(), "value": v} for i, v in enumerate(pounds)
        ],
        "meta": {
            "units": units,
            "data_point_period_seconds": 300,
            "model": {"date": model},
            "warnings": None,
        },
    }


def charts_body(starts, **columns):
    return {"unix_seconds": [int(start.timestamp()) for start in starts], **columns}


def open_meteo(now, weather=lambda _at, _point: (5.0, 100.0, 12.0)):
    """Answers as Open-Meteo's JsonWriter does. `weather` gives wind in m/s, sun and air at a stamp."""

    def answer(request):
        query, midnight = request.query, now().replace(hour=0, minute=0, second=0, microsecond=0)
        past_days, days = int(query.get("past_days", 0)), int(query.get("forecast_days", 7))
        if past_days > 93 or days > 16:
            return Reply({"error": True, "reason": "Past days is invalid. Allowed range 0 to 93."}, 400)
        stamps = [midnight + hour * HOUR for hour in range(-24 * past_days, 24 * days)]
        in_m_s, is_unix = query.get("wind_speed_unit") == "ms", query.get("timeformat") == "unixtime"
        units = {"wind_speed_10m": "m/s" if in_m_s else "km/h", "shortwave_radiation": "W/m²"}
        units["temperature_2m"] = "°C"
        times, asked = [int(t.timestamp()) if is_unix else f"{t:%FT%R}" for t in stamps], query["hourly"]
        points = []
        for point, latitude in enumerate(query["latitude"].split(",")):
            wind, sun, air = zip(*(weather(stamp, point) for stamp in stamps), strict=True)
            columns = zip(units, ([w and w * (1 if in_m_s else 3.6) for w in wind], sun, air), strict=True)
            hourly = {"time": times} | {name: column for name, column in columns if name in asked.split(",")}
            points.append({"latitude": float(latitude), "hourly_units": units, "hourly": hourly})
        return points if len(points) > 1 else points[0]

    return answer


def sunny_day(midnight, noon_w=3000):
    """Forecast.Solar's watts: a triangle from 06:30 to 17:30."""
    points = {6.5: 0, **{hour: noon_w * (1 - abs(hour - 12) / 5.5) for hour in range(7, 18)}, 17.5: 0}
    return {(midnight + hour * HOUR).isoformat(): watts for hour, watts in points.items()}
