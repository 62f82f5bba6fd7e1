"""The interview in parts, each of which can be answered by itself, at first or later."""

import os
from collections.abc import Callable, Iterator, Set
from dataclasses import dataclass

from ocs_agent.errors import InputError
from ocs_agent.onboarding.interview import extras, wallbox
from ocs_agent.onboarding.interview.chargers import DEPARTURE, ENERGY, SUPPLY, ChargerInterview
from ocs_agent.onboarding.interview.connections import HomeAssistant, find_devices
from ocs_agent.onboarding.interview.front_end import Answers
from ocs_agent.onboarding.interview.home import Home
from ocs_agent.onboarding.interview.house import CIRCUIT_LIMIT, VOLTAGE, ask_phone, ask_zone
from ocs_agent.onboarding.interview.meters import ask_meters
from ocs_agent.onboarding.interview.questions import ask_together, tell
from ocs_agent.onboarding.interview.signals import (
    WEATHER_TERMS,
    ask_position,
    ask_prices,
    ask_what_matters,
    propose_carbon,
)
from ocs_agent.service.homeassistant.supervisor import OPEN_THE_PORT
from ocs_agent.settings.catalog import CAR_FIELDS, CHARGER_FIELDS, FIELDS
from ocs_agent.settings.load import host_zone
from ocs_agent.settings.meters import MeterSettings
from ocs_agent.settings.ocpp import OcppServerSettings


@dataclass(frozen=True)
class Topic:
    title: str
    # The fields that its answers replace.
    owns: tuple[str, ...]
    # Takes the number below. An answer of "" removes a field that the topic does not own.
    ask: Callable[[Home, int], Answers]
    # What it is good for, shown while it is not set.
    purpose: str = ""
    # Of the charger or the car.
    number: int = 1
    # The fields that go when it is removed; none if it cannot be.
    removes: tuple[str, ...] = ()

    @property
    def key(self) -> str:
        return f"{self.owns[0]}.{self.number}" if self.owns else "first"

    def is_locked_by(self, locked: Set[str]) -> bool:
        """Whether these fields leave it nothing to decide."""
        if self.owns[0] in ("max_current", "departure"):
            return set(self.owns[:2]) <= locked
        return not locked.isdisjoint({self.owns[0], "grid_entity", "price_provider", "limit_entity"})


def _fields(*starts: str, but: tuple[str, ...] = ()) -> tuple[str, ...]:
    return tuple(name for start in starts for name in FIELDS if name.startswith(start) and name not in but)


def _optional(
    title: str, owns: tuple[str, ...], ask: Callable[[Home, int], Answers], purpose: str, number: int = 1
) -> Topic:
    return Topic(title, owns, ask, purpose, number, removes=owns)


_SWITCHING = ("phase_switching", "charger_one_phase", "charger_three_phases", *_fields("charger_phases_"))
_DEVICE = ("charger", *_fields("charger_"), "ocpp_id", "ocpp_connector", "phase_switching")
_ACCESS = ("ocpp_remote_start", "ocpp_password", "ocpp_start_tag")
_GOAL = ("departure", "energy_kwh", *_fields("soc_"), "battery_kwh", "target_soc")
_CARBON = _fields("carbon_", but=("carbon_min", "carbon_max", "carbon_value"))
_PRICES = (*_fields("price_"), "feed_in_price", "currency")
_NEED_PRICES = ("carbon_value", "cheap_price")
_METERS = tuple(
    name
    for role in ("grid", "solar", "battery")
    for name in (f"{role}_{part}" for part in ("topic", "entity", "meter", "channel", "invert"))
)
# What describes one meter further, and does not hold for the next.
_METER_DETAILS = ("path", "unit", "export", "discharge", "l1", "l2", "l3", "phase_unit")


def _ask_essentials(home: Home, _number: int) -> Answers:
    """Only what a first plan needs, and is not known yet."""
    chargers, answers = _chargers(home, 1), {}
    zone = home.house.get("timezone") or home.proposed.get("timezone")
    if "charger" not in home.of(1):
        answers = chargers.pick()
        if answers["charger"] == "ocpp":
            answers |= wallbox.ask_remote_start()
    answers["timezone"] = zone = zone or ask_zone()
    if "charger" in answers:
        answers |= ask_together("The charger's supply", *SUPPLY, *[VOLTAGE] * zone.startswith("America/"))
        answers |= ask_together("When must the car be ready?", DEPARTURE, ENERGY)
    if "carbon_provider" not in home.house:
        answers |= propose_carbon(zone, home.proposed.get("country"), home.home_assistant)
    return answers


ESSENTIALS = Topic("Set up", (), _ask_essentials)


def topics(home: Home) -> dict[str, list[Topic]]:
    """Those that apply to this home, under their headings."""
    numbers = list(home.chargers) or [1]
    further = _optional("Another charger", _DEVICE, _ask_charger, "They share the fuse.", max(numbers) + 1)
    service = [
        Topic("Time zone", ("timezone",), _ask_zone),
        Topic("MQTT broker", _fields("mqtt_"), _ask_broker),
        _optional("Home Assistant", ("ha_url", "ha_token"), _ask_home_assistant, "For its sensors."),
        _RECORDER,
    ]
    phone = _optional("Phone", ("http_password", "http_host"), _ask_phone, "Opens the page to your network.")
    return {
        "Charger and car": [
            *(topic for number in numbers for topic in _charger_topics(home, number)),
            further,
            *(car_topic(number, "Car") for number in home.cars),
            car_topic(min(home.cars, default=0) - 1, "Another car" if home.cars else "Several cars"),
        ],
        "House": [
            Topic(
                "Meters",
                _METERS,
                _ask_meters,
                "To charge on spare sun, and to guard the fuse.",
                1,
                tuple(MeterSettings.model_fields),
            ),
            _optional("Main fuse", ("circuit_limit",), _ask_fuse, "Keeps house and cars below it."),
            *_limits(home),
        ],
        "Carbon and money": [
            Topic("Carbon source", _CARBON, _ask_carbon),
            Topic(
                "Tariff",
                _PRICES,
                _ask_tariff,
                "To show money, and to charge at cheap hours.",
                1,
                (*_PRICES, *_NEED_PRICES),
            ),
            Topic("Carbon or money", ("carbon_value",), _ask_what_matters, "Carbon alone counts."),
            *[_CHEAP_PRICE] * home.has_prices,
            _optional("Weather", ("weather",), _ask_weather, "Improves the carbon forecast."),
            *[_SOLAR_FORECAST] * home.has_meter,
        ],
        "The agent": service if home.add_on else [*service, phone],
    }


def further_topics(home: Home) -> Iterator[Topic]:
    """What the terminal's own questions leave out, apart from cars."""
    yield from _limits(home)
    yield from [_CHEAP_PRICE] * home.has_prices
    yield from [_SOLAR_FORECAST] * home.has_meter
    for number, charger in home.chargers.items():
        if "ocpp_remote_start" in charger:
            yield Topic(
                "Start tag", ("ocpp_start_tag",), _ask_tag, "For a wallbox that takes only its own.", number
            )
    yield _RECORDER


def car_topic(number: int, title: str) -> Topic:
    owns = ("name", *(name for name in CAR_FIELDS if name != "name"))
    return _optional(title, owns, extras.ask_car, "Each with its own battery and target.", number)


def _limits(home: Home) -> Iterator[Topic]:
    if home.house.keys() & {"grid_topic", "grid_entity"}:
        if home.house.get("grid_meter", "generic") == "generic":
            purpose = "If the grid meter shows import alone."
            yield _optional("Export as its own value", ("grid_export",), extras.ask_export, purpose)
        purpose = "For a fee on your highest import."
        yield _optional("Peak limit", ("peak_limit_kw", "peak_minutes"), extras.ask_peak, purpose)
    purpose = "If your grid operator may dim the chargers."
    yield _optional("Limit from outside", ("limit_topic", "limit_entity"), extras.ask_outside_limit, purpose)


def _charger_topics(home: Home, number: int) -> Iterator[Topic]:
    own = home.chargers.get(number, {})
    name = own.get("name", "charger" if number == 1 else f"charger{number}")
    of = f" ({name})" * (len(home.chargers) > 1)
    everything = tuple(CHARGER_FIELDS) if number > 1 else ()
    yield Topic(f"Charger{of}", _DEVICE, _ask_charger, "", number, everything)
    yield Topic(f"Supply{of}", ("max_current", "phases", *_SWITCHING), _ask_supply, "", number)
    if own.get("charger", "").lower() == "ocpp":
        yield Topic(f"Who may charge{of}", _ACCESS, _ask_access, "Cards, a password, or any car.", number)
    yield Topic(f"Departure and goal{of}", _GOAL, _ask_goal, "", number)


def _chargers(home: Home, number: int) -> ChargerInterview:
    others = [charger for other, charger in home.chargers.items() if other != number]
    return ChargerInterview(home.devices, home.home_assistant, lambda: _find_wallbox(home), others)


def _find_wallbox(home: Home) -> Answers:
    server: Answers = {name: home.house[name] for name in ("ocpp_host", "ocpp_port") if name in home.house}
    if not home.add_on:
        return wallbox.find_wallbox(server, wallbox.OCPP_WAIT_S)
    if (port := home.add_on.ocpp_port()) is None:
        raise InputError(
            f"No wallbox can reach the add-on yet: {OPEN_THE_PORT}, save, and come back after its restart."
        )
    dialled = f"{home.add_on.host_address()}:{port}"
    if any(charger.get("charger", "").lower() == "ocpp" for charger in home.chargers.values()):
        # The running agent has the port, and names a stranger in its log.
        wallbox.tell_address(OcppServerSettings.model_validate(server), dialled)
        return wallbox.ask_id()
    return wallbox.find_wallbox(server, wallbox.OCPP_WAIT_S, dialled)


def _ask_charger(home: Home, number: int) -> Answers:
    chargers = _chargers(home, number)
    charger = chargers.pick()
    # The first charger's password guards the others too.
    kept = {"ocpp_password"} if number == 1 and len(home.chargers) > 1 else set()
    unused = {name: "" for name in _ACCESS if charger["charger"] != "ocpp" and name not in kept}
    return unused | charger | chargers.ask_supply(charger)


def _ask_supply(home: Home, number: int) -> Answers:
    charger = home.chargers.get(number, {})
    if "charger" not in charger:
        raise InputError("Choose the charger first.")
    device = {name: text for name, text in charger.items() if name in _DEVICE and name not in _SWITCHING}
    return _chargers(home, number).ask_supply(device)


def _ask_access(home: Home, number: int) -> Answers:
    own = home.of(number)
    if own.keys() & {"ocpp_password", "ocpp_cards", "ocpp_start_tag"}:
        tell("What is stored stays if you leave its field empty. It can be removed under All settings.")
    password, who = ask_together("", wallbox.PASSWORD), wallbox.ask_who_may_charge("ocpp_remote_start" in own)
    kept = {name: own[name] for name in _ACCESS[1:] if name in own}
    return kept | password | who | (ask_together("", wallbox.START_TAG) if "ocpp_remote_start" in who else {})


def _ask_tag(_home: Home, _number: int) -> Answers:
    return ask_together("", wallbox.START_TAG)


def _ask_goal(home: Home, number: int) -> Answers:
    level = {name: text for name, text in home.of(number).items() if name.startswith("soc_")}
    return _chargers(home, number).ask_goal(level)


def _ask_meters(home: Home, _number: int) -> Answers:
    answers = ask_meters(
        home.devices,
        home.home_assistant,
        in_force={name: home.house[name] for name in _METERS if name in home.house},
    )
    for role in ("grid", "solar", "battery"):
        if any(answers.get(name) != home.house.get(name) for name in (f"{role}_topic", f"{role}_entity")):
            answers |= {name: "" for part in _METER_DETAILS if (name := f"{role}_{part}") in FIELDS}
    return answers


def _ask_fuse(_home: Home, _number: int) -> Answers:
    return ask_together("", CIRCUIT_LIMIT)


def _zone(home: Home) -> str:
    return home.house.get("timezone") or host_zone(os.environ.get("TZ", "")).key


def _ask_zone(_home: Home, _number: int) -> Answers:
    return {"timezone": ask_zone()}


def _ask_carbon(home: Home, _number: int) -> Answers:
    home_assistant = home.home_assistant
    return propose_carbon(_zone(home), home.proposed.get("country"), home_assistant)


def _ask_tariff(home: Home, _number: int) -> Answers:
    # The prices are checked beside a carbon source that needs nothing else.
    any_source = {"carbon_provider": "neso"}
    answers = ask_prices(_zone(home), any_source, home.has_meter, home.home_assistant)
    unused = {} if answers else dict.fromkeys(_NEED_PRICES, "")
    return unused | {name: text for name, text in answers.items() if name not in any_source}


def _ask_what_matters(home: Home, number: int) -> Answers:
    if not home.has_prices:
        tell("To weigh money, the agent needs your tariff.")
        return _ask_tariff(home, number)
    return ask_what_matters(home.currency, home.house.get("carbon_value", "carbon-only"))


def _ask_weather(home: Home, _number: int) -> Answers:
    home.consult_home_assistant()
    tell(WEATHER_TERMS)
    return {"weather": "open-meteo"} | ask_position()


def _ask_solar_forecast(home: Home, number: int) -> Answers:
    home.consult_home_assistant()
    return extras.ask_solar_forecast(home, number)


def _ask_broker(home: Home, _number: int) -> Answers:
    return home.enter_context(find_devices(None))[0]


def _ask_home_assistant(_home: Home, _number: int) -> Answers:
    home_assistant = HomeAssistant()
    home_assistant.offer()
    return home_assistant.answers


def _ask_phone(_home: Home, _number: int) -> Answers:
    return ask_phone(may_make_password=False)


_RECORDER = Topic("Recording", ("recorder",), extras.ask_recorder, "Three days are kept, for bug reports.")
_CHEAP_PRICE = _optional("Cheap price", ("cheap_price",), extras.ask_cheap_price, "Fills the car below it.")
_SOLAR_FORECAST = _optional(
    "Solar forecast",
    ("solar_forecast", "solar_planes", "solar_forecast_token", "solar_forecast_url"),
    _ask_solar_forecast,
    "Lets it wait for tomorrow's sun.",
)
