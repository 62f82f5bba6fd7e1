"""The HTTP API: the MQTT topics' contents and commands, as JSON."""

import json
from collections.abc import Callable, Collection
from dataclasses import dataclass
from http import HTTPStatus
from urllib.parse import parse_qsl

import bottle

from ocs_agent.errors import PayloadError
from ocs_agent.service.commands import COMMANDS
from ocs_agent.service.report.payloads import to_json
from ocs_agent.service.report.snapshot import ChargerView, Snapshot
from ocs_agent.service.story.entry import ReadTimeline
from ocs_agent.service.web.timeline import read_events
from ocs_agent.wire import excerpt

JSON_TYPE = "application/json"
# Not among the MQTT commands: whoever can publish on the broker must not let a stranger's card in.
CARD_COMMANDS = ("accept_card", "remove_card")

# Takes a charger's name, a command and its payload, and returns once the snapshot shows the effect.
SendCommand = Callable[[str, str, bytes], None]


@dataclass(frozen=True)
class Api:
    """Its errors are bottle's, which the server words as JSON."""

    # Ends the request while there is none.
    snapshot: Callable[[], Snapshot]
    timeline: ReadTimeline

    def state(self) -> str:
        snapshot = self.snapshot()
        whole = {
            "now": snapshot.now,
            "currency": snapshot.currency,
            "chargers": {charger.name: _topics(charger) for charger in snapshot.chargers},
            "power": snapshot.power,
            "months": {f"{month:%Y-%m}": totals for month, totals in sorted(snapshot.months.items())},
        }
        bottle.response.content_type = JSON_TYPE
        return to_json(whole, snapshot.zone)

    def events(self) -> str:
        zone = self.snapshot().zone
        try:
            entries = read_events(self.timeline, query(), zone)
        except PayloadError as error:
            raise bottle.HTTPError(HTTPStatus.BAD_REQUEST, str(error)) from None
        bottle.response.content_type = JSON_TYPE
        return to_json(entries, zone)

    def cards(self, name: str) -> str:
        cards = self._charger(name).cards
        bottle.response.content_type = JSON_TYPE
        return to_json(cards, self.snapshot().zone)

    def command(self, name: str, command: str, send: SendCommand) -> str:
        self._charger(name)
        _require(command, "command", (*COMMANDS, *CARD_COMMANDS))
        # No form can send this type, and no script of another site without asking first, which is refused.
        if bottle.request.content_type.partition(";")[0].strip() != JSON_TYPE:
            raise bottle.HTTPError(HTTPStatus.UNSUPPORTED_MEDIA_TYPE, f"send Content-Type: {JSON_TYPE}")
        try:
            send(name, command, _payload(bottle.request.body.read()))
        except PayloadError as error:
            raise bottle.HTTPError(HTTPStatus.BAD_REQUEST, str(error)) from None
        except TimeoutError:
            raise bottle.HTTPError(
                HTTPStatus.SERVICE_UNAVAILABLE, "The agent does not answer. Look at its log, and restart it."
            ) from None
        bottle.response.content_type = JSON_TYPE
        return to_json(_topics(self._charger(name)), self.snapshot().zone)

    def _charger(self, name: str) -> ChargerView:
        by_name = {charger.name: charger for charger in self.snapshot().chargers}
        _require(name, "charger", by_name)
        return by_name[name]


def _require(word: str, noun: str, known: Collection[str]) -> None:
    if word not in known:
        raise bottle.HTTPError(
            HTTPStatus.NOT_FOUND, f"{excerpt(word)} is no {noun}: there are {', '.join(known)}"
        )


def query() -> dict[str, str]:
    return dict(parse_qsl(bottle.request.query_string, keep_blank_values=True))


def _topics(charger: ChargerView) -> dict[str, object]:
    return {"state": charger.state, "plan": {"slots": charger.plan}}


def _payload(body: bytes) -> bytes:
    """What the same command would carry over MQTT."""
    try:
        value = json.loads(body)["value"]
    except (ValueError, LookupError, TypeError, RecursionError):
        value = None
    if not isinstance(value, str | int | float):
        raise PayloadError('the body must be JSON with a text or a number, such as {"value": "on"}')
    return str(value).encode(errors="replace")
