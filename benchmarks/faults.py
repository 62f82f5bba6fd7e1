"""Seeded charges under random mixes of faults: python -m benchmarks.faults"""

import argparse
import logging
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from ocs_agent.control.plan import deadline
from tests.support.faults import judge
from tests.support.night import TOLERANCE_KWH


def prepare(no_deadline_rule):
    logging.disable()
    if no_deadline_rule:
        deadline.is_urgent = lambda *_: False


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--charges", type=int, default=10_000)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--no-deadline-rule", action="store_true")
    parser.add_argument("--workers", type=int)
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.charges)
    verdicts = []
    with ProcessPoolExecutor(arguments.workers, None, prepare, (arguments.no_deadline_rule,)) as pool:
        for verdict in pool.map(partial(judge, reports=False), seeds, chunksize=20):
            verdicts.append(verdict)
            if verdict.failed:
                print(verdict, flush=True)
    print(f"charges: {len(verdicts)}")
    print(f"short for any cause: {sum(verdict.short_kwh > TOLERANCE_KWH for verdict in verdicts)}")
    print(f"avoidably short: {sum(verdict.avoidable_kwh > TOLERANCE_KWH for verdict in verdicts)}")
    print(f"above a limit: {sum(verdict.over_limit for verdict in verdicts)}")
    print(f"with more than 10 starts in an hour: {sum(verdict.restless for verdict in verdicts)}")
    print(f"beyond the goal: {sum(verdict.beyond_goal for verdict in verdicts)}")
    print(f"that broke a tariff's limit: {sum(bool(verdict.broken) for verdict in verdicts)}")
    return int(any(verdict.failed for verdict in verdicts))


if __name__ == "__main__":
    raise SystemExit(main())
