"""The loop over many charges, in one process or several."""

import multiprocessing
import signal
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from typing import Any, TypeVar

from tqdm import tqdm

T = TypeVar("T")
R = TypeVar("R")

# Set in each process of a pool, so that the grid is sent to it only once.
_task: Callable[[Any], Any]


def map_with_progress(task: Callable[[T], R], charges: Sequence[T], jobs: int) -> Iterator[R]:
    """Each charge's result, in order. The bar shows on a terminal only."""
    with ExitStack() as stack:
        results: Iterator[R] = map(task, charges)
        if jobs > 1:
            pool = multiprocessing.get_context("spawn").Pool(min(jobs, len(charges)), _start_worker, [task])
            results = stack.enter_context(pool).imap(_run_task, charges, chunksize=4)
        yield from tqdm(
            results, total=len(charges), unit=" charges", leave=False, disable=not sys.stderr.isatty()
        )


def _start_worker(task: Callable[[Any], Any]) -> None:
    global _task
    _task = task
    # Ctrl-C is the parent's to handle.
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def _run_task(charge: object) -> Any:
    return _task(charge)
