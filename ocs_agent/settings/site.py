"""Settings for the whole house."""

import ipaddress
import math
import os
import ssl
from collections.abc import Callable, Hashable, Iterable
from pathlib import Path
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, Field, SecretStr, field_validator, model_validator

from ocs_agent.control.model.tuning import CARBON_ONLY, Tuning
from ocs_agent.settings.broker import check_host, spread_address
from ocs_agent.settings.charger import ChargerSettings
from ocs_agent.settings.meters import MeterSettings
from ocs_agent.settings.signals import SignalSettings
from ocs_agent.settings.values import (
    Amps,
    AnyCase,
    CarbonValue,
    Currency,
    Group,
    Intensity,
    Number,
    OrOff,
    Seconds,
    Topic,
    Url,
    Windows,
    Zone,
)

HomePath = Annotated[Path, AfterValidator(lambda path: Path(os.path.expanduser(path)))]  # noqa: PTH111


class ConnectionSettings(Group):
    mqtt_host: Annotated[str, AfterValidator(check_host)] = Field(
        "localhost", description="The MQTT broker: a host, host:port or mqtts://host."
    )
    mqtt_port: int | None = Field(
        None, ge=1, le=65535, description="The broker's port; 1883, or 8883 with TLS."
    )
    mqtt_username: str | None = Field(None, description="Its user name.")
    mqtt_password: SecretStr | None = Field(None, description="Its password.")
    mqtt_tls: bool = Field(False, description="Whether it is reached over TLS, with its certificate checked.")
    mqtt_ca_file: HomePath | None = Field(
        None, description="A PEM file with a certificate authority to trust, for every broker."
    )
    ha_url: Url | None = Field(None, description="Home Assistant's address, for entities.")
    ha_token: SecretStr | None = Field(None, description="A long-lived access token for it.")
    ha_discovery: bool = Field(True, description="Whether chargers announce themselves to Home Assistant.")
    ha_discovery_prefix: Topic = Field("homeassistant", description="Home Assistant's discovery prefix.")

    @model_validator(mode="before")
    @classmethod
    def _spread_address(cls, values: Any) -> Any:
        return spread_address(values, "mqtt_")

    @field_validator("mqtt_ca_file")
    @classmethod
    def _check_ca_file(cls, path: Path | None) -> Path | None:
        if path is not None:
            try:
                ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).load_verify_locations(path)
            except ssl.SSLError:
                raise ValueError("must be a file of certificates in PEM format") from None
            except OSError as error:
                raise ValueError(f"cannot be read: {error.strerror}") from None
        return path

    @model_validator(mode="after")
    def _password_has_a_user(self) -> Self:
        if self.mqtt_password and not self.mqtt_username:
            raise ValueError("OCS_MQTT_PASSWORD needs OCS_MQTT_USERNAME")
        return self


class PolicySettings(Group):
    policy: Annotated[Literal["ro-advice", "roro"], AnyCase] = Field(
        "ro-advice", description="The algorithm."
    )
    beta: Number = Field(
        20, ge=0, le=1000, description="Grams of CO2 that a change of 1 kW is worth avoiding."
    )
    trust: Number = Field(
        0.95, ge=0, le=1, description="The share of each decision that follows the forecast."
    )
    epsilon: Number | None = Field(None, ge=0, description="The paper's epsilon, in place of the trust.")
    guard: Annotated[Number | None, OrOff] = Field(
        0.5, ge=0, le=1, description="How loose the worst-case guard is; off gives the paper's plain blend."
    )
    carbon_min: Intensity | None = Field(None, ge=0, description="A fixed lowest intensity, L, in g/kWh.")
    carbon_max: Intensity | None = Field(None, gt=0, description="A fixed highest intensity, U, in g/kWh.")
    carbon_value: CarbonValue = Field(
        CARBON_ONLY,
        ge=0,
        allow_inf_nan=True,
        description="What a tonne of CO2 is worth to you: carbon-only, an amount of money, or price-only.",
    )
    feed_in_price: Number = Field(0, description="What an exported kWh earns, in whole currency units.")
    currency: Currency = Field(
        "EUR", description="The currency of all prices; by default EUR, or GBP with neso or octopus."
    )

    @model_validator(mode="after")
    def _bounds_are_in_order(self) -> Self:
        if self.carbon_min is not None and self.carbon_max is not None and self.carbon_min >= self.carbon_max:
            raise ValueError(
                f"OCS_CARBON_MIN={self.carbon_min:g} must be below OCS_CARBON_MAX={self.carbon_max:g}"
            )
        return self

    @model_validator(mode="after")
    def _trust_is_given_once(self) -> Self:
        if self.epsilon is not None and "trust" in self.model_fields_set:
            raise ValueError("OCS_TRUST and OCS_EPSILON say the same thing in two ways; keep one")
        return self

    @property
    def tuning(self) -> Tuning:
        return Tuning(**{name: getattr(self, name) for name in Tuning.__dataclass_fields__})


class HouseSettings(Group):
    timezone: Zone = Field(
        ZoneInfo("UTC"),
        description="The home's time zone, such as Europe/London; by default TZ or the host's.",
    )
    blocked_hours: Windows = Field((), description="When never to charge from the grid: mon-fri 16:00-19:00.")
    blocked_hours_yield: bool = Field(
        False, description="Whether blocked hours may be used to meet a departure."
    )
    circuit_limit: Amps | None = Field(
        None, ge=6, le=2000, description="Amps per phase for the house and all chargers together."
    )
    house_reserve: Amps | None = Field(
        None,
        ge=0,
        description="Amps per phase for the house while its load is unknown; by default 1/4 of the limit.",
    )
    circuit_keep_room: bool = Field(
        True, description="Whether a car that is away keeps room on the circuit for its usual goal."
    )
    solar_start_delay: Seconds = Field(60, ge=0, le=3600, description="Seconds of surplus before a start.")
    solar_stop_delay: Seconds = Field(
        180, ge=0, le=3600, description="Seconds without surplus before a stop."
    )
    min_on_time: Seconds = Field(600, ge=0, le=3600, description="The shortest run, in seconds.")
    min_off_time: Seconds = Field(300, ge=0, le=3600, description="The shortest pause, in seconds.")

    @property
    def house_reserve_a(self) -> float:
        return (self.circuit_limit or 0) / 4 if self.house_reserve is None else self.house_reserve


def _check_listening_address(text: str) -> str:
    try:
        return "127.0.0.1" if text.lower() == "localhost" else str(ipaddress.ip_address(text.strip("[]")))
    except ValueError:
        raise ValueError("must be an IP address without a port, such as 127.0.0.1 or 0.0.0.0") from None


def _check_network(text: str) -> str:
    try:
        ipaddress.ip_network(text, strict=False)
    except ValueError:
        raise ValueError("must be an IP address or a network, such as 192.168.1.0/24") from None
    return text


class ServiceSettings(Group):
    data_dir: HomePath = Field(Path("data"), description="The folder of the database.")
    http_host: Annotated[str, AfterValidator(_check_listening_address)] = Field(
        "127.0.0.1", description="The address on which the status page listens; 0.0.0.0 for every network."
    )
    http_port: int = Field(8099, ge=0, le=65535, description="The status page's port; 0 switches it off.")
    http_password: SecretStr | None = Field(None, description="A password for the status page.")
    http_allow_from: Annotated[str, AfterValidator(_check_network)] | None = Field(
        None, description="The only client address or network that may open the page."
    )
    log_level: Annotated[Literal["debug", "info", "warning", "error"], AnyCase] = Field(
        "info", description="How much is logged."
    )


class Settings(
    ConnectionSettings, SignalSettings, MeterSettings, PolicySettings, HouseSettings, ServiceSettings
):
    chargers: tuple[ChargerSettings, ...]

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
    def _entities_can_be_reached(self) -> Self:
        missing = [f"OCS_{name.upper()}" for name in ("ha_url", "ha_token") if not getattr(self, name)]
        users = _entity_settings(self) + [
            charger.renumber(user) for charger in self.chargers for user in _entity_settings(charger)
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
    def _devices_differ(self) -> Self:
        if twins := _twins(self.chargers, _device):
            first, second = (charger.renumber("OCS_CHARGER") for charger in twins)
            raise ValueError(f"{second} is the same device as {first}; give it its own topic or entities")
        return self


def _entity_settings(group: Group) -> list[str]:
    """The settings that name an entity."""
    return [f"OCS_{name.upper()}" for name, value in group if name.endswith("_entity") and value]


def _device(charger: ChargerSettings) -> Hashable:
    """Where the charger's commands go."""
    if charger.charger == "homeassistant":
        return charger.charger_current_entity or charger.charger_switch_entity
    broker = charger.charger_mqtt_host, charger.charger_mqtt_port
    if charger.charger == "generic":
        return broker, charger.topic("current"), charger.charger_current_payload
    if charger.charger == "switch":
        return broker, charger.topic("switch"), charger.charger_on_payload
    return broker, charger.base_topic


def _twins(
    chargers: Iterable[ChargerSettings], identity: Callable[[ChargerSettings], Hashable]
) -> tuple[ChargerSettings, ChargerSettings] | None:
    seen: dict[Hashable, ChargerSettings] = {}
    for charger in chargers:
        if identity(charger) in seen:
            return seen[identity(charger)], charger
        seen[identity(charger)] = charger
    return None
