"""An OCPP wallbox, which has to dial the agent."""

import os
from contextlib import suppress

from ocs_agent.errors import InputError
from ocs_agent.onboarding.findings import say
from ocs_agent.onboarding.interview.questions import Answers, ask_setting, check_setting, confirm
from ocs_agent.onboarding.ocpp import address, wait_for_id
from ocs_agent.settings.catalog import variable
from ocs_agent.settings.ocpp import OcppServerSettings

_USUAL_ID = "wallbox"


def ask_ocpp(wait_s: float) -> Answers:
    answers = ask_setting(
        "ocpp_password", "A password for it to give, if its app has such a field (Enter to learn them)", ""
    )
    server = _server_from_environment()
    while True:
        try:
            ocpp_id = _await(OcppServerSettings.model_validate(server), wait_s)
            break
        except InputError as error:
            say(str(error), "  ")
            server |= ask_setting("ocpp_port", "Another port")
    answers |= (
        {"ocpp_id": ocpp_id}
        if ocpp_id
        else ask_setting("ocpp_id", "Its id, the end of that address", _USUAL_ID)
    )
    if confirm("May any car that is plugged in charge, without a card or the app?", default=False):
        answers["ocpp_remote_start"] = "true"
    else:
        answers |= ask_setting(
            "ocpp_cards", "The numbers of your cards, with commas (Enter to learn them)", ""
        )
    return server | answers


def _server_from_environment() -> Answers:
    server = {name: text for name in ("ocpp_host", "ocpp_port") if (text := os.environ.get(variable(name)))}
    for name, text in server.items():
        try:
            check_setting(name, text)
        except ValueError as error:
            raise InputError(f"{variable(name)} {error}") from None
    return server


def _await(server: OcppServerSettings, wait_s: float) -> str | None:
    """The id with which the wallbox dials. Many add their serial number to the address."""
    say("In the wallbox's app, switch on OCPP 1.6 and enter this as the server's address:")
    say(address(server, _USUAL_ID), "  ")
    say(f"If the app has a field for the id, put {_USUAL_ID} there instead of at the end.")
    say(f"Waiting up to {wait_s:g} s for it to connect; Ctrl-C moves on.")
    ocpp_id = None
    with suppress(KeyboardInterrupt):
        ocpp_id = wait_for_id(server, wait_s)
    if ocpp_id is None:
        say("no wallbox has connected; `check` will wait for it again", "  ")
        return None
    try:
        check_setting("ocpp_id", ocpp_id)
    except ValueError:
        say(f"a wallbox has connected, but without a usable id: end its address with /{_USUAL_ID}", "  ")
        return None
    say(f"found a wallbox with the id {ocpp_id}", "  ")
    return ocpp_id
