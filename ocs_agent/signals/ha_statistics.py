"""Home Assistant's long-term statistics, which outlive its history. Only its WebSocket API serves them."""

import json
import logging
import socket
from datetime import datetime
from typing import Any
from urllib.parse import urlsplit

from websockets.exceptions import WebSocketException
from websockets.sync.client import connect

from ocs_agent.signals import transport
from ocs_agent.signals.feed import FeedError
from ocs_agent.signals.rows import field, records

# The library's own would log the frame that holds the token.
_UNHEARD = logging.Logger("websockets", logging.CRITICAL + 1)


def hourly_statistics(
    url: str, token: str, entity: str, start: datetime, end: datetime
) -> list[dict[str, Any]]:
    """Rows of `start` and `end` in milliseconds, `mean`, `min` and `max`. Raises FeedError.

    There are none for an entity whose state class is not `measurement`.
    """
    command = {
        "id": 1,
        "type": "recorder/statistics_during_period",
        "start_time": start.isoformat(),
        "end_time": end.isoformat(),
        "statistic_ids": [entity],
        "period": "hour",
        "types": ["mean", "min", "max"],
    }
    try:
        answer = _ask(url, token, command)
    except (OSError, ValueError, WebSocketException) as error:
        raise FeedError(f"Home Assistant's statistics cannot be reached ({type(error).__name__}).") from None
    if not field(answer, "success"):
        raise FeedError("Home Assistant refused to give its statistics.")
    return records(field(answer, "result", entity))


def _ask(url: str, token: str, command: dict[str, Any]) -> Any:
    address = urlsplit(url)
    is_secure = address.scheme == "https"
    target = address._replace(
        scheme="wss" if is_secure else "ws", path=f"{address.path.rstrip('/')}/api/websocket"
    )
    server = address.hostname, address.port or (443 if is_secure else 80)
    # With a socket of our own, no proxy is used and no redirect is followed.
    with socket.create_connection(server, transport.SILENCE_S) as plain:
        plain.settimeout(None)
        with connect(
            target.geturl(),
            sock=plain,
            ssl=transport.tls_context() if is_secure else None,
            open_timeout=transport.SILENCE_S,
            max_size=transport.MAX_BODY_BYTES,
            logger=_UNHEARD,
        ) as connection:
            # It speaks first, and hangs up on a token that it does not know.
            answer = connection.recv(transport.SILENCE_S)
            for message in ({"type": "auth", "access_token": token}, command):
                connection.send(json.dumps(message))
                answer = connection.recv(transport.DEADLINE_S)
            return json.loads(answer)
