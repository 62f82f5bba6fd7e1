"""Where carbon intensity, the weather and prices come from, and whether carbon or money matters more."""

from importlib.resources import files

from ocs_agent.onboarding.findings import say
from ocs_agent.onboarding.interview.connections import HomeAssistant
from ocs_agent.onboarding.interview.questions import (
    Answers,
    AnswersEndedError,
    ask,
    ask_setting,
    ask_until_sound,
    check_setting,
    choose,
    confirm,
)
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
    usual = (
        "neso" if country == "GB" else "energy-charts" if zone.startswith("Europe/") else "electricitymaps"
    )

    def interview() -> Answers:
        say(f"Carbon intensity comes from {allowed('carbon_provider')}.")
        say("neso (Britain) and energy-charts (most of Europe) need no key.")
        answers = ask_setting("carbon_provider", "Source", usual)
        provider = answers["carbon_provider"]
        if provider == "homeassistant":
            return answers | home_assistant.ask_entity("carbon_entity", "shows the intensity", required=True)
        for name, question in _CARBON_QUESTIONS[provider].items():
            answers |= ask_setting(name, question, {"neso": "", "energy-charts": country}.get(provider))
        return answers

    return ask_until_sound(SignalSettings, interview)


def ask_weather() -> Answers:
    """The last question, and optional: piped answers that end before it mean no."""
    say(
        "The region's wind and sun improve the carbon forecast. Open-Meteo gives them without a key, for "
        "non-commercial use. It is sent your position, rounded to whole degrees (about 100 km)."
    )
    try:
        if not confirm("Use the weather?", default=False):
            return {}
        latitude = ask_setting("latitude", "Latitude, such as 52.5 (south is negative)")
        longitude = ask_setting("longitude", "Longitude, such as 13.4 (west is negative)")
    except AnswersEndedError:
        say("The answers have ended, so the weather is left out.")
        return {}
    return {"weather": "open-meteo"} | latitude | longitude


def ask_prices(zone: str, carbon: Answers, may_export: bool, home_assistant: HomeAssistant) -> Answers:
    country = country_of(zone)
    kinds = [("One price at all hours", "flat"), ("Cheaper at fixed hours, such as a night rate", "windows")]
    if country == "GB":
        kinds.append(("Octopus Energy, fetched by tariff code", "octopus"))
    elif zone.startswith("Europe/"):
        kinds.append(("The day-ahead market, in euros", "energy-charts"))
    kinds.append(("Prices from a sensor in Home Assistant", "homeassistant"))
    kind = choose("What is your tariff?", kinds, default=0, none="leave prices out")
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
    if may_export and (earned := _ask_price("What an exported kWh earns", currency, "0")) != "0":
        answers["feed_in_price"] = earned
    return answers if kind == "flat" else answers | _ask_what_matters(currency)


def _ask_currency(kind: str, country: str | None) -> Answers:
    if fixed := {"octopus": "GBP", "energy-charts": "EUR"}.get(kind):
        return {"currency": fixed}
    usual = next((code for code, (lands, _) in _CURRENCIES.items() if country in lands.split()), None)
    return ask_setting("currency", "Currency, in three letters", usual)


def _ask_rates(kind: str, currency: str) -> Answers:
    usual = _ask_price("The usual price of a kWh", currency)
    if kind == "flat":
        return {"price_windows": usual}

    def read_hours(answer: str) -> list[str]:
        hours = [part.strip() for part in answer.split(";") if part.strip()]
        if not hours:
            raise ValueError("cannot be empty")
        check_setting("price_windows", "; ".join([usual, *(f"{part} 0" for part in hours)]))
        return hours

    hours = ask("The cheap hours, as 00:30-05:30 or 23:00-07:00; weekend", "", read_hours)
    cheap = _ask_price("The price then", currency)
    return {"price_windows": "; ".join([usual, *(f"{part} {cheap}" for part in hours)])}


def _ask_price(question: str, currency: str, default: str = "") -> str:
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
        answers |= home_assistant.ask_entity("price_entity", "has the prices", required=True)
        if confirm("Do its prices include fees and VAT?", default=True):
            return answers
    answers |= ask_setting("price_fee", "Fees and taxes on a kWh before VAT, such as 0.16", "0")
    return answers | ask_setting("price_vat", "VAT in percent", "0")


def _ask_what_matters(currency: str) -> Answers:
    options = [
        ("Both: cheap hours, and the cleanest among those of much the same price", "both"),
        ("Money: the cheapest hours", "price-only"),
    ]
    carbon = "Carbon: the cleanest hours, whatever they cost"
    choice = choose("What matters more, carbon or money?", options, default=1, none=carbon)
    if choice != "both":
        return {"carbon_value": choice or "carbon-only"}
    if currency in _CURRENCIES:
        return {"carbon_value": f"{_BALANCED_EUR_PER_TONNE * _CURRENCIES[currency][1]:g}"}
    question = (
        f"What you would pay to avoid a tonne of CO2, in {currency}; {_BALANCED_EUR_PER_TONNE} EUR is usual"
    )
    return ask_setting("carbon_value", question)
