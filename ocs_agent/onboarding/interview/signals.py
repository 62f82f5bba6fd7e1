"""Where carbon intensity, the weather and prices come from, and whether carbon or money matters more."""

from importlib.resources import files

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
)
from ocs_agent.onboarding.interview.terminal import AnswersEndedError
from ocs_agent.settings.catalog import allowed
from ocs_agent.settings.policy import PolicySettings
from ocs_agent.settings.signals import SignalSettings

_CARBON_QUESTIONS = {
    "neso": {"carbon_zone": "The first half of your postcode (Enter for all of Britain)"},
    "energy-charts": {"carbon_zone": "Country code"},
    "electricitymaps": {"carbon_zone": "Zone, such as DE or US-CAL-CISO", "carbon_token": "API key"},
    "watttime": {
        "carbon_zone": "Region, such as CAISO_NORTH",
        "carbon_username": "WattTime user name",
        "carbon_token": "WattTime password",
    },
    "mqtt": {"carbon_topic": "The topic with the intensity in g/kWh"},
}
_SOURCES = {
    "electricitymaps": "Electricity Maps: the whole world, with a key",
    "watttime": "WattTime: with an account",
    "neso": "NESO: a part of Britain, by postcode",
    "energy-charts": "Energy-Charts: a European country",
    "homeassistant": "Another entity in Home Assistant",
    "mqtt": "An MQTT topic",
}
_MOST_PROPOSED = 2
WEATHER_TERMS = (
    "The region's wind and sun improve the carbon forecast. Open-Meteo gives them without a key, for "
    "non-commercial use. It is sent your position, rounded to whole degrees (about 100 km)."
)
# A currency, the countries that use it, and about how much of it a euro buys.
_CURRENCIES = {
    "EUR": ("AT BE BG CY DE EE ES FI FR GR HR IE IT LT LU LV MT NL PT SI SK", 1),
    "GBP": ("GB", 1),
    "USD": ("US", 1),
    "CHF": ("CH LI", 1),
    "CAD": ("CA", 1.5),
    "AUD": ("AU", 1.5),
    "NZD": ("NZ", 2),
    "PLN": ("PL", 4),
    "DKK": ("DK", 7.5),
    "SEK": ("SE", 10),
    "NOK": ("NO", 10),
    "CZK": ("CZ", 25),
}
# Cheap hours win by a wide margin, and carbon still decides between hours of much the same price.
_BALANCED_EUR_PER_TONNE = 200
# A price above this was typed in cents.
_DEAREST_EUR_PER_KWH = 2


def country_of(zone: str) -> str | None:
    table = files("tzdata.zoneinfo").joinpath("zone.tab").read_text("utf-8")
    return next(
        (row[0] for row in (line.split("\t") for line in table.splitlines()) if row[2:3] == [zone]), None
    )


def ask_carbon(zone: str, home_assistant: HomeAssistant) -> Answers:
    """The time zone suggests the country, and with it a source that needs no key."""
    country = country_of(zone)

    def interview() -> Answers:
        tell(f"Carbon intensity comes from {allowed('carbon_provider')}.")
        tell("neso (Britain) and energy-charts (most of Europe) need no key.")
        answers = ask_setting("carbon_provider", "Source", _usual_source(zone, country))
        return answers | _ask_source(answers["carbon_provider"], country, home_assistant)

    return ask_until_sound(SignalSettings, interview)


def propose_carbon(zone: str, country: str | None, home_assistant: HomeAssistant) -> Answers:
    """As `ask_carbon`, from a list that starts with what needs no further answer."""
    country = country or country_of(zone)
    whole: list[tuple[str, Answers]] = []
    if (usual := _usual_source(zone, country)) == "neso":
        whole = [("NESO, for all of Britain", {"carbon_provider": usual})]
    elif usual == "energy-charts" and country:
        whole = [(f"Energy-Charts, for {country}", {"carbon_provider": usual, "carbon_zone": country})]

    def options() -> list[tuple[str, Answers | str]]:
        entities = [
            (label, {"carbon_provider": "homeassistant"} | entity)
            for label, entity in home_assistant.options("carbon_entity")
        ]
        return [*whole, *entities[:_MOST_PROPOSED], *((label, name) for name, label in _SOURCES.items())]

    def interview() -> Answers:
        chosen = choose("Where should the grid's carbon intensity come from?", options, 1, none=None) or usual
        if isinstance(chosen, str):
            return {"carbon_provider": chosen} | _ask_source(chosen, country, home_assistant)
        return chosen

    return ask_until_sound(SignalSettings, interview)


def _usual_source(zone: str, country: str | None) -> str:
    return "neso" if country == "GB" else "energy-charts" if zone.startswith("Europe/") else "electricitymaps"


def _ask_source(provider: str, country: str | None, home_assistant: HomeAssistant) -> Answers:
    if provider == "homeassistant":
        return home_assistant.ask_entity("carbon_entity", "shows the intensity")
    usual = {"neso": "", "energy-charts": country}.get(provider)
    questions = (setting(name, question, usual) for name, question in _CARBON_QUESTIONS[provider].items())
    return ask_together("The carbon source", *questions)


def ask_weather() -> Answers:
    """It is optional: piped answers that end before it mean no."""
    tell(WEATHER_TERMS)
    try:
        if not confirm("Use the weather?", default=False):
            return {}
        return {"weather": "open-meteo"} | ask_position()
    except AnswersEndedError:
        tell("The answers have ended, so the weather is left out.")
        return {}


def ask_position() -> Answers:
    return ask_together(
        "Where is your home?",
        setting("latitude", "Latitude, such as 52.5 (south is negative)"),
        setting("longitude", "Longitude, such as 13.4 (west is negative)"),
    )


def ask_prices(zone: str, carbon: Answers, may_export: bool, home_assistant: HomeAssistant) -> Answers:
    country = country_of(zone)
    kinds = [("One price at all hours", "flat"), ("Cheaper at fixed hours, such as a night rate", "windows")]
    if country == "GB":
        kinds.append(("Octopus Energy, fetched by tariff code", "octopus"))
    elif zone.startswith("Europe/"):
        kinds.append(("The day-ahead market, in euros", "energy-charts"))
    kinds.append(("Prices from a sensor in Home Assistant", "homeassistant"))
    kind = choose("What is your tariff?", lambda: kinds, default=0, none="leave prices out")
    if kind is None:
        return {}
    answers = _ask_currency(kind, country)
    currency = PolicySettings.model_validate(answers).currency
    if kind in ("flat", "windows"):
        answers |= _ask_rates(kind, currency)
    else:
        answers |= ask_until_sound(
            SignalSettings, lambda: carbon | _ask_provider(kind, country, home_assistant)
        )
    if may_export and (earned := ask_price("What an exported kWh earns", currency, "0")) != "0":
        answers["feed_in_price"] = earned
    return answers if kind == "flat" else answers | ask_what_matters(currency)


def _ask_currency(kind: str, country: str | None) -> Answers:
    if fixed := {"octopus": "GBP", "energy-charts": "EUR"}.get(kind):
        return {"currency": fixed}
    usual = next((code for code, (lands, _) in _CURRENCIES.items() if country in lands.split()), None)
    return ask_setting("currency", "Currency, in three letters", usual)


def _ask_rates(kind: str, currency: str) -> Answers:
    usual = ask_price("The usual price of a kWh", currency)
    if kind == "flat":
        return {"price_windows": usual}

    def read_hours(answer: str) -> list[str]:
        hours = [part.strip() for part in answer.split(";") if part.strip()]
        if not hours:
            raise ValueError("cannot be empty")
        check_setting("price_windows", "; ".join([usual, *(f"{part} 0" for part in hours)]))
        return hours

    hours = ask("The cheap hours, as 00:30-05:30 or 23:00-07:00; weekend", "", read_hours)
    cheap = ask_price("The price then", currency)
    return {"price_windows": "; ".join([usual, *(f"{part} {cheap}" for part in hours)])}


def ask_price(question: str, currency: str, default: str = "") -> str:
    def read(answer: str) -> str:
        text = answer.strip().strip("€£$ ")
        try:
            price = PolicySettings.model_validate({"feed_in_price": text}).feed_in_price
        except ValueError:
            raise ValueError(f"must be a plain number of {currency}, such as 0.28") from None
        if currency in _CURRENCIES and abs(price) > _DEAREST_EUR_PER_KWH * _CURRENCIES[currency][1]:
            raise ValueError(f"must be in whole {currency}; did you mean {price / 100:g}?")
        return f"{price:f}".rstrip("0").rstrip(".")

    return ask(f"{question}, in {currency}", default, read)


def _ask_provider(kind: str, country: str | None, home_assistant: HomeAssistant) -> Answers:
    answers = {"price_provider": kind}
    if kind == "octopus":
        return answers | ask_setting("price_zone", "Your tariff code, or on Agile your region's letter")
    if kind == "energy-charts":
        answers |= ask_setting(
            "price_zone", "Bidding zone, such as NL, DE-LU or SE3", "DE-LU" if country == "DE" else None
        )
    else:
        answers |= home_assistant.ask_entity("price_entity", "has the prices")
        if confirm("Do its prices include fees and VAT?", default=True):
            return answers
    answers |= ask_setting("price_fee", "Fees and taxes on a kWh before VAT, such as 0.16", "0")
    return answers | ask_setting("price_vat", "VAT in percent", "0")


def ask_what_matters(currency: str, carbon_value: str = "both") -> Answers:
    options = [
        ("Both: cheap hours, and the cleanest among those of much the same price", "both"),
        ("Money: the cheapest hours", "price-only"),
    ]
    carbon = "Carbon: the cleanest hours, whatever they cost"
    default = {"carbon-only": 0, "price-only": 2}.get(carbon_value, 1)
    choice = choose("What matters more, carbon or money?", lambda: options, default, none=carbon)
    if choice != "both":
        return {"carbon_value": choice or "carbon-only"}
    if currency in _CURRENCIES:
        return {"carbon_value": f"{_BALANCED_EUR_PER_TONNE * _CURRENCIES[currency][1]:g}"}
    question = (
        f"What you would pay to avoid a tonne of CO2, in {currency}; {_BALANCED_EUR_PER_TONNE} EUR is usual"
    )
    return ask_setting("carbon_value", question)
