"""What an interview has to go by: the settings so far, the broker's devices and Home Assistant."""

from contextlib import ExitStack
from functools import cached_property

from pydantic import ValidationError

from ocs_agent.errors import InputError
from ocs_agent.onboarding.devices import Devices
from ocs_agent.onboarding.interview.connections import HomeAssistant, find_devices, listen_to
from ocs_agent.onboarding.interview.front_end import Answers
from ocs_agent.service.homeassistant.supervisor import AddOn
from ocs_agent.settings.sources import HOUSE

_FRESH_S = 5


class Home(ExitStack):
    """It connects only once a question needs that, and asks for an address that it lacks."""

    def __init__(self, owners: dict[int, Answers], add_on: AddOn | None = None) -> None:
        super().__init__()
        self.owners, self.add_on = owners, add_on
        self.house = owners.setdefault(HOUSE, {})
        # The connections that were asked for on the way.
        self.broker_answers: Answers = {}
        self.home_assistant_answers: Answers = {}
        # What Home Assistant knows of the home.
        self.proposed: Answers = {}

    def of(self, number: int) -> Answers:
        """The house's settings, with those of one charger or car."""
        return self.house | self.owners.get(number, {})

    @property
    def chargers(self) -> dict[int, Answers]:
        return {number: own for number, own in sorted(self.owners.items()) if number > HOUSE}

    @property
    def cars(self) -> dict[int, Answers]:
        return {number: own for number, own in sorted(self.owners.items(), reverse=True) if number < HOUSE}

    @property
    def has_prices(self) -> bool:
        return bool(self.house.keys() & {"price_windows", "price_provider"})

    @property
    def has_meter(self) -> bool:
        return bool(self.house.keys() & {"grid_topic", "grid_entity", "solar_topic", "solar_entity"})

    @property
    def currency(self) -> str:
        providers = {self.house.get(name, "").lower() for name in ("carbon_provider", "price_provider")}
        return self.house.get("currency", "GBP" if providers & {"neso", "octopus"} else "EUR").upper()

    def consult_home_assistant(self) -> None:
        """For its proposals alone, which are not worth a question."""
        if "ha_token" in self.house | self.home_assistant_answers:
            _ = self.home_assistant

    @cached_property
    def devices(self) -> Devices:
        if "mqtt_host" not in self.house:
            self.broker_answers, devices = self.enter_context(find_devices(None))
            return devices
        broker = {name: text for name, text in self.house.items() if name.startswith("mqtt_")}
        try:
            return self.enter_context(listen_to(broker))[0]
        except ValidationError:
            raise InputError("The broker's settings are wrong: mend those first.") from None

    @cached_property
    def home_assistant(self) -> HomeAssistant:
        home_assistant = HomeAssistant(_FRESH_S)
        known: Answers = {name: self.house[name] for name in ("ha_url", "ha_token") if name in self.house}
        if len(known) == 2:
            home_assistant.use(known)
        elif self.home_assistant_answers:
            home_assistant.use(self.home_assistant_answers)
        else:
            home_assistant.offer()
        self.proposed |= home_assistant.home()
        return home_assistant

    def with_connections(self, answers: Answers) -> Answers:
        """The token opens all of Home Assistant, so it is kept only if an entity needs it."""
        if {"ha_url", "ha_token"} <= self.house.keys():
            return self.broker_answers | answers
        if "home_assistant" in vars(self):
            self.home_assistant_answers = self.home_assistant.answers
        needs_token = any(name.endswith("_entity") for name in answers)
        return self.broker_answers | (self.home_assistant_answers if needs_token else {}) | answers
