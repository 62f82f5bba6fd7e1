"""The settings page's topics, answered without a browser, and the check of a running agent."""

import pytest
import requests

from ocs_agent.onboarding.settings_file import SettingsFile
from ocs_agent.onboarding.web.editor import Editor
from ocs_agent.service.homeassistant.supervisor import AddOn
from ocs_agent.simulation.mosquitto import free_port
from tests.support.mqtt import PATIENCE_S, wait_until
from tests.support.onboarding import SHELLY
from tests.support.process import AgentProcess


@pytest.fixture
def editor_of(home):
    editors = []

    def make(add_on=None, **settings):
        least = {
            "mqtt_host": home.address,
            "charger": "generic",
            "carbon_provider": "neso",
            "timezone": "Europe/London",
        }
        path = home.folder / "ocs-agent.env"
        path.write_text("".join(f"OCS_{name.upper()}={text}\n" for name, text in (least | settings).items()))
        editors.append(Editor(SettingsFile(path, {}), add_on, lambda _: None))
        return editors[-1]

    yield make
    for editor in editors:
        editor.cancel()


def key_of(editor, title):
    return next(
        row.topic.key for rows in editor.topics().values() for row in rows if row.topic.title == title
    )


def change(editor, title, answers=None):
    """Answers by a part of the question, and otherwise takes what is offered. Returns any failure."""
    editor.begin(key_of(editor, title))
    conversation, left = editor.conversation, dict(answers or {})

    def step():
        prompt, form = conversation.prompt, {}
        for field in prompt.fields:
            typed = next((text for part, text in left.items() if part in field.label), None)
            keys = [key for key, label in field.options if typed and typed in label]
            if field.options and typed and not keys:
                return False
            form[field.name] = keys[0] if keys else field.value if typed is None else typed
        if prompt.fields:
            conversation.answer(prompt.key, form)
        return conversation.is_over or prompt.failure

    wait_until(step, f"the end of {title}")
    return conversation.prompt.failure


def test_a_second_charger_is_added_and_removed(home, editor_of):
    home.add_charger("go-e", "go-eCharger/012345")
    editor = editor_of(max_current=32)
    assert not change(editor, "Another charger", {"Which is your": "go-eCharger/012345", "most amps": "10"})
    assert not change(editor, "Main fuse", {"Amps per phase": "35"})
    assert not change(editor, "Departure and goal (charger2)", {"kWh": "5"})
    settings = editor.stored.settings
    assert [(each.charger, each.max_current, each.energy_kwh) for each in settings.chargers] == [
        ("generic", 32, 20),
        ("go-e", 10, 5),
    ]
    editor.remove(key_of(editor, "Charger (charger2)"))
    assert (len(editor.stored.settings.chargers), editor.stored.settings.circuit_limit) == (1, 35)


@pytest.mark.parametrize(
    "title", ["Meters", "Departure and goal", "Supply", "Carbon or money", "Who may charge", "Car"]
)
def test_taking_what_is_offered_changes_nothing(editor_of, title):
    given = {
        "grid_topic": "house",
        "grid_path": "power",
        "grid_invert": "true",
        "soc_topic": "car",
        "soc_path": "soc",
    }
    given |= {"battery_kwh": 60, "target_soc": 90, "departure": "06:00", "max_current": 10, "phases": 1}
    given |= {"price_windows": "0.3", "carbon_value": "price-only"}
    given |= {"charger": "ocpp", "ocpp_id": "a", "ocpp_password": "hunter2", "ocpp_cards": "04A1"}
    given |= {"car1_name": "Zoe", "car1_soc_topic": "zoe", "car1_battery_kwh": 52, "car1_target_soc": 70}
    editor = editor_of(**given)
    before = editor.stored.settings.given
    assert not change(editor, title)
    assert editor.stored.settings.given == before


def test_a_new_meter_does_not_inherit_the_old_ones_details(home, editor_of):
    home.add_shelly()
    editor = editor_of(grid_topic="house", grid_path="power", grid_invert="true")
    assert not change(editor, "Meters", {"grid connection": "importing 1.15 kW"})
    settings = editor.stored.settings
    assert (settings.grid_topic, settings.grid_path, settings.grid_invert) == (SHELLY, None, False)


def test_what_needs_a_tariff_or_a_meter_goes_with_it_or_says_so(editor_of):
    editor = editor_of(
        price_windows="0.3", carbon_value=200, cheap_price=0.1, grid_topic="a", peak_limit_kw=7
    )
    editor.remove(key_of(editor, "Tariff"))
    assert editor.stored.settings.cheap_price is None
    assert "OCS_PEAK_LIMIT_KW needs a grid meter" in change(editor, "Meters", {"grid connection": "None"})
    assert editor.stored.settings.grid_topic == "a"


def test_a_new_broker_is_not_given_the_stored_password(home, editor_of):
    editor = editor_of(mqtt_host=f"127.0.0.1:{free_port()}", mqtt_username="me", mqtt_password="hunter2")
    assert not change(editor, "MQTT broker", {"MQTT broker": home.address})
    assert (editor.stored.settings.mqtt_username, editor.stored.settings.mqtt_password) == ("me", None)


def test_a_closed_ocpp_port_is_named_in_place_of_a_wait(home, editor_of):
    home.web.on("/addons/self/info", {"data": {"network": {"9000/tcp": None}}})
    editor = editor_of(AddOn(home.web.url, "token", "127.0.0.2", "unused"))
    assert "enter 9000 under Network" in change(editor, "Charger", {"Which is your": "OCPP"})


def test_outside_the_add_on_the_page_has_the_check_and_no_settings(home, broker, watcher):
    home.add_shelly()
    port = free_port()
    meter = {"grid_meter": "shelly-pro-3em", "grid_topic": SHELLY}
    watcher.publish("wallbox/connected", "false", retain=True)
    watcher.publish("wallbox/power", "0", retain=True)
    with AgentProcess(home.folder, broker.port, http_port=port, **meter):
        watcher.wait_for_state()

        def get(path, **headers):
            return requests.get(f"http://127.0.0.1:{port}/{path}", headers=headers, timeout=PATIENCE_S)

        wait_until(lambda: "importing 1.15 kW" in get("check").text, "the meter's reading")
        assert " s ago" in get("check").text
        assert 'href="check"' in get("").text
        assert (get("setup").status_code, get("check", Via="a proxy").status_code) == (404, 403)
