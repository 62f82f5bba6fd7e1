"""Questions whose answers are settings. Answers may be typed or piped, one on each line."""

import getpass
import shutil
import sys
import textwrap
from collections.abc import Callable, Sequence
from typing import TypeVar

from pydantic import ValidationError

from ocs_agent.errors import InputError
from ocs_agent.onboarding.findings import say
from ocs_agent.settings.catalog import CHARGER_FIELDS, FIELDS, choices, is_secret
from ocs_agent.settings.charger import ChargerSettings
from ocs_agent.settings.envfile import clean_value, format_value
from ocs_agent.settings.load import describe_error
from ocs_agent.settings.site import Settings
from ocs_agent.settings.sources import read_value
from ocs_agent.settings.values import Group

# Field names, and their values as they will be written.
Answers = dict[str, str]

T = TypeVar("T")

_LONGEST_LIST = 9
_ANSWER_WIDTH = 12


class AnswersEndedError(InputError):
    """Piped answers have run out."""


def ask_setting(name: str, question: str, default: str | None = None) -> Answers:
    """An empty answer takes the default. A default of "" leaves the setting out; with None it is required."""
    secret = is_secret(name)

    def read(answer: str) -> Answers:
        text = answer if secret else clean_value(answer, secret=False)
        if not text and default is None:
            raise ValueError("cannot be empty")
        if text:
            check_setting(name, text)
        return {name: text.lower() if choices(name) else text} if text else {}

    return ask(question, default or "", read, secret)


def ask_with_default(name: str, question: str) -> Answers:
    return ask_setting(name, question, str(FIELDS[name].default))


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
            say(f"That does not fit: {failure.errors()[0]['ctx']['error']}".replace("\n", "; "), "  ")
        else:
            return answers


def confirm(question: str, default: bool) -> bool:
    def read(answer: str) -> bool:
        if answer.strip().lower() not in ("y", "yes", "n", "no"):
            raise ValueError("must be yes or no")
        return answer.strip().lower().startswith("y")

    return ask(question, "yes" if default else "no", read)


def choose(question: str, options: Sequence[tuple[str, T]], default: int, none: str = "none") -> T | None:
    """One of the labelled options by its number, or None for 0. Words search the list."""

    def read(answer: str) -> int | list[tuple[str, T]]:
        if answer.strip().isdecimal():
            if int(answer) > len(shown):
                raise ValueError(f"must be a number from 0 to {len(shown)}")
            return int(answer)
        words = answer.lower().split()
        # An entity's whole id is also a part of longer ones.
        named = [option for option in options if option[0].lower().startswith(f"{words[0]}: ")]
        found = named or [option for option in options if all(word in option[0].lower() for word in words)]
        if not found:
            raise ValueError(f"nothing to choose from has that in its name; 0 is {none}")
        return found

    say(question)
    listed = list(options)
    while True:
        shown = listed[:_LONGEST_LIST]
        for number, label in enumerate([none, *(label for label, _ in shown)]):
            say(label, f"  {number}) ")
        if more := len(listed) - len(shown):
            say(f"and {more} more: type a part of the name to search", "  ")
        reply = ask("Number", str(default), read)
        if isinstance(reply, int):
            return shown[reply - 1][1] if reply else None
        listed, default = reply, int(len(reply) == 1)


def ask(question: str, default: str, read: Callable[[str], T], secret: bool = False) -> T:
    prompt = f"{question}{f' [{default}]' if default else ''}{'' if question.endswith('?') else ':'} "
    while True:
        answer = _read_line(prompt, secret)
        try:
            return read(answer if answer.strip() else default)
        except ValueError as error:
            say(f"Not accepted: {error}", "  ")


def _read_line(prompt: str, secret: bool) -> str:
    try:
        if sys.stdin.isatty():
            # Room is left for the answer, and the terminal does not get to break a word.
            *above, last = textwrap.wrap(prompt, max(shutil.get_terminal_size().columns - _ANSWER_WIDTH, 40))
            for line in above:
                print(line)
            return (getpass.getpass if secret else input)(f"{last} ")
        answer = input(prompt).removesuffix("\r")
    except EOFError:
        print()
        raise AnswersEndedError(
            "the answers ended before the last question, so nothing was written"
        ) from None
    except UnicodeDecodeError:
        raise InputError("an answer is not UTF-8 text, so nothing was written") from None
    # A pipe does not echo, and the next question would run on.
    say("" if secret else answer)
    return answer
