"""Several cars on one circuit: python -m benchmarks.households [--runs N]"""

import argparse
import logging
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace

from tests.support.home import Home, daylight
from tests.support.households import judge_household


def replan_s(count):
    """One cycle that plans every car anew, forecast included, with departures up to 14 hours ahead."""
    more = [
        {"departure": f"{6 + n % 7}:{n * 7 % 60:02}", "energy_kwh": 10 + n % 30} for n in range(count - 1)
    ]
    home = Home(more=more, circuit_limit=8 * count, grid_topic="grid")
    home.history_hours, home.sun_kw = 30 * 24, daylight(2 * count)
    for car in home.cars:
        car.plugged = True
    agent, times_s = home.start().agent, []
    for _ in range(5):
        agent.history._outlook = None
        unplanned = {name: replace(state, plan=None) for name, state in agent.state.chargers.items()}
        agent.state = replace(agent.state, chargers=unplanned)
        start_s = time.process_time()
        agent.cycle(home.now)
        times_s.append(time.process_time() - start_s)
        assert all(state.plan for state in agent.state.chargers.values())
    return sorted(times_s)[2]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--first-seed", type=int, default=0)
    arguments = parser.parse_args()
    runs, first = arguments.runs, arguments.first_seed
    logging.disable()
    for count in (5, 10, 20, 50):
        print(f"{count} chargers replan in {replan_s(count) * 1000:.0f} ms")
    with ProcessPoolExecutor(initializer=logging.disable) as pool:
        results = list(pool.map(judge_household, range(first, first + runs)))
    short = {
        seed: round(max(missing), 2)
        for seed, (_, missing) in enumerate(results, first)
        if max(missing) > 0.05
    }
    print(f"households: {runs}, cars: {sum(len(missing) for _, missing in results)}")
    print(f"over the limit: {[seed for seed, (over, _) in enumerate(results, first) if over]}")
    print(f"with a car short: {len(short)} (seed: kWh) {short}")


if __name__ == "__main__":
    main()
