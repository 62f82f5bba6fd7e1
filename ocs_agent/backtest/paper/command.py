"""`ocs-agent paper`: the case study of Lechowicz et al. (2024), with our policy and guard beside it."""

import argparse
import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from statistics import fmean
from typing import Any

import numpy as np

from ocs_agent.backtest.files.grid import read_grid
from ocs_agent.backtest.files.sessions import read_sessions
from ocs_agent.backtest.notes import Notes, plural
from ocs_agent.backtest.options import add_shared_arguments, hints_of, number
from ocs_agent.backtest.paper.experiments import BETA, MAX_KW, OURS, Ratios, Trial, run_trial
from ocs_agent.backtest.replay.charges import evenly_spaced, usable_sessions
from ocs_agent.backtest.replay.parallel import map_with_progress
from ocs_agent.backtest.terminal import aligned, show
from ocs_agent.errors import InputError

_OWN_SAMPLE = 500
_BASELINES = ("asap", "threshold", "one-way", "roro")
# The paper's Table 1 and the text beside it: by how many percent the mean and 95th percentile improve.
_PUBLISHED = {
    "roro": {"asap": (57.3, None), "threshold": (52.4, 54.1), "one-way": (12.1, 3.6)},
    "ro-advice-paper": {
        "asap": (69.2, None),
        "threshold": (66.4, 73.3),
        "one-way": (41.4, 46.2),
        "roro": (33.4, 44.9),
    },
}
_TITLES = {
    "solar": (f"1. Solar, at beta {BETA}", "kWp"),
    "beta": ("2. Switching cost, without solar", "beta"),
    "advice": (
        f"3. Advice from perfect (zeta 0) to adversarial (zeta 1), at beta {BETA} without solar",
        "zeta",
    ),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s --grid FILE --sessions FILE [options]"
    add_shared_arguments(parser, files_required=True)
    parser.add_argument(
        "--ro-advice-sample",
        type=number(0, 10**9, whole=True),
        default=_OWN_SAMPLE,
        metavar="N",
        help=f"run our own ro-advice, which is much slower, on N of the charges; default {_OWN_SAMPLE}",
    )


def run(arguments: argparse.Namespace) -> int:
    notes, hints = Notes(), hints_of(arguments)
    sessions = read_sessions(arguments.sessions, hints, notes)
    grid = read_grid(arguments.grid, 1, hints, notes)
    hints.check_columns_matched()
    if grid.forecast is None:
        raise InputError('the experiments need a forecast column; name it with --column "forecast=HEADING"')
    # A charge is compared only where the paper's advice can be had.
    known = replace(grid, intensity=np.where(np.isnan(grid.forecast), np.nan, grid.intensity))
    sessions = evenly_spaced(
        usable_sessions(known, sessions, str(arguments.sessions), notes), arguments.sample
    )
    with_ours = frozenset(session.id for session in evenly_spaced(sessions, arguments.ro_advice_sample))
    trials = []
    outcomes = map_with_progress(partial(run_trial, grid, with_ours), sessions, arguments.jobs)
    for session, trial in zip(sessions, outcomes, strict=True):
        if trial:
            trials.append(trial)
        else:
            notes.skip(
                str(arguments.sessions), "charge", "an hour at 0 g/kWh leaves no ratio", f"id {session.id!r}"
            )
    if not trials:
        raise InputError("\n  ".join(["no charge can be replayed", *notes.lines()]))
    result = _result(trials)
    if arguments.json:
        print(json.dumps(result | notes.as_json(), indent=2, allow_nan=False))
    else:
        show(*_paragraphs(result), notes.lines())
    return 0


def _result(trials: Sequence[Trial]) -> dict[str, Any]:
    runs = {
        name: {value: [getattr(trial, name)[value] for trial in trials] for value in getattr(trials[0], name)}
        for name in _TITLES
    }
    pools = {
        name: [ratios for found in runs[name].values() for ratios in found] for name in ("solar", "beta")
    }
    return {
        "sessions": len(trials),
        "ro_advice_sessions": sum(OURS in trial.beta[BETA] for trial in trials),
        **{name: {f"{value:g}": _statistics(found) for value, found in runs[name].items()} for name in runs},
        "improvement_percent": {
            name: _improvements(pool)
            for name, pool in {"both": pools["solar"] + pools["beta"], **pools}.items()
        },
    }


def _statistics(found: Sequence[Ratios]) -> dict[str, dict[str, float]]:
    statistics = {}
    for policy in max(found, key=len):
        values = [ratios[policy] for ratios in found if policy in ratios]
        figures = {"mean": fmean(values), "p95": float(np.percentile(values, 95)), "max": max(values)}
        statistics[policy] = {name: round(figure, 4) for name, figure in figures.items()}
    return statistics


def _improvements(pool: Sequence[Ratios]) -> dict[str, dict[str, dict[str, float]]]:
    """Each policy against each baseline, on the charges that both ran."""
    improvements = {}
    for policy in (*_PUBLISHED, OURS):
        if shared := [ratios for ratios in pool if policy in ratios]:
            figures = _statistics(shared)
            improvements[policy] = {
                baseline: {
                    key: round(100 * (1 - figures[policy][key] / figures[baseline][key]), 1)
                    for key in ("mean", "p95")
                }
                for baseline in _BASELINES
                if baseline != policy
            }
    return improvements


def _paragraphs(result: Mapping[str, Any]) -> list[list[str]]:
    paragraphs = [
        [
            f"{plural(result['sessions'], 'charge')} at up to {MAX_KW} kW; {OURS}, our default, ran on "
            f"{result['ro_advice_sessions']:,} of them.",
            "Each cell is the mean ratio to the optimum, then its 95th percentile.",
        ]
    ]
    for name, (title, varied) in _TITLES.items():
        policies = list(next(iter(result[name].values())))
        rows = [
            [value, *(f"{figures[policy]['mean']:.3f} / {figures[policy]['p95']:.2f}" for policy in policies)]
            for value, figures in result[name].items()
        ]
        paragraphs.append([title, *aligned([[varied, *policies], *rows])])
    rows = [["improvement", "paper's Table 1", "experiments 1 and 2", "experiment 1", "experiment 2"]]
    pools = result["improvement_percent"]
    for policy, against in pools["both"].items():
        for baseline in against:
            pairs = [_PUBLISHED.get(policy, {}).get(baseline, (None, None))]
            pairs += [pool[policy][baseline].values() for pool in pools.values()]
            cells = (
                " / ".join("    -" if part is None else f"{part:5.1f}" for part in pair) for pair in pairs
            )
            rows.append([f"{policy} on {baseline}", *cells])
    return [
        *paragraphs,
        ["Percent by which the mean and the 95th percentile of the ratio fall", *aligned(rows)],
    ]
