"""A simulated box joined to the agent's own session by direct calls, in place of a socket."""

import json
from collections.abc import Callable, Sequence
from datetime import UTC, datetime

from ocs_agent.chargers.ocpp.frames import (
    COMPOSITE_SCHEDULE,
    ENROLLED_CARDS,
    JUDGE_CARD,
    Call,
    Payload,
    topic,
)
from ocs_agent.chargers.ocpp.session import Session
from ocs_agent.simulation.chargers.ocpp.box import Box
from ocs_agent.simulation.chargers.ocpp.outlet import Outlet
from ocs_agent.simulation.chargers.ocpp.quirks import Quirks
from ocs_agent.wire import Message, Publish

_ACTIONS = (
    *("SetChargingProfile", "ClearChargingProfile", "RemoteStartTransaction"),
    *("ChangeConfiguration", "ChangeAvailability", COMPOSITE_SCHEDULE, JUDGE_CARD),
)


class WiredOutlet(Outlet):
    """The first connector of a box, which carries the messages of all."""

    def install(self) -> None:
        super().install()
        self._id = self.settings.ocpp_id or ""
        self.subscriptions = tuple(topic(self._id, action) for action in _ACTIONS)
        self.cards: frozenset[str] = frozenset()
        # What the agent's store holds of the learned cards.
        self.enrolled: Payload | None = None
        # Sees each frame that the agent sends.
        self.tap: Callable[[str], None] = lambda _frame: None
        self._now = datetime.fromtimestamp(0, UTC)
        self._messages: list[Publish] = []
        self._dials_at_s = 0.0
        self._agent: object = "the first"
        self.build(Quirks())

    def build(self, quirks: Quirks, others: Sequence[Outlet] = ()) -> None:
        """Start afresh as another make of box, or with more connectors."""
        self.box = Box([self, *others], quirks)
        self._session: Session | None = None

    def serve(self, agent: object) -> None:
        """Say which run of the agent listens; None while none does."""
        if agent is not self._agent:
            self._agent, self._session, self._messages = agent, None, []
            self._hang_up()

    def reboot(self) -> None:
        self.box.reboot()
        self._hang_up()

    def reconnect(self) -> None:
        self._hang_up()

    def receive(self, publish: Publish, now: datetime) -> None:
        if self._session and publish.topic in self.subscriptions:
            self._session.ask(Call.of(publish))
            self._exchange(self._session)

    def advance(self, now: datetime) -> list[Publish]:
        self._now = now
        self.box.live_until(now)
        if self._agent is not None:
            self._session = session = self._session or self._new_session()
            if not session.is_open and self.now_s >= self._dials_at_s:
                session.opened()
                self.box.connect()
                self.box.live_until(now)
            self._exchange(session)
        messages, self._messages = self._messages, []
        return messages

    def _new_session(self) -> Session:
        tag = self.settings.ocpp_start_tag
        session = Session(
            self._id,
            range(1, len(self.box.outlets) + 1),
            self.cards,
            self._pass_on,
            lambda: self._now,
            lambda: self.now_s,
            self.enrolled,
            {1: tag.get_secret_value()} if tag else {},
        )
        session.tell_cards()
        return session

    def _pass_on(self, message: Message) -> None:
        if message.topic == topic(self._id, ENROLLED_CARDS):
            self.enrolled = json.loads(message.payload)
        self._messages.append(Publish(message.topic, message.payload.decode()))

    def _exchange(self, session: Session) -> None:
        while session.is_open:
            for frame in (heard := self.box.take_frames()):
                session.hear(frame.encode())
            for frame in (said := session.take_frames()):
                self.tap(frame)
                self.box.hear(frame)
            if not self.box.is_connected or session.is_dead:
                self._hang_up()
            if not (heard or said):
                return

    def _hang_up(self) -> None:
        if self.box.is_connected or self._session:
            self._dials_at_s = self.now_s + self.quirks.redials_after_s
        self.box.disconnect()
        if self._session and self._session.is_open:
            self._session.closed()
