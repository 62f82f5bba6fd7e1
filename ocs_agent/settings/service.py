"""The database, the status page and the log."""

import ipaddress
from pathlib import Path
from typing import Annotated, Literal

from pydantic import AfterValidator, Field, SecretStr

from ocs_agent.settings.values import (
    AnyCase,
    Group,
    HomePath,
)


def check_listening_address(text: str) -> str:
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
    data_dir: HomePath = Field(Path("data"), description="The folder of the database and the recording.")
    http_host: Annotated[str, AfterValidator(check_listening_address)] = Field(
        "127.0.0.1", description="The address on which the status page listens; 0.0.0.0 for every network."
    )
    http_port: int = Field(8099, ge=0, le=65535, description="The status page's port; 0 switches it off.")
    http_password: SecretStr | None = Field(None, description="A password for the status page.")
    http_allow_from: Annotated[str, AfterValidator(_check_network)] | None = Field(
        None, description="The only client address or network that may open the page."
    )
    http_control: Annotated[Literal["protected", "open", "off"], AnyCase] = Field(
        "protected",
        description="Who may use the page's buttons: protected (other devices need the password), "
        "open or off.",
    )
    recorder: bool = Field(
        True, description="Whether the last 72 hours of readings are kept, for the diagnostics file."
    )
    log_level: Annotated[Literal["debug", "info", "warning", "error"], AnyCase] = Field(
        "info", description="How much is logged."
    )
