"""Questions whose answers are settings. They go to the terminal, unless a page has taken its place."""

from collections.abc import Callable, Sequence
from contextvars import ContextVar
from typing import TypeVar, cast

from pydantic import ValidationError

from ocs_agent.onboarding.interview.front_end import Answers, Choice, FrontEnd, Question, Text, YesNo
from ocs_agent.onboarding.interview.terminal import Terminal
from ocs_agent.settings.catalog import CHARGER_FIELDS, FIELDS, choices, is_secret
from ocs_agent.settings.charger import ChargerSettings
from ocs_agent.settings.envfile import clean_value, format_value
from ocs_agent.settings.load import describe_error
from ocs_agent.settings.site import Settings
from ocs_agent.settings.sources import read_value
from ocs_agent.settings.values import Group

T = TypeVar("T")

_TERMINAL = Terminal()
# Each of the page's interviews has a thread, and so a value, of its own.
front_end: ContextVar[FrontEnd] = ContextVar("front_end", default=_TERMINAL)


def setting(name: str, question: str, default: str | None = None, follows: bool = False) -> Text:
    """An empty answer takes the default. A default of "" leaves the setting out; with None it is required."""

    def read(answer: str) -> Answers:
        text = answer if is_secret(name) else clean_value(answer, secret=False)
        if not text and default is None:
            raise ValueError("cannot be empty")
        if text:
            check_setting(name, text)
        return {name: text.lower() if choices(name) else text} if text else {}

    return Text(question, default or "", read, name, follows)


def with_default(name: str, question: str) -> Text:
    return setting(name, question, str(FIELDS[name].default))


def ask_together(title: str, *questions: Question) -> Answers:
    """For questions that are each answered with settings."""
    answers = front_end.get().ask(title, questions) if questions else []
    return {name: text for each in answers for name, text in (each or {}).items()}


def ask_setting(name: str, question: str, default: str | None = None) -> Answers:
    return ask_together("", setting(name, question, default))


def ask(question: str, default: str, read: Callable[[str], T]) -> T:
    return cast(T, front_end.get().ask("", [Text(question, default, read)])[0])


def confirm(question: str, default: bool) -> bool:
    return bool(front_end.get().ask("", [YesNo(question, default)])[0])


def choose(
    question: str, options: Callable[[], Sequence[tuple[str, T]]], default: int, none: str | None = "none"
) -> T | None:
    return cast(T | None, front_end.get().ask("", [Choice(question, options, default, none)])[0])


def tell(text: str, start: str = "") -> None:
    front_end.get().tell(text, start)


def wait(text: str, result: Callable[[], T | None], most_s: float) -> T | None:
    return front_end.get().wait(text, result, most_s)


def check_setting(name: str, text: str) -> None:
    """Raise ValueError unless this text can be written to an env file and is allowed for the setting."""
    read_value(format_value(text, is_secret(name)), is_secret(name))
    try:
        (ChargerSettings if name in CHARGER_FIELDS else Settings).model_validate({name: text})
    except ValidationError as failure:
        for error in failure.errors():
            if error["loc"] == (name,):
                raise ValueError(describe_error(error, name, text)) from None


def ask_until_sound(group: type[Group], interview: Callable[[], Answers]) -> Answers:
    """Repeat some questions until their answers also fit together."""
    while True:
        answers = interview()
        try:
            group.model_validate({name: text for name, text in answers.items() if name in group.model_fields})
        except ValidationError as failure:
            tell(f"That does not fit: {failure.errors()[0]['ctx']['error']}".replace("\n", "; "), "  ")
        else:
            return answers
