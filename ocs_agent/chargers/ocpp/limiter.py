"""Keeps a setpoint on a connector with few writes. `Accepted` proves nothing: the meter does."""

import math
from dataclasses import replace
from datetime import datetime, timedelta

from ocs_agent.chargers.monitor import Monitor
from ocs_agent.chargers.obedience import Verdict, judge
from ocs_agent.chargers.ocpp.connector import Connector
from ocs_agent.chargers.ocpp.flash import Flash
from ocs_agent.chargers.ocpp.frames import UNANSWERED, Call
from ocs_agent.chargers.ocpp.memory import Memory
from ocs_agent.chargers.ocpp.profiles import Form, Limit, Setpoint, limit_for, revised
from ocs_agent.chargers.ocpp.trial import Failure, Trial
from ocs_agent.chargers.ocpp.watts import Watts
from ocs_agent.chargers.ocpp.writer import Writer
from ocs_agent.chargers.status import LEAST_CURRENT_A
from ocs_agent.control.model.timing import lasted

# The time that a charger gets to act on a limit, and on other phases.
_SETTLE = timedelta(seconds=30)
_SWITCH = timedelta(minutes=3)
_CAR_FOLLOWS = timedelta(seconds=8)
# Some chargers jump to full current for a moment, so one sample proves nothing.
_SAMPLES_TOO_HIGH = 2
_PATIENCE = timedelta(seconds=45)
# The session reports a call unanswered sooner, unless the call has not reached it.
_ANSWER_WAIT = timedelta(minutes=2)
_JUST_NOW = timedelta(seconds=90)
# A limit that lets no current flow is repeated after a moment, in case it was lost. Anything more has to
# wait out a slow start: Britain's random delay is up to ten minutes.
_RELEASE, _SLOWEST_START, _HELD_RETRY = timedelta(seconds=45), timedelta(minutes=11), timedelta(minutes=30)
# Some chargers announce a boot each time that they dial.
_BETWEEN_BOOTS = timedelta(hours=12)


class Limiter:
    def __init__(self, monitor: Monitor, connector: Connector, memory: Memory) -> None:
        self._monitor, self._settings = monitor, monitor.settings
        self._connector, self._memory = connector, memory
        self._trial, self._watts = Trial(memory), Watts(monitor, connector, memory)
        self._writer = Writer(monitor.settings, memory, self._watts)
        # The last limit written (None if one is due), and its call while that is unanswered.
        self._sent: Limit | None = None
        self.awaited: Call | None = None
        self._asked_at: datetime | None = None
        # When a pause was last begun or lifted. Repeating it does not count.
        self._toggled_at: datetime | None = None
        # The last limit that the charger has accepted, and its form.
        self.accepted: Limit | None = None
        self._accepted_form = self._trial.form
        # When each of the last few limits was replaced, and its current.
        self._replaced: list[tuple[datetime, float]] = []
        self._settled_at: datetime | None = None
        self._too_high = 0
        self._failure: Failure | None = None
        self._retry_at: datetime | None = None
        self._failing_since: datetime | None = None
        # In place of a pause that is refused: the least current, and whether that has been refused too.
        self._substitute: Limit | None = None
        self._refuses_substitute = False
        # Since when the charger lets no current flow although it may, and how often it has been told again.
        self._held_since: datetime | None = None
        self._nudges = 0
        self._has_flowed = False
        # Whether the limit may have been lost with a connection, and whether one has ever outlasted that.
        self._is_in_doubt = self._keeps_limits = False
        self._last_obeyed: Limit | None = None
        self._booted_at: datetime | None = None
        self._restorations = Flash()

    def begin(self, forms: list[Form], now: datetime) -> None:
        """Start afresh: for each car, and for a charger that has changed."""
        self._trial.begin(forms, now)
        self._writer.must_clear = self._memory.writes == 0
        self._sent = self.awaited = self._failure = self._retry_at = self._failing_since = None
        self._substitute, self._refuses_substitute = None, False

    def car_left(self, now: datetime) -> None:
        self._watts.new_car()
        self.begin(self._trial.forms, now)

    def link_changed(self) -> None:
        if self.awaited:
            self._sent = self.awaited = self._substitute = None
        self._writer.link_changed()
        self._is_in_doubt = self.accepted is not None

    def connected(self, forms: list[Form], has_booted: bool, now: datetime) -> None:
        """A write costs flash, so a limit in doubt is left to the meter wherever that can tell."""
        can_tell = self._monitor.meter.fitted or self._keeps_limits
        if forms != self._trial.forms or self._trial.is_due_for_review(now):
            self.begin(forms, now)
        elif has_booted and lasted(self._booted_at, now, _BETWEEN_BOOTS):
            self._booted_at, self._memory.default_a = now, None
            self.begin(forms, now)
        elif not can_tell and self._connector.plugged and self.accepted and self.accepted.current_a(now):
            self._restore(now)

    def transaction_started(self, now: datetime) -> None:
        if self._failure is Failure.REFUSED:
            # Some chargers take a profile only in a transaction, which is no fault of its form.
            self.begin(self._trial.forms, now)
        elif self._trial.form.kind == "Relative" or self._trial.form.purpose == "TxProfile":
            self._sent = None

    def calls(self, asked: Setpoint, now: datetime) -> list[Call]:
        trial = self._trial
        if self.awaited and lasted(self._asked_at, now, _ANSWER_WAIT):
            self.answered(self.awaited, UNANSWERED, now)
        if self._substitute and self.awaited is None:
            self.awaited, self._asked_at = self._writer.call(self._substitute, trial.best), now
            return [self.awaited]
        calls = self._limit_calls(asked, now)
        is_kept = trial.form == self._memory.form or not (self._failure or self._held_since or self.awaited)
        if trial.form.purpose == "TxProfile" and is_kept:
            calls += self._writer.default_calls(asked.unwatched_a, asked.phases, trial.form, now)
        return calls

    def hand_back(self, setpoint: Setpoint, now: datetime) -> list[Call]:
        form, limit, writer = self._trial.form, self.accepted, self._writer
        calls, self._memory.is_paused = [], not setpoint.current_a
        if form.purpose == "TxProfile":
            calls = writer.default_calls(setpoint.current_a, setpoint.phases, form, now)
            if not self._connector.is_running:
                return calls
        is_sure = limit is self._sent and not (self._failure or self._is_in_doubt)
        lasting = (limit.setpoint.current_a, limit.setpoint.phases) if limit and not limit.until else None
        if is_sure and lasting == (setpoint.current_a, setpoint.phases):
            return calls
        return [*calls, writer.call(Limit(setpoint, now, None), form), *writer.uncovering(form)]

    def answered(self, call: Call, status: str, now: datetime) -> None:
        self._writer.answered(call, status, now)
        if call != self.awaited:
            return
        substitute, self._substitute, self.awaited = self._substitute, None, None
        if substitute and status == "Accepted":
            self.accepted = substitute
            self._writer.note_accepted(substitute, self._trial.best, now)
        elif substitute:
            self._refuses_substitute = True
        elif status != "Accepted":
            self._fail(Failure.UNANSWERED if status == UNANSWERED else Failure.REFUSED, now)
        elif self._sent:
            self._accept(self._sent, now)

    def measured(self, now: datetime) -> None:
        """The meter has just said what flows."""
        draw, takes_watts = self._monitor.draw, self._accepted_form.unit == "W"
        # No earlier limit explains this much, so there is nothing to wait for.
        is_beyond_maximum = (draw.current_a or 0) > self._settings.max_current + 1
        if takes_watts and is_beyond_maximum and self._sent and self._rescales(too_high=True):
            return
        if self._is_urgent(now):
            self._fail(Failure.EXCEEDED, now)
        if (limit := self._limit_to_judge(now)) is None:
            return
        limit_a = limit.current_a(now)
        too_high = judge(limit_a, self._monitor) is Verdict.EXCEEDS
        if too_high and self._is_in_doubt and limit is self._last_obeyed:
            self._restore(now)
            return
        if takes_watts and limit_a and draw.drawing and self._rescales(too_high):
            return
        self._too_high = self._too_high + 1 if too_high else 0
        if self._too_high >= _SAMPLES_TOO_HIGH:
            self._fail(Failure.EXCEEDED, now)
        elif not too_high and (draw.drawing if limit_a else self._connector.status == "Charging"):
            self._obeyed(limit, now)

    def watch(self, is_held_back: bool, now: datetime) -> None:
        """Go by the status, in each cycle. The charger `is_held_back` if it lets no current flow."""
        limit, connector = self._limit_to_judge(now), self._connector
        if limit and not limit.current_a(now):
            if is_held_back:
                self._keeps_limits |= self._is_in_doubt and connector.is_running
                self._obeyed(limit, now)
            elif self._is_in_doubt and connector.status == "Charging" and not self._monitor.meter.fitted:
                self._restore(now)
        if is_held_back and connector.is_running and self.accepted and self.accepted.current_a(now):
            self._held_since = self._held_since or now
            wait = _SLOWEST_START + (self._nudges - 1) * _HELD_RETRY if self._nudges else _RELEASE
            if limit and lasted(self._held_since, now, wait):
                self._nudge()
        elif connector.status:
            if self._nudges == 1 and not is_held_back:
                self._memory.starts_slowly = lasted(self._held_since, now, 3 * _RELEASE)
            self._held_since, self._nudges = None, 0
            self._has_flowed = connector.status == "Charging" and bool(limit and limit.current_a(now))

    def has_just_paused(self, now: datetime) -> bool:
        """A pause starts to act when it is written, or when a transaction runs into it."""
        limit, memory = self._sent or self.accepted, self._memory
        is_young = not lasted(memory.started_at, now, _JUST_NOW)
        if memory.is_paused and not (limit and limit.current_a(now)):
            is_unseen = not (self._connector.is_running or self._connector.awaits_stop)
            return is_young or is_unseen or not lasted(self._toggled_at, now, _JUST_NOW)
        # The news of such an end may come after the pause has been lifted.
        return is_young and not memory.is_paused and not lasted(self._toggled_at, now, _SETTLE)

    def failure(self, now: datetime) -> Failure | None:
        """What is going wrong, once it has lasted. A refusal matters only in a transaction."""
        if self._failure is Failure.REFUSED and not self._connector.is_running:
            return None
        return self._failure if lasted(self._failing_since, now, _PATIENCE) else None

    def holds_car_back(self, now: datetime) -> bool:
        return self._held_since is not None and lasted(self._held_since, now, _SLOWEST_START)

    def keeps_losing_limits(self, now: datetime) -> bool:
        return self._restorations.is_worn(now)

    def doubtful_a(self) -> float | None:
        return self._watts.doubtful_a() if self.accepted and self._accepted_form.unit == "W" else None

    def outlives_agent(self, now: datetime) -> Setpoint | None:
        """The setpoint in force, if it should end by itself and cannot."""
        limit, memory = self.accepted, self._memory
        if limit is None or not self._connector.plugged or limit_for(limit.setpoint, now).until is None:
            return None
        return limit.setpoint if limit.until is None or memory.ended_by_pause or memory.drops_end else None

    def _limit_calls(self, asked: Setpoint, now: datetime) -> list[Call]:
        setpoint, trial = asked, self._trial
        if self._connector.plugged is False:
            if not self._would_trouble_next_car():
                return []
            setpoint = Setpoint(asked.unwatched_a, asked.phases and 3, asked.unwatched_a)
        elif trial.form.unit == "W" and asked.phases != 1:
            setpoint = replace(asked, current_a=self._watts.cautious_a(asked.current_a, now))
        setpoint = self._paced(setpoint, now)
        is_due = self._sent is None or (self._retry_at is not None and now >= self._retry_at)
        limit = revised(self._sent, setpoint, now) if self._sent and not is_due else limit_for(setpoint, now)
        if limit is None:
            return []
        if self._failure and self._retry_at:
            trial.move_on(self._failure)
            self._sent = self._retry_at = None
            return self._limit_calls(asked, now)
        if trial.form.purpose == "TxProfile" and not self._connector.is_running:
            self._sent = None
            return []
        # A Relative profile counts from the start of the transaction, which we may not have seen.
        start_is_lost = self._connector.is_running and self._memory.started_at is None
        can_end = trial.form.ends and not (trial.form.kind == "Relative" and start_is_lost)
        was_paused = self._memory.is_paused and not (self.accepted and self.accepted.current_a(now))
        self._memory.is_paused = not setpoint.current_a
        if was_paused != self._memory.is_paused:
            self._toggled_at = now
        self._sent, self._substitute = limit if can_end else replace(limit, until=None), None
        self.awaited, self._asked_at = self._writer.call(self._sent, trial.form), now
        return [*self._writer.clearing(), self.awaited, *self._writer.uncovering(trial.form)]

    def _would_trouble_next_car(self) -> bool:
        if self.accepted is None:
            return self._memory.writes == 0 or (self._memory.is_paused and self._memory.pause_stops)
        setpoint = self.accepted.setpoint
        lingers = self._accepted_form.outlasts_charge or (self._memory.pause_stops and not setpoint.current_a)
        lingers |= self._accepted_form.purpose != self._trial.form.purpose
        may_be_lost = self._is_in_doubt and self._booted_at is not None and self.accepted.at < self._booted_at
        return setpoint.is_high or setpoint.phases == 1 or (setpoint.pace < 1 and lingers) or may_be_lost

    def _paced(self, setpoint: Setpoint, now: datetime) -> Setpoint:
        """A start, a reduction and the full current go out at once; another rise may have to wait."""
        if self._sent is None or self._sent.setpoint.phases != setpoint.phases:
            return setpoint
        present_a = self._sent.current_a(now)
        is_late = setpoint.start_by is not None and setpoint.start_by <= now
        is_full = setpoint.current_a >= int(self._settings.max_current)
        must_wait = 0 < present_a < setpoint.current_a and not is_full
        must_wait = must_wait and not self._writer.flash.allows_rise(is_late, now)
        return replace(setpoint, current_a=present_a) if must_wait else setpoint

    def _accept(self, limit: Limit, now: datetime) -> None:
        before = self.accepted
        is_repair = self._failure or self._is_in_doubt
        before_a = before.current_a(now) if before and not is_repair else math.inf
        self._replaced = [*self._replaced[-8:], (now, before_a)]
        if before and before.setpoint.phases != limit.setpoint.phases:
            self._settled_at = now + _SWITCH
        elif limit.setpoint.current_a < before_a:
            self._settled_at, self._too_high = max(now + _SETTLE, self._settled_at or now), 0
        if self._failure in (Failure.REFUSED, Failure.UNANSWERED):
            self._failure = None
        self.accepted, self._accepted_form = limit, self._trial.form
        self._is_in_doubt = self._refuses_substitute = False
        self._writer.note_accepted(limit, self._trial.form, now)

    def _limit_to_judge(self, now: datetime) -> Limit | None:
        is_settled = self._settled_at is not None and not now < self._settled_at <= now + _SWITCH
        return self.accepted if is_settled and self.accepted is self._sent else None

    def _is_urgent(self, now: datetime) -> bool:
        """A fuse or the maximum cannot wait for a second sample, with a form that is unproven."""
        limit, monitor = self.accepted, self._monitor
        if limit is None or limit is not self._sent or self._failure or not self._trial.would_guess:
            return False
        is_at_stake = limit.setpoint.on_circuit or judge(monitor.status.max_a, monitor) is Verdict.EXCEEDS
        lately_a = [each_a for at, each_a in self._replaced if not lasted(at, now, _CAR_FOLLOWS)]
        is_exceeded = judge(max([limit.current_a(now), *lately_a]), monitor) is Verdict.EXCEEDS
        return is_at_stake and is_exceeded and self._accepted_form.unit == "A"

    def _rescales(self, too_high: bool) -> bool:
        is_switched_to_one = self.accepted is not None and self.accepted.setpoint.phases == 1
        if self._watts.learn(too_high, is_switched_to_one):
            self._sent = None
            self._too_high = 0
        return self._sent is None

    def _restore(self, now: datetime) -> None:
        self._sent, self._memory.default_a = None, None
        self._restorations.note_write(now)

    def _nudge(self) -> None:
        """Repeat the limit to a charger that holds the car back. It may have its own reasons."""
        memory, self._nudges = self._memory, self._nudges + 1
        if self._nudges > 1:
            self._trial.guess(may_prove=False)
        elif memory.starts_slowly and not (self._has_flowed or memory.watt_phases):
            return
        # Only another system's profile stops a car that was drawing.
        self._writer.must_clear = self._nudges == 2 or (self._nudges == 1 and self._has_flowed)
        self._watts.forget()
        self._sent = None

    def _obeyed(self, limit: Limit, now: datetime) -> None:
        form, self._last_obeyed = self._accepted_form, limit
        holds_back = limit.setpoint.current_a < int(self._settings.max_current)
        # A default may work only if it was there when the transaction began.
        holds_back &= self._memory.started_at is None or limit.at >= self._memory.started_at
        self._trial.obeyed(form, holds_back and bool(limit.until) == form.ends, now)
        self._failure = self._retry_at = self._failing_since = None

    def _fail(self, failure: Failure, now: datetime) -> None:
        if self._retry_at or self._sent is None:
            return
        trial, memory, setpoint = self._trial, self._memory, self._sent.setpoint
        trial.failures += 1
        self._failure, self._failing_since = failure, self._failing_since or now
        self._retry_at = self._sent.at + trial.wait_after(failure)
        if failure is Failure.REFUSED and not setpoint.current_a and not trial.has_other_form(failure):
            self._offer_least(setpoint, now)
        if failure is Failure.EXCEEDED:
            self._writer.must_clear = trial.failures == (2 if trial.is_guess else 1) and not trial.would_guess
        if failure is Failure.EXCEEDED and trial.failures > 1:
            # One make ignores less than 7 A. If it ignores the next pause too, that was not the cause.
            memory.ignores_six_amps = trial.failures == 2 and setpoint.current_a == LEAST_CURRENT_A
            if memory.ignores_six_amps:
                self._retry_at, memory.form_found_at = None, None

    def _offer_least(self, pause: Setpoint, now: datetime) -> None:
        """The nearest thing to a pause. Stopping the transaction would leave many chargers stuck."""
        least_a = math.ceil(max(self._settings.min_current, self._monitor.status.floor_a or 0))
        is_lower = self.accepted is None or self.accepted.current_a(now) > least_a
        if is_lower and self._connector.is_running and not self._refuses_substitute:
            limit = limit_for(replace(pause, current_a=least_a), now)
            self._substitute = limit if self._trial.best.ends else replace(limit, until=None)
