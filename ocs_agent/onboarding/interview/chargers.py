"""Each charger, its supply and its car."""

from collections.abc import Callable, Sequence

from ocs_agent.chargers.registry import MODELS
from ocs_agent.onboarding.devices import Devices
from ocs_agent.onboarding.interview.connections import HomeAssistant
from ocs_agent.onboarding.interview.front_end import Answers
from ocs_agent.onboarding.interview.questions import (
    ask,
    ask_setting,
    ask_together,
    ask_until_sound,
    check_setting,
    choose,
    confirm,
    setting,
    tell,
    with_default,
)
from ocs_agent.settings.catalog import allowed
from ocs_agent.settings.charger import ChargerSettings

_ENTITY_QUESTIONS = {
    "charger_current_entity": "sets the current",
    "charger_switch_entity": "allows charging",
    "charger_connected_entity": "shows a plugged-in car",
    "charger_power_entity": "shows the charging power",
}
_PLUG_WORDS = ("on", "off", "true", "false", "connected", "disconnected", "unknown", "unavailable")


SUPPLY = (
    with_default("max_current", "The most amps that its cable and fuse allow"),
    with_default("phases", "Phases wired to it"),
)
DEPARTURE = with_default("departure", "Usual departure, as 07:00 or mon-fri 07:00, sat 09:30")
ENERGY = with_default("energy_kwh", "kWh to add by then")
BATTERY = (
    setting("battery_kwh", "Usable battery size in kWh"),
    with_default("target_soc", "Percent to reach by departure"),
)
_NOT_ON_THE_BROKER = [
    ("A wallbox with OCPP, as most without MQTT have", {"charger": "ocpp"}),
    ("A charger that Home Assistant controls", {"charger": "homeassistant"}),
]


class ChargerInterview:
    def __init__(
        self,
        devices: Devices,
        home_assistant: HomeAssistant,
        ask_ocpp: Callable[[], Answers],
        others: Sequence[Answers] = (),
    ) -> None:
        """`others` are the chargers that are set up already."""
        self._devices, self._home_assistant, self._ask_ocpp = devices, home_assistant, ask_ocpp
        self._chargers = list(others)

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

    def pick(self) -> Answers:
        """One charger, from a list that grows as devices are heard."""
        taken = [charger.get("charger_topic") for charger in self._chargers]

        def options() -> list[tuple[str, Answers]]:
            found = [
                each for each in self._devices.charger_options() if each[1]["charger_topic"] not in taken
            ]
            return found + _NOT_ON_THE_BROKER

        def interview() -> Answers:
            tell("A charger with MQTT switched on appears here by itself, within about half a minute.")
            chosen = choose("Which is your charger?", options, default=1, none="Another, to be typed")
            if chosen is None:
                return self._ask_device()
            return chosen if "charger_topic" in chosen else chosen | self._ask_details(chosen["charger"])

        return ask_until_sound(ChargerSettings, interview)

    def ask_supply(self, charger: Answers) -> Answers:
        supply = ask_together("The charger's supply", *SUPPLY)
        has_three = ChargerSettings.model_validate(_own(charger) | supply).phases == 3
        return supply | (self._ask_phase_switching(charger | supply) if has_three else {})

    def ask_goal(self, level_in_force: Answers | None = None) -> Answers:
        departure = ask_together("", DEPARTURE)
        taken = [charger.get("soc_topic") for charger in self._chargers]
        level = ask_level(self._devices, self._home_assistant, taken, level_in_force)
        return (
            departure
            | level
            | (ask_together("The car's battery", *BATTERY) if level else ask_together("", ENERGY))
        )

    def _add(self, charger: Answers) -> None:
        self._chargers.append(charger | self.ask_supply(charger) | self.ask_goal())

    def _ask_device(self) -> Answers:
        tell(f"The charger is one of {allowed('charger')}. Most wallboxes without MQTT speak ocpp.")
        answers = ask_setting("charger", "Charger")
        return answers | self._ask_details(answers["charger"])

    def _ask_details(self, kind: str) -> Answers:
        if kind == "ocpp":
            return self._ask_ocpp()
        if kind != "homeassistant" or not self._home_assistant.answers:
            tell(MODELS[kind].hint, "  ")
        if kind == "homeassistant":
            return self._ask_entities()
        broker = [setting("charger_mqtt_host", "Its own broker (Enter if it is bridged to yours)", "")]
        return ask_together("", *broker * (kind == "openwb"), setting("charger_topic", "Its base topic"))

    def _ask_entities(self) -> Answers:
        questions = [self._home_assistant.entity(name, what) for name, what in _ENTITY_QUESTIONS.items()]
        answers = ask_together("The charger's entities", *questions)
        self._home_assistant.take(answers.get("charger_power_entity", ""))
        plug = self._home_assistant.take(answers.get("charger_connected_entity", ""))
        if plug and plug.state.lower() not in _PLUG_WORDS:
            question = f"The plug's entity shows {plug.state}. What it shows without a car, with commas"
            answers |= ask_setting("charger_unplugged", question)
        return answers

    def _ask_phase_switching(self, charger: Answers) -> Answers:
        gain = "so that weak sun can charge the car"
        if charger["charger"] == "homeassistant":
            what = f"switches it between one and three phases, {gain}"
            control = ask_together("", self._home_assistant.entity("charger_phases_entity", what))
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


def ask_level(
    devices: Devices, home_assistant: HomeAssistant, taken: Sequence[str | None], in_force: Answers | None
) -> Answers:
    """`taken` are the topics of other cars."""

    def options() -> list[tuple[str, Answers]]:
        topics = [option for option in devices.levels() if option[1]["soc_topic"] not in taken]
        found = topics + home_assistant.options("soc_entity")
        if in_force and in_force not in (level for _, level in found):
            found.insert(0, (f"{', '.join(in_force.values())}, as it is", in_force))
        return found

    if not (found := options()):
        return {}
    level = choose("Which is this car's charge level?", options, int("soc_topic" in found[0][1])) or {}
    home_assistant.take(level.get("soc_entity", ""))
    return level


def _as_in_entity_ids(name: str) -> str:
    return name.lower().replace("-", "_")


def _own(answers: Answers) -> Answers:
    """Without the OCPP server's settings, which are the house's."""
    return {name: text for name, text in answers.items() if name in ChargerSettings.model_fields}
