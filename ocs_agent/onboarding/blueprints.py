"""Installs the blueprints in Home Assistant, and looks for the automation that hands a charger back."""

import itertools
import json
import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ocs_agent.errors import InputError
from ocs_agent.onboarding.findings import Finding
from ocs_agent.settings.charger import ChargerSettings
from ocs_agent.settings.site import Settings
from ocs_agent.signals.transport import tls_context

# Links to the files in deploy/, so that a wheel has them too.
FOLDER = Path(__file__).with_name("static")

_PATIENCE_S = 15
_MAX_ANSWER_BYTES = 30_000_000
# The library would log the token.
_UNHEARD = logging.Logger("websockets", logging.CRITICAL + 1)


def install_blueprints(settings: Settings) -> int:
    """Returns how many. Earlier copies are replaced. Raises InputError."""
    paths = sorted(FOLDER.glob("*.yaml"))
    with _commands(settings) as send:
        for path in paths:
            place = {"domain": "automation", "path": f"ocs/{path.name}"}
            send("blueprint/save", **place, yaml=path.read_text("utf-8"), allow_override=True)
    return len(paths)


def hand_back_findings(settings: Settings) -> list[Finding]:
    """One for each charger that depends on the automation; none if Home Assistant will not tell."""
    chargers = [
        charger
        for charger in settings.chargers
        if charger.charger == "homeassistant" and (charger.on_exit == "release" or settings.circuit_limit)
    ]
    if not chargers:
        return []
    try:
        with _commands(settings) as send:
            active = [
                state["entity_id"]
                for state in send("get_states")
                if state["entity_id"].startswith("automation.") and state["state"] == "on"
            ]
            configs = [send("automation/config", entity_id=each)["config"] or {} for each in active]
    except InputError:
        return []
    return [_hand_back(charger, [config.get("variables") for config in configs]) for charger in chargers]


def _hand_back(charger: ChargerSettings, variables: list[Any]) -> Finding:
    """The blueprint copies its inputs into variables, which is how its automations are known."""
    ours = {"current_entity": charger.charger_current_entity, "switch_entity": charger.charger_switch_entity}
    ours = {name: entity for name, entity in ours.items() if entity}
    if any(isinstance(each, dict) and "amps" in each and ours.items() <= each.items() for each in variables):
        return Finding("ok", "hand-back", f"an automation frees {charger.name} if the agent dies")
    return Finding(
        "note",
        "hand-back",
        f"no automation from the hand-back blueprint is on for {charger.name}, "
        "so it would stay paused if the agent died",
        "Install the blueprints. Then, in Home Assistant under Settings, Automations, Blueprints, open "
        f'"ocs-agent: hand the charger back", and choose {" and ".join(map(str, ours.values()))}.',
    )


@contextmanager
def _commands(settings: Settings) -> Iterator[Callable[..., Any]]:
    """Home Assistant's WebSocket API. Its REST API knows no blueprints."""
    # Imported here, because most running agents never need it.
    from websockets.exceptions import WebSocketException
    from websockets.sync.client import connect

    if not (settings.ha_url and settings.ha_token):
        raise InputError("The agent has no address and token for Home Assistant: set those first.")
    url = f"ws{settings.ha_url[4:].rstrip('/').removesuffix('/api')}/api/websocket"
    tls, numbers = tls_context() if url.lower().startswith("wss") else None, itertools.count(1)
    try:
        with connect(url, ssl=tls, proxy=None, max_size=_MAX_ANSWER_BYTES, logger=_UNHEARD) as socket:

            def exchange(message: dict[str, Any]) -> Any:
                socket.send(json.dumps(message))
                return json.loads(socket.recv(_PATIENCE_S))

            def send(kind: str, **fields: Any) -> Any:
                answer = exchange({"id": next(numbers), "type": kind, **fields})
                if not answer["success"]:
                    cause = f"{answer['error']['message']:.200}"
                    raise InputError(f"Home Assistant refuses ({cause}): use an administrator's token.")
                return answer["result"]

            socket.recv(_PATIENCE_S)
            login = {"type": "auth", "access_token": settings.ha_token.get_secret_value()}
            if exchange(login)["type"] != "auth_ok":
                raise InputError("Home Assistant refuses the token: make a new one in your profile there.")
            yield send
    except InputError:
        raise
    except (OSError, WebSocketException, ValueError, LookupError, TypeError):
        raise InputError(
            "Home Assistant gives no sound answer: check its address, and that it runs."
        ) from None
