"""Opens a diagnostics file, which may be damaged, oversized or none at all."""

import json
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from zipfile import BadZipFile, ZipFile

from ocs_agent.errors import InputError
from ocs_agent.service.recording.diagnostics import ABOUT
from ocs_agent.service.recording.lines import FORMAT
from ocs_agent.service.recording.segments import MOST_BYTES, MOST_SEGMENTS, NAME

# Each is well above what the agent writes.
MOST_FILE_BYTES = 2 * MOST_BYTES
MOST_MEMBER_BYTES = 64_000_000
MOST_UNPACKED_BYTES = 3_000_000_000
MOST_LINE_BYTES = 8_000_000

_UNREADABLE = (BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError, ValueError, OSError)


@contextmanager
def open_diagnostics(path: Path) -> Iterator[ZipFile]:
    """Raises InputError. Every member's size and checksum are checked before anything is replayed."""
    if not path.is_file():
        raise InputError(f"there is no file {path}")
    if path.stat().st_size > MOST_FILE_BYTES:
        raise InputError(f"{path} is too large: a diagnostics file has under {MOST_FILE_BYTES // 10**6} MB")
    try:
        archive = ZipFile(path)
    except _UNREADABLE as error:
        raise InputError(f"{path} is no zip file, or is damaged ({error}): download it again") from None
    with archive:
        _check(archive, path)
        yield archive


def segment_names(archive: ZipFile) -> list[str]:
    return sorted(filter(NAME.fullmatch, archive.namelist()))


def lines_of(archive: ZipFile, name: str) -> Iterator[bytes]:
    with archive.open(name) as member:
        while line := member.readline(MOST_LINE_BYTES):
            if len(line) >= MOST_LINE_BYTES:
                raise InputError(f"{name} is too large: it has a line of over {MOST_LINE_BYTES // 10**6} MB")
            yield line


def _check(archive: ZipFile, path: Path) -> None:
    sizes = [member.file_size for member in archive.infolist()]
    too_many = len(sizes) > 2 * MOST_SEGMENTS
    if too_many or max(sizes, default=0) > MOST_MEMBER_BYTES or sum(sizes) > MOST_UNPACKED_BYTES:
        raise InputError(f"{path} is too large: it unpacks to more than any diagnostics file does")
    if ABOUT not in archive.namelist():
        raise InputError(f"{path} is no diagnostics file: it has no {ABOUT}")
    try:
        if damaged := archive.testzip():
            raise BadZipFile(f"{damaged!r} fails its checksum")
        with archive.open(ABOUT) as about:
            file_format = json.loads(about.read(10_000))["format"]
    except (*_UNREADABLE, LookupError, TypeError) as error:
        raise InputError(f"{path} is damaged ({error}): download it again") from None
    if file_format != FORMAT:
        raise InputError(f"{path} is from a later release: replay it with that release")
    if not segment_names(archive):
        raise InputError(f"{path} holds no recording: OCS_RECORDER was off, or the disk could not be written")
