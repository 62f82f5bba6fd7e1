"""All settings, and the checks that span their groups."""

import math
from collections.abc import Callable, Hashable, Iterable
from typing import Any, Self, TypeVar

from pydantic import PrivateAttr, SecretStr, model_validator

from ocs_agent.control.model.tuning import CARBON_ONLY
from ocs_agent.settings.cars import CarSettings
from ocs_agent.settings.charger import ChargerSettings
from ocs_agent.settings.connections import ConnectionSettings
from ocs_agent.settings.house import HouseSettings
from ocs_agent.settings.level import LevelSettings
from ocs_agent.settings.meters import MeterSettings
from ocs_agent.settings.ocpp import OcppServerSettings
from ocs_agent.settings.policy import PolicySettings
from ocs_agent.settings.service import ServiceSettings
from ocs_agent.settings.signals import SignalSettings
from ocs_agent.settings.values import (
    Group,
)

_Group = TypeVar("_Group", bound=Group)


class Settings(
    ConnectionSettings,
    SignalSettings,
    MeterSettings,
    PolicySettings,
    HouseSettings,
    ServiceSettings,
    OcppServerSettings,
):
    chargers: tuple[ChargerSettings, ...]
    cars: tuple[CarSettings, ...] = ()
    _given: dict[str, str] = PrivateAttr(default_factory=dict)

    @property
    def given(self) -> dict[str, str]:
        """Each variable that was set, with its text. It holds secrets."""
        return self._given

    @property
    def ocpp_chargers(self) -> tuple[ChargerSettings, ...]:
        """The OCPP port is opened only if there are any."""
        return tuple(charger for charger in self.chargers if charger.charger == "ocpp")

    def cars_on(self, charger: ChargerSettings) -> tuple[CarSettings, ...]:
        """The cars to tell apart. Beside the home's cars, a charger's own level is one more."""
        is_listed = any(_level_source(car) == _level_source(charger) for car in self.cars)
        if not self.cars or not charger.has_level or is_listed:
            return self.cars
        own = charger.model_dump(include={"soc_topic", "soc_entity", "soc_path", "battery_kwh"})
        return (*self.cars, CarSettings.model_construct(name=f"{charger.name}'s car", number=0, **own))

    def ocpp_password_of(self, ocpp_id: str) -> SecretStr | None:
        """Whoever sets only OCS_OCPP_PASSWORD expects it to guard the whole port."""
        candidates = [*(charger for charger in self.chargers if charger.ocpp_id == ocpp_id), self.chargers[0]]
        return next((charger.ocpp_password for charger in candidates if charger.ocpp_password), None)

    @model_validator(mode="before")
    @classmethod
    def _pounds_in_britain(cls, values: dict[str, Any]) -> dict[str, Any]:
        providers = {str(values.get(name)).lower() for name in ("carbon_provider", "price_provider")}
        return {"currency": "GBP", **values} if providers & {"neso", "octopus"} else values

    @model_validator(mode="after")
    def _certificate_authority_is_used(self) -> Self:
        # Whoever names one expects encryption, and would otherwise send a password in the clear.
        if self.mqtt_ca_file and not (self.mqtt_tls or any(each.charger_mqtt_tls for each in self.chargers)):
            raise ValueError("OCS_MQTT_CA_FILE needs OCS_MQTT_TLS=true")
        return self

    @model_validator(mode="after")
    def _carbon_value_has_prices(self) -> Self:
        if self.carbon_value != CARBON_ONLY and not (self.price_windows or self.price_provider):
            raise ValueError("OCS_CARBON_VALUE needs prices: set OCS_PRICE_WINDOWS or OCS_PRICE_PROVIDER")
        return self

    @model_validator(mode="after")
    def _cheap_price_has_prices(self) -> Self:
        if self.cheap_price is not None and not (self.price_windows or self.price_provider):
            raise ValueError("OCS_CHEAP_PRICE needs prices: set OCS_PRICE_WINDOWS or OCS_PRICE_PROVIDER")
        return self

    @model_validator(mode="after")
    def _peak_limit_has_a_meter(self) -> Self:
        if self.peak_limit_kw is not None and not (self.grid_topic or self.grid_entity):
            raise ValueError(
                "OCS_PEAK_LIMIT_KW needs a grid meter, since the peak is that of the whole house: "
                "set OCS_GRID_TOPIC or OCS_GRID_ENTITY"
            )
        return self

    @model_validator(mode="after")
    def _entities_can_be_reached(self) -> Self:
        missing = [f"OCS_{name.upper()}" for name in ("ha_url", "ha_token") if not getattr(self, name)]
        owners: tuple[ChargerSettings | CarSettings, ...] = (*self.chargers, *self.cars)
        users = _entity_settings(self) + [
            owner.renumber(user) for owner in owners for user in _entity_settings(owner)
        ]
        if users and missing:
            raise ValueError(f"{users[0]} needs {' and '.join(missing)}")
        return self

    @model_validator(mode="after")
    def _circuit_fits_each_charger(self) -> Self:
        if self.circuit_limit is None:
            return self
        room_a, room = self.circuit_limit, f"OCS_CIRCUIT_LIMIT={self.circuit_limit:g}"
        if not (self.grid_topic or self.grid_entity):
            room_a -= self.house_reserve_a
            room += f", less the house's {self.house_reserve_a:g} A without a grid meter (OCS_HOUSE_RESERVE),"
        for charger in self.chargers:
            if room_a < math.ceil(charger.min_current):
                least = charger.renumber(f"OCS_MIN_CURRENT={charger.min_current:g}")
                raise ValueError(f"{room} leaves no room for {least}, so the car would never charge")
        return self

    @model_validator(mode="after")
    def _names_differ(self) -> Self:
        # Home Assistant's ids know neither capitals nor hyphens.
        if twins := _twins(self.chargers, lambda charger: charger.name.lower().replace("-", "_")):
            first, second = (charger.renumber(f"OCS_NAME={charger.name}") for charger in twins)
            raise ValueError(f"{second} is too like {first}; each charger needs its own name")
        return self

    @model_validator(mode="after")
    def _cars_differ(self) -> Self:
        if twins := _twins(self.cars, lambda car: car.name.casefold()):
            first, second = (car.renumber("OCS_NAME") for car in twins)
            raise ValueError(f"{second} is the same as {first}; each car needs its own name")
        with_level = [car for car in self.cars if car.has_level]
        if twins := _twins(with_level, _level_source):
            first, second = (
                car.renumber(f"OCS_SOC_{'TOPIC' if car.soc_topic else 'ENTITY'}") for car in twins
            )
            raise ValueError(f"{second} is the same as {first}; each car needs its own level")
        return self

    @model_validator(mode="after")
    def _devices_differ(self) -> Self:
        if twins := _twins(self.chargers, _device):
            first, second = (charger.renumber("OCS_CHARGER") for charger in twins)
            own = "OCS_OCPP_ID or OCS_OCPP_CONNECTOR" if twins[1].ocpp_id else "topic or entities"
            raise ValueError(
                f"{second} is the same device as {first}; give it its own {twins[1].renumber(own)}"
            )
        return self

    @model_validator(mode="after")
    def _ocpp_passwords_are_used(self) -> Self:
        for charger in self.chargers:
            setting, password = charger.renumber("OCS_OCPP_PASSWORD"), charger.ocpp_password
            guards_others = charger.number == 1 and self.ocpp_chargers
            if password and not charger.ocpp_id and not guards_others:
                raise ValueError(f"{setting} is for {charger.renumber('OCS_CHARGER')}=ocpp")
            if password and charger.ocpp_id and password != self.ocpp_password_of(charger.ocpp_id):
                raise ValueError(f"{setting} differs from the password of the charger's other socket")
        return self

    @model_validator(mode="after")
    def _ports_differ(self) -> Self:
        if self.ocpp_chargers and self.ocpp_port == self.http_port:
            raise ValueError(f"OCS_OCPP_PORT and OCS_HTTP_PORT are both {self.ocpp_port}; change one")
        return self


def _entity_settings(group: Group) -> list[str]:
    """The settings that name an entity."""
    return [f"OCS_{name.upper()}" for name, value in group if name.endswith("_entity") and value]


def _device(charger: ChargerSettings) -> Hashable:
    """Where the charger's commands go."""
    if charger.charger == "homeassistant":
        return charger.charger_current_entity or charger.charger_switch_entity
    if charger.charger == "ocpp":
        return charger.ocpp_id, charger.ocpp_connector
    broker = charger.charger_mqtt_host, charger.charger_mqtt_port
    if charger.charger == "generic":
        return broker, charger.topic("current"), charger.charger_current_payload
    if charger.charger == "switch":
        return broker, charger.topic("switch"), charger.charger_on_payload
    return broker, charger.base_topic


def _level_source(owner: LevelSettings) -> Hashable:
    return owner.soc_topic, owner.soc_entity, owner.soc_path


def _twins(groups: Iterable[_Group], identity: Callable[[_Group], Hashable]) -> tuple[_Group, _Group] | None:
    seen: dict[Hashable, _Group] = {}
    for group in groups:
        if identity(group) in seen:
            return seen[identity(group)], group
        seen[identity(group)] = group
    return None
