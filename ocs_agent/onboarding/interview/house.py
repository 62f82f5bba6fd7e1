"""The home's clock, and who may reach the page."""

import os
import secrets

from ocs_agent.onboarding.interview.front_end import Answers
from ocs_agent.onboarding.interview.questions import (
    ask_setting,
    confirm,
    setting,
)
from ocs_agent.settings.load import host_zone
from ocs_agent.settings.values import parse_zone

# Easy to type on a phone, and none looks like another.
_PASSWORD_LETTERS = "abcdefghjkmnpqrstuvwxyz23456789"

VOLTAGE = setting("voltage", "Volts at the charger", "240")
CIRCUIT_LIMIT = setting(
    "circuit_limit", "Amps per phase for the house and all chargers (Enter for no limit)", ""
)


def ask_zone() -> str:
    try:
        usual = host_zone(os.environ.get("TZ", "")).key
    except ValueError:
        usual = None
    # A container or a new server is on UTC wherever it stands, so that is no guess worth offering.
    usual = None if usual in ("UTC", "Etc/UTC") else usual
    return parse_zone(ask_setting("timezone", "Time zone, such as Europe/London", usual)["timezone"]).key


def ask_phone(may_make_password: bool = True) -> Answers:
    """A page cannot make the password, since it never shows one."""
    if not confirm("Should a phone on your network reach the page and its buttons?", default=False):
        return {}
    if not may_make_password:
        return {"http_host": "0.0.0.0"} | ask_setting("http_password", "A password for the page")
    password = ask_setting("http_password", "A password for the page (Enter to have one made)", "")
    return {"http_host": "0.0.0.0"} | (password or {"http_password": _new_password()})


def _new_password() -> str:
    return "-".join("".join(secrets.choice(_PASSWORD_LETTERS) for _ in range(4)) for _ in range(3))
