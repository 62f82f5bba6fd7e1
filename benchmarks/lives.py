"""Seeded homes that each live for two weeks: python -m benchmarks.lives"""

import argparse
import logging
from concurrent.futures import ProcessPoolExecutor

from tests.support.life import judge


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--lives", type=int, default=500)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--workers", type=int)
    arguments = parser.parse_args()
    seeds, verdicts = range(arguments.first_seed, arguments.first_seed + arguments.lives), []
    with ProcessPoolExecutor(arguments.workers, initializer=logging.disable) as pool:
        for verdict in pool.map(judge, seeds):
            verdicts.append(verdict)
            if verdict.failed:
                print(verdict, flush=True)
    print(f"lives: {len(verdicts)}, departures: {sum(verdict.departures for verdict in verdicts)}")
    print(f"short for any cause: {sum(verdict.short for verdict in verdicts)}")
    print(f"avoidably short: {sum(len(verdict.avoidably_short) for verdict in verdicts)}")
    print(f"short, and not announced in time: {sum(len(verdict.unannounced) for verdict in verdicts)}")
    print(f"short under 'Goal reached': {sum(len(verdict.falsely_done) for verdict in verdicts)}")
    print(f"lives above a limit: {sum(verdict.over_limit for verdict in verdicts)}")
    print(f"lives that broke a tariff's limit: {sum(bool(verdict.broken) for verdict in verdicts)}")
    return int(any(verdict.failed for verdict in verdicts))


if __name__ == "__main__":
    raise SystemExit(main())
