"""Keeps the wished-for limit on a connector with few writes. `Accepted` proves nothing: the meter does."""

import logging
import math
from dataclasses import replace
from datetime import datetime, timedelta

from ocs_agent.chargers.driver import LEAST_CURRENT_A
from ocs_agent.chargers.ocpp.connector import Connector
from ocs_agent.chargers.ocpp.flash import Flash
from ocs_agent.chargers.ocpp.frames import UNANSWERED, Call
from ocs_agent.chargers.ocpp.memory import Memory
from ocs_agent.chargers.ocpp.profiles import Form, Limit, Wish, limit_for, profile, revised
from ocs_agent.chargers.ocpp.trial import Failure, Trial
from ocs_agent.control.model.timing import lasted
from ocs_agent.settings.device import DeviceSettings

log = logging.getLogger(__name__)

# The time that a charger gets to act on a limit, on other phases, and to let a car charge.
_SETTLE = timedelta(seconds=30)
_SWITCH = timedelta(minutes=3)
_RELEASE = timedelta(seconds=45)
# Some chargers jump to full current for a moment, so one sample proves nothing.
_SAMPLES_TOO_HIGH = 2
_PATIENCE = timedelta(seconds=45)
# A charger that sends no sample in this time has no meter.
_SAMPLE_WAIT = timedelta(minutes=2)
_JUST_NOW = timedelta(seconds=90)
# Stands for a pause's standby draw, on any number of phases.
_IDLE_A = 1.5


class Limiter:
    def __init__(self, settings: DeviceSettings, connector: Connector, memory: Memory) -> None:
        self._settings, self._connector, self._memory = settings, connector, memory
        self._trial, self._flash = Trial(memory), Flash()
        self._must_clear = False
        # The last limit written (None if one is due), and its call while that is unanswered.
        self._sent: Limit | None = None
        self.awaited: Call | None = None
        # The last limit that the charger has accepted, and its form.
        self.accepted: Limit | None = None
        self._accepted_form = self._trial.form
        self._accepted_at: datetime | None = None
        self._settled_at: datetime | None = None
        self._too_high = 0
        self._failure: Failure | None = None
        self._retry_at: datetime | None = None
        self._failing_since: datetime | None = None

    def begin(self, forms: list[Form], now: datetime) -> None:
        """After each connection and for each car: some chargers forget their limit."""
        self._trial.begin(forms, now)
        self._must_clear = self._memory.writes == 0
        self._sent = self.awaited = self._failure = self._retry_at = self._failing_since = None

    def transaction_started(self) -> None:
        if self._trial.form.kind == "Relative" or self._trial.form.purpose == "TxProfile":
            self._sent = None

    def calls(self, asked: Wish, now: datetime) -> list[Call]:
        wish = asked
        if self._connector.plugged is False:
            if not self._would_trouble_next_car():
                return []
            wish = Wish(wish.unwatched_a, wish.phases and 3, wish.unwatched_a)
        elif self._must_measure_car(wish, now):
            # A car on one phase may get all the watts that were meant for three.
            least_a = max(math.ceil(self._settings.min_current), wish.current_a // self._watt_phases)
            wish = replace(wish, current_a=min(least_a, wish.current_a))
        wish = self._paced(wish, now)
        retry_is_due = self._retry_at is not None and now >= self._retry_at
        limit = limit_for(wish, now) if self._sent is None or retry_is_due else revised(self._sent, wish, now)
        if limit is None:
            return []
        if self._failure and self._retry_at:
            self._trial.move_on(self._failure)
            self._sent = self._retry_at = None
            return self.calls(asked, now)
        if self._trial.form.purpose == "TxProfile" and not self._connector.is_running:
            self._sent = None
            return []
        self._sent = limit if self._can_end else replace(limit, until=None)
        self.awaited = self.call_for(self._sent)
        return [*self._clearing(), self.awaited]

    def call_for(self, limit: Limit) -> Call:
        form, memory, number = self._trial.form, self._memory, self._connector.number
        volts, phases = self._settings.voltage, self._watt_phases
        watts_per_a = volts * min(limit.wish.phases or phases, phases), volts * phases
        content = profile(limit, form, number, memory.started_at or limit.at, watts_per_a)
        if form.purpose == "TxProfile" and memory.transaction is not None:
            content["transactionId"] = memory.transaction
        return Call("SetChargingProfile", {"connectorId": number, "csChargingProfiles": content})

    def answered(self, call: Call, status: str, now: datetime) -> None:
        if call != self.awaited:
            return
        self.awaited = None
        if status != "Accepted":
            self._fail(Failure.UNANSWERED if status == UNANSWERED else Failure.REFUSED, now)
        elif self._sent:
            self._accept(self._sent, now)

    def measured(self, drawn_a: float, phases: int | None, now: datetime) -> None:
        takes_watts = self._accepted_form.unit == "W"
        # No earlier limit explains this much, so there is nothing to wait for.
        is_beyond_maximum = drawn_a > self._settings.max_current + 1
        if takes_watts and is_beyond_maximum and self._sent and self._rescale_watts(True, phases):
            return
        limit = self._limit_to_judge(now)
        if limit is None:
            return
        limit_a = limit.current_a(now)
        too_high = drawn_a > (1.1 * limit_a + 1 if limit_a else _IDLE_A)
        if takes_watts and limit_a and drawn_a > _IDLE_A and self._rescale_watts(too_high, phases):
            return
        self._too_high = self._too_high + 1 if too_high else 0
        if self._too_high >= _SAMPLES_TOO_HIGH:
            self._fail(Failure.EXCEEDED, now)
        elif not too_high and (drawn_a > _IDLE_A if limit_a else self._connector.status == "Charging"):
            self._obeyed(limit, now)

    def suspended(self, now: datetime) -> None:
        """The charger itself lets no current flow."""
        limit = self._limit_to_judge(now)
        if limit is None:
            return
        if not limit.current_a(now):
            self._obeyed(limit, now)
        elif self._connector.is_running and all(
            lasted(since, now, _RELEASE) for since in (self._accepted_at, self._connector.changed_at)
        ):
            self._fail(Failure.HELD_BACK, now)

    def holds_for_good(self, wish: Wish) -> bool:
        limit = self.accepted
        if limit is None or limit is not self._sent or limit.until or self._failure:
            return False
        return (limit.wish.current_a, limit.wish.phases) == (wish.current_a, wish.phases)

    def has_just_paused(self, now: datetime) -> bool:
        """A pause starts to act when it is written, or when a transaction runs into it."""
        limit = self._sent or self.accepted
        if limit is None or limit.current_a(now):
            return False
        return not all(lasted(since, now, _JUST_NOW) for since in (limit.at, self._memory.started_at))

    def failure(self, now: datetime) -> Failure | None:
        """What is going wrong, once it has lasted."""
        return self._failure if lasted(self._failing_since, now, _PATIENCE) else None

    def outlives_agent(self, now: datetime) -> Wish | None:
        """The wish in force, if it should end by itself and cannot."""
        limit = self.accepted
        if limit is None or not self._connector.plugged or limit_for(limit.wish, now).until is None:
            return None
        return limit.wish if limit.until is None or self._memory.ended_by_pause else None

    @property
    def _can_end(self) -> bool:
        # A Relative profile counts from the start of the transaction, which we may not have seen.
        start_is_lost = self._connector.is_running and self._memory.started_at is None
        return self._trial.form.ends and not (self._trial.form.kind == "Relative" and start_is_lost)

    @property
    def _watt_phases(self) -> int:
        return self._memory.watt_phases or self._settings.phases

    def _must_measure_car(self, wish: Wish, now: datetime) -> bool:
        connector = self._connector
        if self._trial.form.unit != "W" or not wish.current_a or wish.phases == 1:
            return False
        if connector.status == "Charging" and lasted(connector.changed_at, now, _SAMPLE_WAIT):
            self._memory.car_is_measured = True
        return not self._memory.car_is_measured

    def _would_trouble_next_car(self) -> bool:
        if self.accepted is None:
            return self._memory.writes == 0
        wish = self.accepted.wish
        lingers = self._accepted_form.outlasts_charge or (self._memory.pause_stops and not wish.current_a)
        return wish.is_high or wish.phases == 1 or (wish.pace < 1 and lingers)

    def _paced(self, wish: Wish, now: datetime) -> Wish:
        """A start, a reduction and the full current go out at once; another rise may have to wait."""
        if self._sent is None or self._sent.wish.phases != wish.phases:
            return wish
        present_a = self._sent.current_a(now)
        is_late = wish.start_by is not None and wish.start_by <= now
        is_full = wish.current_a >= int(self._settings.max_current)
        may_rise = is_full or self._flash.allows_rise(is_late, now)
        return replace(wish, current_a=present_a) if 0 < present_a < wish.current_a and not may_rise else wish

    def _clearing(self) -> list[Call]:
        """Another system's profile at a higher level would silently beat ours."""
        connectors, self._must_clear = (0, self._connector.number) if self._must_clear else (), False
        return [
            Call(
                "ClearChargingProfile", {"connectorId": number, "chargingProfilePurpose": "TxDefaultProfile"}
            )
            for number in connectors
        ]

    def _accept(self, limit: Limit, now: datetime) -> None:
        before = self.accepted
        if before and before.wish.phases != limit.wish.phases:
            self._settled_at = now + _SWITCH
        elif before is None or self._failure or limit.wish.current_a < before.current_a(now):
            self._settled_at, self._too_high = max(now + _SETTLE, self._settled_at or now), 0
        if self._failure in (Failure.REFUSED, Failure.UNANSWERED):
            self._failure = None
        self.accepted, self._accepted_form, self._accepted_at = limit, self._trial.form, now
        self._memory.writes += 1
        log.info(
            "%s took a limit of %d A%s; writes: %d in a day, %d in all",
            f"Charger {self._settings.ocpp_id}/{self._connector.number}",
            limit.wish.current_a,
            f" for {(limit.until - limit.at).total_seconds() / 60:.0f} min" if limit.until else "",
            self._flash.note_write(now),
            self._memory.writes,
        )

    def _limit_to_judge(self, now: datetime) -> Limit | None:
        is_settled = self._settled_at is not None and not now < self._settled_at <= now + _SWITCH
        return self.accepted if is_settled and self.accepted is self._sent else None

    def _rescale_watts(self, too_high: bool, phases: int | None) -> bool:
        """Some chargers spread watts over the phases that the car uses, and others over their own."""
        assumed = self._watt_phases
        is_switched_to_one = self.accepted is not None and self.accepted.wish.phases == 1
        if assumed > 1 and not (self._memory.car_is_measured or is_switched_to_one):
            self._memory.car_is_measured, self._sent = True, None
        if phases and ((too_high and phases < assumed) or assumed < phases <= self._settings.phases):
            self._memory.watt_phases = phases if phases < self._settings.phases else None
            self._sent, self._settled_at = None, None
        return self._sent is None

    def _obeyed(self, limit: Limit, now: datetime) -> None:
        form = self._accepted_form
        holds_back = limit.wish.current_a < int(self._settings.max_current)
        self._trial.obeyed(form, holds_back and bool(limit.until) == form.ends, now)
        self._failure = self._retry_at = self._failing_since = None

    def _fail(self, failure: Failure, now: datetime) -> None:
        if self._retry_at or self._sent is None:
            return
        trial, memory = self._trial, self._memory
        trial.failures += 1
        self._failure, self._failing_since = failure, self._failing_since or now
        self._retry_at = self._sent.at + trial.wait_after(failure)
        if failure in (Failure.EXCEEDED, Failure.HELD_BACK):
            self._must_clear = trial.failures == 1
        if failure is Failure.HELD_BACK:
            memory.watt_phases, memory.car_is_measured = None, False
        if failure is Failure.EXCEEDED and trial.failures > 1:
            # One make ignores less than 7 A. If it ignores the next pause too, that was not the cause.
            memory.ignores_six_amps = trial.failures == 2 and self._sent.wish.current_a == LEAST_CURRENT_A
            if memory.ignores_six_amps:
                self._retry_at, memory.form_found_at = None, None
