"""Questions that few homes need. Both the terminal and the page offer them after the others."""

from pydantic import ValidationError

from ocs_agent.onboarding.interview.chargers import BATTERY, ask_level
from ocs_agent.onboarding.interview.front_end import Answers, Text
from ocs_agent.onboarding.interview.home import Home
from ocs_agent.onboarding.interview.questions import (
    ask_setting,
    ask_together,
    choose,
    confirm,
    setting,
    tell,
    with_default,
)
from ocs_agent.onboarding.interview.signals import ask_position, ask_price
from ocs_agent.settings.cars import CarSettings


def ask_car(home: Home, number: int) -> Answers:
    def read_name(answer: str) -> Answers:
        try:
            return {"name": CarSettings.model_validate({"name": answer.strip()}).name}
        except ValidationError as failure:
            raise ValueError(failure.errors()[0]["ctx"]["error"]) from None

    usual = home.cars.get(number, {}).get("name", f"car{-number}")
    named = ask_together("", Text("The car's name", usual, read_name))
    taken = [car.get("soc_topic") for other, car in home.cars.items() if other != number]
    in_force = {name: text for name, text in home.cars.get(number, {}).items() if name.startswith("soc_")}
    level = ask_level(home.devices, home.home_assistant, taken, in_force)
    return named | level | (ask_together("The car's battery", *BATTERY) if level else {})


def ask_export(home: Home, _number: int) -> Answers:
    tell("Some grid meters show import and export as two values, neither of them ever negative.")
    if "grid_entity" not in home.house:
        return ask_setting("grid_export", "The topic or JSON path of the export")
    others = [name for name in home.house if name.endswith("_entity")]
    for name in others:
        home.home_assistant.take(home.house[name])
    return {"grid_export": home.home_assistant.ask_entity("grid_entity", "shows the export")["grid_entity"]}


def ask_peak(_home: Home, _number: int) -> Answers:
    return ask_together(
        "A fee on your highest import",
        setting("peak_limit_kw", "The most kW that the house should import"),
        with_default("peak_minutes", "As a mean over how many minutes: 15, 30 or 60"),
    )


def ask_outside_limit(home: Home, _number: int) -> Answers:
    def options() -> list[tuple[str, Answers]]:
        return home.devices.limits() + home.home_assistant.options("limit_entity")

    tell("A grid operator's box or an automation can limit all chargers: to a number of kW, or 4.2 kW if on.")
    chosen = choose("Which gives the limit?", options, 0, "a topic, to be typed") if options() else None
    return chosen or ask_setting("limit_topic", "The topic with the limit")


def ask_cheap_price(home: Home, _number: int) -> Answers:
    question = "At or below which price of a kWh should the car fill up, even beyond its goal"
    return {"cheap_price": ask_price(question, home.currency, home.house.get("cheap_price", ""))}


def ask_solar_forecast(_home: Home, _number: int) -> Answers:
    tell("A forecast lets it wait for tomorrow's sun. Open-Meteo is sent your position and your roof.")
    planes = ask_setting("solar_planes", "Each roof's power, tilt and direction, as 5.2 kWp 35 south; ...")
    return {"solar_forecast": "open-meteo"} | planes | ask_position()


def ask_recorder(home: Home, _number: int) -> Answers:
    tell("The last three days' readings stay on this machine, for a diagnostics file that you may send.")
    keeps = confirm("Keep that recording?", default=home.house.get("recorder", "true") == "true")
    return {} if keeps else {"recorder": "false"}
