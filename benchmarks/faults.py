"""Seeded charges under random mixes of faults: python -m benchmarks.faults"""

import argparse
import logging
from concurrent.futures import ProcessPoolExecutor

from ocs_agent.control.plan import deadline
from tests.support.faults import TOLERANCE_KWH, judge


def prepare(no_deadline_rule):
    logging.disable()
    if no_deadline_rule:
        deadline.is_urgent = lambda *_: False


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--charges", type=int, default=10_000)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--no-deadline-rule", action="store_true")
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.charges)
    with ProcessPoolExecutor(initializer=prepare, initargs=(arguments.no_deadline_rule,)) as pool:
        verdicts = list(pool.map(judge, seeds, chunksize=20))
    avoidable = [verdict for verdict in verdicts if verdict.avoidable_kwh > TOLERANCE_KWH]
    over_limit = [verdict for verdict in verdicts if verdict.over_limit]
    for verdict in (avoidable + over_limit)[:20]:
        print(verdict)
    print(f"charges: {len(verdicts)}")
    print(f"short for any cause: {sum(verdict.short_kwh > TOLERANCE_KWH for verdict in verdicts)}")
    print(f"avoidably short: {len(avoidable)}")
    print(f"with a command above a limit: {len(over_limit)}")
    return 1 if avoidable or over_limit else 0


if __name__ == "__main__":
    raise SystemExit(main())
