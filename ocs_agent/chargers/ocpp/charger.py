"""One connector of a charger that speaks OCPP 1.6J. It hears and speaks through a `Session`."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from datetime import datetime, timedelta
from typing import Any

from pydantic import ValidationError

from ocs_agent.chargers.charger import Card, Charger
from ocs_agent.chargers.make import Make
from ocs_agent.chargers.monitor import Monitor
from ocs_agent.chargers.ocpp import frames, wording
from ocs_agent.chargers.ocpp.cards import read_cards
from ocs_agent.chargers.ocpp.configuration import CONNECTORS, SWITCHES_PHASES, Configuration
from ocs_agent.chargers.ocpp.connector import STATUSES, Connector
from ocs_agent.chargers.ocpp.frames import Call, Payload, read_stamp, whole
from ocs_agent.chargers.ocpp.limiter import Limiter
from ocs_agent.chargers.ocpp.memory import Memory
from ocs_agent.chargers.ocpp.metering import Metering
from ocs_agent.chargers.ocpp.preparation import Preparation
from ocs_agent.chargers.ocpp.profiles import Setpoint, forms
from ocs_agent.chargers.ocpp.samples import ChargerClock, read_sample
from ocs_agent.chargers.ocpp.starter import Starter
from ocs_agent.chargers.ocpp.trial import Failure
from ocs_agent.chargers.payloads import json_object
from ocs_agent.chargers.selector import PhaseSelector
from ocs_agent.chargers.status import LEAST_CURRENT_A
from ocs_agent.chargers.terms import Terms
from ocs_agent.control.model.config import Manual
from ocs_agent.control.model.timing import lasted
from ocs_agent.settings.device import DeviceSettings
from ocs_agent.wire import Message, Publish

MAKE = Make(
    title="OCPP charger",
    hint="In its app or web page, choose OCPP 1.6J and enter the agent's address as the server.",
)

# A message of the first age has waited in the charger's queue. Beyond the second, a clock is wrong.
_QUEUED_S, _LONGEST_QUEUED_S = 60, 7 * 86400
# A charger that can be asked for its status has told it by then.
_STATUS_WAIT = timedelta(seconds=20)


class OcppCharger(Charger):
    transport = "ocpp"

    def __init__(self, settings: DeviceSettings, memory: Mapping[str, Any]) -> None:
        self._settings, self._id = settings, settings.ocpp_id or ""
        self.monitor = monitor = Monitor(settings)
        monitor.presence.leave_to_protocol()
        self._status, self._clock = monitor.status, monitor.clock
        self._status.online = False
        self._status.selector = PhaseSelector(None, {}, 60, needs=f"to report {SWITCHES_PHASES}", fitted=None)
        self._memory = _stored(memory)
        self._connector = Connector(settings.ocpp_connector, self._memory)
        self._limiter = Limiter(monitor, self._connector, self._memory)
        self._starter = Starter(self._connector, self._memory, settings.ocpp_remote_start)
        self._preparation = Preparation(settings.ocpp_connector, self._memory)
        self._metering, self._charger_clock = Metering(monitor), ChargerClock()
        self._configuration = Configuration()
        # When the configuration became known on this connection. Nothing is written before that.
        self._introduced_at: datetime | None = None
        self._has_booted = self._has_new_sample = False
        self._transactions = 0
        self._errors: dict[int, object] = {}
        self._turned_away: str | None = None
        self._cards: tuple[Card, ...] = ()
        readers: dict[str, Callable[[Payload], None]] = {
            frames.LINK: self._read_link,
            frames.CONFIGURATION: self._read_configuration,
            frames.ANSWER: self._read_answer,
            frames.CARDS: self._read_cards,
            frames.REFUSED_CARD: self._read_refusal,
            "BootNotification": self._read_boot,
            "StatusNotification": self._read_status,
            "MeterValues": self._read_sample,
            "StartTransaction": self._read_start,
            "StopTransaction": self._read_stop,
        }
        self._readers = {frames.topic(self._id, name): reader for name, reader in readers.items()}
        self.topics = tuple(self._readers)

    def receive(self, message: Message) -> None:
        self._has_new_sample = False
        self.monitor.receive(message, self._read)
        if self._has_new_sample:
            self._limiter.measured(self._clock.now)

    def watch(self) -> None:
        connector, now = self._connector, self._clock.now
        is_overdue = self._introduced_at is not None and lasted(self._introduced_at, now, _STATUS_WAIT)
        if is_overdue and connector.status is None and not connector.is_assumed:
            connector.assume_status(now)
        connector.advance(self._limiter.has_just_paused(now), now)
        connector.note_connected(is_heard=False, now=now)
        self._metering.forget_if_stale()
        self._summarise()

    def drive(self, current_a: int, terms: Terms, select_phases: int | None) -> list[Publish]:
        """The phases go out with the limit, from the selector."""
        self.watch()
        self.monitor.draw.command(current_a)
        if self._introduced_at is None:
            return []
        limiter, now = self._limiter, self._clock.now
        limiter.watch(self._is_held_back, now)
        calls = limiter.calls(self._setpoint(current_a, terms), now)
        if limiter.awaited is None:
            # After the limit, so that no charge starts without one.
            calls += self._starter.calls(current_a, now)
            calls += self._preparation.calls(self._configuration, self._connector.status)
            if self._is_held_back and self._connector.is_running:
                calls += self._preparation.schedule_check(limiter.accepted, now)
        return self._addressed(calls)

    def hand_back(self, limit_a: int | None) -> list[Publish]:
        current_a = self._status.highest_a if limit_a is None else limit_a
        setpoint = Setpoint(current_a, 3 if self._switches_phases else None, current_a)
        starts = [self._starter.call] if current_a and self._starter.may_start else []
        return self._addressed(self._limiter.hand_back(setpoint, self._clock.now) + starts)

    @property
    def manual(self) -> Manual | None:
        return "stop" if self._memory.ended_by_owner and self._connector.plugged else None

    def resume_control(self) -> None:
        self._connector.resume()

    @property
    def disobedience(self) -> str | None:
        limiter, now, current_a = self._limiter, self._clock.now, self.monitor.draw.commanded_a
        if not self._status.online:
            return None
        failure = limiter.failure(now)
        if failure and (failure is not Failure.EXCEEDED or self.monitor.meter.shows_draw):
            return wording.failed(failure, current_a, self._configuration, self._status.offered_a)
        return wording.held_back(current_a) if limiter.holds_car_back(now) and self._is_held_back else None

    @property
    def memory(self) -> dict[str, Any]:
        return {"own": {"ocpp": self._memory.model_dump_json(exclude_defaults=True)}}

    def recall(self, memory: Mapping[str, Any]) -> None:
        """The charger has told its state anew by now, and its form is found again. Only the count is lost."""
        self._memory.writes += _stored(memory).writes

    @property
    def cards(self) -> tuple[Card, ...]:
        return self._cards

    def judge_card(self, card: Card, accepted: bool) -> list[Publish]:
        return self._addressed([Call(frames.JUDGE_CARD, {"id": card.id, "accepted": accepted})])

    @property
    def _is_held_back(self) -> bool:
        is_suspended = self._connector.status == "SuspendedEVSE" or self._connector.awaits_start
        return is_suspended and not self.monitor.meter.shows_draw

    @property
    def _switches_phases(self) -> bool:
        return self._settings.phase_switching and bool(self._status.selector.fitted)

    def _addressed(self, calls: list[Call]) -> list[Publish]:
        return [call.addressed_to(self._id) for call in calls]

    def _setpoint(self, current_a: int, terms: Terms) -> Setpoint:
        status, safe_a = self._status, terms.safe_a
        unwatched_a = status.possible_a(status.highest_a if safe_a is None else safe_a)
        phases = (status.selector.ordered or 3) if self._switches_phases else None
        return Setpoint(current_a, phases, unwatched_a, terms.pause_until, on_circuit=safe_a is not None)

    def _summarise(self) -> None:
        connector, status, limiter, now = self._connector, self._status, self._limiter, self._clock.now
        if status.connected and connector.plugged is False:
            status.selector.ordered = None
            limiter.car_left(now)
        if connector.transactions != self._transactions:
            self._transactions = connector.transactions
            limiter.transaction_started(now)
        status.set_plug(connector.plugged)
        status.charging = (
            connector.status == "Charging" and connector.is_running if connector.status else None
        )
        status.floor_a = LEAST_CURRENT_A + 1 if self._memory.ignores_six_amps else None
        # Several makes report a false Current.Offered, so the limit that they took stands in for it.
        accepted = limiter.accepted
        status.offered_a = 0 if self._is_held_back else accepted.current_a(now) if accepted else None
        status.selector.selected = accepted.setpoint.phases if accepted and status.online else None
        status.misconfigured = wording.misconfigured(self._configuration, connector.number)
        fault = wording.fault(self._errors, connector.status)
        status.fault = fault or self._starter.fault(now)
        status.waiting = bool(status.fault) and not fault
        status.problem = None if self.disobedience else self._problem()

    def _problem(self) -> str | None:
        limiter, now = self._limiter, self._clock.now
        if not self._status.online:
            return self._turned_away
        if doubtful_a := limiter.doubtful_a():
            return wording.may_exceed_on_one_phase(doubtful_a)
        if self._connector.is_assumed and self._memory.status is None and not self._connector.is_running:
            return wording.TELLS_NO_STATUS
        if limiter.keeps_losing_limits(now):
            return wording.KEEPS_LOSING_LIMITS
        if setpoint := limiter.outlives_agent(now):
            return wording.outlives_agent(setpoint)
        return wording.capped_in_app(self._configuration, self._status.offered_a, self.monitor.draw.current_a)

    def _read(self, message: Message) -> bool:
        if (reader := self._readers.get(message.topic)) is None:
            return False
        self._connector.advance(self._limiter.has_just_paused(self._clock.now), self._clock.now)
        reader(json_object(message.payload))
        self._summarise()
        return True

    def _age_s(self, payload: Payload) -> float:
        age_s = self._charger_clock.age_s(read_stamp(payload.get("timestamp")), self._clock.now)
        return age_s if 0 < age_s < _LONGEST_QUEUED_S else 0

    def _read_link(self, link: Payload) -> None:
        self._status.online = link.get("open") is True
        self._turned_away = str(link["cause"]) if "cause" in link else None
        self._introduced_at, self._has_booted, self._errors = None, False, {}
        for part in (self._connector, self._limiter, self._preparation):
            part.link_changed()
        self._metering.forget()

    def _read_boot(self, boot: Payload) -> None:
        memory, self._has_booted, self._connector.booted_at = self._memory, True, self._clock.now
        vendor, firmware = (str(boot.get(key) or "")[:50] for key in ("chargePointVendor", "firmwareVersion"))
        if (vendor, firmware) != (memory.vendor, memory.firmware):
            memory.vendor, memory.firmware = vendor, firmware
            memory.forget_abilities()
            self._limiter.begin(forms(self._configuration, vendor), self._clock.now)

    def _read_configuration(self, fields: Payload) -> None:
        self._configuration, self._introduced_at = Configuration.of(fields), self._clock.now
        self._status.selector.fitted = self._configuration.switches_phases
        has_booted, self._has_booted = self._has_booted, False
        self._limiter.connected(forms(self._configuration, self._memory.vendor), has_booted, self._clock.now)

    def _read_answer(self, answer: Payload) -> None:
        call, status = Call(str(answer.get("action")), answer.get("payload", {})), str(answer.get("status"))
        self._limiter.answered(call, status, self._clock.now)
        self._preparation.answered(call, status, whole(answer.get("limits")))

    def _read_cards(self, payload: Payload) -> None:
        before, self._cards = self._cards, read_cards(payload)
        if sum(card.accepted for card in self._cards) > sum(card.accepted for card in before):
            self._starter.card_accepted()

    def _read_refusal(self, refusal: Payload) -> None:
        self._starter.card_refused(refusal.get("listed") is True, self._clock.now)
        self._connector.card_refused()

    def _read_status(self, report: Payload) -> None:
        connector, number, status = self._connector, whole(report.get("connectorId")), report.get("status")
        if number not in (0, connector.number) or status not in STATUSES:
            return
        self._errors.pop(number, None)
        if status == "Faulted":
            self._errors[number] = report.get("errorCode")
        if number == 0:
            return
        if status not in ("Charging", connector.status):
            self._metering.stopped()
        connector.status_notification(status, self._limiter.has_just_paused(self._clock.now), self._clock.now)
        connector.note_connected(is_heard=True, now=self._clock.now)

    def _read_sample(self, report: Payload) -> None:
        connector, now = self._connector, self._clock.now
        if whole(report.get("connectorId")) != connector.number:
            return
        sample, transaction = read_sample(report), whole(report.get("transactionId"))
        is_live = self._charger_clock.is_live(sample.at, now)
        is_over = not connector.meter_values(transaction, is_live and sample.shows_draw, now)
        if is_live:
            is_named = transaction is not None
            self._has_new_sample = self._metering.read(sample, is_named, connector.is_running, is_over)
        else:
            self._metering.read_old(sample)

    def _read_start(self, start: Payload) -> None:
        if whole(start.get("connectorId")) != self._connector.number:
            return
        age_s, now = self._age_s(start), self._clock.now
        self._starter.started()
        self._connector.start_transaction(
            whole(start.get("transactionId")), now - timedelta(seconds=age_s), now
        )
        self._metering.read_count(start.get("meterStart"), may_restart=age_s < _QUEUED_S)

    def _read_stop(self, stop: Payload) -> None:
        connector, now = self._connector, self._clock.now
        transaction, reason = whole(stop.get("transactionId")), stop.get("reason") or "Local"
        is_alone = (self._configuration.number(CONNECTORS) or connector.number) == 1
        if connector.stop_transaction(transaction, reason, self._limiter.has_just_paused(now), is_alone, now):
            if self._age_s(stop) >= _QUEUED_S:
                connector.stop_was_long_ago()
            self._metering.read_count(stop.get("meterStop"), may_restart=False)
            self._metering.stopped()


def _stored(memory: Mapping[str, Any]) -> Memory:
    with suppress(ValidationError):
        return Memory.model_validate_json(str(memory.get("own", {}).get("ocpp", "{}")))
    return Memory()
