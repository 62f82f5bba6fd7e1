"""Ends a process whose control loop has stalled, so that its last wills fire and it is restarted."""

import os
import threading
import time
from collections.abc import Callable

# Longer than the slowest hand-back on exit, during which the loop does not turn either.
STALLED_CHECKS = 90
CHECK_S = 1.0


def watch(last_beat: Callable[[], object]) -> None:
    threading.Thread(target=_end_on_a_stall, args=(last_beat,), name="watchdog", daemon=True).start()


def _end_on_a_stall(last_beat: Callable[[], object]) -> None:
    # Checks are counted, not seconds: a process that was suspended as a whole has not stalled.
    beat, unchanged = last_beat(), 0
    while unchanged < STALLED_CHECKS:
        time.sleep(CHECK_S)
        before, beat = beat, last_beat()
        unchanged = unchanged + 1 if beat == before else 0
    # Nothing is logged, as a blocked log may be the cause.
    os._exit(1)
