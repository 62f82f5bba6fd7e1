"""The recording on disk: numbered gzip files in the data folder. The oldest make room for the newest."""

import errno
import os
import re
import shutil
import zlib
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import BinaryIO

PREFIX = "recording-"
KEPT_FOR = timedelta(hours=72)
MOST_BYTES = 50_000_000
MOST_SEGMENTS = 500
# The database needs the disk more than the recording does.
LEAST_FREE_BYTES = 20_000_000

# Its number, and when it begins.
NAME = re.compile(rf"{PREFIX}(\d{{8}})-(\d{{8}}T\d{{6}}Z)\.jsonl")
_GZIP = 16 + zlib.MAX_WBITS
_CHUNK = 64 * 1024


def segment_files(data_dir: Path) -> list[Path]:
    """Oldest first."""
    with suppress(OSError):
        return sorted(path for path in data_dir.glob("*.gz") if NAME.fullmatch(path.stem))
    return []


def number_of(name: str) -> int:
    return int(name.removeprefix(PREFIX)[:8])


def discard_recording(data_dir: Path) -> None:
    for path in segment_files(data_dir):
        with suppress(OSError):
            path.unlink()


def whole_lines(file: BinaryIO) -> Iterator[bytes]:
    """In chunks. A segment that is being written, or that a crash has cut, ends at its last whole line."""
    unpacker, rest = zlib.decompressobj(_GZIP), b""
    with suppress(zlib.error, OSError):
        while packed := unpacker.unconsumed_tail or file.read(_CHUNK // 8):
            lines, newline, rest = (rest + unpacker.decompress(packed, _CHUNK)).rpartition(b"\n")
            yield lines + newline
            if unpacker.eof:
                return
        yield b"".join((rest + unpacker.flush()).rpartition(b"\n")[:2])


class Segment:
    """Each batch is one write, after which all of the file can be read. Every method may raise OSError."""

    def __init__(self, data_dir: Path, now: datetime) -> None:
        files = segment_files(data_dir)
        number = number_of(files[-1].name) + 1 if files else 1
        while files and (len(files) >= MOST_SEGMENTS or _end_of(files) < now - KEPT_FOR):
            files.pop(0).unlink(missing_ok=True)
        self._older = {path: path.stat().st_size for path in files}
        self._path = data_dir / f"{PREFIX}{number:08}-{now.astimezone(UTC):%Y%m%dT%H%M%S}Z.jsonl.gz"
        self._packer = zlib.compressobj(6, wbits=_GZIP)
        self._size = 0

    def write(self, text: str, is_last: bool = False) -> None:
        packed = self._packer.compress(text.encode())
        packed += self._packer.flush(zlib.Z_FINISH if is_last else zlib.Z_SYNC_FLUSH)
        self._make_room(len(packed))
        # Opened for each batch, so that a folder which has been swapped or deleted is noticed.
        flags = os.O_WRONLY | os.O_APPEND | (0 if self._size else os.O_CREAT | os.O_EXCL)
        with os.fdopen(os.open(self._path, flags, 0o600), "ab") as file:
            file.write(packed)
        self._size += len(packed)

    def _make_room(self, size: int) -> None:
        while self._older and sum(self._older.values()) + self._size + size > MOST_BYTES:
            oldest = next(iter(self._older))
            oldest.unlink(missing_ok=True)
            del self._older[oldest]
        if shutil.disk_usage(self._path.parent).free < LEAST_FREE_BYTES + size:
            raise OSError(errno.ENOSPC, "the disk is nearly full")


def _end_of(files: list[Path]) -> datetime:
    """Of the first: a segment has ended by the time that the next one begins."""
    if len(files) > 1:
        with suppress(ValueError):
            return datetime.fromisoformat(files[1].name.partition(".")[0].rpartition("-")[2])
    return datetime.max.replace(tzinfo=UTC)
