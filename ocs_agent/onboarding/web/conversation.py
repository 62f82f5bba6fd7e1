"""Puts an interview's questions on the page. The interview runs on a thread, which waits for each answer."""

import hashlib
import logging
import secrets
import threading
import time
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from queue import Empty, SimpleQueue
from typing import Any, TypeVar, cast

from ocs_agent.errors import InputError
from ocs_agent.onboarding.interview.front_end import Choice, Question, Text, YesNo
from ocs_agent.onboarding.interview.questions import front_end
from ocs_agent.onboarding.settings_file import may_be_shown
from ocs_agent.settings.catalog import is_secret
from ocs_agent.settings.envfile import format_value

log = logging.getLogger(__name__)

T = TypeVar("T")

_REFRESH_S = 1.0
_POLL_S = 0.1
# An interview that nobody looks at lets go of the broker and the OCPP port.
_ABANDONED_S = 1800


@dataclass(frozen=True)
class Field:
    name: str
    label: str
    # A text, or the key of an option.
    value: str = ""
    # Keys and labels, for a choice.
    options: tuple[tuple[str, str], ...] = ()
    is_secret: bool = False
    is_locked: bool = False


@dataclass(frozen=True)
class Prompt:
    """With nothing but notes, the interview is at work."""

    # Each with whether it stands out.
    notes: tuple[tuple[str, bool], ...] = ()
    title: str = ""
    fields: tuple[Field, ...] = ()
    waiting: str = ""
    failure: str = ""
    # An answer names it, so that a second click or an old tab answers no later question.
    key: str = field(default_factory=secrets.token_hex)


@dataclass(frozen=True)
class Step:
    asked: tuple[str, ...]
    result: Any
    was_answered: bool = True


class RefusedError(Exception):
    """With a sentence for each wrong field."""

    def __init__(self, reasons: dict[str, str]) -> None:
        self.reasons = reasons


class _EndedError(BaseException):
    """Unwinds the interview, past whatever it catches."""


class Conversation:
    """`current` has the values to offer, by field. `earlier` steps are taken again without asking."""

    def __init__(
        self,
        interview: Callable[[], None],
        current: Mapping[str, str],
        locked: Collection[str],
        earlier: Sequence[Step] = (),
    ) -> None:
        self._current, self._locked, self._earlier = current, locked, list(earlier)
        self._steps: list[Step] = []
        self._notes: list[tuple[str, bool]] = []
        self._questions: Sequence[Question] = ()
        self._values: dict[str, Any] = {}
        self._replies: SimpleQueue[list[Any]] = SimpleQueue()
        self._lock = threading.Lock()
        self._ending = False
        self._seen_s = time.monotonic()
        self._prompt = Prompt()
        self._thread = threading.Thread(target=self._run, args=[interview], name="interview", daemon=True)
        self._thread.start()

    @property
    def is_over(self) -> bool:
        return not self._thread.is_alive() and not self._prompt.failure

    @property
    def prompt(self) -> Prompt:
        self._seen_s = time.monotonic()
        return self._prompt

    @property
    def answered(self) -> int:
        return sum(step.was_answered for step in self._steps)

    def steps_before_the_last_answer(self) -> list[Step]:
        answered = [number for number, step in enumerate(self._steps) if step.was_answered]
        return self._steps[: answered[-1]] if answered else []

    def answer(self, key: str, form: Mapping[str, str]) -> None:
        """From the page's threads. Raises RefusedError."""
        with self._lock:
            prompt = self._prompt
            if key == prompt.key and (prompt.fields or prompt.waiting):
                results = self._read(form) if prompt.fields else []
                self._notes, self._prompt = [], Prompt()
                self._replies.put(results)

    def end(self) -> None:
        self._ending = True
        self._replies.put([])
        self._thread.join(5)

    def ask(self, title: str, questions: Sequence[Question]) -> list[Any]:
        asked = tuple(each.question for each in questions)
        if step := self._earlier_step(asked):
            return list(step.result)
        if all(map(self._is_locked, questions)):
            return [self._result(each, "") for each in questions]
        prompt = Prompt(tuple(self._notes), title, self._fields(questions))
        self._questions, self._prompt = questions, prompt
        while (results := self._reply(_REFRESH_S)) is None:
            if time.monotonic() - self._seen_s < 5 * _REFRESH_S:
                fields = self._fields(questions)
                with self._lock:
                    if self._prompt.key == prompt.key:
                        self._prompt = replace(prompt, fields=fields)
        self._steps.append(Step(asked, results))
        return results

    def tell(self, text: str, start: str = "") -> None:
        self._notes.append((text, bool(start)))

    def wait(self, text: str, result: Callable[[], T | None], most_s: float) -> T | None:
        found: T | None = None
        if step := self._earlier_step((text,)):
            return cast(T | None, step.result)
        self._prompt, deadline_s = Prompt(tuple(self._notes), waiting=text), time.monotonic() + most_s
        while found is None and time.monotonic() < deadline_s and self._reply(_POLL_S) is None:
            found = result()
        with self._lock:
            self._notes, self._prompt = [], Prompt()
            # A click at the very end of the wait is no answer to the next question.
            self._reply(0)
        self._steps.append(Step((text,), found, was_answered=False))
        return found

    def _run(self, interview: Callable[[], None]) -> None:
        front_end.set(self)
        try:
            interview()
        except _EndedError:
            pass
        except InputError as error:
            self._prompt = Prompt(failure=str(error))
        except Exception as error:  # Its text is left out, since it may quote a secret.
            log.error("The interview has failed with %s", type(error).__name__)
            self._prompt = Prompt(
                failure="That has failed. Mend any wrong setting first, under All settings."
            )

    def _reply(self, patience_s: float) -> list[Any] | None:
        reply = None
        with suppress(Empty):
            reply = self._replies.get(timeout=patience_s)
        if self._ending or time.monotonic() - self._seen_s > _ABANDONED_S:
            raise _EndedError
        return reply

    def _earlier_step(self, asked: tuple[str, ...]) -> Step | None:
        if not self._earlier or self._earlier[0].asked != asked:
            self._earlier.clear()
            return None
        self._notes = []
        self._steps.append(self._earlier.pop(0))
        return self._steps[-1]

    def _is_locked(self, question: Question) -> bool:
        return isinstance(question, Text) and question.setting in self._locked

    def _fields(self, questions: Sequence[Question]) -> tuple[Field, ...]:
        return tuple(self._field(f"answer{number}", each) for number, each in enumerate(questions))

    def _field(self, name: str, question: Question) -> Field:
        label = question.question.replace("(Enter ", "(leave empty ")
        match question:
            case YesNo():
                return self._choice(name, label, [("Yes", True), ("No", False)], question.default)
            case Choice():
                options = list(question.options())
                in_force = (
                    value
                    for _, value in options
                    if isinstance(value, dict) and value.items() <= self._current.items()
                )
                usual = options[question.default - 1][1] if 0 < question.default <= len(options) else None
                none = [(question.none[0].upper() + question.none[1:], None)] if question.none else []
                return self._choice(name, label, options + none, next(in_force, usual))
            case Text(setting=str(setting)):
                value = self._current.get(setting, question.default)
                shown = value if may_be_shown(setting, value) else ""
                return Field(name, label, shown, (), is_secret(setting), self._is_locked(question))
        return Field(name, label, question.default)

    def _choice(self, name: str, label: str, options: list[tuple[str, Any]], usual: Any) -> Field:
        """An option's key stays while its reading changes, and while others come and go."""
        self._values |= {_key(value): value for _, value in options}
        return Field(name, label, _key(usual), tuple((_key(value), text) for text, value in options))

    def _read(self, form: Mapping[str, str]) -> list[Any]:
        results: list[Any] = []
        reasons = {}
        for question, shown in zip(self._questions, self._prompt.fields, strict=True):
            typed, result = form.get(shown.name, ""), None
            try:
                if shown.options and typed not in dict(shown.options):
                    raise ValueError("must be one of these")
                if not (isinstance(question, Text) and question.follows and not results[-1]):
                    result = self._result(question, typed)
            except ValueError as error:
                reasons[shown.name] = f"Not accepted: {error}"
            results.append(result)
        if reasons:
            raise RefusedError(reasons)
        return results

    def _result(self, question: Question, typed: str) -> Any:
        if not isinstance(question, Text):
            return self._values[typed]
        if question.setting and self._is_locked(question):
            # A secret that is set elsewhere is not for whatever address has just been typed.
            return {} if is_secret(question.setting) else {question.setting: self._current[question.setting]}
        if not typed.strip():
            return question.read(question.default)
        if not typed.isprintable():
            raise ValueError("cannot hold a line break or a control character")
        # On a terminal, quotes and a # are read as in the file. In a field they are part of the value.
        is_literal = question.setting is None or is_secret(question.setting)
        return question.read(typed if is_literal else format_value(typed.strip(), secret=False))


def _key(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:16]
