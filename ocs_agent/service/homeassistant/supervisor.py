"""What the agent knows of the add-on around it, and asks the Supervisor."""

import json
import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from typing import Any, Self

from ocs_agent.signals import transport

# The launcher's word to the processes that it starts. Settings skip names that start like this.
VARIABLE = "OCS_AGENT_ADDON"
# The exit code by which such a process asks to be started afresh, as EX_TEMPFAIL.
START_AGAIN = 75
OCPP_PORT = 9000
OPEN_THE_PORT = f"enter {OCPP_PORT} under Network on the add-on's Configuration tab"

_NO_ANSWER = (transport.TransportError, ValueError, LookupError, TypeError, AttributeError)


@dataclass(frozen=True)
class AddOn:
    supervisor_url: str
    token: str = field(repr=False)
    # The address from which Home Assistant passes on its logged-in users.
    ingress: str
    env_file: str
    # Why the agent cannot start, if the settings themselves do not show it.
    problem: str | None = None

    @classmethod
    def around_us(cls, environ: Mapping[str, str] = os.environ) -> Self | None:
        return cls(**json.loads(environ[VARIABLE])) if VARIABLE in environ else None

    def as_variable(self) -> dict[str, str]:
        return {VARIABLE: json.dumps(asdict(self))}

    def ocpp_port(self) -> int | None:
        """The host's port that leads to ours; None if the Supervisor says that there is none."""
        with suppress(*_NO_ANSWER):
            port = ask(self.supervisor_url, self.token, "addons/self/info")["network"][f"{OCPP_PORT}/tcp"]
            return None if port is None else int(port)
        return OCPP_PORT

    def host_address(self) -> str:
        """On the home's network. The container's own address is of no use to a wallbox."""
        with suppress(*_NO_ANSWER):
            for interface in ask(self.supervisor_url, self.token, "network/info")["interfaces"]:
                if interface["primary"]:
                    return str(interface["ipv4"]["address"][0]).partition("/")[0]
        return "HOME-ASSISTANT-IP"


def ask(supervisor_url: str, token: str, path: str) -> Any:
    response = transport.request(f"{supervisor_url}/{path}", {"Authorization": f"Bearer {token}"})
    return json.loads(response.body)["data"]
