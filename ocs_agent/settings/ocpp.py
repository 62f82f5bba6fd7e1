"""The server that OCPP chargers dial, and each charger's place on it."""

import re
import ssl
from typing import Annotated, Self

from pydantic import AfterValidator, Field, SecretStr, model_validator

from ocs_agent.settings.service import check_listening_address
from ocs_agent.settings.values import Group, HomePath


def _check_id(text: str) -> str:
    if not (text.isprintable() and re.fullmatch(r"[^/?#]{1,48}", text)):
        raise ValueError("must be the charger's id alone, without the address: up to 48 characters, no / ? #")
    return text


def _check_tag(tag: SecretStr) -> SecretStr:
    if not re.fullmatch(r"[ -~]{1,20}", tag.get_secret_value()):
        raise ValueError("must be up to 20 plain characters, as OCPP allows no more in a tag")
    return tag


class OcppChargerSettings(Group):
    ocpp_id: Annotated[str, AfterValidator(_check_id)] | None = Field(
        None, description="ocpp: the charger's id, which ends the address that it dials."
    )
    ocpp_connector: int = Field(1, ge=1, le=16, description="ocpp: which socket, if the charger has several.")
    ocpp_password: SecretStr | None = Field(
        None, description="ocpp: the password that the charger must give; further chargers use it too."
    )
    ocpp_remote_start: bool = Field(
        False, description="ocpp: whether any car that is plugged in is started without a card or the app."
    )
    ocpp_start_tag: Annotated[SecretStr, AfterValidator(_check_tag)] | None = Field(
        None, description="ocpp: the tag of a remote start, for a charger that takes only its own."
    )


class OcppServerSettings(Group):
    ocpp_host: Annotated[str, AfterValidator(check_listening_address)] = Field(
        "0.0.0.0", description="The address on which OCPP chargers are awaited; 0.0.0.0 for every network."
    )
    ocpp_port: int = Field(9000, ge=1, le=65535, description="The port that all OCPP chargers dial.")
    ocpp_cert_file: HomePath | None = Field(
        None, description="A PEM certificate, if OCPP chargers are to connect over TLS."
    )
    ocpp_key_file: HomePath | None = Field(None, description="Its key, unless that is in the same file.")
    ocpp_cards: SecretStr | None = Field(
        None,
        description="The only cards that may charge over OCPP, with commas, or any; unset, they are learned.",
    )

    @property
    def cards(self) -> frozenset[str]:
        """In lower case."""
        text = self.ocpp_cards.get_secret_value() if self.ocpp_cards else ""
        return frozenset(card.strip() for card in text.lower().split(",")) - {""}

    def ocpp_tls(self) -> ssl.SSLContext | None:
        if self.ocpp_cert_file is None:
            return None
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        # Without a password here, a locked key would have OpenSSL ask for one on the terminal.
        context.load_cert_chain(self.ocpp_cert_file, self.ocpp_key_file, password="")
        return context

    @model_validator(mode="after")
    def _certificate_can_be_used(self) -> Self:
        if self.ocpp_key_file and not self.ocpp_cert_file:
            raise ValueError("OCS_OCPP_KEY_FILE needs OCS_OCPP_CERT_FILE")
        try:
            self.ocpp_tls()
        except ssl.SSLError:
            raise ValueError(
                "OCS_OCPP_CERT_FILE and OCS_OCPP_KEY_FILE must be a PEM certificate and its unlocked key"
            ) from None
        except OSError as error:
            raise ValueError(
                f"OCS_OCPP_CERT_FILE or OCS_OCPP_KEY_FILE cannot be read: {error.strerror}"
            ) from None
        return self
