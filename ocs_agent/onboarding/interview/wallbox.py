"""An OCPP wallbox, which has to dial the agent."""

import os

from ocs_agent.errors import InputError
from ocs_agent.onboarding.interview.front_end import Answers
from ocs_agent.onboarding.interview.questions import (
    ask_setting,
    ask_together,
    check_setting,
    confirm,
    setting,
    tell,
    wait,
)
from ocs_agent.onboarding.ocpp import address, callers
from ocs_agent.settings.catalog import variable
from ocs_agent.settings.ocpp import OcppServerSettings

_USUAL_ID = "wallbox"
PASSWORD = setting(
    "ocpp_password", "A password for it to give, if its app has such a field (Enter for none)", ""
)
START_TAG = setting("ocpp_start_tag", "The tag of a start, if it takes only its own (Enter for any)", "")
# Time to find the page in a wallbox's app, and for the wallbox to restart.
OCPP_WAIT_S = 600.0


def ask_ocpp(wait_s: float) -> Answers:
    return (
        ask_together("", PASSWORD) | find_wallbox(_server_from_environment(), wait_s) | ask_who_may_charge()
    )


def find_wallbox(server: Answers, wait_s: float, dialled: str | None = None) -> Answers:
    """`dialled` is the host and port to give the wallbox, where those are not this machine's own."""
    while True:
        try:
            ocpp_id = _await(OcppServerSettings.model_validate(server), wait_s, dialled)
        except InputError as error:
            tell(str(error), "  ")
            if dialled:
                return server | ask_id()
            server = server | ask_setting("ocpp_port", "Another port")
        else:
            return server | ({"ocpp_id": ocpp_id} if ocpp_id else ask_id())


def ask_id() -> Answers:
    return ask_setting("ocpp_id", "Its id, the end of that address", _USUAL_ID)


def ask_remote_start(default: bool = False) -> Answers:
    question = "May any car that is plugged in charge, without a card or the app?"
    return {"ocpp_remote_start": "true"} if confirm(question, default) else {}


def ask_who_may_charge(any_car: bool = False) -> Answers:
    question = "The numbers of your cards, with commas (Enter to learn them)"
    return ask_remote_start(any_car) or ask_setting("ocpp_cards", question, "")


def tell_address(server: OcppServerSettings, dialled: str | None) -> None:
    tell("In the wallbox's app, switch on OCPP 1.6 and enter this as the server's address:")
    tell(address(server, _USUAL_ID, dialled), "  ")
    tell(f"If the app has a field for the id, put {_USUAL_ID} there instead of at the end.")


def _server_from_environment() -> Answers:
    server = {name: text for name in ("ocpp_host", "ocpp_port") if (text := os.environ.get(variable(name)))}
    for name, text in server.items():
        try:
            check_setting(name, text)
        except ValueError as error:
            raise InputError(f"{variable(name)} {error}") from None
    return server


def _await(server: OcppServerSettings, wait_s: float, dialled: str | None) -> str | None:
    """The id with which the wallbox dials. Many add their serial number to the address."""
    tell_address(server, dialled)
    with callers(server) as caller:
        ocpp_id = wait(f"Waiting up to {wait_s:g} s for it to connect", caller, wait_s)
    if ocpp_id is None:
        tell("no wallbox has connected; `check` will wait for it again", "  ")
        return None
    try:
        check_setting("ocpp_id", ocpp_id)
    except ValueError:
        tell(f"a wallbox has connected, but without a usable id: end its address with /{_USUAL_ID}", "  ")
        return None
    tell(f"found a wallbox with the id {ocpp_id}", "  ")
    return ocpp_id
