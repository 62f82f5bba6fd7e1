"""No planted secret reaches the diagnostics file or the recording on disk, and the replay stays exact."""

import base64
import hashlib
import json
import re
import zipfile
from importlib.resources import files
from urllib.parse import quote

import pytest

from ocs_agent.series import HOUR, MINUTE
from ocs_agent.service.recording.secrets import Scrubber, _is_secret_setting
from ocs_agent.settings.catalog import FIELDS, is_secret, variable
from ocs_agent.simulation.chargers.ocpp.quirks import Quirks
from tests.support.home import Home
from tests.support.recorded import recording

CARD, OTHER_CARD, NUMBER_CARD = "04A1B2C3D4", "0B77C1D2E3F480", "3141592653"
SECRETS = {
    "mqtt_username": "someone@example.org",
    "mqtt_password": 'cörrect "horse"/7',
    "http_password": "Tr0ub4dor",
    "ha_token": "ha-token-" + "x9Yz" * 20,
    "carbon_token": "carbon-key-2718",
    "ocpp_password": "battery-staple",
    "ocpp_cards": f"{CARD}, {NUMBER_CARD}",
}
POSITION = {"latitude": 48.137154, "longitude": 11.576124}
# Secrets that no setting holds.
JWT, VIN, WIFI = "eyJhbGciOiJIUzI1NiJ9.eyJzdWIiOiJ4In0.c2lnbmF0dXJl", "WVWZZZE1ZMP012345", "wifi-phrase"
PLANTED = [
    *(*(value for name, value in SECRETS.items() if name != "ocpp_cards"), "x9Yzx9Yz", "rrect", "relay-key"),
    *(
        CARD,
        OTHER_CARD,
        NUMBER_CARD,
        JWT[:20],
        VIN,
        WIFI,
        "48.13",
        "48.14",
        "11.57",
        "11.58",
        "47.99",
        "Elm St",
    ),
    hashlib.sha256(OTHER_CARD.lower().encode()).hexdigest(),
    base64.b64encode(b"battery-staple").decode()[:16],
]


def payloads():
    known = [*SECRETS.values(), CARD.lower(), NUMBER_CARD, *map(str, POSITION.values())]
    yield from known
    yield from (json.dumps({"soc": 40, "note": f"it is {secret}!"}) for secret in known)
    yield from (f"<html>https://host/?q={quote(secret, safe='')}" for secret in known)
    yield b"\xff" + SECRETS["http_password"].encode()
    yield json.dumps({"soc": 41, "serial": int(NUMBER_CARD), "at": "48.1372,11.5761", "ha": JWT})
    yield json.dumps({"soc": 42, "vin": VIN, "gps": {"lat": 47.9912, "lon": 11.5799}, "address": "1 Elm St"})
    yield json.dumps(
        {"soc": 43, "attributes": {"latitude": 48.1391, "wifiPassword": WIFI, "idTag": OTHER_CARD}}
    )
    yield json.dumps({"soc": 44, "link": f"https://me:{WIFI}@host/x?access_token={VIN}&lat=48.1391"})
    yield f'{{"soc": 45, "rfid": ["{OTHER_CARD}", '
    yield "Basic " + base64.b64encode(b"battery-staple").decode()


def test_no_planted_secret_is_in_the_file_and_it_replays_exactly(tmp_path):
    with recording(tmp_path) as record:
        home = Home(
            charger="ocpp",
            charger_topic=None,
            ocpp_id="garage",
            ha_url="http://127.0.0.1:9",
            carbon_provider="electricitymaps",
            carbon_url="http://127.0.0.1:9/relay-key",
            soc_topic="car",
            soc_path="soc",
            battery_kwh=60,
            **SECRETS | POSITION,
        )
        home.step = 5 * MINUTE
        home.device.build(Quirks(starts_itself=False))
        home.store.put_note("page/key", WIFI)
        home.store.save("ocpp/garage/enrolled-cards", {"digests": [PLANTED[-2]]})
        home.start().plug().run(MINUTE)
        assert home.device.start(OTHER_CARD)
        for payload in payloads():
            home.publish("car", payload)
            home.set("departure", payload)
        home.set("mode", SECRETS["ha_token"])
        home.agent.link_changed("other", f"It said: {SECRETS['http_password']}", home.now)
        home.run(4 * HOUR)
    with zipfile.ZipFile(record.zip()) as archive:
        members = {name: archive.read(name).decode() for name in archive.namelist()}
    assert len([name for name in members if name.endswith("jsonl")]) == 2
    # A figure of the agent's own may begin like the position, and has more digits than any that was planted.
    text = re.sub(r"\d+\.\d{8,}", "", "".join(members.values())).lower()
    assert [secret for secret in PLANTED if secret.lower() in text] == []
    assert "It said: hidden_" in members["timeline.json"]
    assert "OCS_LATITUDE=48\n" in members["settings.env"]
    assert "OCS_SOC_TOPIC=car\n" in members["settings.env"]
    assert "shows when you were home" in members["README.txt"]
    assert home.car.charged_kwh > 0
    for result in (record.replay(), *record.replays_from_each_segment()):
        assert (result.differences, result.errors) == ([], [])


def test_every_secret_setting_is_known_by_its_name():
    assert [name for name in FIELDS if is_secret(name) != _is_secret_setting(variable(name))] == []


def test_a_postcode_is_left_out(tmp_path):
    with recording(tmp_path) as record:
        Home(carbon_zone="RG10 9NY").start().plug().run(MINUTE)
    with zipfile.ZipFile(record.zip()) as archive:
        assert [name for name in archive.namelist() if b"RG10" in archive.read(name)] == []
    assert record.replay().differences == []


@pytest.mark.parametrize(
    "password", ["16", "true", "wallbox", "charger", "generic", "2026", "power", "homeassistant"]
)
def test_a_password_that_is_an_ordinary_word_does_not_spoil_the_replay(tmp_path, password):
    with recording(tmp_path) as record:
        Home(http_password=password, mode="now", ha_discovery_prefix="homeassistant").start().plug().run(
            3 * HOUR + 5 * MINUTE
        ).stop()
    assert "OCS_HTTP_PASSWORD=removed" in zipfile.ZipFile(record.zip()).read("settings.env").decode()
    for result in (record.replay(), *record.replays_from_each_segment()):
        assert (result.differences, result.errors) == ([], [])


def test_a_secret_has_one_stand_in_that_no_other_run_shares():
    settings = Home().settings
    scrubber, payload = Scrubber(settings), '{"tag": "%s", "power": 5}'
    first, again, other = (scrubber.payload(payload % card) for card in (CARD, CARD, OTHER_CARD))
    assert (first == again != other, json.loads(first)["power"]) == (True, 5)
    assert Scrubber(settings).payload(payload % CARD) != first
    assert scrubber.tree({"a driver's": [CARD]}) == {"a driver's": [json.loads(first)["tag"]]}
    assert CARD not in scrubber.payload(CARD, "box/last_rfid")


def test_no_value_that_a_meter_preset_reads_is_taken_for_a_secret():
    presets = (files("ocs_agent.settings") / "meter_presets.toml").read_text()
    lines = [line for line in presets.splitlines() if "=" in line and not line.startswith("#")]
    payload = json.dumps(dict.fromkeys(re.findall(r"[\w:-]+", " ".join(lines)), 1234.5))
    assert Scrubber(Home().settings).payload(payload) == payload


def test_accepting_and_removing_a_card_replays_exactly_without_its_number(tmp_path):
    def judge(verdict):
        (card,) = [card for card in served.remote.cards if card.card_ending == OTHER_CARD[-4:]]
        for _, publish in home.agent.command(served, verdict, card.id.encode(), home.now):
            home.device.receive(publish, home.now)
        home.run(MINUTE)
        shown = home.reporter.snapshot(home.now).chargers[0].cards
        return card.id, [each.accepted for each in shown if each.id == card.id]

    with recording(tmp_path) as record:
        home = Home(charger="ocpp", charger_topic=None, ocpp_id="garage")
        home.step = 5 * MINUTE
        home.device.build(Quirks(starts_itself=False))
        (served,) = home.start().plug().run(MINUTE).agent.chargers
        home.device.start(OTHER_CARD)
        home.run(MINUTE)
        assert judge("remove_card")[1] == [False]
        home.run(3 * HOUR)
        card_id, accepted = judge("accept_card")
        assert accepted == [True]
    assert "ocs/charger/set/accept_card" not in home.agent.routes.topics("main")
    with zipfile.ZipFile(record.zip()) as archive:
        text = b"".join(map(archive.read, archive.namelist())).decode()
    assert [secret for secret in (OTHER_CARD[-4:], card_id) if secret in text] == []
    assert "Accepted a card, from the page." in text
    for result in (record.replay(), *record.replays_from_each_segment()):
        assert (result.commands > 0, result.differences, result.errors) == (True, [], [])
