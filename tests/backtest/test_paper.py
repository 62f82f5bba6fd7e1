import itertools
import random
from dataclasses import replace
from datetime import UTC, datetime

import pytest

from ocs_agent.algorithms import Slot, total_cost
from ocs_agent.backtest.model import Setup
from ocs_agent.backtest.paper.experiments import MAX_KW, run_trial, worst_shares
from ocs_agent.backtest.replay.policies import run_policy
from ocs_agent.backtest.replay.scoring import score
from ocs_agent.backtest.synthetic import synthetic_grid, synthetic_sessions
from ocs_agent.control.model.tuning import Tuning
from tests.support.backtest import command, optimum_cost, result_of, write_files, write_synthetic_files


@pytest.mark.parametrize("number", range(4))
def test_the_fast_experiments_agree_with_the_backtest_under_the_same_bounds(number):
    grid = synthetic_grid(datetime(2025, 5, 1, tzinfo=UTC), days=70, solar_kwp=1)
    session = synthetic_sessions(grid, 4, seed=3)[number]
    # Two extreme hours fix L and U, which the backtest would otherwise learn anew each hour.
    before = int(session.arrival.timestamp() // 3600) - grid.first_hour
    grid.intensity[[before - 50, before - 51]] = 40, 600
    trial = run_trial(grid, frozenset({session.id}), session)
    for kwp, beta, ratios in ((10, 20, trial.solar[10]), (0, 35, trial.beta[35])):
        roof, setup = replace(grid, solar_kw=kwp * grid.solar_kw), Setup(MAX_KW, Tuning(beta=beta))
        expected = {
            policy: score(roof, session, setup, run_policy(policy, roof, session, setup)).cost
            / optimum_cost(roof, session, setup)
            for policy in ("asap", "threshold", "one-way", "roro", "ro-advice-paper", "ro-advice")
        }
        assert ratios == pytest.approx(expected, rel=1e-4)


def corners(slots):
    """Every feasible schedule in which all slots but one are off or flat out."""
    for free, slot in enumerate(slots):
        for shares in itertools.product(*((0, other.limit) for other in slots)):
            rest = 1 - sum(shares) + shares[free]
            if 0 <= rest <= slot.limit:
                yield [*shares[:free], rest, *shares[free + 1 :]]


@pytest.mark.parametrize("seed", range(40))
def test_the_adversary_finds_the_dearest_schedule(seed):
    draw = random.Random(seed)
    hours = [draw.uniform(0.05, 1), *[1] * draw.randint(0, 4), draw.uniform(0.05, 1)]
    rate, beta = draw.uniform(1.01, 6) / sum(hours), draw.choice([0, 20, 100])
    slots = [Slot(draw.uniform(50, 400), rate * length, length) for length in hours]
    shares = worst_shares(slots, beta)
    assert sum(shares) == pytest.approx(1)
    dearest = max(total_cost(slots, corner, beta) for corner in corners(slots))
    assert total_cost(slots, shares, beta) == pytest.approx(dearest)


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    return write_synthetic_files(tmp_path_factory.mktemp("paper"), 30)


def test_the_three_experiments_show_what_the_theory_says(files):
    result = result_of("paper", *files, "--sample", 12, "--ro-advice-sample", 1)
    assert (result["sessions"], result["ro_advice_sessions"]) == (12, 1)
    assert list(result["solar"]) == ["0", "5", "10", "15"]
    assert result["beta"]["0"]["roro"] == result["beta"]["0"]["one-way"]
    assert result["beta"]["40"]["roro"]["mean"] < result["beta"]["40"]["one-way"]["mean"]

    perfect, adversarial = ({name: x["mean"] for name, x in result["advice"][zeta].items()} for zeta in "01")
    by_trust = ["roro", "lambda 0.2", "lambda 0.4", "lambda 0.6", "lambda 0.8", "advice alone"]
    assert sorted(by_trust, key=adversarial.get) == by_trust == sorted(by_trust, key=perfect.get)[::-1]
    assert perfect["advice alone"] == 1
    assert adversarial["guard"] < adversarial["advice alone"]

    roro, asap = (
        sum(figures[name]["mean"] for figures in result["solar"].values()) for name in ("roro", "asap")
    )
    improvement = result["improvement_percent"]["solar"]["roro"]["asap"]["mean"]
    assert improvement == pytest.approx(100 * (1 - roro / asap), abs=0.06)


def test_the_tables_set_the_published_figures_beside_ours(files):
    done = command("paper", *files, "--sample", 2, "--ro-advice-sample", 0)
    [row] = [line for line in done.out.splitlines() if line.startswith("roro on threshold")]
    assert row.split()[3:6] == ["52.4", "/", "54.1"]
    assert row.count("/") == 4


@pytest.mark.parametrize(
    ("column", "row", "message"),
    [
        ("load", (100, 100), "need a forecast column"),
        ("forecast", (0, 100), "an hour at 0 g/kWh leaves no ratio"),
    ],
)
def test_data_that_cannot_serve_says_why(tmp_path, column, row, message):
    files = write_files(
        tmp_path,
        [("2024-01-01T00:00Z", *row, 0), ("2024-01-01T01:00Z", 200, 200, 0)],
        [(1, "2024-01-01T00:00Z", "2024-01-01T02:00Z", 5)],
        f"time,carbon_intensity,{column},solar_kw_per_kwp",
    )
    done = command("paper", *files)
    assert done.code == 2
    assert message in done.err
