"""From the bytes of a file to its records, a few at a time."""

import codecs
import csv
import re
import unicodedata
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from ocs_agent.backtest.notes import Notes
from ocs_agent.errors import InputError

MOST_MEGABYTES = 100

_CHUNK_BYTES = 2**16
_LONGEST_LINE = 50_000
_MOST_LINES_OF_A_RECORD = 30
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_PACKED = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\x1a\0]")


@dataclass(frozen=True)
class Text:
    raw: bytes
    codec: str

    def lines(self) -> Iterator[str]:
        rest = ""
        for chunk in _decoded(self.raw, self.codec, "replace"):
            text = rest + _INVISIBLE.sub("", chunk)
            # A line end may go on in the next chunk.
            whole = text.rstrip("\r")
            *lines, last = re.split(r"\r*\n|\r", whole) if "\r" in whole else whole.split("\n")
            rest = last[:_LONGEST_LINE] + "\r" * (whole != text)
            yield from lines
        yield rest.rstrip("\r")

    def records(self, separator: str, after_line: int = 0) -> Iterator[tuple[int, list[str]]]:
        """The cells of each record that is not blank, with the number of its last line."""
        lines, ahead, number = islice(self.lines(), after_line, None), deque[str](), after_line
        while (line := ahead.popleft() if ahead else next(lines, None)) is not None:
            if line.count('"') % 2:
                ahead.extend(islice(lines, _MOST_LINES_OF_A_RECORD - len(ahead)))
                for _ in range(_further_lines([line, *ahead], separator)):
                    line, number = f"{line} {ahead.popleft()}", number + 1
            number += 1
            if line.strip(f"{separator} \t\"'\xa0"):
                yield number, _split(line, separator)


def read_text(path: Path, encoding: str | None, notes: Notes) -> Text:
    most_bytes = MOST_MEGABYTES * 10**6
    try:
        with path.open("rb") as file:
            # A pipe has no size until it is read.
            raw = file.read(most_bytes + 1) if path.stat().st_size <= most_bytes else None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if raw is None or len(raw) > most_bytes:
        raise InputError(f"{path} is over the limit of {MOST_MEGABYTES} MB; keep fewer years or columns")
    if raw.startswith(_PACKED):
        raise InputError(f"{path} is a workbook or an archive; save or unpack it as CSV")
    return Text(raw, _codec(raw, str(path), encoding, notes))


def tidy(cell: str) -> str:
    """Without padding, or the marks that make a spreadsheet keep a cell as text."""
    cell = unicodedata.normalize("NFC", cell.strip())
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell.strip("'")


def _codec(raw: bytes, name: str, encoding: str | None, notes: Notes) -> str:
    """The option may be meant for another file, so what a file shows of itself comes first."""
    shown = next((codec for mark, codec in _MARKS if raw.startswith(mark)), None)
    if shown is None and raw[:200].count(0) > len(raw[:200]) / 3:
        shown = "utf-16-be" if raw[:200:2].count(0) > raw[1:200:2].count(0) else "utf-16-le"
    if _is_in(raw, shown or "utf-8"):
        return shown or "utf-8"
    if encoding and not shown:
        if not _is_in(raw, encoding):
            raise InputError(f"{name} is not {encoding} text; correct --encoding")
        return encoding
    # Digits are the same in every code page, so only names can come out wrong.
    if shown or _is_mostly_utf8(raw):
        notes.remark(f"{name} has bytes that are not text, and they were replaced.")
        return shown or "utf-8"
    notes.remark(f"{name} is not UTF-8 and was read as Windows-1252; --encoding names another.")
    return "cp1252"


def _is_in(raw: bytes, codec: str) -> bool:
    try:
        deque(_decoded(raw, codec, "strict"), maxlen=0)
    except UnicodeError:
        return False
    return True


def _is_mostly_utf8(raw: bytes) -> bool:
    foreign = broken = 0
    for chunk in _decoded(raw, "utf-8", "replace"):
        foreign += len(chunk) - len(chunk.encode("ascii", "ignore"))
        broken += chunk.count("\ufffd")
    return foreign > 2 * broken


def _decoded(raw: bytes, codec: str, errors: str) -> Iterator[str]:
    chunks = (raw[at : at + _CHUNK_BYTES] for at in range(0, len(raw), _CHUNK_BYTES))
    return codecs.iterdecode(chunks, codec, errors)


def _further_lines(lines: list[str], separator: str) -> int:
    """How many more lines a quoted cell takes up. A stray quote must not swallow any."""
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    try:
        next(reader)
    except csv.Error:
        return 0
    return reader.line_num - 1


def _split(line: str, separator: str) -> list[str]:
    if '"' not in line and separator != " ":
        return line.split(separator)
    return next(csv.reader([line[:_LONGEST_LINE]], delimiter=separator, skipinitialspace=True), [])
