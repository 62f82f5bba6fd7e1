"""The file that an owner sends with a bug report, and `ocs-agent diagnostics`, which writes it."""

import argparse
import io
import json
import os
import platform
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import asdict
from datetime import UTC, datetime, timedelta
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile

from ocs_agent import __version__
from ocs_agent.errors import InputError
from ocs_agent.service.recording.lines import FORMAT
from ocs_agent.service.recording.secrets import Scrubber
from ocs_agent.service.recording.segments import segment_files, whole_lines
from ocs_agent.service.report.payloads import to_json
from ocs_agent.service.storage.archive import read_past
from ocs_agent.service.story.entry import Entry
from ocs_agent.settings.load import load_settings
from ocs_agent.settings.site import Settings

ABOUT = "about.json"
TIMELINE_SPAN = timedelta(days=14)

_PRIVACY = (
    "It shows when you were home: when your car came and went, and what your house drew. "
    "Share it only with someone you trust."
)
_README = f"""Diagnostics of ocs-agent

{_PRIVACY}

Passwords, tokens and card numbers have been taken out, and your position is rounded to whole degrees.

about.json     the version, and what it runs on
settings.env   the settings
timeline.json  what happened in the last {TIMELINE_SPAN.days} days
recording-*    each reading and command of the last 72 hours, and the states to begin from

To run it again: ocs-agent replay THIS_FILE.zip
"""


def diagnostics_zip(settings: Settings, timeline: Iterable[Entry], now: datetime) -> Iterator[bytes]:
    """In pieces, so that it never is in memory whole. The recording was scrubbed when it was written."""
    scrubber, pipe = Scrubber(settings), _Pipe()
    about = {
        "format": FORMAT,
        "version": __version__,
        "made": now.isoformat(timespec="seconds"),
        "python": platform.python_version(),
        "system": f"{platform.system()} {platform.machine()}",
    }
    entries = (
        to_json(asdict(entry) | {"text": scrubber.payload(entry.text)}, settings.timezone)
        for entry in timeline
    )
    with ZipFile(pipe, "w", ZIP_DEFLATED) as archive:
        for name, text in {
            "README.txt": _README,
            ABOUT: json.dumps(about, indent=1),
            "settings.env": "".join(f"{name}={text}\n" for name, text in scrubber.settings().items()),
            "timeline.json": "[\n" + ",\n".join(entries) + "\n]\n",
        }.items():
            archive.writestr(name, text)
        for path in segment_files(settings.data_dir):
            # The recorder may delete a segment meanwhile.
            with (
                suppress(FileNotFoundError),
                path.open("rb") as segment,
                archive.open(path.stem, "w") as member,
            ):
                for lines in whole_lines(segment):
                    member.write(lines)
                    yield from pipe.take()
    yield from pipe.take()


class _Pipe(io.RawIOBase):
    def __init__(self) -> None:
        self._pieces: list[bytes] = []

    def write(self, piece: bytes) -> int:  # type: ignore[override]
        self._pieces.append(bytes(piece))
        return len(piece)

    def take(self) -> Iterator[bytes]:
        taken, self._pieces = b"".join(self._pieces), []
        if taken:
            yield taken


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        nargs="?",
        default="diagnostics.zip",
        metavar="FILE",
        help="where to write it, or - for the standard output (default: %(default)s)",
    )
    parser.add_argument("--env-file", type=Path, metavar="F", help="the agent's env file")


def run(arguments: argparse.Namespace) -> int:
    """It only reads the data folder, so the agent may be running or not."""
    settings, now = load_settings(arguments.env_file), datetime.now(UTC)
    folder, (_, timeline) = settings.data_dir.absolute(), read_past(settings.data_dir, now - TIMELINE_SPAN)
    pieces = diagnostics_zip(settings, timeline, now)
    try:
        if arguments.file == "-":
            sys.stdout.buffer.writelines(pieces)
        else:
            descriptor = os.open(arguments.file, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600)
            with os.fdopen(descriptor, "wb") as file:
                file.writelines(pieces)
            print(f"Wrote {arguments.file}.")
    except OSError as error:
        raise InputError(f"{error.filename or arguments.file}: {error.strerror}") from None
    if not segment_files(folder):
        print(
            f"It holds no recording, as there is none to be read in {folder}: run this as the agent's user, "
            "with its OCS_DATA_DIR, and leave OCS_RECORDER on.",
            file=sys.stderr,
        )
    print(_PRIVACY, file=sys.stderr if arguments.file == "-" else sys.stdout)
    return 0
