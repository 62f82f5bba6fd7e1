"""`ocs-agent init` on a real broker, with piped answers."""

import stat

import pytest

from ocs_agent.settings.load import load_settings
from ocs_agent.simulation.mosquitto import Mosquitto, free_port
from tests.support.onboarding import SHELLY

# Current, phases, departure and energy.
USUAL_GOAL = ["", "", "", ""]
BY_HAND = ["generic", "wallbox", *USUAL_GOAL, "Europe/London", "", ""]


def init(home, *answers, wait_s=0.3):
    return home.call("init", "--wait", str(wait_s), answers=answers)


def written(home):
    return load_settings(home.folder / "ocs-agent.env", {})


def test_a_new_user_goes_from_init_to_a_clean_check(home, watcher):
    home.add_charger("openevse", "openevse-1a2b")
    home.add_shelly()
    answers = [home.address, "", "", "32A", "", "6:30am", "", "europe/london", "", "", "", ""]
    result = home.run("init", "--wait", "600", answers=answers)
    assert result.returncode == 0, result.stderr
    assert "found OpenEVSE at openevse-1a2b" in result.stdout
    assert not [topic for topic, _ in watcher.messages if topic.endswith(("/set", "/command"))]

    settings = written(home)
    [charger] = settings.chargers
    assert (charger.charger, charger.charger_topic) == ("openevse", "openevse-1a2b")
    assert (charger.max_current, str(charger.departure)) == (32, "06:30")
    assert (settings.grid_meter, settings.grid_topic, settings.solar_topic) == (
        "shelly-pro-3em",
        SHELLY,
        None,
    )
    assert (settings.carbon_provider, settings.timezone.key) == ("neso", "Europe/London")
    assert [path.name for path in home.folder.iterdir()] == ["ocs-agent.env"]
    assert stat.S_IMODE((home.folder / "ocs-agent.env").stat().st_mode) == 0o600
    assert home.call("check", "--env-file", "ocs-agent.env").returncode == 0


def test_two_chargers_a_cars_level_and_a_meter_with_two_clamps(home, watcher):
    home.add_charger("go-e", "/go-eCharger/012345")
    home.add_charger("warp", "warp2/Xy1")
    watcher.publish("teslamate/cars/1/battery_level", "55", retain=True)
    watcher.publish("shellies/shellyem-1/online", "true", retain=True)
    go_e, warp = ["y", "", "3", "", "1", "57,5", "90%"], ["yes", "10", "", "", "15"]
    meters = ["1", "0", "1", "1", "0"]
    result = init(home, home.address, "", *go_e, *warp, "Europe/Vienna", "35", *meters, "", "", wait_s=30)
    assert result.returncode == 0, result.stdout + result.stderr
    settings = written(home)
    first, second = settings.chargers
    assert (first.charger_topic, first.phases, first.battery_kwh) == ("/go-eCharger/012345", 3, 57.5)
    assert (second.charger, second.max_current, second.phases, second.energy_kwh) == ("warp", 10, 1, 15)
    assert [(source.role, source.channel) for source in settings.meter_sources] == [("grid", 0), ("solar", 1)]
    assert (settings.circuit_limit, settings.carbon_provider, settings.carbon_zone) == (
        35,
        "energy-charts",
        "AT",
    )


def test_a_wrong_answer_is_explained_and_asked_again(home):
    device = ["evc", "evcc", "garage", "evcc", "", "evcc/loadpoints/2"]
    goal = ["160", "20", "", "soon", "", ""]
    carbon = ["", "not a postcode", "", "RG10"]
    result = init(home, "ws://x", home.address, "", *device, *goal, "Londn", "Europe/London", *carbon)
    assert result.returncode == 0, result.stdout + result.stderr
    for explanation in (
        "the scheme must be mqtt://",
        "did you mean evcc?",
        "must have the form evcc/loadpoints/1",
        "cannot be empty",
        "must be a number from 6 to 80",
        "has no time of day",
        "did you mean Europe/London?",
        "neso takes a postcode",
    ):
        assert explanation in result.stdout
    settings = written(home)
    assert (settings.chargers[0].max_current, settings.carbon_zone) == (20, "RG10")


@pytest.mark.parametrize("password", [" a # $HOME\\n ", 'it\'s "ü"'])
def test_a_password_is_never_shown_and_reads_back_exactly(home, password):
    result = init(home, home.address, "me", password, *BY_HAND)
    assert written(home).mqtt_password.get_secret_value() == password
    assert password.strip() not in result.stdout + result.stderr


def test_a_broker_that_fails_can_be_corrected_or_passed_over(home):
    with Mosquitto("allow_anonymous false") as locked:
        absent = f"127.0.0.1:{free_port()}"
        result = init(home, absent, "", "", f"127.0.0.1:{locked.port}", "", "no", *BY_HAND)
    assert "cannot be reached" in result.stdout
    assert "refused the login" in result.stdout
    assert written(home).mqtt_port == locked.port


def test_a_charger_in_home_assistant_is_asked_for_its_entities_and_a_token(home):
    device = ["homeassistant", "number.amps", "", "binary_sensor.plug", ""]
    rest = ["America/Denver", "", "mqtt", "grid/co2", "http://ha:8123/", "token"]
    result = init(home, home.address, "", *device, *USUAL_GOAL, *rest)
    assert result.returncode == 0, result.stdout + result.stderr
    settings = written(home)
    assert (settings.chargers[0].charger_current_entity, settings.chargers[0].voltage) == ("number.amps", 240)
    assert (settings.ha_url, settings.ha_token.get_secret_value()) == ("http://ha:8123", "token")


def test_an_announcement_cannot_put_lines_into_the_file(home, watcher):
    watcher.publish("openevse/announce/1", '{"mqtt": "x\\nOCS_MAX_CURRENT=80"}', retain=True)
    result = init(home, home.address, "", *BY_HAND)
    assert "found no known device" in result.stdout
    assert written(home).chargers[0].max_current == 16


def test_answers_that_end_early_write_nothing(home):
    result = home.run("init", "--wait", "0.1", answers=[home.address, "", "generic"])
    assert (result.returncode, list(home.folder.iterdir())) == (2, [])
    assert (
        result.stderr
        == "ocs-agent init: the answers ended before the last question, so nothing was written\n"
    )


def test_an_existing_file_is_replaced_only_on_request_and_kept(home):
    path = home.folder / "ocs-agent.env"
    path.write_text("mine")
    assert init(home, "", home.address, "", *BY_HAND).returncode == 2
    assert init(home, "yes", home.address, "").returncode == 2
    assert path.read_text() == "mine"
    assert init(home, "yes", home.address, "", *BY_HAND).returncode == 0
    assert (home.folder / "ocs-agent.old1.env").read_text() == "mine"
    assert written(home).chargers[0].charger == "generic"


def test_a_folder_that_is_not_there_is_named_before_any_question(home):
    result = home.call("init", "--env-file", "absent/agent.env")
    assert (result.returncode, result.stdout) == (2, "")
    assert "cannot write absent/agent.env: No such file" in result.stderr
