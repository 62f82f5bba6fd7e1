"""Finds the form of limit that a charger follows, by trying one after another."""

from dataclasses import replace
from datetime import datetime, timedelta
from enum import Enum

from ocs_agent.chargers.ocpp.memory import Memory
from ocs_agent.chargers.ocpp.profiles import Form
from ocs_agent.control.model.timing import lasted

# A passing fault can make a good form look bad, so a poor result does not stand for ever.
_REVIEW = timedelta(days=7)
_FIRST_RETRY = timedelta(seconds=20)
_LONGEST_RETRY = timedelta(minutes=5)


class Failure(Enum):
    UNANSWERED = "does not answer"
    REFUSED = "refuses"
    EXCEEDED = "ignores"


# Retries cost flash too, so after this many the charger gets one an hour.
_HOPELESS, _HOPELESS_ONCE_PROVEN = 12, 36


class Trial:
    def __init__(self, memory: Memory) -> None:
        self._memory = memory
        self.forms: list[Form] = []
        self.form = memory.form or Form("TxDefaultProfile", "Absolute", True, "A")
        # Whether `form` is a TxProfile that is tried out of turn, in case a default waits for the next
        # transaction. If that is only because the charger holds the car back, success proves nothing.
        self.is_guess, self._may_prove = False, True
        # Failures since the charger last obeyed, and the forms that they have ruled out.
        self.failures = 0
        self._ruled_out: set[Form] = set()

    @property
    def best(self) -> Form:
        return self._memory.form if self._memory.form in self.forms else next(iter(self.forms), self.form)

    @property
    def would_guess(self) -> bool:
        """Whether the answer to a limit that is exceeded is a TxProfile, which outranks any default."""
        return self._memory.form is None and self.failures <= 1 and self.form == self.best

    def is_due_for_review(self, now: datetime) -> bool:
        memory, form = self._memory, self._memory.form
        is_poor = form and (memory.ignores_six_amps or not form.ends or form.purpose == "TxProfile")
        return bool(is_poor) and lasted(memory.form_found_at, now, _REVIEW)

    def begin(self, forms: list[Form], now: datetime) -> None:
        if self.is_due_for_review(now):
            self._memory.forget_abilities()
        self.forms, self.failures, self._ruled_out = forms, 0, set()
        self.form, self.is_guess, self._may_prove = self.best, False, True

    def guess(self, may_prove: bool) -> None:
        """A TxProfile and the best form take turns."""
        self._may_prove &= may_prove
        same = (
            form for form in self.forms if replace(self.best, purpose="TxProfile", kind=form.kind) == form
        )
        self.form = self.best if self.is_guess else next(same, self.best)
        self.is_guess = self.form != self.best

    def has_other_form(self, failure: Failure) -> bool:
        return self._next(failure) is not None

    def wait_after(self, failure: Failure) -> timedelta:
        is_guess_due = failure is Failure.EXCEEDED and self.would_guess
        if (failure is Failure.REFUSED and self.has_other_form(failure)) or is_guess_due:
            return timedelta()
        if self.failures >= (_HOPELESS_ONCE_PROVEN if self._memory.form else _HOPELESS):
            return timedelta(hours=1)
        return min(_FIRST_RETRY * (1 << self.failures) / 2, _LONGEST_RETRY)

    def move_on(self, failure: Failure) -> None:
        if self.is_guess and (failure is not Failure.EXCEEDED or self._memory.form):
            self.form, self.is_guess = self.best, False
        elif self.is_guess:
            self._ruled_out, self.is_guess = self._ruled_out | {self.best, self.form}, False
            self.form = self._next(failure) or self.best
        elif self.would_guess and failure is Failure.EXCEEDED:
            self.guess(may_prove=True)
        elif self._is_to_blame(failure):
            self._ruled_out.add(self.form)
            self.form = self._next(failure) or self.best

    def obeyed(self, form: Form, is_proof: bool, now: datetime) -> None:
        memory = self._memory
        self.failures, self._ruled_out = 0, set()
        if not (is_proof and self._may_prove) or (form == memory.form and memory.form_found_at):
            return
        may_be_chance = self.is_guess or (memory.form not in (None, form) and memory.form in self.forms)
        if may_be_chance and form != memory.candidate:
            memory.candidate, self._may_prove = form, False
        else:
            memory.form, memory.form_found_at, memory.candidate, self.is_guess = form, now, None, False

    def _is_to_blame(self, failure: Failure) -> bool:
        if failure is Failure.REFUSED:
            # A charger that refuses a form which it has followed before is busy, or spares its flash.
            return self.form != self._memory.form
        return self.failures > 1

    def _next(self, failure: Failure) -> Form | None:
        if self.is_guess:
            return self.best
        if not self._is_to_blame(failure):
            return None
        untried = [form for form in self.forms if form != self.form and form not in self._ruled_out]
        if not self._memory.is_running:
            untried = [form for form in untried if form.purpose != "TxProfile"]
        if failure is not Failure.REFUSED:
            untried = [form for form in untried if form.unit == self.form.unit]
        if failure is Failure.UNANSWERED:
            # That often has other causes, which must not cost the limit its end.
            untried = [form for form in untried if form.ends == self.form.ends]
        return next(iter(untried), None)
