"""Changes to the env file, as the page makes them."""

import os

import pytest

from ocs_agent.errors import InputError
from ocs_agent.onboarding.blueprints import FOLDER
from ocs_agent.onboarding.settings_file import SettingsFile
from ocs_agent.onboarding.web.editor import Editor
from tests.support.homeassistant import DEPLOY

SOUND = "# mine\nOCS_CHARGER=generic\nOCS_CARBON_PROVIDER=neso\nTZ=Europe/London\n"
LOGIN = "OCS_MQTT_USERNAME=me\nOCS_MQTT_PASSWORD=hunter2\n"
SECOND = "OCS_2_CHARGER=openwb\nOCS_2_CHARGER_MQTT_HOST=a\nOCS_2_CHARGER_MQTT_USERNAME=me\n"


@pytest.fixture
def stored(tmp_path):
    def make(text="", **environ):
        (tmp_path / "ocs-agent.env").write_text(SOUND + text)
        return SettingsFile(tmp_path / "ocs-agent.env", environ)

    return make


@pytest.mark.parametrize(
    "value", ["it's", '"quoted"', "$HOME ${x} $$", "a # b", "'a\" \\", " spaced ", "pä=ß"]
)
def test_an_awkward_value_stays_one_value(stored, value):
    settings = stored(LOGIN).change({"OCS_MQTT_PASSWORD": value}).settings
    assert settings.mqtt_password.get_secret_value() == value
    assert len(settings.given) == 4


@pytest.mark.parametrize("ending", ["\n", "\r", "\r\n", "\u2028", "\0", " "])
def test_a_value_cannot_bring_a_second_setting(stored, ending):
    file = stored(LOGIN)
    with pytest.raises(InputError, match="OCS_MQTT_USERNAME"):
        file.change({"OCS_MQTT_USERNAME": f"me{ending}OCS_MAX_CURRENT=80"})
    assert file.path.read_text() == SOUND + LOGIN


@pytest.mark.parametrize(
    ("lines", "address", "value", "secret"),
    [
        (LOGIN, "OCS_MQTT_HOST", "other", "OCS_MQTT_PASSWORD"),
        (LOGIN, "OCS_MQTT_PORT", "1884", "OCS_MQTT_PASSWORD"),
        (f"{LOGIN}OCS_MQTT_TLS=true\n", "OCS_MQTT_TLS", None, "OCS_MQTT_PASSWORD"),
        ("OCS_HA_URL=http://a\nocs_ha_token=hunter2\n", "OCS_HA_URL", "http://b", "OCS_HA_TOKEN"),
        ("OCS_CARBON_TOKEN=hunter2\n", "OCS_CARBON_URL", "http://b", "OCS_CARBON_TOKEN"),
        (
            "OCS_CARBON_TOKEN=hunter2\nOCS_CARBON_ZONE=GB\n",
            "OCS_CARBON_PROVIDER",
            "electricitymaps",
            "OCS_CARBON_TOKEN",
        ),
        (
            "OCS_SOLAR_FORECAST_TOKEN=hunter2\n",
            "OCS_SOLAR_FORECAST_URL",
            "http://b",
            "OCS_SOLAR_FORECAST_TOKEN",
        ),
        (
            f"{SECOND}OCS_2_CHARGER_MQTT_PASSWORD=hunter2\n",
            "OCS_2_CHARGER_MQTT_HOST",
            "b",
            "OCS_2_CHARGER_MQTT_PASSWORD",
        ),
        # The settings are wrong meanwhile, as the password has no user.
        ("OCS_MQTT_PASSWORD=hunter2\n", "OCS_MQTT_HOST", "other", "OCS_MQTT_PASSWORD"),
    ],
)
def test_a_secret_goes_to_a_new_address_only_if_it_is_typed_again(stored, lines, address, value, secret):
    file = stored(lines)
    with pytest.raises(InputError, match=f"type {secret} again"):
        file.change({address: value})
    assert file.path.read_text() == SOUND + lines
    file.change({address: value, secret: "typed"})
    assert "hunter2" not in file.path.read_text()


def test_what_the_environment_sets_is_locked_and_its_secret_stays_put(stored):
    file = stored(OCS_MQTT_USERNAME="me", OCS_MQTT_PASSWORD="hunter2")
    assert file.change({"OCS_MQTT_USERNAME": "you"}).settings.mqtt_username == "me"
    with pytest.raises(InputError, match="change both where OCS_MQTT_PASSWORD is set"):
        file.change({"OCS_MQTT_HOST": "other", "OCS_MQTT_PASSWORD": "anything"})
    assert file.path.read_text() == SOUND


def test_sound_settings_are_not_spoilt_but_wrong_ones_are_mended_one_by_one(stored):
    with pytest.raises(InputError, match="OCS_MAX_CURRENT=900: must be"):
        stored().change({"OCS_MAX_CURRENT": "900"})
    file = stored("OCS_MAX_CURRENT=900\nwhat\n")
    assert len(file.change({"OCS_MAX_CURRENT": "32"}).problems) == 1
    assert file.change({}, [6]).settings.chargers[0].max_current == 32


def test_other_lines_the_old_file_and_a_link_are_kept(stored, tmp_path):
    path, link = stored().path, tmp_path / "link.env"
    link.symlink_to(path)
    SettingsFile(link, {}).change({"OCS_CHARGER": "go-e", "OCS_CHARGER_TOPIC": "go-e/1"})
    assert link.is_symlink()
    assert path.read_text() == SOUND.replace("generic", "go-e") + "OCS_CHARGER_TOPIC=go-e/1\n"
    assert (tmp_path / "ocs-agent.old1.env").read_text() == SOUND


def test_a_full_disk_leaves_the_file_whole(stored, monkeypatch):
    def fail(_descriptor):
        raise OSError(28, "No space left on device")

    file = stored()
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(InputError, match="No space left"):
        file.change({"OCS_PHASES": "3"})
    assert [(each, each.read_text()) for each in file.path.parent.iterdir()] == [(file.path, SOUND)]


def test_no_secret_is_listed_nor_lost_when_other_settings_are_saved(stored):
    urls = "OCS_CARBON_URL=http://relay/hunter2\nOCS_PRICE_URL=http://relay?key=hunter2\n"
    editor = Editor(stored(LOGIN + urls + "OCS_MQTT_HOST=mqtt://me:hunter2@a\n"), None, lambda _: None)
    assert "hunter2" not in repr((editor.rows(), editor.topics(), editor.stored.problems))
    editor.edit({row.variable: row.value or "" for row in editor.rows()} | {"name0": "phases", "value0": "3"})
    assert editor.file.path.read_text().count("hunter2") == 4
    assert editor.stored.owners[1]["phases"] == "3"
    with pytest.raises(InputError, match="did you mean OCS_PHASES"):
        editor.edit({"name0": "OCS_PHASE", "value0": "3"})


def test_the_package_has_every_blueprint():
    assert {each.resolve() for each in FOLDER.glob("*.yaml")} == set((DEPLOY / "blueprints").iterdir())
