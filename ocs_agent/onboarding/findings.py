"""What a check has found, and how it is printed."""

import shutil
import sys
import textwrap
from dataclasses import dataclass
from typing import Literal

_SUBJECT_WIDTH = 14
_NARROWEST = 60


@dataclass(frozen=True)
class Finding:
    # Only `FAIL` is a problem. `skip` follows from another failure, and `...` is progress.
    verdict: Literal["ok", "note", "skip", "...", "FAIL"]
    subject: str
    text: str
    fix: str | None = None
    # Since the subject was last heard. Only a running agent knows.
    age_s: float | None = None


def show(finding: Finding) -> None:
    start = f"{finding.verdict:<5} {finding.subject:<{_SUBJECT_WIDTH}} "
    say(finding.text, start)
    if finding.fix:
        say(finding.fix, "fix: ".rjust(len(start)))


def say(text: str, start: str = "", wrap: bool = True) -> None:
    """Print a paragraph, wrapped on a terminal, without the control codes that a device may have sent."""
    encoding = sys.stdout.encoding or "utf-8"
    text = "".join(letter if letter.isprintable() else "?" for letter in text)
    text = text.encode(encoding, "backslashreplace").decode(encoding)
    width = (
        max(shutil.get_terminal_size().columns, _NARROWEST) if wrap and sys.stdout.isatty() else sys.maxsize
    )
    lines = textwrap.wrap(text, width - len(start), break_long_words=False, break_on_hyphens=False)
    print(start + f"\n{' ' * len(start)}".join(lines), flush=True)
