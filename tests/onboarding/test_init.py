"""`ocs-agent init` on a real broker: devices, wrong answers and the file."""

import socket
import stat

import pytest

from ocs_agent.settings.load import load_settings
from ocs_agent.simulation.mosquitto import Mosquitto, free_port
from tests.support.ocpp import DialledBox
from tests.support.onboarding import BY_HAND, SHELLY, check


def test_a_new_user_goes_from_piped_answers_to_a_clean_check(home, watcher):
    wallbox = home.add_charger("openevse", "openevse-1a2b")
    home.add_shelly()
    answers = [home.address, "", "", "", "32A", "", "6:30am", "", "europe/london", *[""] * 6]
    result = home.run("init", "--wait", "600", answers=answers)
    assert result.returncode == 0, result.stdout + result.stderr
    assert "found OpenEVSE at openevse-1a2b" in result.stdout
    assert f"{SHELLY}: importing 1.15 kW" in result.stdout
    assert not [topic for topic, _ in watcher.messages if topic in wallbox.simulator.subscriptions]

    path = home.folder / "ocs-agent.env"
    settings = load_settings(path, {})
    [charger] = settings.chargers
    assert (charger.charger, charger.charger_topic) == ("openevse", "openevse-1a2b")
    assert (charger.max_current, str(charger.departure)) == (32, "06:30")
    assert (settings.grid_meter, settings.grid_topic, settings.solar_topic) == (
        "shelly-pro-3em",
        SHELLY,
        None,
    )
    assert (settings.carbon_provider, settings.timezone.key) == ("neso", "Europe/London")
    assert list(home.folder.iterdir()) == [path]
    assert stat.S_IMODE(path.stat().st_mode) == 0o600
    assert home.call("check", "--env-file", "ocs-agent.env").returncode == 0


def test_two_chargers_a_cars_level_and_a_meter_with_two_clamps(home, watcher):
    home.add_charger("go-e", "/go-eCharger/012345")
    home.add_charger("warp", "warp2/Xy1")
    watcher.publish("teslamate/cars/1/battery_level", "55", retain=True)
    watcher.publish("shellies/shellyem-1/emeter/1/power", "2400", retain=True)
    goals = {
        "most amps": ["", "10"],
        "Phases": "3",
        "battery size": "57,5",
        "Percent": "90%",
        "kWh to add": "15",
    }
    house = {
        "Time zone": "Europe/Vienna",
        "Amps per phase": "35",
        "grid connection": "1",
        "solar production": "1",
    }
    settings, screen = home.init(goals | house, wait_s=30)
    first, second = settings.chargers
    assert (first.charger_topic, first.phases, first.battery_kwh) == ("/go-eCharger/012345", 3, 57.5)
    assert (second.charger, second.max_current, second.phases, second.energy_kwh) == ("warp", 10, 1, 15)
    assert [(source.role, source.channel) for source in settings.meter_sources] == [("grid", 0), ("solar", 1)]
    assert (settings.circuit_limit, settings.carbon_provider, settings.carbon_zone) == (
        35,
        "energy-charts",
        "AT",
    )
    assert "teslamate/cars/1/battery_level: 55%" in screen
    assert (
        "1) Shelly EM (Gen1) at shellies/shellyem-1, channel 1: producing 2.40 kW when last heard" in screen
    )


@pytest.mark.parametrize(
    ("charger", "topic", "phases", "question"),
    [
        ("go-e", "go-e/1", "3", "It can switch to one phase"),
        ("smartevse", "SmartEVSE/1", "3", "Can yours"),
        ("go-e", "go-e/1", "1", None),
        ("openevse", "openevse-1a2b", "3", None),
    ],
)
def test_phase_switching_is_offered_where_the_charger_can_do_it(home, charger, topic, phases, question):
    home.add_charger(charger, topic, phases=int(phases))
    home.add_shelly()
    settings, screen = home.init({"Phases": phases} | ({question: "yes"} if question else {}), wait_s=30)
    assert settings.chargers[0].phase_switching == ("switch to one phase" in screen) == bool(question)


def test_a_generic_charger_is_asked_for_the_topic_that_switches_its_phases(home):
    settings, _ = home.init(BY_HAND | {"Phases": "3", "topic that switches": "wallbox/set/phases"})
    assert (settings.chargers[0].phase_switching, settings.chargers[0].charger_phases_topic) == (
        True,
        "wallbox/set/phases",
    )


def test_an_ocpp_wallbox_is_given_its_address_awaited_and_then_checked(home):
    server = {"ocpp_host": "127.0.0.1", "ocpp_port": free_port()}
    with DialledBox(server["ocpp_port"], "SN-42"):
        settings, screen = home.init({"Charger:": "ocpp", "without a card": "yes"}, wait_s=5, **server)
        assert f"  ws://127.0.0.1:{server['ocpp_port']}/wallbox\n" in screen
        assert (settings.chargers[0].ocpp_id, settings.chargers[0].ocpp_remote_start) == ("SN-42", True)
        assert settings.ocpp_port == server["ocpp_port"]
        assert home.call("check", "--env-file", "ocs-agent.env").returncode == 0


def test_a_taken_ocpp_port_is_replaced_and_a_silent_wallbox_is_named_by_check(home):
    port = free_port()
    with socket.create_server(("127.0.0.1", 0)) as taken:
        answers = {"Charger:": "ocpp", "Another port": port, "Its id": "garage"}
        settings, screen = home.init(answers, ocpp_host="127.0.0.1", ocpp_port=taken.getsockname()[1])
    assert "no wallbox has connected" in screen
    assert (settings.ocpp_port, settings.chargers[0].ocpp_id) == (port, "garage")
    report = check(home, 0.3, charger="ocpp", ocpp_id="garage", ocpp_host="127.0.0.1", ocpp_port=port)
    assert report.code == 1
    assert f"ws://127.0.0.1:{port}/garage" in report["charger"]


def test_a_wrong_answer_is_explained_and_asked_again(home):
    settings, screen = home.init(
        {
            "MQTT broker": ["ws://x", home.address],
            "Charger:": ["evc", "evcc", "evcc"],
            "base topic": ["garage", "", "evcc/loadpoints/2"],
            "most amps": ["160", "20"],
            "departure": "soon",
            "Time zone": ["Londn", "Europe/London"],
            "postcode": ["not a postcode", "RG10"],
            "tariff": ["9", "-1"],
        }
    )
    for explanation in (
        "the scheme must be mqtt://",
        "did you mean evcc?",
        "must have the form evcc/loadpoints/1",
        "cannot be empty",
        "must be a number from 6 to 80",
        "has no time of day",
        "did you mean Europe/London?",
        "neso takes a postcode",
        "must be a number from 0 to 4",
        "nothing to choose from has that in its name",
    ):
        assert explanation in screen
    assert (settings.chargers[0].max_current, settings.carbon_zone) == (20, "RG10")


@pytest.mark.parametrize("password", [" a # $HOME\\n ", 'it\'s "ü"'])
def test_a_password_is_never_shown_and_reads_back_exactly(home, password):
    settings, screen = home.init(BY_HAND | {"User name": "me", "Password": password})
    assert settings.mqtt_password.get_secret_value() == password
    assert password.strip() not in screen


def test_a_broker_that_fails_can_be_corrected_or_passed_over(home):
    with Mosquitto("allow_anonymous false") as locked:
        brokers = [f"127.0.0.1:{free_port()}", f"127.0.0.1:{locked.port}"]
        settings, screen = home.init(BY_HAND | {"MQTT broker": brokers, "other details": ["", "no"]})
    assert "cannot be reached" in screen
    assert "refused the login" in screen
    assert settings.mqtt_port == locked.port


def test_an_announcement_cannot_put_lines_into_the_file(home, watcher):
    watcher.publish("openevse/announce/1", '{"mqtt": "x\\nOCS_MAX_CURRENT=80"}', retain=True)
    settings, screen = home.init(BY_HAND)
    assert "found no known device" in screen
    assert settings.chargers[0].max_current == 16


def test_answers_that_end_early_write_nothing(home):
    result = home.call("init", "--wait", "0.1", answers=[home.address, "", "", "generic"])
    assert (result.returncode, list(home.folder.iterdir())) == (2, [])
    assert (
        result.stderr
        == "ocs-agent init: the answers ended before the last question, so nothing was written\n"
    )


def test_an_existing_file_is_replaced_only_on_request_and_kept(home):
    path = home.folder / "ocs-agent.env"
    path.write_text("mine")
    assert home.call("init", answers=[""]).returncode == 2
    assert home.call("init", "--wait", "0.1", answers=["yes", home.address, ""]).returncode == 2
    assert path.read_text() == "mine"
    settings, _ = home.init(BY_HAND | {"Replace it": "yes"})
    assert (home.folder / "ocs-agent.old1.env").read_text() == "mine"
    assert settings.chargers[0].charger == "generic"


def test_a_folder_that_is_not_there_is_named_before_any_question(home):
    result = home.call("init", "--env-file", "absent/agent.env")
    assert (result.returncode, result.stdout) == (2, "")
    assert "cannot write absent/agent.env: No such file" in result.stderr
