"""Settings for the whole house."""

from pathlib import Path
from typing import Annotated, Literal
from zoneinfo import ZoneInfo

from pydantic import Field, SecretStr

from ocs_agent.control.tuning import CARBON_ONLY, Tuning
from ocs_agent.settings.charger import ChargerSettings
from ocs_agent.settings.meters import MeterSettings
from ocs_agent.settings.signals import SignalSettings
from ocs_agent.settings.values import Amps, AnyCase, Group, Number, Seconds, Url, Windows


class ConnectionSettings(Group):
    mqtt_host: str = Field("localhost", description="The MQTT broker.")
    mqtt_port: int | None = Field(None, ge=1, le=65535, description="Its port; 1883, or 8883 with TLS.")
    mqtt_username: str | None = Field(None, description="Its user name.")
    mqtt_password: SecretStr | None = Field(None, description="Its password.")
    mqtt_tls: bool = Field(
        False, description="Whether brokers' certificates are checked and traffic encrypted."
    )
    mqtt_ca_file: Path | None = Field(None, description="A certificate authority to trust for TLS.")
    ha_url: Url | None = Field(None, description="Home Assistant's address, for entities.")
    ha_token: SecretStr | None = Field(None, description="A long-lived access token for it.")
    ha_discovery: bool = Field(True, description="Whether chargers announce themselves to Home Assistant.")
    ha_discovery_prefix: str = Field("homeassistant", description="Home Assistant's discovery prefix.")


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
    guard: Number | None = Field(0.5, ge=0, le=1, description="How loose the worst-case guard is, or off.")
    carbon_min: Number | None = Field(None, ge=0, description="A fixed lowest intensity, L, in g/kWh.")
    carbon_max: Number | None = Field(None, gt=0, description="A fixed highest intensity, U, in g/kWh.")
    carbon_value: float = Field(
        CARBON_ONLY,
        ge=0,
        allow_inf_nan=True,
        description="What a tonne of CO2 is worth to you: carbon-only, an amount of money, or price-only.",
    )
    feed_in_price: Number = Field(0, description="What an exported kWh earns.")
    currency: str = Field("EUR", description="The currency of all prices.")

    @property
    def tuning(self) -> Tuning:
        return Tuning(**{name: getattr(self, name) for name in Tuning.__dataclass_fields__})


class HouseSettings(Group):
    timezone: ZoneInfo = Field(ZoneInfo("UTC"), description="The home's time zone, such as Europe/London.")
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
        description="Amps per phase left for the house when its load is unknown; a quarter of the limit.",
    )
    solar_start_delay: Seconds = Field(60, ge=0, le=3600, description="Seconds of surplus before a start.")
    solar_stop_delay: Seconds = Field(
        180, ge=0, le=3600, description="Seconds without surplus before a stop."
    )
    min_on_time: Seconds = Field(600, ge=0, le=3600, description="The shortest run, in seconds.")
    min_off_time: Seconds = Field(300, ge=0, le=3600, description="The shortest pause, in seconds.")


class ServiceSettings(Group):
    data_dir: Path = Field(Path("data"), description="The folder of the database.")
    http_host: str = Field("127.0.0.1", description="The address on which the status page listens.")
    http_port: int = Field(8099, ge=0, le=65535, description="The status page's port; 0 switches it off.")
    http_password: SecretStr | None = Field(None, description="A password for the status page.")
    http_allow_from: str | None = Field(None, description="The only client address that may open the page.")
    log_level: Annotated[Literal["debug", "info", "warning", "error"], AnyCase] = Field(
        "info", description="How much is logged."
    )


class Settings(
    ConnectionSettings, SignalSettings, MeterSettings, PolicySettings, HouseSettings, ServiceSettings
):
    chargers: tuple[ChargerSettings, ...]
