"""How close each policy comes to hindsight, and what it emits and pays."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np
from traces import CLOSED_LOOP, HOME_KW, WORKPLACE_KW, Traces, main, print_table, schedule

from ocs_agent.backtest.model import Grid, Session, Setup
from ocs_agent.backtest.replay.closed_loop import run_closed_loop
from ocs_agent.backtest.replay.hourly import goal_kwh, hindsight, outlook_at
from ocs_agent.backtest.replay.policies import POLICIES
from ocs_agent.backtest.replay.scoring import Score, score
from ocs_agent.control.model.outlook import Outlook
from ocs_agent.control.model.promise import Promise
from ocs_agent.control.model.site import Charger
from ocs_agent.control.model.tuning import CARBON_ONLY, PRICE_ONLY, Tuning
from ocs_agent.series import HOUR, MINUTE, Period, hour_number, hour_start

DEFAULT = Tuning()
EVCC = "cheapest-slots"
_EARLY = "cheapest-slots, with a reserve"
Rows = Iterator[Sequence[str]]


@dataclass(frozen=True, eq=False)
class Case:
    name: str
    grid: Grid
    sessions: Sequence[Session]
    max_kw: float
    delay_h: int = 0
    # Whether the live controller gets its forecast upside down.
    corrupted: bool = False
    # Whether it knows the car's speed at plug-in.
    is_measured: bool = True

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
def _grids(traces: Traces, folder: str) -> list[Case]:
    """Each reading is an hour late, as from most live services."""
    return [
        Case(name, traces.grid(name=f"{folder}/grid_{name}.csv"), traces.sessions(name, folder), HOME_KW, 1)
        for name in traces.names(folder)
    ]


_outlooks: dict[tuple[int, int, int, int], Outlook] = {}


def _forecast(corrupted: bool, grid: Grid, hour: int, hours: int, setup: Setup) -> Outlook:
    """Each forecast is made once, since no tuning that is tried here changes it."""
    key = id(grid), hour, hours, setup.delay_h
    if key not in _outlooks:
        _outlooks[key] = outlook_at(grid, hour, hours, setup)
    outlook = _outlooks[key]
    if not corrupted:
        return outlook
    return replace(outlook, intensity=np.maximum(2 * outlook.intensity[0] - outlook.intensity, 0))


@cache
def _live(case: Case, tuning: Tuning) -> list[tuple[Score, list[Promise]]]:
    """Each charge in closed loop, with the promise after each cycle."""

    def run(session: Session) -> tuple[Score, list[Promise]]:
        seen: list[Charger] = []
        forecast, setup = partial(_forecast, case.corrupted), case.setup(tuning)
        steps = run_closed_loop(case.grid, session, setup, seen.append, forecast, case.is_measured)
        promises = [c.charge.footprint.promise for c in seen if c.charge and c.charge.footprint.promise]
        return score(case.grid, session, setup, steps), promises

    return [run(session) for session in case.sessions]


@cache
def _scores(case: Case, policy: str, tuning: Tuning) -> list[Score]:
    if policy == CLOSED_LOOP:
        return [result for result, _ in _live(case, tuning)]
    setup = case.setup(tuning)
    if policy == _EARLY:
        ends = [(s, replace(s, departure=s.departure - 15 * MINUTE)) for s in case.sessions]
        runs = [(s, [*schedule(EVCC, case.grid, early, setup), (early.departure, 0.0)]) for s, early in ends]
        return [score(case.grid, session, setup, steps) for session, steps in runs]
    return [score(case.grid, s, setup, schedule(policy, case.grid, s, setup)) for s in case.sessions]


def _each(figure: str, case: Case, policy: str, tuning: Tuning = DEFAULT) -> np.ndarray:
    return np.array([getattr(result, figure) for result in _scores(case, policy, tuning)], dtype=float)


def _share(case: Case, policy: str, tuning: Tuning = DEFAULT) -> float:
    at_once = _each("co2_g", case, "asap").sum()
    return (at_once - _each("co2_g", case, policy, tuning).sum()) / (
        at_once - _each("least_co2_g", case, "asap").sum()
    )


def _starts(case: Case, policy: str, tuning: Tuning = DEFAULT) -> float:
    return _each("starts", case, policy, tuning).mean()


def _print_short(cases: Sequence[Case]) -> None:
    print(f"\nShort in closed loop: {sum(_each('short', case, CLOSED_LOOP).sum() for case in cases):.0f}")


def _print_shares(cases: Sequence[Case], more: dict[str, Sequence[Case]]) -> None:
    """The live controller, then the model of evcc on the same cases and on each list of `more`."""
    columns = [(cases, CLOSED_LOOP), (cases, EVCC), *((others, EVCC) for others in more.values())]
    saved = [1 - _each("co2_g", c, CLOSED_LOOP).sum() / _each("co2_g", c, "asap").sum() for c in cases]
    table = np.column_stack((saved, *([_share(case, p) for case in group] for group, p in columns)))
    rows = [(case.name, *(f"{cell:.1%}" for cell in row)) for case, row in zip(cases, table, strict=True)]
    rows += [
        ("Mean", *(f"{cell:.1%}" for cell in table.mean(axis=0))),
        ("Starts a charge", "", *(f"{np.mean([_starts(c, p) for c in group]):.2f}" for group, p in columns)),
    ]
    print_table(("Grid", "CO2 saved", "Share", f"`{EVCC}`", *more), rows)
    _print_short(cases)


def weather(traces: Traces) -> None:
    cases = _grids(traces, "weather")
    without = [replace(case, grid=replace(case.grid, weather=None)) for case in cases]
    useless = [
        replace(case, grid=replace(case.grid, weather=np.roll(case.grid.weather, 47 * 24, axis=1)))
        for case in cases
    ]
    _print_shares(cases, {"Without weather": without, "Useless weather": useless})


def world(traces: Traces) -> None:
    _print_shares(_grids(traces, "world"), {})


def gap(traces: Traces) -> None:
    """From an ideal charger to the live controller, one difference at a time."""
    cases, plain = _grids(traces, "weather"), Tuning(beta=0, guard=None)
    unmeasured = [replace(case, is_measured=False) for case in cases]
    steps = (
        ("An ideal charger on our forecast", cases, EVCC, DEFAULT),
        ("Ready 15 minutes early", cases, _EARLY, DEFAULT),
        ("The live controller: whole amps from 6, the deadline rule", cases, CLOSED_LOOP, plain),
        ("The automatic beta", cases, CLOSED_LOOP, Tuning(guard=None)),
        ("The guard", cases, CLOSED_LOOP, DEFAULT),
        ("A car that must be measured", unmeasured, CLOSED_LOOP, DEFAULT),
    )

    def row(name: str, group: Sequence[Case], policy: str, tuning: Tuning) -> Sequence[str]:
        shares = [_share(case, policy, tuning) for case in group]
        starts = np.mean([_starts(case, policy, tuning) for case in group])
        return name, f"{shares[0]:.1%}", f"{np.mean(shares):.1%}", f"{starts:.2f}"

    print_table(("Step", cases[0].name, "Mean", "Starts"), (row(*step) for step in steps))
    _print_short(unmeasured)


def trust(traces: Traces) -> None:
    good = _grids(traces, "weather")
    corrupted = [replace(case, corrupted=True) for case in good]
    tunings = {f"Trust {share:g}": Tuning(trust=share, guard=None) for share in (0, 0.5, 0.8, 0.95, 1)}
    tunings |= {f"Trust 1, guard {guard:g}": Tuning(guard=guard) for guard in (DEFAULT.guard, 0.25)}

    def cell(cases: Sequence[Case], tuning: Tuning) -> str:
        share, starts = (np.mean([of(c, CLOSED_LOOP, tuning) for c in cases]) for of in (_share, _starts))
        assert not any(_each("short", case, CLOSED_LOOP, tuning).any() for case in cases)
        return f"{share:.0%}, {starts:.2f}"

    rows = ((name, cell(good, tuning), cell(corrupted, tuning)) for name, tuning in tunings.items())
    print_table(("Share, starts", "Good advice", "Corrupted advice"), rows)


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
    groups = [(f"`{folder}`", _grids(traces, folder)) for folder in ("weather", "world")]
    head = ("Case", "Charges", "In band", "Kept", "Kept out of band", "Promised, g/kWh", "Real, g/kWh")
    print_table(head, (_promise_row(*group) for group in groups))


def ratios(traces: Traces) -> None:
    cases, paper = _california(traces), Tuning(beta=20)

    def row(name: str, policy: str, tuning: Tuning = paper) -> Sequence[str]:
        costs = ((_each("cost", c, policy, tuning), _each("cost", c, "optimum", paper)) for c in cases)
        return name, *(f"{cost.sum() / least.sum():.3f}" for cost, least in costs)

    rows = [row(f"`{policy}`", policy) for policy in POLICIES[1:]]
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
    ages = (0, 1, 7)
    shares = (np.mean([_with_history(case, days) for case in _grids(traces, "world")]) for days in ages)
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
    sections = (weather, world, gap, trust, california, promise, ratios, history, money)
    main(__doc__, {section.__name__: section for section in sections})
