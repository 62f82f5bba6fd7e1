"""Replays a diagnostics file, on several cores where that gives the same result."""

import logging
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from dataclasses import replace
from itertools import accumulate, groupby, repeat
from multiprocessing import get_context
from pathlib import Path
from zipfile import ZipFile

from ocs_agent.errors import InputError
from ocs_agent.service.recording.player import Player, Replay, Watch
from ocs_agent.service.recording.reading import lines_of, open_diagnostics, segment_names

# Less than this is replayed in about the time that a process takes to start.
_LEAST_PART_BYTES = 1_000_000


def replay(path: Path, watch: Watch | None = None, cores: int = 1) -> Replay:
    """`watch` is called after each cycle, and takes one core. Raises InputError."""
    with open_diagnostics(path) as archive:
        parts = _split(archive, 1 if watch else cores)
        result = _in_parallel(path, parts) if len(parts) > 1 else None
        result = result or _play(archive, segment_names(archive), watch).result
    if result.first is None:
        raise InputError(f"{path} holds no recording: its segments are empty")
    return result


def _play(archive: ZipFile, names: list[str], watch: Watch | None = None) -> Player:
    player = Player(watch)
    for name in names:
        player.play(name, lines_of(archive, name))
    player.result.story = player.store.timeline()
    return player


def _split(archive: ZipFile, cores: int) -> list[list[str]]:
    """Runs of segments, of about the same size."""
    names = segment_names(archive)
    sizes = [archive.getinfo(name).file_size for name in names]
    part_bytes = max(sum(sizes) / cores, _LEAST_PART_BYTES)
    part_of = {
        name: (end - size / 2) // part_bytes
        for name, size, end in zip(names, sizes, accumulate(sizes), strict=True)
    }
    return [list(part) for _, part in groupby(names, part_of.__getitem__)]


def _in_parallel(path: Path, parts: list[list[str]]) -> Replay | None:
    """None unless each part is exact, and ends in the state from which the next began.

    Changed code must run through the whole recording, so that what it does differently carries on.
    """
    following = [*(part[0] for part in parts[1:]), None]
    try:
        with ProcessPoolExecutor(len(parts), get_context("spawn")) as pool:
            played = list(pool.map(_play_part, repeat(path), parts, following))
    except (OSError, BrokenExecutor):  # Some containers allow no further processes.
        return None
    results = [result for result in played if result]
    if len(results) < len(parts):
        return None
    story = {replace(entry, until=None): entry for result in results for entry in result.story}
    return Replay(
        events=sum(result.events for result in results),
        commands=sum(result.commands for result in results),
        story=sorted(story.values(), key=lambda entry: entry.time),
        starts=sum(result.starts for result in results),
        gaps=sum(result.gaps for result in results),
        first=results[0].first,
        last=results[-1].last,
        zone=results[-1].zone,
        versions=list(dict.fromkeys(version for result in results for version in result.versions)),
    )


def _play_part(path: Path, names: list[str], following: str | None) -> Replay | None:
    logging.disable(logging.CRITICAL)
    with ZipFile(path) as archive:
        player = _play(archive, names)
        joins = following is None or player.arrives_at(following, lines_of(archive, following))
    result = player.result
    return result if joins and result.first and not (result.differing or result.errors) else None
