"""`ocs-agent replay`."""

import argparse
import json
import logging
import os
from dataclasses import asdict, fields, is_dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from ocs_agent import __version__
from ocs_agent.errors import InputError
from ocs_agent.service.agent import Agent
from ocs_agent.service.recording.player import Replay
from ocs_agent.service.recording.replay import replay
from ocs_agent.service.report.payloads import to_json
from ocs_agent.service.story.writer import printable

_SHOWN_DIFFERENCES = 20
# Settings and bookkeeping, which would bury the beliefs.
_NO_BELIEFS = ("config", "footprint", "trail")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="a diagnostics file")
    parser.add_argument(
        "--at",
        type=_moment,
        metavar="TIME",
        help="also show what the agent believed then, such as 2026-01-14T03:20 on the home's clock",
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def run(arguments: argparse.Namespace) -> int:
    """Gives 1 if any command differs."""
    beliefs = _Beliefs(arguments.at) if arguments.at else None
    # The replayed agent's warnings are in the story.
    logging.disable(logging.CRITICAL)
    try:
        result = replay(arguments.file, beliefs.watch if beliefs else None, os.cpu_count() or 1)
    except InputError as error:
        raise InputError(printable(str(error))) from None
    finally:
        logging.disable(logging.NOTSET)
    believed = beliefs.found(result) if beliefs else None
    if arguments.json:
        print(to_json(asdict(result) | ({"beliefs": believed} if beliefs else {}), result.zone))
    else:
        _print(result, believed)
    return 1 if result.differing else 0


def _moment(text: str) -> datetime:
    try:
        return datetime.fromisoformat(text)
    except ValueError:
        raise argparse.ArgumentTypeError("give a date and a time, such as 2026-01-14T03:20") from None


class _Beliefs:
    """Those of the last cycle up to a moment."""

    def __init__(self, moment: datetime) -> None:
        self._moment = moment
        self._latest: dict[str, object] | None = None
        self._is_past = False

    def watch(self, agent: Agent, now: datetime) -> None:
        if self._moment.tzinfo is None:
            self._moment = self._moment.replace(tzinfo=agent.site.zone)
        if now <= self._moment and not self._is_past and agent.step:
            readings = {served.name: served.reading for served in agent.chargers}
            self._latest = {"site": agent.step.site, "chargers": readings, "meters": agent.meter_reading}
        self._is_past |= now >= self._moment and self._latest is not None

    def found(self, result: Replay) -> dict[str, Any]:
        if self._latest is None or not self._is_past:
            raise InputError(f"--at is outside the recording, which is {_span(result)}")
        site, *readings = map(_plain, self._latest.values())
        return dict(site, readings=dict(zip(("chargers", "meters"), readings, strict=True)))


def _plain(value: Any) -> Any:
    if is_dataclass(value):
        return {f.name: _plain(getattr(value, f.name)) for f in fields(value) if f.name not in _NO_BELIEFS}
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value if value is None or isinstance(value, int | float | datetime) else str(value)


def _span(result: Replay) -> str:
    first, last = (
        f"{each.astimezone(result.zone):%Y-%m-%d %H:%M}" for each in (result.first, result.last) if each
    )
    return f"from {first} to {last} ({result.zone})"


def _print(result: Replay, believed: dict[str, Any] | None) -> None:
    def say(moment: datetime, text: str) -> None:
        print(f"{moment.astimezone(result.zone):%a %H:%M:%S}  {printable(text)}")

    print(printable(f"Recorded by {', '.join(result.versions)}, {_span(result)}; replayed by {__version__}."))
    print()
    for entry in result.story:
        say(entry.time, f"{entry.charger}: {entry.text}" if entry.charger else entry.text)
    for moment, error in result.errors[:_SHOWN_DIFFERENCES]:
        say(moment, f"The agent raised {error}")
    if believed:
        print(f"\nBeliefs:\n{json.dumps(json.loads(to_json(believed, result.zone)), indent=1)}")
    print()
    for difference in result.differences[:_SHOWN_DIFFERENCES]:
        say(difference.time, f"recorded  {difference.recorded or 'nothing'}")
        say(difference.time, f"replayed  {difference.replayed or 'nothing'}")
    gaps = f", with {result.gaps} gap{'s' * (result.gaps > 1)} in the recording" if result.gaps else ""
    differing = result.differing or "none"
    print(f"{result.events} events and {result.commands} commands{gaps}: {differing} differing.")
