"""The kinds of question, and what a terminal or a page must do to put them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

# Field names, and their values as they will be written.
Answers = dict[str, str]

T = TypeVar("T")


@dataclass(frozen=True)
class Text:
    question: str
    default: str
    # Raises ValueError with the end of a sentence about the answer.
    read: Callable[[str], Any]
    # The field that the answer is for, if it is for just one.
    setting: str | None = None
    # Left out if the question before it was answered with nothing.
    follows: bool = False


@dataclass(frozen=True)
class YesNo:
    question: str
    default: bool


@dataclass(frozen=True)
class Choice:
    question: str
    # Labels and values. A page calls it again and again, so that new devices and readings show.
    options: Callable[[], Sequence[tuple[str, Any]]]
    # Counted from 1. With 0 it is `none`.
    default: int
    # The label of the answer None. Without one, an option must be chosen.
    none: str | None = "none"


Question = Text | YesNo | Choice


class FrontEnd(Protocol):
    def ask(self, title: str, questions: Sequence[Question]) -> list[Any]:
        """An answer to each. They belong together, and a page shows them at once, under the title."""

    def tell(self, text: str, start: str = "") -> None:
        """`start` indents the text on a terminal."""

    def wait(self, text: str, result: Callable[[], T | None], most_s: float) -> T | None:
        """The first result, or None once the time is up or the owner moves on."""
