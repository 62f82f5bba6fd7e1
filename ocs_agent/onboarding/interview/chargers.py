"""Each charger, its supply and its car."""

from ocs_agent.chargers.registry import MODELS
from ocs_agent.onboarding.devices import Devices
from ocs_agent.onboarding.findings import say
from ocs_agent.onboarding.interview.connections import HomeAssistant
from ocs_agent.onboarding.interview.questions import (
    Answers,
    ask,
    ask_setting,
    ask_until_sound,
    ask_with_default,
    check_setting,
    choose,
    confirm,
)
from ocs_agent.onboarding.interview.wallbox import ask_ocpp
from ocs_agent.settings.catalog import allowed
from ocs_agent.settings.charger import ChargerSettings

_ENTITY_QUESTIONS = {
    "charger_current_entity": "sets the current",
    "charger_switch_entity": "allows charging",
    "charger_connected_entity": "shows a plugged-in car",
    "charger_power_entity": "shows the charging power",
}
_PLUG_WORDS = ("on", "off", "true", "false", "connected", "disconnected", "unknown", "unavailable")


class ChargerInterview:
    def __init__(self, devices: Devices, home_assistant: HomeAssistant, ocpp_wait_s: float) -> None:
        self._devices, self._home_assistant, self._ocpp_wait_s = devices, home_assistant, ocpp_wait_s
        self._chargers: list[Answers] = []

    def ask(self) -> list[Answers]:
        for found in self._devices.chargers:
            if confirm(f"Control the {MODELS[found.charger].title} at {found.topic}?", default=True):
                self._add({"charger": found.charger, "charger_topic": found.topic})
        if not self._chargers:
            self._add(ask_until_sound(ChargerSettings, self._ask_device))
        if len(self._chargers) > 1:
            for number, charger in enumerate(self._chargers, 1):
                charger["name"] = self._ask_name(charger, "charger" if number == 1 else f"charger{number}")
        return self._chargers

    def _ask_name(self, charger: Answers, usual: str) -> str:
        taken = {_as_in_entity_ids(other["name"]) for other in self._chargers if "name" in other}

        def read(answer: str) -> str:
            name = "-".join(answer.split())
            check_setting("name", name)
            if _as_in_entity_ids(name) in taken:
                raise ValueError("is too like another charger's name")
            return name

        device = f"{MODELS[charger['charger']].title} at {charger['charger_topic']}"
        return ask(f"A name for the {device}, such as garage", usual, read)

    def _add(self, charger: Answers) -> None:
        charger |= ask_with_default("max_current", "The most amps that its cable and fuse allow")
        charger |= ask_with_default("phases", "Phases wired to it")
        if _settings(charger).phases == 3:
            charger |= self._ask_phase_switching(charger)
        charger |= ask_with_default("departure", "Usual departure, as 07:00 or mon-fri 07:00, sat 09:30")
        self._chargers.append(charger | self._ask_goal())

    def _ask_device(self) -> Answers:
        say(f"The charger is one of {allowed('charger')}. Most wallboxes without MQTT speak ocpp.")
        answers = ask_setting("charger", "Charger")
        if answers["charger"] == "ocpp":
            return answers | ask_ocpp(self._ocpp_wait_s)
        say(MODELS[answers["charger"]].hint, "  ")
        if answers["charger"] == "homeassistant":
            return answers | self._ask_entities()
        if answers["charger"] == "openwb":
            answers |= ask_setting(
                "charger_mqtt_host", "Its own broker (Enter if it is bridged to yours)", ""
            )
        return answers | ask_setting("charger_topic", "Its base topic")

    def _ask_entities(self) -> Answers:
        answers: Answers = {}
        for setting, what in _ENTITY_QUESTIONS.items():
            answers |= self._home_assistant.ask_entity(setting, what)
        self._home_assistant.take(answers.get("charger_power_entity", ""))
        plug = self._home_assistant.take(answers.get("charger_connected_entity", ""))
        if plug and plug.state.lower() not in _PLUG_WORDS:
            question = f"The plug's entity shows {plug.state}. What it shows without a car, with commas"
            answers |= ask_setting("charger_unplugged", question)
        return answers

    def _ask_phase_switching(self, charger: Answers) -> Answers:
        gain = "so that weak sun can charge the car"
        if charger["charger"] == "homeassistant":
            control = self._home_assistant.ask_entity(
                "charger_phases_entity", f"switches it between one and three phases, {gain}"
            )
        elif charger["charger"] == "generic":
            question = f"The topic that switches it between one and three phases, {gain} (Enter for none)"
            control = ask_setting("charger_phases_topic", question, "")
        else:
            return {"phase_switching": "true"} if self._wants_switching(charger, gain) else {}
        if not control:
            return {}
        control |= ask_setting("charger_one_phase", "Its value for one phase", "1")
        return (
            control | ask_setting("charger_three_phases", "And for three", "3") | {"phase_switching": "true"}
        )

    def _wants_switching(self, charger: Answers, gain: str) -> bool:
        able = self._devices.can_switch_phases(_own(charger))
        if able is None:
            return confirm(f"Some can switch to one phase, {gain}. Can yours, and may it?", default=False)
        return able and confirm(f"It can switch to one phase, {gain}. Allow that?", default=False)

    def _ask_goal(self) -> Answers:
        taken = [charger.get("soc_topic") for charger in self._chargers]
        topics = [option for option in self._devices.levels() if option[1]["soc_topic"] not in taken]
        options = topics + self._home_assistant.options("soc_entity")
        level = (
            choose("Which is this car's charge level?", options, default=int(bool(topics)))
            if options
            else None
        )
        if not level:
            return ask_with_default("energy_kwh", "kWh to add by then")
        self._home_assistant.take(level.get("soc_entity", ""))
        battery = ask_setting("battery_kwh", "Usable battery size in kWh")
        return level | battery | ask_with_default("target_soc", "Percent to reach by departure")


def _as_in_entity_ids(name: str) -> str:
    return name.lower().replace("-", "_")


def _own(answers: Answers) -> Answers:
    """Without the OCPP server's settings, which are the house's."""
    return {name: text for name, text in answers.items() if name in ChargerSettings.model_fields}


def _settings(answers: Answers) -> ChargerSettings:
    return ChargerSettings.model_validate(_own(answers))
