"""How close each policy comes to hindsight, and what it emits and pays."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from traces import CLOSED_LOOP, HOME_KW, WORKPLACE_KW, Traces, main, print_table, schedule

from ocs_agent.backtest.model import Grid, Session, Setup
from ocs_agent.backtest.policies import POLICIES
from ocs_agent.backtest.scoring import Score, score
from ocs_agent.backtest.synthetic import synthetic_grid, synthetic_sessions
from ocs_agent.control.model.tuning import CARBON_ONLY, PRICE_ONLY, Tuning
from ocs_agent.series import HOUR, Period, hour_number, hour_start

DEFAULT = Tuning()
Rows = Iterator[Sequence[str]]


@dataclass(frozen=True, eq=False)
class Case:
    name: str
    grid: Grid
    sessions: Sequence[Session]
    max_kw: float

    def without_provider(self) -> "Case":
        return replace(self, grid=replace(self.grid, forecast=None))


@cache
def _cases(traces: Traces) -> list[Case]:
    home, workplace = traces.sessions("home"), traces.sessions("workplace")
    return [
        Case("Home", traces.grid(), home, HOME_KW),
        Case("Home, 5 kWp", traces.grid(5), home, HOME_KW),
        Case("Workplace", traces.grid(), workplace, WORKPLACE_KW),
        Case("Workplace, 10 kWp", traces.grid(10), workplace, WORKPLACE_KW),
    ]


@cache
def _scores(case: Case, policy: str, tuning: Tuning) -> list[Score]:
    setup = Setup(case.max_kw, tuning)
    return [score(case.grid, s, setup, schedule(policy, case.grid, s, setup)) for s in case.sessions]


def _each(figure: str, case: Case, policy: str, tuning: Tuning = DEFAULT) -> np.ndarray:
    return np.array([getattr(result, figure) for result in _scores(case, policy, tuning)], dtype=float)


def _ratio(case: Case, policy: str = "ro-advice", tuning: Tuning = DEFAULT, year: int | None = None) -> str:
    chosen = [year in (None, session.arrival.year) for session in case.sessions]
    cost, least = _each("cost", case, policy, tuning)[chosen], _each("cost", case, "optimum")[chosen]
    short = int(_each("short", case, policy, tuning).sum())
    return f"{cost.sum() / least.sum():.3f}" + (f" ({short} short)" if short else "")


def _starts(case: Case, policy: str, tuning: Tuning = DEFAULT) -> str:
    return f"{_each('starts', case, policy, tuning).mean():.2f}"


def ratios(traces: Traces) -> None:
    cases = _cases(traces)

    def rows() -> Rows:
        for policy in POLICIES[1:]:
            yield f"`{policy}`", *(_ratio(case, policy) for case in cases)
        yield (
            "`ro-advice` without a provider's forecast",
            *(_ratio(case.without_provider()) for case in cases),
        )
        yield (
            "The advice alone: trust 1, guard off",
            *(_ratio(c, tuning=Tuning(trust=1, guard=None)) for c in cases),
        )

    print_table(("Policy", *(case.name for case in cases)), rows())


def closed_loop(traces: Traces) -> None:
    rows = ((case.name, _ratio(case, CLOSED_LOOP), _starts(case, CLOSED_LOOP)) for case in _cases(traces)[:2])
    print_table(("Closed loop", "Ratio", "Starts a charge"), rows)


def co2(traces: Traces) -> None:
    cases = _cases(traces)

    def cell(case: Case, policy: str, tuning: Tuning = DEFAULT) -> str:
        grams, theirs = (
            _each("co2_g", case, policy, tuning).sum(),
            _each("co2_g", case, "cheapest-slots").sum(),
        )
        change = "" if policy == "cheapest-slots" else f" ({grams / theirs - 1:+.1%})"
        return f"{grams / 1000:.0f} kg{change}, {_starts(case, policy, tuning)}"

    def rows() -> Rows:
        for policy in ("cheapest-slots", "asap"):
            yield f"`{policy}`", *(cell(case, policy) for case in cases)
        for beta in (20, 5, 0):
            yield f"`ro-advice`, beta {beta}", *(cell(case, "ro-advice", Tuning(beta=beta)) for case in cases)
        yield "`optimum`, beta 0", *(cell(case, "optimum", Tuning(beta=0)) for case in cases)

    print_table(("CO2, starts a charge", *(case.name for case in cases)), rows())


def losses(traces: Traces) -> None:
    cases = _cases(traces)

    def worse(figure: str, rival: str) -> list[str]:
        return [
            f"{np.mean(_each(figure, c, 'ro-advice') > 1.01 * _each(figure, c, rival) + 1):.0%}"
            for c in cases
        ]

    each = [_each("cost", case, "ro-advice") / _each("cost", case, "optimum") for case in cases]
    rows = (
        ("Charges with over 1% more CO2 than `cheapest-slots`", *worse("co2_g", "cheapest-slots")),
        ("Charges with over 1% more CO2 than `asap`", *worse("co2_g", "asap")),
        ("Charges with over 1% more cost than `cheapest-slots`", *worse("cost", "cheapest-slots")),
        ("Ratio of one charge, 95th percentile", *(f"{np.percentile(ratio, 95):.2f}" for ratio in each)),
        ("Ratio of one charge, worst", *(f"{ratio.max():.2f}" for ratio in each)),
    )
    print_table(("`ro-advice`", *(case.name for case in cases)), rows)


def _wind_grid(days: int) -> Grid:
    """No daily shape at all. The provider reads high, and its errors last half a day."""
    random, hours = np.random.default_rng(7), 24 * days
    weather, error = (
        np.convolve(random.normal(0, np.sqrt(1 - kept**2), hours + 299), kept ** np.arange(300), "valid")
        for kept in (0.975, 0.92)
    )
    intensity = 220 - 170 * np.tanh(0.8 * weather)
    return Grid(0, intensity, np.maximum(1.1 * intensity + 20 + 35 * error, 1))


def _with_history(case: Case, days: int) -> float:
    """The ratio if each charge were the first of an agent with only this much history."""
    cost = 0.0
    for session in case.sessions:
        skipped = max(hour_number(session.arrival) - 24 * days - case.grid.first_hour, 0)
        columns = (case.grid.intensity, case.grid.forecast, case.grid.solar_kw)
        young = Grid(case.grid.first_hour + skipped, *(None if c is None else c[skipped:] for c in columns))
        cost += _each("cost", replace(case, grid=young, sessions=[session]), "ro-advice")[0]
    return cost / _each("cost", case, "optimum").sum()


def elsewhere(traces: Traces) -> None:
    cases = _cases(traces)
    usual = {session.id for session in cases[2].sessions}
    others = [session for session in traces.sessions("workplace_all") if session.id not in usual][11::26]
    wind, mixed = _wind_grid(365), synthetic_grid(hour_start(0), 365, seed=11, solar_kwp=5)
    unseen = (
        *(
            replace(case, name=f"{case.name}: {len(others)} other charges", sessions=others)
            for case in cases[2:]
        ),
        Case("Synthetic: wind alone", wind, synthetic_sessions(wind, 250), HOME_KW),
        Case("Synthetic: wind and sun, 5 kWp", mixed, synthetic_sessions(mixed, 250), HOME_KW),
    )
    print_table(
        ("Case", "`ro-advice`", "Without a provider's forecast", "`cheapest-slots`", "`asap`"),
        (
            (c.name, _ratio(c), _ratio(c.without_provider()), _ratio(c, "cheapest-slots"), _ratio(c, "asap"))
            for c in unseen
        ),
    )
    print_table(
        ("Year", *(case.name for case in cases)),
        ((str(year), *(_ratio(case, year=year) for case in cases)) for year in (2019, 2020)),
    )


def history(traces: Traces) -> None:
    home, sunny = (replace(case, sessions=case.sessions[::2]) for case in _cases(traces)[:2])
    cases = (home, home.without_provider(), sunny, sunny.without_provider())
    print_table(
        ("Days of history", home.name, "No provider's forecast", sunny.name, "No provider's forecast"),
        ((str(days), *(f"{_with_history(case, days):.3f}" for case in cases)) for days in (0, 1, 7, 30)),
    )


def _two_rate(grid: Grid) -> tuple[Period, ...]:
    """0.085 from 00:30 to 05:30 at UTC-8, and 0.28 otherwise."""
    opens = [hour_start(grid.first_hour + hour) + 8.5 * HOUR for hour in range(0, len(grid.intensity), 24)]
    day = ((0, 5, 0.085), (5, 24, 0.28))
    return tuple(
        Period(at + start * HOUR, at + end * HOUR, price) for at in opens for start, end, price in day
    )


def money(traces: Traces) -> None:
    home = _cases(traces)[0]
    case = replace(home, grid=replace(home.grid, prices=_two_rate(home.grid)))
    price_only = Tuning(carbon_value=PRICE_ONLY)
    least = _each("money", case, "optimum", price_only).sum()

    def row(name: str, policy: str, tuning: Tuning) -> Sequence[str]:
        paid, grams = (_each(figure, case, policy, tuning).sum() for figure in ("money", "co2_g"))
        return name, f"{paid:.0f}", f"{paid / least - 1:+.1%}", f"{grams / 1000:.0f} kg"

    def rows() -> Rows:
        yield row("Charging at once", "asap", DEFAULT)
        for name, value in (
            ("carbon-only", CARBON_ONLY),
            ("10000", 1e4),
            ("3000", 3e3),
            ("1000", 1e3),
            ("100", 100),
        ):
            yield row(f"`{name}`", "ro-advice", Tuning(carbon_value=value))
        yield row("`price-only`", "ro-advice", price_only)
        yield row("`price-only`, closed loop", CLOSED_LOOP, price_only)

    print_table(("`OCS_CARBON_VALUE`", "Paid", "Above the least possible", "CO2"), rows())


if __name__ == "__main__":
    sections = (ratios, closed_loop, co2, losses, elsewhere, history, money)
    main(__doc__, {section.__name__.replace("_", "-"): section for section in sections})
