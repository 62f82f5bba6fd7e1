"""What runs beside the agent, hears what it hears, and adds to its page. It decides nothing."""

from collections.abc import Callable, Mapping, Sequence
from datetime import datetime
from typing import Protocol

import bottle

from ocs_agent.signals.feed import Update
from ocs_agent.wire import Message


class Companion(Protocol):
    """It is called on the agent's own thread, so it neither waits nor raises."""

    has_settings_page: bool

    @property
    def nearby(self) -> Mapping[str, str]:
        """A sentence for each silent charger, by its name, or meter, as `grid meter`."""

    @property
    def notices(self) -> Sequence[str]:
        """For the top of the page."""

    def start(self) -> None: ...

    def heard(self, link: str, message: Message, now: datetime) -> None: ...

    def link_changed(self, link: str, problem: str | None) -> None: ...

    def updated(self, update: Update, now: datetime) -> None: ...

    def add_pages(self, routes: bottle.Bottle, require_control: Callable[[], None]) -> None: ...
