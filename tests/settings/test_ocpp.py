import pytest

from ocs_agent.errors import InputError
from ocs_agent.settings.load import load_settings

SECOND = {"2_CHARGER": "ocpp", "2_OCPP_ID": "garage", "2_OCPP_CONNECTOR": "2"}


def load(changes):
    given = {"CARBON_PROVIDER": "neso", "CHARGER": "ocpp", "OCPP_ID": "garage"} | changes
    return load_settings(None, {f"OCS_{name}": value for name, value in given.items()})


def test_an_id_is_all_that_is_needed():
    settings = load({})
    assert (settings.ocpp_host, settings.ocpp_port, settings.chargers[0].ocpp_connector) == (
        "0.0.0.0",
        9000,
        1,
    )
    assert (settings.ocpp_password_of("garage"), settings.cards) == (None, set())
    assert not settings.chargers[0].ocpp_remote_start


@pytest.mark.parametrize(
    ("changes", "password"),
    [
        ({"OCPP_PASSWORD": "first"}, "first"),
        ({"OCPP_PASSWORD": "first", "CHARGER": "generic", "OCPP_ID": ""}, "first"),
        ({"OCPP_PASSWORD": "first", "2_OCPP_PASSWORD": "own"}, "own"),
    ],
)
def test_the_first_password_guards_every_charger_without_its_own(changes, password):
    settings = load(SECOND | {"2_OCPP_ID": "carport"} | changes)
    assert settings.ocpp_password_of("carport").get_secret_value() == password


def test_cards_are_a_list_in_any_case():
    assert load({"OCPP_CARDS": "04A1, b2 ,"}).cards == {"04a1", "b2"}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"OCPP_ID": ""}, "needs OCS_OCPP_ID"),
        ({"OCPP_ID": "ws://host:9000/garage"}, "the charger's id alone"),
        ({"CHARGER": "generic"}, "OCS_OCPP_ID is for OCS_CHARGER=ocpp"),
        ({"CHARGER": "generic", "OCPP_ID": "", "OCPP_PASSWORD": "x"}, "OCS_OCPP_PASSWORD is for"),
        ({"CHARGER_MQTT_HOST": "box"}, "is not for OCS_CHARGER=ocpp"),
        ({"OCPP_CONNECTOR": "0"}, "from 1 to 16"),
        ({"OCPP_HOST": "host:9000"}, "an IP address without a port"),
        ({"OCPP_PORT": "8099"}, "both 8099"),
        ({"OCPP_KEY_FILE": "key.pem"}, "needs OCS_OCPP_CERT_FILE"),
        ({"OCPP_CERT_FILE": "absent.pem"}, "cannot be read"),
        ({"OCPP_CERT_FILE": __file__}, "must be a PEM certificate"),
        (SECOND | {"2_OCPP_CONNECTOR": "1"}, "its own OCS_2_OCPP_ID or OCS_2_OCPP_CONNECTOR"),
        (SECOND | {"OCPP_PASSWORD": "a", "2_OCPP_PASSWORD": "b"}, "OCS_2_OCPP_PASSWORD differs"),
        (SECOND | {"2_OCPP_PORT": "9001"}, "OCS_OCPP_PORT holds for all chargers"),
    ],
)
def test_a_wrong_setting_is_named(changes, words):
    with pytest.raises(InputError, match=words):
        load(changes)
