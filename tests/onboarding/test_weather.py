"""The weather in `init` and `check`."""

import io
from datetime import UTC, datetime

import pytest

from ocs_agent.onboarding.interview.signals import ask_weather
from tests.support.feeds import open_meteo
from tests.support.onboarding import BY_HAND, check


def test_init_offers_the_weather_last_and_says_what_is_sent(home):
    answers = {"Use the weather": "yes", "Latitude": ["152", "51,48"], "Longitude": "-0.87"}
    settings, screen = home.init(BY_HAND | answers)
    assert (settings.weather, settings.latitude, settings.longitude) == ("open-meteo", 51.48, -0.87)
    assert "your position, rounded to whole degrees" in " ".join(screen.split())
    assert "]: " not in screen.partition("Longitude")[2]


@pytest.mark.parametrize("piped", ["", "\n", "no\n", "yes\n", "yes\n52\n"])
def test_the_end_of_piped_answers_and_enter_both_mean_no(piped, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.StringIO(piped))
    assert ask_weather() == {}


def test_check_shows_the_regions_wind(home):
    home.web.on("/v1/forecast", open_meteo(lambda: datetime.now(UTC)))
    weather = {"weather": "open-meteo", "weather_url": home.web.url, "latitude": 52, "longitude": 0}
    report = check(home, 0.3, charger_topic="wallbox", **weather)
    assert report["weather"].startswith("ok Open-Meteo: wind of 5.0 m/s in the region now, forecast until")
