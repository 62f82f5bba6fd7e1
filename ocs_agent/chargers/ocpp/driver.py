"""One connector of a charger that speaks OCPP 1.6J."""

from collections.abc import Callable
from contextlib import suppress
from datetime import timedelta
from functools import partial

from pydantic import ValidationError

from ocs_agent.chargers.driver import LEAST_CURRENT_A, Controls, Driver
from ocs_agent.chargers.ocpp import frames, wording
from ocs_agent.chargers.ocpp.configuration import SWITCHES_PHASES, Configuration
from ocs_agent.chargers.ocpp.connector import STATUSES, Connector
from ocs_agent.chargers.ocpp.frames import Call, Payload, read_stamp, whole
from ocs_agent.chargers.ocpp.limiter import Limiter
from ocs_agent.chargers.ocpp.memory import Memory
from ocs_agent.chargers.ocpp.meter import Meter
from ocs_agent.chargers.ocpp.preparation import Preparation
from ocs_agent.chargers.ocpp.profiles import Limit, Wish, forms
from ocs_agent.chargers.ocpp.samples import read_sample
from ocs_agent.chargers.ocpp.starter import Starter
from ocs_agent.chargers.ocpp.trial import Failure
from ocs_agent.chargers.own import Value
from ocs_agent.chargers.payloads import json_object
from ocs_agent.chargers.selector import PhaseSelector
from ocs_agent.wire import Publish

_LONGEST_QUEUED_S = 7 * 86400


class Ocpp(Driver):
    """It hears and speaks through a `Session`.

    A limit is a schedule that ends by itself, so it is no control for the remote to repeat: the limiter
    writes and proves it.
    """

    transport = "ocpp"
    selector: PhaseSelector

    def listen(self) -> None:
        settings = self.settings
        self._id = settings.ocpp_id or ""
        self._memory = Memory()
        with suppress(ValidationError):
            self._memory = Memory.model_validate_json(str(self.own.get("ocpp", "{}")))
        self._connector = Connector(settings.ocpp_connector, self._memory)
        self._limiter = Limiter(settings, self._connector, self._memory)
        self._starter = Starter(self._connector, self._memory, settings.ocpp_remote_start)
        self._meter = Meter(self)
        self._configuration = Configuration()
        # None until the charger's configuration is known on this connection.
        self._preparation: Preparation | None = None
        self._errors: dict[int, object] = {}
        self._turned_away: str | None = None
        self._current_a = 0
        self.online = self.metered = False
        self.selector = PhaseSelector(None, {}, gap_s=60, needs=f"to report {SWITCHES_PHASES}", fitted=None)
        readers = {
            frames.LINK: self._read_link,
            frames.CONFIGURATION: self._read_configuration,
            frames.ANSWER: self._read_answer,
            frames.REFUSED_CARD: lambda _payload: self._starter.card_refused(self.now),
            "BootNotification": self._read_boot,
            "StatusNotification": self._read_status,
            "MeterValues": self._read_sample,
            "StartTransaction": self._read_start,
            "StopTransaction": self._read_stop,
        }
        for name, reader in readers.items():
            self.on(frames.topic(self._id, name), partial(_read_object, reader))
        self.summarise()

    def wanted(self, current_a: int) -> Controls:
        return {}

    def calls(self, current_a: int) -> list[Publish]:
        self._current_a = current_a
        if self._preparation is None:
            return []
        connector, limiter = self._connector, self._limiter
        if self._is_held_back:
            limiter.suspended(self.now)
        calls = limiter.calls(self._wish(current_a), self.now)
        if limiter.awaited is None:
            # After the limit, so that no charge starts without one.
            calls += self._starter.calls(current_a, self.now) + self._preparation.calls(connector.status)
        self.summarise()
        return [call.addressed_to(self._id) for call in calls]

    def lifting(self, current_a: int, overruled: bool) -> Controls:
        if overruled:
            self._memory.ended_by_owner = False
        return {}

    def released(self, limit_a: int | None) -> Controls:
        current_a = self.highest_a if limit_a is None else limit_a
        return {"limit": current_a} | ({"start": True} if current_a and self._starter.may_start else {})

    def needed(self, controls: Controls) -> Controls:
        if self._limiter.holds_for_good(self._parting_wish(controls["limit"])):
            return {control: value for control, value in controls.items() if control != "limit"}
        return controls

    def wills(self, limit_a: int | None) -> Controls:
        """OCPP has no last will; each limit carries its own end instead."""
        return {}

    def command(self, control: str, value: Value) -> Publish:
        if control == "start":
            return self._starter.call.addressed_to(self._id)
        return self._limiter.call_for(Limit(self._parting_wish(value), self.now, None)).addressed_to(self._id)

    def summarise(self) -> None:
        connector, memory, accepted = self._connector, self._memory, self._limiter.accepted
        self._meter.forget_if_stale()
        self.set_plug(connector.plugged)
        self.charging = connector.status == "Charging" and connector.is_running if connector.status else None
        self.floor_a = LEAST_CURRENT_A + 1 if memory.ignores_six_amps else None
        self.held = "stop" if memory.ended_by_owner else None
        # Several makes report a false Current.Offered, so the limit that they took stands in for it.
        limit_a = accepted.current_a(self.now) if accepted else None
        self.offered_a = 0 if self._is_held_back else limit_a
        self.selector.selected = accepted.wish.phases if accepted and self.online else None
        self.misconfigured = wording.misconfigured(self._configuration, connector.number)
        fault = wording.fault(self._errors, connector.status)
        self.fault = fault or self._starter.fault(self.now)
        self.waiting = bool(self.fault) and not fault
        self.problem = self._problem()
        self.own.keep("ocpp", memory.model_dump_json(exclude_defaults=True))

    @property
    def _is_held_back(self) -> bool:
        is_suspended = self._connector.status == "SuspendedEVSE" or self._connector.awaits_start
        return is_suspended and not self._meter.is_drawing

    @property
    def _switches_phases(self) -> bool:
        return self.settings.phase_switching and bool(self.selector.fitted)

    def _wish(self, current_a: int) -> Wish:
        safe_a = self.terms.safe_a
        unwatched_a = self.highest_a if safe_a is None else min(safe_a, self.highest_a)
        if unwatched_a < (self.floor_a or LEAST_CURRENT_A):
            unwatched_a = 0
        phases = (self.selector.ordered or 3) if self._switches_phases else None
        return Wish(current_a, phases, unwatched_a, self.terms.pause_until, on_circuit=safe_a is not None)

    def _parting_wish(self, current_a: Value) -> Wish:
        return Wish(int(current_a), 3 if self._switches_phases else None, int(current_a))

    def _problem(self) -> str | None:
        if not self.online:
            return self._turned_away
        failure = self._limiter.failure(self.now)
        is_mending = {Failure.EXCEEDED: not self._meter.is_drawing, Failure.HELD_BACK: not self._is_held_back}
        if failure and not is_mending.get(failure):
            return wording.failed(failure, self._current_a)
        if wish := self._limiter.outlives_agent(self.now):
            return wording.outlives_agent(wish)
        return wording.capped_in_app(self._configuration, self.offered_a, self.drawn_a)

    def _begin(self) -> None:
        self._limiter.begin(forms(self._configuration, self._memory.vendor), self.now)

    def _read_link(self, link: Payload) -> None:
        self.online = link.get("open") is True
        self._turned_away = str(link["cause"]) if "cause" in link else None
        self._preparation, self._errors, self._connector.status = None, {}, None
        self._meter.forget()

    def _read_boot(self, boot: Payload) -> None:
        memory = self._memory
        vendor, firmware = (str(boot.get(key) or "")[:50] for key in ("chargePointVendor", "firmwareVersion"))
        if (vendor, firmware) != (memory.vendor, memory.firmware):
            memory.vendor, memory.firmware = vendor, firmware
            memory.forget_abilities()
            self._begin()

    def _read_configuration(self, fields: Payload) -> None:
        self._configuration = configuration = Configuration.of(fields)
        self._preparation = Preparation(configuration, self._connector.number, self._memory)
        self.selector.fitted = configuration.switches_phases
        self._begin()

    def _read_answer(self, answer: Payload) -> None:
        call, status = Call(str(answer.get("action")), answer.get("payload", {})), str(answer.get("status"))
        self._limiter.answered(call, status, self.now)
        if self._preparation:
            self._preparation.answered(call, status)

    def _read_status(self, report: Payload) -> None:
        connector, number, status = self._connector, whole(report.get("connectorId")), report.get("status")
        if number not in (0, connector.number) or status not in STATUSES:
            return
        self._errors.pop(number, None)
        if status == "Faulted":
            self._errors[number] = report.get("errorCode")
        if number == 0:
            return
        if status == "Available" and connector.plugged:
            self.selector.ordered = None
            self._begin()
        connector.set_status(status, self.now)
        if status != "Charging":
            self._meter.stopped()

    def _read_sample(self, report: Payload) -> None:
        if whole(report.get("connectorId")) != self._connector.number:
            return
        is_over = not self._connector.adopt(whole(report.get("transactionId")))
        if self._meter.read(read_sample(report), is_over):
            phases = self.selector.selected or self.settings.phases
            by_power_a = (self.power_kw or 0.0) * 1000 / (self.settings.voltage * phases)
            drawn_a = by_power_a if self.drawn_a is None else self.drawn_a
            self._limiter.measured(drawn_a, self.drawn_phases, self.now)

    def _read_start(self, start: Payload) -> None:
        if whole(start.get("connectorId")) != self._connector.number:
            return
        age_s = self._meter.clock.age_s(read_stamp(start.get("timestamp")), self.now)
        age_s = age_s if 0 < age_s < _LONGEST_QUEUED_S else 0
        self._starter.started()
        self._connector.start(
            whole(start.get("transactionId")), self.now - timedelta(seconds=age_s), self.now
        )
        self._limiter.transaction_started()
        self._meter.read_count(start.get("meterStart"), may_restart=age_s < 60)

    def _read_stop(self, stop: Payload) -> None:
        transaction, just_paused = whole(stop.get("transactionId")), self._limiter.has_just_paused(self.now)
        if self._connector.stop(transaction, stop.get("reason") or "Local", just_paused, self.now):
            self._meter.read_count(stop.get("meterStop"), may_restart=False)
            self._meter.stopped()


def _read_object(reader: Callable[[Payload], None], payload: bytes) -> None:
    reader(json_object(payload))
