"""How the broker and Home Assistant are reached."""

import ssl
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, SecretStr, field_validator, model_validator

from ocs_agent.settings.broker import check_host, spread_address
from ocs_agent.settings.values import (
    Group,
    HomePath,
    Topic,
    Url,
)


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
