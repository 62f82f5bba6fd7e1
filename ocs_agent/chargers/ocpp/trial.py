"""Finds the form of limit that a charger follows, by trying one after another."""

from datetime import datetime, timedelta
from enum import Enum

from ocs_agent.chargers.ocpp.memory import Memory
from ocs_agent.chargers.ocpp.profiles import Form
from ocs_agent.control.model.timing import lasted

# A passing fault can make a good form look bad, so a poor result does not stand for ever.
_REVIEW = timedelta(days=7)
_FIRST_RETRY = timedelta(seconds=20)
_LONGEST_RETRY = timedelta(minutes=5)
# Retries cost flash too, so after this many the charger gets one an hour.
_HOPELESS = 12


class Failure(Enum):
    UNANSWERED = "does not answer"
    REFUSED = "refuses"
    EXCEEDED = "ignores"
    HELD_BACK = "holds the car back despite"


class Trial:
    def __init__(self, memory: Memory) -> None:
        self._memory = memory
        self._forms: list[Form] = []
        self.form = memory.form or Form("TxDefaultProfile", "Absolute", True, "A")
        # Failures since the charger last obeyed, and the forms that they have ruled out.
        self.failures = 0
        self._ruled_out: set[Form] = set()

    def begin(self, forms: list[Form], now: datetime) -> None:
        memory = self._memory
        is_poor = memory.form and (memory.ignores_six_amps or not memory.form.ends)
        if is_poor and lasted(memory.form_found_at, now, _REVIEW):
            memory.forget_abilities()
        self._forms, self.failures, self._ruled_out = forms, 0, set()
        self.form = self._best

    def wait_after(self, failure: Failure) -> timedelta:
        if failure is Failure.REFUSED and self._next(failure):
            return timedelta()
        if self.failures >= _HOPELESS:
            return timedelta(hours=1)
        return min(_FIRST_RETRY * (1 << self.failures) / 2, _LONGEST_RETRY)

    def move_on(self, failure: Failure) -> None:
        if self._is_to_blame(failure):
            self._ruled_out.add(self.form)
            self.form = self._next(failure) or self._best

    def obeyed(self, form: Form, is_proof: bool, now: datetime) -> None:
        self.failures, self._ruled_out = 0, set()
        if is_proof and (form != self._memory.form or self._memory.form_found_at is None):
            self._memory.form, self._memory.form_found_at = form, now

    @property
    def _best(self) -> Form:
        return self._memory.form if self._memory.form in self._forms else self._forms[0]

    def _is_to_blame(self, failure: Failure) -> bool:
        if failure is Failure.REFUSED:
            # A charger that refuses a form which it has followed before is busy, or spares its flash.
            return self.form != self._memory.form
        return self.failures > 1

    def _next(self, failure: Failure) -> Form | None:
        if not self._is_to_blame(failure):
            return None
        untried = [form for form in self._forms if form != self.form and form not in self._ruled_out]
        if failure is not Failure.REFUSED:
            untried = [form for form in untried if form.unit == self.form.unit]
        if failure in (Failure.HELD_BACK, Failure.UNANSWERED):
            # These often have other causes, which must not cost the limit its end.
            untried = [form for form in untried if form.ends == self.form.ends]
        return next(iter(untried), None)
