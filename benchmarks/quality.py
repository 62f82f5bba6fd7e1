"""How close each policy comes to hindsight, and what it emits and pays."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from traces import CLOSED_LOOP, HOME_KW, WORKPLACE_KW, Traces, main, print_table, schedule

from ocs_agent.backtest.closed_loop import run_closed_loop
from ocs_agent.backtest.hourly import goal_kwh, hindsight
from ocs_agent.backtest.model import Grid, Session, Setup
from ocs_agent.backtest.policies import POLICIES
from ocs_agent.backtest.scoring import Score, score
from ocs_agent.control.model.promise import Promise
from ocs_agent.control.model.site import Charger
from ocs_agent.control.model.tuning import CARBON_ONLY, PRICE_ONLY, Tuning
from ocs_agent.series import HOUR, Period, hour_number, hour_start

DEFAULT = Tuning()
EVCC = "cheapest-slots"
Rows = Iterator[Sequence[str]]


@dataclass(frozen=True, eq=False)
class Case:
    name: str
    grid: Grid
    sessions: Sequence[Session]
    max_kw: float
    delay_h: int = 0

    def setup(self, tuning: Tuning = DEFAULT) -> Setup:
        return Setup(self.max_kw, tuning, delay_h=self.delay_h)


@cache
def _california(traces: Traces) -> list[Case]:
    home, workplace = traces.sessions("home"), traces.sessions("workplace")
    return [
        Case("Home", traces.grid(), home, HOME_KW),
        Case("Home, 5 kWp", traces.grid(5), home, HOME_KW),
        Case("Work", traces.grid(), workplace, WORKPLACE_KW),
        Case("Work, 10 kWp", traces.grid(10), workplace, WORKPLACE_KW),
    ]


@cache
def _world(traces: Traces) -> list[Case]:
    return [
        Case(name, traces.grid(name=f"world/grid_{name}.csv"), traces.sessions(name, "world"), HOME_KW)
        for name in traces.names("world")
    ]


@cache
def _live(case: Case, tuning: Tuning) -> list[tuple[Score, list[Promise]]]:
    """Each charge in closed loop, with the promise after each cycle."""

    def run(session: Session) -> tuple[Score, list[Promise]]:
        seen: list[Charger] = []
        steps = run_closed_loop(case.grid, session, case.setup(tuning), seen.append)
        promises = [c.charge.footprint.promise for c in seen if c.charge and c.charge.footprint.promise]
        return score(case.grid, session, case.setup(tuning), steps), promises

    return [run(session) for session in case.sessions]


@cache
def _scores(case: Case, policy: str, tuning: Tuning) -> list[Score]:
    if policy == CLOSED_LOOP:
        return [result for result, _ in _live(case, tuning)]
    setup = case.setup(tuning)
    return [score(case.grid, s, setup, schedule(policy, case.grid, s, setup)) for s in case.sessions]


def _each(figure: str, case: Case, policy: str, tuning: Tuning = DEFAULT) -> np.ndarray:
    return np.array([getattr(result, figure) for result in _scores(case, policy, tuning)], dtype=float)


def _share(case: Case, policy: str) -> float:
    at_once = _each("co2_g", case, "asap").sum()
    return (at_once - _each("co2_g", case, policy).sum()) / (
        at_once - _each("least_co2_g", case, "asap").sum()
    )


def _starts(case: Case, policy: str) -> float:
    return _each("starts", case, policy).mean()


def _print_short(cases: Sequence[Case]) -> None:
    print(f"\nShort in closed loop: {sum(_each('short', case, CLOSED_LOOP).sum() for case in cases):.0f}")


def world(traces: Traces) -> None:
    cases, policies = _world(traces), (CLOSED_LOOP, EVCC)
    late = [replace(case, delay_h=1) for case in cases]
    shares = np.array(
        [[_share(c, p) for c in pair for p in policies] for pair in zip(cases, late, strict=True)]
    )
    saved = [
        1 - _each("co2_g", case, CLOSED_LOOP).sum() / _each("co2_g", case, "asap").sum() for case in cases
    ]
    table = np.column_stack((saved, shares))
    starts = (np.mean([_starts(case, p) for case in group]) for group in (cases, late) for p in policies)
    rows = [(case.name, *(f"{cell:.0%}" for cell in row)) for case, row in zip(cases, table, strict=True)]
    rows += [
        ("Mean", *(f"{cell:.1%}" for cell in table.mean(axis=0))),
        ("Starts", "", *(f"{mean:.2f}" for mean in starts)),
    ]
    print_table(("Grid", "CO2 saved", "Share", f"`{EVCC}`", "Share, late", f"`{EVCC}`, late"), rows)
    _print_short(cases + late)


def california(traces: Traces) -> None:
    cases = _california(traces)

    def rows() -> Rows:
        for name, policy in (("At once", "asap"), (f"`{EVCC}`", EVCC), ("Live controller", CLOSED_LOOP)):
            yield (
                name,
                *(f"{_each('co2_g', c, policy).sum() / 1000:.1f}, {_starts(c, policy):.2f}" for c in cases),
            )
        yield "Hindsight", *(f"{_each('least_co2_g', c, 'asap').sum() / 1000:.1f}" for c in cases)
        worse = (_each("co2_g", c, CLOSED_LOOP) > 1.01 * _each("co2_g", c, "asap") + 1 for c in cases)
        yield "Charges over 1% worse than at once", *(f"{charges.mean():.0%}" for charges in worse)

    print_table(("kg, starts", *(case.name for case in cases)), rows())
    _print_short(cases)


def _promise_row(name: str, cases: Sequence[Case]) -> Sequence[str]:
    def facts(case: Case, session: Session, result: Score, promises: Sequence[Promise]) -> tuple[float, ...]:
        first, intensity = promises[0], hindsight(case.grid, session, case.setup()).intensity
        in_band = first.lower <= intensity.min() and intensity.max() <= first.upper
        regret_g, goal = result.co2_g - result.least_co2_g, goal_kwh(session, case.setup())
        # A gram is allowed for the watt-hours by which the goal is missed or passed.
        return in_band, regret_g <= first.published_g + 1, regret_g, first.published_g, goal

    rows = [facts(c, s, *run) for c in cases for s, run in zip(c.sessions, _live(c, DEFAULT), strict=True)]
    in_band, kept, regret_g, promised_g, kwh = np.array(rows).T
    counts = (len(rows), in_band.sum(), (in_band * kept).sum(), ((1 - in_band) * kept).sum())
    return (
        name,
        *(f"{count:.0f}" for count in counts),
        *(f"{g.sum() / kwh.sum():.0f}" for g in (promised_g, regret_g)),
    )


def promise(traces: Traces) -> None:
    groups = [("All ten grids", _world(traces)), *((case.name, [case]) for case in _california(traces))]
    head = ("Case", "Charges", "In band", "Kept", "Kept out of band", "Promised, g/kWh", "Real, g/kWh")
    print_table(head, (_promise_row(*group) for group in groups))


def ratios(traces: Traces) -> None:
    cases, paper = _california(traces), Tuning(beta=20)

    def row(name: str, policy: str, tuning: Tuning = paper) -> Sequence[str]:
        costs = ((_each("cost", c, policy, tuning), _each("cost", c, "optimum", paper)) for c in cases)
        return name, *(f"{cost.sum() / least.sum():.3f}" for cost, least in costs)

    rows = [row(f"`{policy}`", policy) for policy in POLICIES[1:]]
    rows.append(row("Trust 1, guard off", "ro-advice", replace(paper, trust=1, guard=None)))
    print_table(("Policy", *(case.name for case in cases)), rows)


def _with_history(case: Case, days: int) -> float:
    """The share of the saving if each charge were the first of an agent with only this much history."""
    grams = 0.0
    for session in case.sessions:
        skipped = max(hour_number(session.arrival) - 24 * days - case.grid.first_hour, 0)
        columns = (case.grid.intensity, case.grid.forecast)
        young = Grid(case.grid.first_hour + skipped, *(None if c is None else c[skipped:] for c in columns))
        grams += _each("co2_g", replace(case, grid=young, sessions=[session]), "ro-advice")[0]
    at_once = _each("co2_g", case, "asap").sum()
    return (at_once - grams) / (at_once - _each("least_co2_g", case, "asap").sum())


def history(traces: Traces) -> None:
    ages = (0, 1, 7, 30)
    shares = (np.mean([_with_history(case, days) for case in _world(traces)]) for days in ages)
    print_table(("Days of history", *map(str, ages)), [("Share", *(f"{share:.0%}" for share in shares))])


def _two_rate(grid: Grid) -> tuple[Period, ...]:
    """0.085 from 00:30 to 05:30 at UTC-8, and 0.28 otherwise."""
    opens = [hour_start(grid.first_hour + hour) + 8.5 * HOUR for hour in range(0, len(grid.intensity), 24)]
    day = ((0, 5, 0.085), (5, 24, 0.28))
    return tuple(
        Period(at + start * HOUR, at + end * HOUR, price) for at in opens for start, end, price in day
    )


def money(traces: Traces) -> None:
    home = _california(traces)[0]
    case = replace(home, grid=replace(home.grid, prices=_two_rate(home.grid)))
    price_only = Tuning(carbon_value=PRICE_ONLY)
    least = _each("money", case, "optimum", price_only).sum()

    def row(name: str, policy: str, tuning: Tuning) -> Sequence[str]:
        paid, grams = (_each(figure, case, policy, tuning).sum() for figure in ("money", "co2_g"))
        return name, f"{paid:.0f}", f"{paid / least - 1:+.1%}", f"{grams / 1000:.0f} kg"

    def rows() -> Rows:
        yield row("Charging at once", "asap", DEFAULT)
        for name, value in (("carbon-only", CARBON_ONLY), ("3000", 3e3), ("1000", 1e3)):
            yield row(f"`{name}`", "ro-advice", Tuning(carbon_value=value))
        yield row("`price-only`", "ro-advice", price_only)
        yield row("`price-only`, closed loop", CLOSED_LOOP, price_only)

    print_table(("`OCS_CARBON_VALUE`", "Paid", "Above the least possible", "CO2"), rows())


if __name__ == "__main__":
    sections = (world, california, promise, ratios, history, money)
    main(__doc__, {section.__name__: section for section in sections})
