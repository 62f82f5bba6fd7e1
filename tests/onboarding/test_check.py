"""`ocs-agent check` on a real broker, with simulated devices and providers on loopback."""

import re
from datetime import UTC, datetime, timedelta

import pytest

from ocs_agent.onboarding.providers import ask_providers
from ocs_agent.series import HOUR, MINUTE
from ocs_agent.service.storage.store import FeedStore
from ocs_agent.settings.load import load_settings
from ocs_agent.signals.neso import Neso
from ocs_agent.signals.sources import build_feeds
from ocs_agent.simulation.car import Car
from ocs_agent.simulation.mosquitto import Mosquitto, free_port
from tests.support.home import Home as Bench
from tests.support.http import Reply
from tests.support.meters import entity
from tests.support.mqtt import Watcher
from tests.support.onboarding import SHELLY, Report, check
from tests.support.process import AgentProcess

# Longer than a test may take, so a check that passes with it has ended as soon as it had heard enough.
NEVER_S = 600
KNOWN_CHARGERS = {
    "generic": "wallbox",
    "switch": "plug",
    "openevse": "openevse-1a2b",
    "go-e": "/go-eCharger/012345",
    "warp": "warp2/Xy1",
    "smartevse": "SmartEVSE/1234",
    "openwb": "openWB/chargepoint/3",
    "evcc": "evcc/loadpoints/1",
}


def further(number, **settings):
    return {f"{number}_{name}": value for name, value in settings.items()}


def test_a_few_lines_set_up_an_openevse_and_a_shelly_in_britain(home):
    home.add_charger("openevse", "openevse-1a2b")
    home.add_shelly()
    (home.folder / "home.env").write_text(
        "OCS_CHARGER=openevse\nOCS_CHARGER_TOPIC=openevse-1a2b\nOCS_CARBON_PROVIDER=neso\n"
        f"OCS_GRID_METER=shelly-pro-3em\nOCS_GRID_TOPIC={SHELLY}\nOCS_TIMEZONE=Europe/London\n"
    )
    report = Report(home.run("check", "--env-file", "home.env", mqtt_host=home.address))
    assert report.code == 0
    assert {line.split()[0] for line in report.text.splitlines()[:-2]} <= {"ok", "..."}
    assert report["charger"].startswith("ok OpenEVSE: car plugged in")
    assert report["grid meter"].endswith("importing 1.15 kW (2.0, 2.0, 1.0 A)")
    assert report["carbon"].startswith("ok NESO: 187 g/kWh now, forecast until")


def test_every_kind_of_charger_is_heard_and_none_is_commanded(home, watcher):
    settings, wallboxes = {}, []
    for number, (kind, topic) in enumerate(KNOWN_CHARGERS.items(), 1):
        wallboxes.append(home.add_charger(kind, topic, Car(plugged=number % 2 == 1)))
        own = {"charger": kind, "charger_topic": topic, "name": kind}
        settings |= further(number, **own) if number > 1 else own
    report = check(home, NEVER_S, own_process=True, **settings)
    assert report.code == 0
    for number, kind in enumerate(KNOWN_CHARGERS, 1):
        plug = "car plugged in" if number % 2 else "no car"
        assert re.match("note .* cannot be checked" if kind == "switch" else f"ok .*: {plug}", report[kind])
    commands = {topic for wallbox in wallboxes for topic in wallbox.simulator.subscriptions}
    assert not [topic for topic, _ in watcher.messages if topic in commands or topic.startswith("ocs/")]


def test_a_mistyped_topic_is_answered_with_what_is_nearby(home, watcher):
    home.add_charger("openevse", "openevse-1a2c")
    home.add_shelly()
    watcher.publish("car/battery_level", "55", retain=True)
    report = check(
        home,
        wait_s=2,
        own_process=True,
        charger="openevse",
        charger_topic="openevse-1a2b",
        grid_topic="shelly",
        soc_topic="car/batery_level",
        battery_kwh=60,
    )
    assert report.code == 1
    assert report["charger"] == (
        "FAIL nothing on openevse-1a2b/state in 2 s; seen nearby: openevse-1a2c "
        "fix: If you mean openevse-1a2c, set OCS_CHARGER_TOPIC=openevse-1a2c"
    )
    assert report["grid meter"].endswith(f"set OCS_GRID_METER=shelly-pro-3em and OCS_GRID_TOPIC={SHELLY}")
    assert "seen nearby: car/battery_level" in report["charge level"]
    assert report.text.endswith("3 problems. No charging command was sent.\n")


def test_each_way_in_which_a_device_fails_is_told_apart(home, watcher):
    stored = {
        "charger/connected": "plugged",
        "half/connected": "true",
        "openevse-dead/state": "2",
        "openevse/announce/gone": '{"state": "disconnected"}',
        "house/power": "800",
        "panels/power": "0",
        "co2": "high",
    }
    for topic, payload in stored.items():
        watcher.publish(topic, payload, retain=True)
    report = check(
        home,
        wait_s=1,
        **further(2, charger="generic", charger_topic="half"),
        **further(3, charger="openevse", charger_topic="openevse-dead"),
        **further(4, charger="openevse", charger_topic="openevse-gone"),
        **further(5, charger="warp", charger_topic="warp/absent"),
        grid_topic="house/power",
        solar_topic="panels/power",
        carbon_provider="mqtt",
        carbon_topic="co2",
    )
    assert "FAIL cannot read charger/connected: 'plugged' is neither true nor false" in report["charger "]
    assert re.match("FAIL nothing on half/power .* Check OCS_2_CHARGER_POWER_TOPIC", report["charger2"])
    assert "FAIL OpenEVSE at openevse-dead left stored values, but sent nothing" in report["charger3"]
    assert "FAIL OpenEVSE at openevse-gone is offline" in report["charger4"]
    assert "Check OCS_5_CHARGER_TOPIC and the charger. Enable MQTT" in report["charger5"]
    assert re.match("FAIL .* only a stored value", report["grid meter"])
    assert re.match("note .* usual at night", report["solar meter"])
    assert "FAIL cannot read co2: 'high' is not a number" in report["carbon"]


def test_a_car_on_more_phases_than_the_settings_say_is_a_problem(home):
    home.add_charger("go-e", "go-e/1", Car(plugged=True, phases=3))
    assert check(home, charger="go-e", charger_topic="go-e/1")["charger"].endswith("Set OCS_PHASES=3.")


def test_a_broker_that_is_absent_or_refuses_names_its_own_settings(home):
    with Mosquitto("allow_anonymous false") as locked:
        own = further(2, charger="generic", charger_mqtt_host=f"127.0.0.1:{locked.port}")
        own |= further(2, charger_mqtt_username="me", charger_mqtt_password="hunter2")
        report = check(home, mqtt_host=f"127.0.0.1:{free_port()}", **own)
    assert report.code == 1
    assert "cannot be reached (Connection refused) fix: Check OCS_MQTT_HOST and" in report["broker"]
    assert "refused the login fix: Check OCS_2_CHARGER_MQTT_USERNAME and" in report["broker"]
    assert report["charger2"].startswith("skip")
    assert report["carbon"].startswith("ok")
    assert "hunter2" not in report.text


def test_a_charger_on_its_own_broker_is_heard_there(home):
    with Mosquitto() as own, Watcher(own.port) as device:
        device.publish("charger/connected", "true", retain=True)
        device.publish("charger/power", "2300", retain=True)
        report = check(home, charger_mqtt_host=f"127.0.0.1:{own.port}")
    assert (report.code, report["charger"]) == (0, "ok Generic MQTT charger: car plugged in, drawing 2.3 kW")


@pytest.fixture
def in_home_assistant(home):
    now = datetime.now(UTC)
    home.web.on("/api/states/number.amps", entity(10, "A", now))
    home.web.on("/api/states/sensor.grid", entity(-2.5, "kW", now))
    home.web.on("/api/states/sensor.car", entity(61, "%", now))
    return {
        "ha_url": home.web.url,
        "ha_token": "hunter2",
        "charger": "homeassistant",
        "charger_current_entity": "number.amps",
        "grid_entity": "sensor.grid",
        "soc_entity": "sensor.car",
        "battery_kwh": 60,
    }


def test_entities_and_prices_are_read_and_no_service_is_called(home, in_home_assistant):
    report = check(home, **in_home_assistant, price_windows="0.28")
    assert report.code == 0
    assert report["charger"].endswith("cannot sense the plug, offering 10 A")
    assert report["grid meter"].endswith("exporting 2.50 kW")
    assert report["charge level"] == "ok 61% from sensor.car"
    assert report["prices"].startswith("ok Time-of-use tariff: 0.280 GBP/kWh now")
    assert {request.method for request in home.web.requests} == {"GET"}


def test_an_unknown_entity_is_named_and_the_others_are_still_read(home, in_home_assistant):
    report = check(home, **in_home_assistant | {"grid_entity": "sensor.grdi"})
    assert report.code == 1
    assert "does not know the entity sensor.grdi" in report["Home Assistant"]
    assert report["charge level"] == "ok 61% from sensor.car"


def test_a_solar_forecast_is_summed_over_the_next_day(home, idle_charger):
    hours = [int(datetime.now(UTC).timestamp()) // 3600 * 3600 + 3600 * hour for hour in range(40)]
    home.web.on("/v1/forecast", {"hourly": {"time": hours, "global_tilted_irradiance": [500] * 40}})
    place = {"latitude": 51.5, "longitude": -1, "solar_planes": "5 kWp 35 south", "solar_inverter_kw": 1}
    report = check(home, solar_forecast="open-meteo", solar_forecast_url=home.web.url, **place)
    assert report["solar forecast"] == "ok Open-Meteo: 24.0 kWh in the next 24 hours"


def test_a_provider_that_asks_for_a_pause_is_not_called_again(home, idle_charger):
    home.web.on("/intensity", Reply({"message": "slow down"}, 429, {"Retry-After": "1800"}))
    first, second = check(home, own_process=True), check(home)
    assert (first.code, second.code, len(home.web.requests)) == (1, 1, 1)
    assert re.match("FAIL NESO was not asked.*HTTP 429", second["carbon"])
    assert "fix: Check again after" in second["carbon"]


def test_many_checks_keep_to_the_rate_limit_and_leave_the_agent_its_backfill(home, idle_charger):
    environment = home.environment(charger="generic", carbon_provider="neso")
    settings, folder, now = load_settings(None, environment), home.folder / "data", datetime.now(UTC)
    for _ in range(Neso.api.limit.calls + 5):
        list(ask_providers(settings, FeedStore(folder), now))
    report = check(home)
    assert len(home.web.requests) == Neso.api.limit.calls
    assert report.code == 0
    assert re.match("note NESO was not asked.* 187 g/kWh", report["carbon"])

    [feed] = build_feeds(settings, FeedStore(folder))
    feed.poll(now)
    history = [path for path in home.web.paths() if not path.endswith("fw48h")]
    assert min(history) < f"/intensity/{now - timedelta(days=10):%Y-%m-%d}"


def test_a_running_agent_does_not_notice(home, broker, watcher):
    home.add_charger("generic", "wallbox", Car(plugged=False))
    shared = {"carbon_provider": "neso", "carbon_url": home.web.url, "http_port": free_port()}
    with AgentProcess(home.folder, broker.port, **shared) as agent:
        watcher.wait_for_state(lambda state: state["connected"] is False)
        report = check(home, own_process=True, charger_topic="wallbox", **shared)
        assert watcher.payloads("ocs/status") == ["online"]
        assert agent.stop() == 0
    assert report.code == 0
    assert "unless that is the running agent" in report["status page"]


def test_a_data_folder_that_cannot_be_written_is_a_problem(home, idle_charger):
    (home.folder / "data").write_text("a file")
    report = check(home)
    assert report.code == 1
    assert re.match("FAIL cannot write .* Set OCS_DATA_DIR", report["data folder"])


def test_wrong_settings_exit_2_before_anything_is_contacted(home):
    result = home.run(
        "check", charger="generic", carbon_provider="neso", max_current="160A", mqtt_host=home.address
    )
    assert (result.returncode, result.stdout, home.web.requests) == (2, "", [])
    assert result.stderr == (
        "ocs-agent check: a problem with the settings:\n"
        "  OCS_MAX_CURRENT=160A: must be a number from 6 to 80\n"
    )


@pytest.mark.parametrize(("days_ago", "is_mentioned"), [(1, True), (5, False)])
def test_a_bad_night_is_mentioned_although_all_works_now(home, days_ago, is_mentioned):
    evening = datetime.now(UTC) - timedelta(days=days_ago)
    bench = Bench(evening, folder=home.folder / "past", departure=f"{evening + 3 * HOUR:%H:%M}")
    bench.step = 5 * MINUTE
    bench.start().plug().run(10 * MINUTE).lose_broker()
    bench.car.asleep = True
    bench.run(2 * HOUR).regain_broker()
    bench.car.asleep = False
    bench.run(50 * MINUTE).unplug()
    bench.run(2 * MINUTE).stop()
    home.add_charger("generic", "wallbox")
    report = check(home, charger="generic", charger_topic="wallbox", data_dir=home.folder / "past")
    assert (report.code, "All is well" in report.text) == (0, not is_mentioned)
    assert ("kWh short. The connection to the charger was down for 2 h" in report.text) == is_mentioned
    assert ("for 2 h: The MQTT broker is no longer connected" in report.text) == is_mentioned
