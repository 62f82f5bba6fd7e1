import re
from pathlib import Path
from typing import get_args

import pytest

from ocs_agent.errors import InputError
from ocs_agent.settings.load import load_settings
from ocs_agent.settings.signals import CarbonProvider, PriceProvider, SignalSettings, SolarProvider
from ocs_agent.signals.sources import build_feeds
from tests.support.feeds import Memory, environment

MANUAL = (Path(__file__).parents[2] / "docs" / "signals.md").read_text()
# The rows of its tables of services, each with its env lines.
RECIPES = [
    lines for row in MANUAL.splitlines() if (lines := re.findall(r"(?<=[|>]) ?`(OCS_\w+=[^`]+)`", row))
]


@pytest.mark.parametrize("lines", RECIPES, ids=lambda lines: lines[0])
def test_the_manuals_lines_load_and_give_their_feed(tmp_path, lines):
    basics = ["OCS_CHARGER=generic", "OCS_CHARGER_TOPIC=wallbox"]
    if not lines[0].startswith("OCS_CARBON"):
        basics += ["OCS_CARBON_PROVIDER=mqtt", "OCS_CARBON_TOPIC=co2"]
    (tmp_path / "env").write_text("\n".join(basics + lines))
    feeds = build_feeds(load_settings(tmp_path / "env", {}), Memory())
    polled = [] if lines[0] == "OCS_CARBON_PROVIDER=mqtt" else [re.split("[_=]", lines[0])[1].lower()]
    assert [feed.kind for feed in feeds] == polled


def test_the_manual_has_lines_for_every_provider_and_names_every_setting():
    choices = {
        "CARBON_PROVIDER": CarbonProvider,
        "SOLAR_FORECAST": SolarProvider,
        "PRICE_PROVIDER": PriceProvider,
    }
    wanted = {f"OCS_{name}={choice}" for name, kind in choices.items() for choice in get_args(kind)}
    assert wanted <= {lines[0] for lines in RECIPES}
    assert [name for name in SignalSettings.model_fields if f"OCS_{name.upper()}" not in MANUAL] == []


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"carbon_provider": "electricitymaps"}, "needs OCS_CARBON_TOKEN and OCS_CARBON_ZONE"),
        (
            {"carbon_provider": "watttime", "carbon_token": "x"},
            "needs OCS_CARBON_USERNAME and OCS_CARBON_ZONE",
        ),
        ({"carbon_provider": "energy-charts"}, "needs OCS_CARBON_ZONE"),
        ({"carbon_provider": "neso", "carbon_zone": "18"}, "'18', but neso takes a postcode"),
        ({"carbon_provider": "neso", "carbon_zone": "DE"}, "'DE', but neso takes a postcode"),
        ({"carbon_provider": "homeassistant"}, "needs OCS_CARBON_ENTITY"),
        ({"carbon_provider": "homeassistant", "carbon_entity": "sensor.co2"}, "OCS_HA_URL and OCS_HA_TOKEN"),
        ({"carbon_topic": None}, "needs OCS_CARBON_TOPIC"),
        ({"solar_forecast": "open-meteo", "latitude": 0}, "needs OCS_LONGITUDE and OCS_SOLAR_PLANES"),
        ({"solar_planes": "5 30 south"}, "needs OCS_SOLAR_FORECAST"),
        ({"latitude": 522.52}, "OCS_LATITUDE=522.52"),
        ({"price_provider": "octopus", "price_zone": "London"}, "a region letter"),
        ({"price_provider": "energy-charts"}, "needs OCS_PRICE_ZONE"),
        ({"price_zone": "NL"}, "need OCS_PRICE_PROVIDER"),
        ({"price_provider": "octopus", "price_zone": "C", "price_vat": 5}, "include both already"),
        ({"price_provider": "octopus", "price_zone": "C", "price_windows": "0.3"}, "not both"),
        ({"price_windows": "00:30-05:30 0.085"}, "OCS_PRICE_WINDOWS.*no price holds"),
    ],
)
def test_an_incomplete_source_names_what_is_missing(settings, cause):
    with pytest.raises(InputError, match=cause):
        load_settings(None, environment(**settings))
