"""What `init` and `check` learn from an OCPP charger on a real socket."""

import socket

import pytest

from ocs_agent.onboarding.ocpp import address, callers, check_ocpp
from ocs_agent.settings.load import load_settings
from ocs_agent.settings.ocpp import OcppServerSettings
from ocs_agent.simulation.mosquitto import free_port
from tests.support.mqtt import PATIENCE_S, wait_until
from tests.support.ocpp import OCPP, DialledBox


def check(port, wait_s=PATIENCE_S, **settings):
    given = (
        OCPP
        | {"ocpp_host": "127.0.0.1", "ocpp_port": port, "carbon_provider": "neso", "phases": 3}
        | settings
    )
    loaded = load_settings(None, {f"OCS_{name.upper()}": str(value) for name, value in given.items()})
    findings = [each for each in check_ocpp(loaded, wait_s) if each.verdict != "..."]
    return [f"{each.verdict} {each.text} {each.fix or ''}".strip() for each in findings]


@pytest.mark.parametrize(
    ("host", "expected"),
    [("192.168.1.5", "ws://192.168.1.5:9000/my%20box"), ("::1", "ws://[::1]:9000/my%20box")],
)
def test_the_address_to_type(host, expected):
    assert address(OcppServerSettings(ocpp_host=host), "my box") == expected


def test_the_id_of_a_dialling_charger_is_learnt_without_letting_it_in():
    server = OcppServerSettings(ocpp_host="127.0.0.1", ocpp_port=free_port())
    with callers(server) as caller:
        assert caller() is None
        with DialledBox(server.ocpp_port, "SN 42") as box:
            assert wait_until(caller) == "SN 42"
    assert box.connections == 0


def test_a_sound_charger_is_described_and_only_read():
    with DialledBox(port := free_port(), "garage", "secret", vendor="Alfen") as box:
        assert check(port, ocpp_password="secret") == ["ok Alfen Box: no car, counter 0.0 kWh"]
    assert {action for action, _ in box.calls} == {"GetConfiguration", "TriggerMessage"}


def test_what_a_charger_lacks_is_named():
    keys = {
        "SupportedFeatureProfiles": "Core",
        "ChargingScheduleMaxPeriods": "1",
        "ConnectorSwitch3to1PhaseSupported": "true",
    }
    with DialledBox(port := free_port(), "garage", configuration=keys, starts_itself=False) as box:
        box.car.plugged = True
        verdict, *notes = check(port)
    assert verdict.startswith("ok Example Box: car plugged in")
    expected = (
        "SmartCharging",
        "end a pause",
        "OCS_OCPP_REMOTE_START",
        "OCS_PHASE_SWITCHING",
        "OCS_OCPP_PASSWORD",
    )
    assert all(words in note for words, note in zip(expected, notes, strict=True))


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"ocpp_id": "carport", "wait_s": 3}, "dialled in as 'garage' If it is yours, set OCS_OCPP_ID"),
        ({"ocpp_password": "secret"}, "wrong password or none Enter OCS_OCPP_PASSWORD"),
        ({"ocpp_connector": 2}, "no socket 2 Set OCS_OCPP_CONNECTOR to at most 1"),
        ({"phase_switching": True}, "cannot switch"),
    ],
)
def test_a_setting_that_does_not_fit_the_charger_fails(settings, words):
    with DialledBox(port := free_port(), "garage"):
        verdict = check(port, **settings)[0]
    assert verdict.startswith("FAIL")
    assert words in verdict


def test_a_charger_that_never_dials_gets_the_address():
    (verdict,) = check(port := free_port(), wait_s=0.1)
    assert verdict.startswith(f"FAIL no charger has dialled ws://127.0.0.1:{port}/garage in 0.1 s")


def test_a_port_in_use_may_be_the_running_agent():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        (verdict,) = check(taken.getsockname()[1])
    assert verdict.startswith("note port")
