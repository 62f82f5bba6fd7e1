"""What `init` asks after the questions of release 330a427, and the file that it leaves for `check`."""

import pytest

from ocs_agent.settings.envfile import file_to_read
from ocs_agent.settings.load import load_settings
from tests.support.onboarding import BY_HAND, check

# Each line of answers, and what release 330a427 wrote for it.
RELEASED = [
    (["me", "pa$$ # word"], {"OCS_MQTT_USERNAME": "me", "OCS_MQTT_PASSWORD": "pa$$ # word"}),
    (["WEB", "token"], {"OCS_HA_URL": "WEB", "OCS_HA_TOKEN": "token"}),
    (
        ["homeassistant", "1", "0"],
        {"OCS_CHARGER": "homeassistant", "OCS_CHARGER_CURRENT_ENTITY": "number.amps"},
    ),
    (["", "0", "32", "3", "0"], {"OCS_MAX_CURRENT": "32", "OCS_PHASES": "3"}),
    (["6:30", "1", "60"], {"OCS_DEPARTURE": "6:30", "OCS_SOC_ENTITY": "sensor.car", "OCS_BATTERY_KWH": "60"}),
    (
        ["90", "America/Denver", ""],
        {"OCS_TARGET_SOC": "90", "OCS_TIMEZONE": "America/Denver", "OCS_VOLTAGE": "240"},
    ),
    (["1", "no"], {"OCS_GRID_ENTITY": "sensor.grid", "OCS_GRID_INVERT": "true"}),
    (["watttime", "PSCO"], {"OCS_CARBON_PROVIDER": "watttime", "OCS_CARBON_ZONE": "PSCO"}),
    (["user", "key"], {"OCS_CARBON_USERNAME": "user", "OCS_CARBON_TOKEN": "key"}),
    (
        ["2", "", "0.3", "01:00-05:00", "0.1"],
        {"OCS_CURRENCY": "USD", "OCS_PRICE_WINDOWS": "0.3; 01:00-05:00 0.1"},
    ),
    (["0.05", "2"], {"OCS_FEED_IN_PRICE": "0.05", "OCS_CARBON_VALUE": "price-only"}),
    (["yes", "secret"], {"OCS_HTTP_HOST": "0.0.0.0", "OCS_HTTP_PASSWORD": "secret"}),
]


@pytest.mark.parametrize("after", [[], [""] * 9, ["no", "yes", "yes", "Zoe"]])
def test_answers_piped_in_the_order_of_330a427_write_the_same_settings(home, after):
    home.add_entities(
        ("number.amps", "16", "A"),
        ("switch.charging", "on", ""),
        ("sensor.grid", "1200", "W"),
        ("sensor.car", "55", "%"),
    )
    answers = [answer.replace("WEB", home.web.url) for line, _ in RELEASED for answer in line]
    result = home.call("init", "--wait", "0.2", answers=[home.address, *answers, *after])
    assert result.returncode == 0, result.stdout + result.stderr
    assert "Not accepted" not in result.stdout
    expected = {
        name: text.replace("WEB", home.web.url) for _, each in RELEASED for name, text in each.items()
    }
    expected |= {"OCS_MQTT_HOST": home.address} | ({"OCS_CAR1_NAME": "Zoe"} if "Zoe" in after else {})
    assert load_settings(home.folder / "ocs-agent.env", {}).given == expected


def test_cars_limits_and_a_cheap_price(home, watcher):
    home.add_entities(("sensor.grid_in", "1200", "W"), ("sensor.out", "0", "W"), ("sensor.zoe", "55", "%"))
    watcher.publish("operator/dimmed", "off", retain=True)
    first = {"Home Assistant's address": home.web.url, "access token": "token", "grid connection": "1"}
    first |= {"tariff": "1", "usual price": "0.3", "Go on to": "yes"}
    cars = {"car by name": ["yes", "yes", "yes"], "car's name": ["Zoe", "guest", "zoe", "Leaf"]}
    cars |= {"charge level": ["0", "1"], "battery size": "52"}
    limits = {"Export as": "yes", "Peak limit": "yes", "most kW": "7", "how many minutes": ["20", "30"]}
    limits |= {
        "Limit from outside": "yes",
        "gives the limit": "1",
        "Cheap price": "yes",
        "At or below": "0.05",
    }
    rest = {"Recording": "yes", "Keep that recording": "no"}
    settings, screen = home.init(BY_HAND | first | cars | limits | rest)
    assert [(car.name, car.soc_entity) for car in settings.cars] == [("Zoe", "sensor.zoe"), ("Leaf", None)]
    assert "Left out, because of" in screen
    assert (settings.grid_export, settings.peak_limit_kw, settings.peak_minutes) == ("sensor.out", 7, 30)
    assert (settings.limit_topic, settings.cheap_price, settings.recorder) == ("operator/dimmed", 0.05, False)


@pytest.mark.parametrize(
    ("payload", "expected"),
    [
        ("on", "ok 4.2 kW, from dim"),
        ("off", "ok none now"),
        ("soon", "FAIL cannot read dim"),
        ("", "FAIL nothing on"),
    ],
)
def test_check_listens_to_the_limit(home, watcher, idle_charger, payload, expected):
    watcher.publish("dim", payload, retain=True)
    report = check(home, 1 if "FAIL" in expected else 60, limit_topic="dim")
    assert report["outside limit"].startswith(expected)


def test_with_no_settings_at_all_the_file_in_this_folder_is_used(home, idle_charger, monkeypatch):
    monkeypatch.setattr(
        home, "environment", lambda **settings: {f"OCS_{k.upper()}": v for k, v in settings.items()}
    )
    assert "found no settings" in home.call("run").stderr
    (home.folder / "ocs-agent.env").write_text(
        "OCS_CHARGER=generic\nOCS_CARBON_PROVIDER=neso\nOCS_PHASES=9\n"
    )
    for command in ("run", "check"):
        result = home.call(command)
        assert result.returncode == 2
        assert "line 3: OCS_PHASES=9" in result.stderr
        assert "OCS_PHASES" not in home.call(command, charger="generic").stderr
    monkeypatch.chdir(home.folder)
    assert file_to_read(None, {"OCS_AGENT_IN_IMAGE": "1", "OCS_DATA_DIR": "/data"}).name == "ocs-agent.env"
