"""Puts the questions on a terminal. Answers may be typed or piped, one on each line."""

import getpass
import shutil
import sys
import textwrap
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, TypeVar

from ocs_agent.errors import InputError
from ocs_agent.onboarding.findings import say
from ocs_agent.onboarding.interview.front_end import Choice, Question, Text, YesNo
from ocs_agent.settings.catalog import is_secret

T = TypeVar("T")

_LONGEST_LIST = 9
_ANSWER_WIDTH = 12
_POLL_S = 0.1


class AnswersEndedError(InputError):
    """Piped answers have run out."""


class Terminal:
    def ask(self, title: str, questions: Sequence[Question]) -> list[Any]:
        answers: list[Any] = []
        for each in questions:
            match each:
                case Text() if each.follows and not answers[-1]:
                    answers.append(None)
                case Text():
                    secret = each.setting is not None and is_secret(each.setting)
                    answers.append(_ask(each.question, each.default, each.read, secret))
                case YesNo():
                    answers.append(_ask(each.question, "yes" if each.default else "no", _read_yes_or_no))
                case Choice():
                    answers.append(_choose(each.question, each.options(), each.default, each.none or "none"))
        return answers

    def tell(self, text: str, start: str = "") -> None:
        say(text, start)

    def wait(self, text: str, result: Callable[[], T | None], most_s: float) -> T | None:
        say(f"{text}; Ctrl-C moves on.")
        deadline_s = time.monotonic() + most_s
        with suppress(KeyboardInterrupt):
            while time.monotonic() < deadline_s:
                time.sleep(_POLL_S)
                if (found := result()) is not None:
                    return found
        return None


def _read_yes_or_no(answer: str) -> bool:
    if answer.strip().lower() not in ("y", "yes", "n", "no"):
        raise ValueError("must be yes or no")
    return answer.strip().lower().startswith("y")


def _choose(question: str, options: Sequence[tuple[str, T]], default: int, none: str) -> T | None:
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
        reply = _ask("Number", str(default), read)
        if isinstance(reply, int):
            return shown[reply - 1][1] if reply else None
        listed, default = reply, int(len(reply) == 1)


def _ask(question: str, default: str, read: Callable[[str], T], secret: bool = False) -> T:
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
