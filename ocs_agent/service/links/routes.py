"""Hands each message to whoever subscribed to it, and keeps bad ones from flooding the log."""

import logging
from collections import defaultdict
from collections.abc import Callable, Iterable
from datetime import datetime, timedelta

from paho.mqtt.client import topic_matches_sub

from ocs_agent.control.model.timing import lasted
from ocs_agent.errors import PayloadError
from ocs_agent.wire import Message

log = logging.getLogger(__name__)

Handler = Callable[[Message, datetime], object]

_QUIET = timedelta(minutes=10)
_LOGGED_PER_QUIET = 3


class Routes:
    """With `enter`, each message goes there first, and reaches its handlers when that calls `dispatch`."""

    def __init__(self, enter: Callable[[str, Message, datetime], object] | None = None) -> None:
        self._enter = enter or self.dispatch
        self._handlers: dict[str, dict[str, list[Handler]]] = defaultdict(dict)
        self._wildcards: dict[str, dict[str, None]] = defaultdict(dict)
        self._refusals: dict[str, tuple[datetime, int]] = {}

    def add(self, link: str, topics: Iterable[str], handler: Handler) -> None:
        for topic in topics:
            self._handlers[link].setdefault(topic, []).append(handler)
            if "+" in topic or "#" in topic:
                self._wildcards[link][topic] = None

    def topics(self, link: str) -> list[str]:
        return list(self._handlers[link])

    def deliver(self, link: str, message: Message, now: datetime) -> None:
        if message.topic in self._handlers[link] or self._matching(link, message.topic):
            self._enter(link, message, now)

    def dispatch(self, link: str, message: Message, now: datetime) -> None:
        for pattern in (message.topic, *self._matching(link, message.topic)):
            for handler in self._handlers[link].get(pattern, ()):
                try:
                    handler(message, now)
                except Exception as error:  # No message may stop a charge, however it trips its reader.
                    self._refuse(pattern, message, error, now)

    def _matching(self, link: str, topic: str) -> list[str]:
        return [pattern for pattern in self._wildcards[link] if topic_matches_sub(pattern, topic)]

    def _refuse(self, pattern: str, message: Message, error: Exception, now: datetime) -> None:
        since, count = self._refusals.get(pattern, (now, 0))
        if lasted(since, now, _QUIET):
            since, count = now, 0
        self._refusals[pattern] = since, count + 1
        if count < _LOGGED_PER_QUIET:
            more = "; more of these are not logged for ten minutes" if count + 1 == _LOGGED_PER_QUIET else ""
            unexpected = None if isinstance(error, PayloadError) else error
            log.warning("Ignored a message on %.200r: %s%s", message.topic, error, more, exc_info=unexpected)
