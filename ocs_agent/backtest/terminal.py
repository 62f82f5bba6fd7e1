"""Results on a terminal."""

import sys
from collections.abc import Sequence
from contextlib import suppress


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    """The first column to the left and the others to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join([first.ljust(widths[0]), *map(str.rjust, others, widths[1:])]).rstrip()
        for first, *others in rows
    ]


def show(*paragraphs: Sequence[str]) -> None:
    text = "\n\n".join("\n".join(lines) for lines in paragraphs if lines)
    # Names from users' files may not fit the terminal's encoding.
    encoding = sys.stdout.encoding or "utf-8"
    # Whoever pipes it into `head` wants only the answer.
    with suppress(BrokenPipeError):
        print(text.encode(encoding, "backslashreplace").decode(encoding))
