"""Whether recorded fault mixes replay exactly, and how long a day takes: python -m benchmarks.replay"""

import argparse
import logging
import os
import random
import tempfile
import time
from collections import Counter
from pathlib import Path
from unittest.mock import patch

from ocs_agent.series import HOUR
from ocs_agent.service.recording.replay import replay
from ocs_agent.service.recording.segments import segment_files
from tests.support import faults
from tests.support.home import EVENING, SECOND, Home, daylight
from tests.support.recorded import RECORDABLE_FAULTS, recording


def fault_mixes(seeds):
    """Each is replayed whole, and again from each of its checkpoints."""
    totals, inexact = Counter(), []
    for seed in seeds:
        with (
            tempfile.TemporaryDirectory() as name,
            recording(Path(name)) as record,
            patch.object(faults, "FAULTS", RECORDABLE_FAULTS),
        ):
            faults.judge(seed)
            whole, parts = record.replay(), list(record.replays_from_each_segment())
        totals.update(events=whole.events, commands=whole.commands, segments=len(parts))
        totals.update(restarts=whole.starts - 1, ocpp=len(record.agent.settings.ocpp_chargers))
        if any(result.differing or result.errors for result in (whole, *parts)):
            inexact.append(seed)
    print(f"{len(seeds)} fault mixes, {dict(totals)}: {len(inexact)} not exact {inexact}")


def day():
    """A meter that reports each second, with a cycle and the wills after each report, as in the process."""
    with tempfile.TemporaryDirectory() as name, recording(Path(name)) as record:
        home, noise = Home(EVENING - 4 * HOUR, grid_topic="grid", circuit_limit=35), random.Random(0)
        home.step, home.sun_kw, home.history_hours = SECOND, daylight(5), 90 * 24
        home.house_a = lambda _: (2 + noise.random(), 1.0, 1.0)
        home.start().watchers.append(home.agent.wills)
        home.plug().run(13 * HOUR).unplug()
        home.run(11 * HOUR)
        path, megabytes = (
            record.zip(),
            sum(each.stat().st_size for each in segment_files(record.folder)) / 1e6,
        )
        began_s, before = time.perf_counter(), os.times()
        result = replay(path, cores=os.cpu_count())
        took_s, cpu_s = time.perf_counter() - began_s, sum(os.times()[:4]) - sum(before[:4])
        print(
            f"a day of {result.events} events is {megabytes:.1f} MB on disk, and replays in {took_s:.0f} s "
            f"on {os.cpu_count()} cores ({cpu_s:.0f} s of CPU) with {result.differing} commands differing"
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first-seed", type=int, default=10_000)
    parser.add_argument("--count", type=int, default=200)
    arguments = parser.parse_args()
    logging.disable(logging.CRITICAL)
    fault_mixes(range(arguments.first_seed, arguments.first_seed + arguments.count))
    day()


if __name__ == "__main__":
    main()
