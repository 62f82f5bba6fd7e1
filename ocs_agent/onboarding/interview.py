"""The questions that remain once the devices on the broker are known."""

import re
from importlib.resources import files

from ocs_agent.chargers.registry import MODELS, Sighting
from ocs_agent.meters.recognise import FoundMeter
from ocs_agent.onboarding.findings import say
from ocs_agent.onboarding.questions import Answers, ask_setting, ask_until_sound, choose, confirm
from ocs_agent.settings.catalog import FIELDS, allowed
from ocs_agent.settings.charger import ChargerSettings
from ocs_agent.settings.connections import ConnectionSettings
from ocs_agent.settings.meter_presets import PRESETS, ROLES, Role
from ocs_agent.settings.meters import MeterSettings
from ocs_agent.settings.signals import SignalSettings

_MEASURES = {"grid": "the grid connection", "solar": "solar production", "battery": "a home battery"}
_TESLAMATE_LEVEL = re.compile(r"teslamate/(.+/)?cars/\d+/battery_level")
_ENTITY_QUESTIONS = {
    "charger_current_entity": "The number entity that sets the current (Enter for none)",
    "charger_switch_entity": "The switch entity that allows charging (Enter for none)",
    "charger_connected_entity": "The entity that shows a plugged-in car (Enter for none)",
    "charger_power_entity": "The entity with the charging power (Enter for none)",
}
_CARBON_QUESTIONS = {
    "neso": {"carbon_zone": "The first half of your postcode (Enter for all of Britain)"},
    "energy-charts": {"carbon_zone": "Country code"},
    "electricitymaps": {"carbon_zone": "Zone, such as DE or US-CAL-CISO", "carbon_token": "API key"},
    "watttime": {
        "carbon_zone": "Region, such as CAISO_NORTH",
        "carbon_username": "WattTime user name",
        "carbon_token": "WattTime password",
    },
    "homeassistant": {"carbon_entity": "The entity with the intensity"},
    "mqtt": {"carbon_topic": "The topic with the intensity in g/kWh"},
}


def ask_broker() -> Answers:
    answers = ask_setting("mqtt_host", "MQTT broker, as host, host:port or mqtts://host", "localhost")
    if ConnectionSettings.model_validate(answers).mqtt_tls:
        answers |= ask_setting(
            "mqtt_ca_file", "Its certificate authority's file (Enter for a public one)", ""
        )
    answers |= ask_setting("mqtt_username", "User name (Enter for none)", "")
    return answers | (ask_setting("mqtt_password", "Password", "") if "mqtt_username" in answers else {})


def ask_chargers(sightings: list[Sighting], topics: list[str]) -> list[Answers]:
    chargers = []
    levels = [topic for topic in topics if _TESLAMATE_LEVEL.fullmatch(topic)]
    for sighting in sightings:
        if confirm(f"Control the {MODELS[sighting.charger].title} at {sighting.topic}?", default=True):
            device = {"charger": sighting.charger, "charger_topic": sighting.topic}
            chargers.append(device | _ask_supply_and_goal(levels))
    return chargers or [ask_until_sound(ChargerSettings, _ask_device) | _ask_supply_and_goal(levels)]


def ask_meters(found: list[FoundMeter]) -> Answers:
    def interview() -> Answers:
        answers: Answers = {}
        for role in ROLES:
            answers |= _ask_meter(role, found, answers)
        return answers

    return ask_until_sound(MeterSettings, interview)


def ask_carbon(zone: str) -> Answers:
    """The time zone suggests the country, and with it a source that needs no key."""
    rows = (
        line.split("\t")
        for line in files("tzdata.zoneinfo").joinpath("zone.tab").read_text("utf-8").splitlines()
    )
    country = next((row[0] for row in rows if row[2:3] == [zone]), None)
    usual = (
        "neso" if country == "GB" else "energy-charts" if zone.startswith("Europe/") else "electricitymaps"
    )

    def interview() -> Answers:
        say(f"Carbon intensity comes from {allowed('carbon_provider')}.")
        say("neso (Britain) and energy-charts (most of Europe) need no key.")
        answers = ask_setting("carbon_provider", "Source", usual)
        zone_default = {"neso": "", "energy-charts": country}.get(answers["carbon_provider"])
        for name, question in _CARBON_QUESTIONS[answers["carbon_provider"]].items():
            answers |= ask_setting(name, question, zone_default)
        return answers

    return ask_until_sound(SignalSettings, interview)


def ask_home_assistant() -> Answers:
    answers = ask_setting("ha_url", "Home Assistant's address", "http://homeassistant.local:8123")
    return answers | ask_setting("ha_token", "A long-lived access token from your profile there")


def _ask_device() -> Answers:
    say(f"The charger is one of {allowed('charger')}.")
    answers = ask_setting("charger", "Charger")
    say(MODELS[answers["charger"]].hint, "  ")
    if answers["charger"] == "homeassistant":
        for name, question in _ENTITY_QUESTIONS.items():
            answers |= ask_setting(name, question, "")
        return answers
    if answers["charger"] == "openwb":
        answers |= ask_setting("charger_mqtt_host", "Its own broker (Enter if it is bridged to yours)", "")
    return answers | ask_setting("charger_topic", "Its base topic")


def _ask_supply_and_goal(levels: list[str]) -> Answers:
    answers = _ask_with_default("max_current", "The most amps that its cable and fuse allow")
    answers |= _ask_with_default("phases", "Phases wired to it")
    answers |= _ask_with_default("departure", "Usual departure, as 07:00 or mon-fri 07:00, sat 09:30")
    if levels and (level := choose("Which is this car's charge level?", [(t, t) for t in levels], default=1)):
        levels.remove(level)
        answers |= {"soc_topic": level} | ask_setting("battery_kwh", "Usable battery size in kWh")
        return answers | _ask_with_default("target_soc", "Percent to reach by departure")
    return answers | _ask_with_default("energy_kwh", "kWh to add by then")


def _ask_meter(role: Role, found: list[FoundMeter], earlier: Answers) -> Answers:
    def is_free(meter: FoundMeter) -> bool:
        # A device with channels, or with its own fields for each role, can be several meters.
        presets = PRESETS[meter.name]
        taken = [
            presets[other]
            for other in ROLES
            if earlier.get(f"{other}_topic") == meter.topic and other in presets
        ]
        return bool(presets[role].channels) or presets[role] not in taken

    options = [(f"{m.title} at {m.topic}", m) for m in found if role in m.roles and is_free(m)]
    if not options or (role == "battery" and not earlier):
        return {}
    # Only the user knows what a clamp is round, but a lone meter is nearly always the grid's.
    likely = len(options) == 1 and (role == "grid" or options[0][1].roles == (role,))
    meter = choose(f"Which meter measures {_MEASURES[role]}?", options, default=int(likely))
    if meter is None:
        return {}
    answers = {f"{role}_meter": meter.name, f"{role}_topic": meter.topic}
    if channels := PRESETS[meter.name][role].channels:
        channel = ask_setting(f"{role}_channel", f"Its channel, from 0 to {len(channels) - 1}", "0")
        answers |= {name: text for name, text in channel.items() if text != "0"}
    return answers


def _ask_with_default(name: str, question: str) -> Answers:
    return ask_setting(name, question, str(FIELDS[name].default))
