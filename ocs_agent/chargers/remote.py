"""A charger as the service sees it: readings in, a wanted current out, whatever the protocol."""

import logging
import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import datetime
from typing import Any

from ocs_agent.chargers.charger import Card
from ocs_agent.chargers.counter import TOO_SLOW, Counter
from ocs_agent.chargers.obedience import PATIENCE_S
from ocs_agent.chargers.registry import charger_for
from ocs_agent.chargers.status import LEAST_CURRENT_A
from ocs_agent.chargers.switching import PhaseSwitching
from ocs_agent.chargers.terms import NO_TERMS, Terms
from ocs_agent.control.model.readings import ChargerReading
from ocs_agent.errors import PayloadError
from ocs_agent.settings.device import DeviceSettings
from ocs_agent.wire import Message, Publish

log = logging.getLogger(__name__)

# A charger whose driver has failed counts as offline for this long. The error is logged less often.
_BROKEN_S, _LOG_AGAIN_S = 120, 600
_BROKEN = "The charger's driver has failed: restart the agent, and report the error that is in its log."


class Remote:
    """It does no I/O. Nothing but `receive` raises on a charger's account, so one cannot stop the others."""

    def __init__(self, settings: DeviceSettings, memory: Mapping[str, Any] | None = None) -> None:
        self._settings = settings
        address = settings.charger_current_entity or settings.base_topic
        if settings.charger == "ocpp":
            address = f"{settings.ocpp_id} {settings.ocpp_connector}"
        self._device = f"{settings.charger} {address}"
        self._last_memory = dict(self._if_ours(memory))
        self._charger = charger = charger_for(settings, self._if_ours(memory))
        self._monitor = monitor = charger.monitor
        self._clock, self._status = monitor.clock, monitor.status
        self._switching = PhaseSwitching(charger)
        self._counter = Counter()
        self.transport = charger.transport
        self.subscriptions = () if charger.transport == "homeassistant" else charger.topics
        self.entities = charger.topics if charger.transport == "homeassistant" else ()
        self.on_off, self.senses_plug = monitor.status.on_off, monitor.status.senses_plug
        self._asked_a = 0
        self._failed_s = self._logged_s = -math.inf

    @property
    def memory(self) -> dict[str, Any]:
        with self._guarded():
            memory = self._charger.memory
            self._last_memory = {"device": self._device, **memory} if memory else {}
        return self._last_memory

    def recall(self, memory: Mapping[str, Any] | None) -> None:
        """Take in the stored memory, where it could not be read at the start."""
        with self._guarded():
            self._charger.recall(self._if_ours(memory))

    @property
    def switchable(self) -> bool | None:
        """Whether the charger can switch its phases, allowed or not; None where only its owner knows."""
        return self._status.selector.fitted

    @property
    def misconfigured(self) -> str | None:
        """Where the charger's own settings contradict ours, a sentence with the fix."""
        return self._status.misconfigured or self._cannot_switch()

    @property
    def waiting(self) -> bool:
        """Whether the reading's fault is only an ordinary wait, such as for a card."""
        return self._status.waiting

    def receive(self, message: Message, now: datetime) -> None:
        self._clock.tick(now)
        connected = self._status.connected
        self._charger.receive(message)
        if connected and self._status.connected is False:
            self._switching.unplugged()

    def reading(self, now: datetime) -> ChargerReading:
        self._clock.tick(now)
        with self._guarded():
            return self._reading()
        return ChargerReading(connected=self._status.connected, online=False)

    def drive(self, current_a: int, now: datetime, terms: Terms = NO_TERMS) -> list[Publish]:
        self._clock.tick(now)
        charger, status = self._charger, self._status
        with self._guarded():
            self._asked_a = current_a = 0 if charger.manual == "stop" else current_a
            if charger.withholds(current_a):
                return []
            self._switching.watch()
            least_a = math.ceil(max(self._settings.min_current, status.floor_a or 0))
            current_a, phases = self._switching.steer(status.possible_a(current_a), terms.phases, least_a)
            return charger.drive(current_a, terms, phases)
        return []

    def resume_control(self) -> None:
        """End a start or stop that was made at the charger, because a command to us came after it."""
        with self._guarded():
            self._charger.resume_control()

    def reconnected(self, now: datetime) -> None:
        self._clock.tick(now)
        with self._guarded():
            self._monitor.presence.reconnected()
            self._charger.reconnected()
            self._switching.reconnected()

    def problem(self, now: datetime) -> str | None:
        self._clock.tick(now)
        with self._guarded():
            return _BROKEN if self._is_broken else self._problem()
        return _BROKEN

    def prepare_hand_back(self, now: datetime) -> list[Publish] | None:
        """The next step towards the user's own phase setting, where a hand-back alone cannot restore it.

        None once there is nothing more to do.
        """
        self._clock.tick(now)
        with self._guarded():
            return self._charger.prepare_hand_back()
        return None

    def hand_back(self, limit_a: int | None) -> list[Publish]:
        with self._guarded():
            return self._charger.hand_back(self._possible_limit_a(limit_a))
        return []

    def wills(self, limit_a: int | None) -> list[Publish]:
        with self._guarded():
            return self._charger.wills(self._possible_limit_a(limit_a))
        return []

    @property
    def cards(self) -> tuple[Card, ...]:
        """The accepted cards and the lately refused ones, newest first."""
        return self._charger.cards

    def accept_card(self, card_id: str) -> list[Publish]:
        """Raises PayloadError, as does `remove_card`. `cards` changes once the result has been sent."""
        return self._charger.judge_card(self._changeable_card(card_id), accepted=True)

    def remove_card(self, card_id: str) -> list[Publish]:
        return self._charger.judge_card(self._changeable_card(card_id), accepted=False)

    def _changeable_card(self, card_id: str) -> Card:
        card = next((card for card in self.cards if card.id == card_id), None)
        if card is None:
            raise PayloadError("that card is not known: show it at the charger again")
        if not card.changeable:
            raise PayloadError("OCS_OCPP_CARDS decides which cards may charge: change or remove that setting")
        return card

    def _reading(self) -> ChargerReading:
        monitor, status, switching = self._monitor, self._status, self._switching
        self._charger.watch()
        switching.watch()
        draw, meter, online = monitor.draw, monitor.meter, monitor.presence.online and not self._is_broken
        power_kw = draw.power_kw if online else None
        self._counter.advance(meter.energy_kwh, power_kw if meter.fitted else None, self._clock.time_s)
        return ChargerReading(
            connected=status.connected if self.senses_plug else True,
            power_kw=power_kw,
            power_estimated=not meter.fitted,
            power_at=monitor.power_at,
            energy_kwh=self._counter.energy_kwh,
            offered_a=status.offered_a if online else None,
            phases=draw.phases,
            phase_a=draw.phase_a if online else None,
            limit_a=status.limit_a,
            online=online,
            fault=status.fault if online else None,
            manual=self._charger.manual,
            can_switch_phases=switching.available,
            switch_gap_s=switching.gap_s,
            switched_phases=switching.phases if self._settings.phase_switching else None,
            switching=switching.under_way,
        )

    def _problem(self) -> str | None:
        floor_a = self._status.floor_a
        if floor_a and LEAST_CURRENT_A <= self._asked_a < floor_a:
            return (
                f"The charger takes no less than {floor_a:g} A, so it is paused instead of set to "
                f"{self._asked_a} A: raise OCS_MIN_CURRENT."
            )
        ignored = None if self._switching.under_way else self._charger.disobedience
        # A charger needs a moment to say all that it can do.
        cannot_switch = self._cannot_switch() if self._clock.time_s > PATIENCE_S else None
        too_slow = TOO_SLOW if self._counter.is_too_slow else None
        return self._status.problem or ignored or self._switching.problem or cannot_switch or too_slow

    def _cannot_switch(self) -> str | None:
        selector = self._status.selector
        is_heard = self._monitor.presence.online and self._status.connected is not None
        if not (self._settings.phase_switching and selector.fitted is False and is_heard):
            return None
        return (
            f"OCS_PHASE_SWITCHING is on, but the charger cannot switch: it needs {selector.needs}. "
            "Otherwise set OCS_PHASE_SWITCHING=false."
        )

    def _possible_limit_a(self, limit_a: int | None) -> int | None:
        return None if limit_a is None else self._status.possible_a(limit_a)

    def _if_ours(self, memory: Mapping[str, Any] | None) -> Mapping[str, Any]:
        """What is remembered of another charger must not be written to this one."""
        return memory if memory and memory.get("device") == self._device else {}

    @property
    def _is_broken(self) -> bool:
        return self._clock.since(self._failed_s) < _BROKEN_S

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        try:
            yield
        except Exception:  # Whatever it is, the other chargers must still be served.
            self._failed_s = self._clock.time_s
            if self._clock.since(self._logged_s) >= _LOG_AGAIN_S:
                self._logged_s = self._clock.time_s
                log.exception("The driver of %s has failed", self._device)
