"""How fast the algorithms are. Times are CPU times of one process."""

import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from random import Random

import numpy as np
from scipy.integrate import quad
from scipy.optimize import minimize_scalar
from traces import CLOSED_LOOP, HOME_KW, Traces, main, print_table, schedule

from ocs_agent.algorithms import Bounds, Position, Roro, Slot
from ocs_agent.backtest.model import Session, Setup
from ocs_agent.backtest.replay.hourly import horizon_at
from ocs_agent.control.plan import guard
from ocs_agent.control.plan.policy import begin, decide
from ocs_agent.series import HOUR, hour_start


def _seconds(task: Callable[[], object]) -> float:
    start = time.process_time()
    task()
    return time.process_time() - start


def _iterative_step(roro: Roro, price: float, done: float, previous: float) -> float:
    """The method of the paper's code: each ramp by a bounded search over a numerical integral."""

    def pseudo_cost(share: float) -> float:
        return price * share + roro.beta * abs(share - previous) - quad(roro.threshold, done, done + share)[0]

    ramps = (
        minimize_scalar(pseudo_cost, bounds=b, method="bounded")
        for b in ((0, previous), (previous, 1 - done))
    )
    return float(min(ramps, key=lambda ramp: ramp.fun).x)


def step(_: Traces) -> None:
    random, roro = Random(0), Roro.buying(Bounds(50, 300, 20))
    cases = [(random.uniform(50, 150), random.uniform(0, 0.5), random.uniform(0, 0.4)) for _ in range(2000)]
    assert all(abs(roro.step(Slot(c[0]), *c[1:]) - _iterative_step(roro, *c)) < 1e-3 for c in cases[:200])
    ours = _seconds(lambda: [roro.step(Slot(c[0]), *c[1:]) for c in cases * 50]) / len(cases) / 50
    baseline = _seconds(lambda: [_iterative_step(roro, *c) for c in cases]) / len(cases)
    row = (f"{ours * 1e6:.1f} µs", f"{baseline * 1e6:.0f} µs", f"{baseline / ours:.0f} times")
    print_table(("Closed form", "`minimize_scalar` over `quad`", "Faster by"), [row])


def replan(traces: Traces) -> None:
    """With everything at once: sun, a provider's forecast and the weather."""
    windy, sunny = traces.grid(name="weather/grid_DE.csv"), traces.grid(5)
    # Germany has no provider in the data, so the day before stands in. Only the time is of interest.
    provider, sun_kw = np.roll(windy.intensity, 24), sunny.solar_kw[: len(windy.intensity)]
    grid, setup = replace(windy, forecast=provider, solar_kw=sun_kw), Setup(HOME_KW)

    def once(hour: int, hours: int, min_kw: float) -> float:
        now = hour_start(grid.first_hour + hour)
        session = Session("", now, now + hours * HOUR, 30)

        def plan() -> None:
            horizon, terms = horizon_at(grid, now, session, setup), guard.Terms(least_run_kwh=min_kw / 6)
            watch = guard.watch(setup.tuning, None, Position(30, 30), horizon, horizon.intensity[0], terms)
            decide(setup.tuning, begin(30), horizon, 30, 0, min_kw, None, watch, min_kw / 6)

        return _seconds(plan)

    def rows() -> Iterator[tuple[str, ...]]:
        for hours in (12, 48, 168):
            for name, min_kw in (("6 A minimum", 1.44), ("on/off", HOME_KW)):
                # The first replan of a day fits the forecast, and the next finds that done.
                pairs = [[once(hour + k, hours, min_kw) for k in (0, 1)] for hour in range(2410, 8400, 240)]
                first, later = 1e3 * np.array(pairs).T
                yield (
                    f"{hours} h",
                    name,
                    *(f"{ms.mean():.1f} ms, at worst {ms.max():.1f}" for ms in (later, first)),
                )

    print_table(("Horizon", "Charger", "A replan", "With the day's fit"), rows())


def backtest(traces: Traces) -> None:
    grid, sessions, setup = traces.grid(), traces.sessions("home"), Setup(HOME_KW)

    def timed(policy: str, chosen: list[Session]) -> str:
        return f"{_seconds(lambda: [schedule(policy, grid, session, setup) for session in chosen]):.1f} s"

    subsets = (sessions[::4], sessions[::2], sessions)
    rows = ((str(len(chosen)), timed("ro-advice", chosen), timed(CLOSED_LOOP, chosen)) for chosen in subsets)
    print_table(("Home charges", "Hourly", "Closed loop"), rows)


if __name__ == "__main__":
    main(__doc__, {"step": step, "replan": replan, "backtest": backtest})
