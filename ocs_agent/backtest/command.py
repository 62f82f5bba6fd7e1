"""`ocs-agent backtest`."""

import argparse
import json
import os
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from ocs_agent.backtest.answer.outcomes import replay, schedule_line
from ocs_agent.backtest.answer.sentences import answer
from ocs_agent.backtest.answer.sources import wants_usual
from ocs_agent.backtest.answer.study import DEFAULT_MAX_KW, LIVE_POLICIES, Case, Study, load_study
from ocs_agent.backtest.answer.summary import summarise
from ocs_agent.backtest.answer.usual import DEFAULT_ARRIVAL
from ocs_agent.backtest.answer.view import View, owners_policies
from ocs_agent.backtest.model import Schedule
from ocs_agent.backtest.notes import Notes
from ocs_agent.backtest.options import (
    add_shared_arguments,
    cannot_write,
    check_writable,
    checked,
    like_setting,
    number,
)
from ocs_agent.backtest.replay.parallel import map_with_progress
from ocs_agent.backtest.replay.policies import POLICIES
from ocs_agent.backtest.replay.scoring import Score
from ocs_agent.backtest.replay.selling import SELLING_POLICIES
from ocs_agent.backtest.terminal import aligned, show
from ocs_agent.control.model.tuning import Tuning
from ocs_agent.daytime import Departures, parse_time
from ocs_agent.errors import InputError
from ocs_agent.series import hours_between
from ocs_agent.settings.tariff import Tariff

_REPORT_SUFFIXES = (".html", ".png", ".pdf", ".svg")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s [--grid FILE [--sessions FILE]] [options]"
    parser.epilog = (
        "Without files it replays the agent's own charges. Without charges it replays the usual goal over "
        "the grid's history. With nothing at all it makes data up."
    )
    add_shared_arguments(parser, files_required=False)
    add = parser.add_argument
    add("--schedules", type=Path, metavar="FILE", help="write every schedule as a line of JSON")
    add("--report", type=Path, metavar="FILE", help=f"write plots to a file: {', '.join(_REPORT_SUFFIXES)}")
    add("--report-charge", metavar="ID", help="the charge to plot; default a typical one")

    add = parser.add_argument_group("the agent").add_argument
    add("--env-file", type=Path, metavar="FILE", help="its settings, as defaults for the options below")
    add("--data-dir", type=Path, metavar="FOLDER", help="the folder of its database")

    add = parser.add_argument_group("the usual goal, in place of past charges").add_argument
    add("--usual", action="store_true", help="replay it even if the agent has charges of its own")
    add(
        "--arrival",
        type=checked(parse_time),
        default=argparse.SUPPRESS,
        metavar="TIME",
        help=f"when you plug in; default {DEFAULT_ARRIVAL:%H:%M}",
    )
    add(
        "--departure",
        type=checked(Departures.parse),
        default=argparse.SUPPRESS,
        metavar="TIMES",
        help='such as 07:00 or "mon,thu 07:30"; default the agent\'s',
    )
    _add_setting(add, "energy_kwh", "KWH", "for each departure; default the agent's")

    add = parser.add_argument_group("the charger").add_argument
    add("--max-kw", type=number(0.1, 1000), metavar="KW", help=f"its highest power; default {DEFAULT_MAX_KW}")
    add(
        "--solar-kwp", type=number(0, 10000), default=0, metavar="KWP", help="the size of the roof; default 0"
    )
    add("--closed-loop", action="store_true", help="run roro and ro-advice on the live controller")
    _add_setting(add, "voltage", "V", "per phase; default 240")
    _add_setting(add, "phases", "N", "default 1")
    add("--sell", action="store_true", help="give each charge's energy to the grid instead")

    policies = parser.add_argument_group("the policies")
    add, add_one = policies.add_argument, policies.add_mutually_exclusive_group().add_argument
    add("--baselines", action="store_true", help="show the paper's policies and ratios too")
    add(
        "--policy",
        action="append",
        dest="policies",
        choices=POLICIES,
        type=str.lower,
        metavar="NAME",
        help=f"{', '.join(POLICIES)}; may be repeated",
    )
    add("--delay", action="store_true", help="give them each reading an hour late, as live services do")
    _add_setting(add, "beta", "G", "grams of CO2 that a change of 1 kW is worth avoiding; default auto")
    add("--bounds", nargs=2, type=like_setting("carbon_min"), metavar=("L", "U"), help="fix them, in g/kWh")
    _add_setting(add_one, "trust", "SHARE", f"how far to follow the forecast; default {Tuning.trust:g}")
    _add_setting(add_one, "epsilon", "E", "the paper's epsilon, in place of the trust")
    _add_setting(add, "guard", "G", f"how loose the guard is, from 0 to 1, or off; default {Tuning.guard}")

    money = parser.add_argument_group("money")
    add, add_one = money.add_argument, money.add_mutually_exclusive_group().add_argument
    add_one("--prices", type=Path, metavar="FILE", help="times and prices")
    add_one(
        "--tariff", type=checked(Tariff.parse), metavar="WINDOWS", help='such as "0.28; 00:30-05:30 0.085"'
    )
    _add_setting(add, "carbon_value", "VALUE", "carbon-only (default), money per tonne of CO2, or price-only")
    _add_setting(add, "feed_in_price", "PRICE", "what an exported kWh of sun earns; default 0")


def run(arguments: argparse.Namespace) -> int:
    asked = list(dict.fromkeys(arguments.policies or (SELLING_POLICIES if arguments.sell else POLICIES)))
    _check_combination(arguments, asked)
    _check_outputs(arguments)
    notes = Notes()
    study = load_study(arguments, notes)
    detailed = bool(arguments.baselines or arguments.policies or arguments.sell)
    shown = asked if detailed else owners_policies(study.cases[0].setup.tuning.policy)
    policies = asked if arguments.json or arguments.schedules else shown
    example = _example(study, arguments.report_charge)
    scores, schedules = _replay_all(study, policies, example, arguments.schedules, arguments.jobs)
    summary = summarise(study, policies, scores, notes)
    view = View(summary, shown, detailed)
    if arguments.json:
        result = {"answer": " ".join(answer(summary)) or None, **summary.as_json()}
        print(json.dumps(result, indent=2, allow_nan=False))
    else:
        show(answer(summary), view.heading(), aligned(view.table()), view.legend(), notes.lines())
    if arguments.report:
        # Matplotlib is an extra, and slow to load.
        from ocs_agent.backtest.answer.report import write_report

        try:
            write_report(arguments.report, view, example, {name: schedules[name] for name in shown})
        except OSError as error:
            raise cannot_write(arguments.report, error) from None
    return 0


def _add_setting(add: Callable[..., object], name: str, metavar: str, purpose: str) -> None:
    """An option that overrides one of the agent's settings, and is absent unless given."""
    flag = f"--{name.replace('_', '-')}"
    add(flag, type=like_setting(name), default=argparse.SUPPRESS, metavar=metavar, help=purpose)


def _check_combination(arguments: argparse.Namespace, policies: Sequence[str]) -> None:
    buying_only = (
        arguments.closed_loop or arguments.solar_kwp or {"guard", "feed_in_price"} & vars(arguments).keys()
    )
    rules = (
        (
            arguments.sessions and not arguments.grid,
            "--sessions needs --grid, a file of the grid's intensity",
        ),
        (
            arguments.sessions and wants_usual(arguments),
            "--usual, --arrival, --departure and --energy-kwh take the place of --sessions",
        ),
        (arguments.grid and arguments.data_dir, "give either --data-dir or files"),
        (arguments.bounds and arguments.bounds[0] >= arguments.bounds[1], "--bounds needs L below U"),
        (arguments.report_charge and not arguments.report, "--report-charge needs --report"),
        (
            arguments.sell and buying_only,
            "--closed-loop, --solar-kwp, --guard and --feed-in-price do not apply to --sell",
        ),
        (
            arguments.sell and not set(policies) <= set(SELLING_POLICIES),
            f"the policies for --sell are {', '.join(SELLING_POLICIES)}",
        ),
        (
            arguments.closed_loop and set(policies).isdisjoint(LIVE_POLICIES),
            f"--closed-loop needs a policy that the live controller runs: {' or '.join(LIVE_POLICIES)}",
        ),
    )
    for broken, message in rules:
        if broken:
            raise InputError(message)


def _check_outputs(arguments: argparse.Namespace) -> None:
    inputs = [*(arguments.grid or ()), arguments.sessions, arguments.prices, arguments.env_file]
    if arguments.schedules:
        check_writable(arguments.schedules, inputs)
    if arguments.report:
        if arguments.report.suffix.lower() not in _REPORT_SUFFIXES:
            raise InputError(f"--report needs a file name that ends in one of {', '.join(_REPORT_SUFFIXES)}")
        if find_spec("matplotlib") is None:
            raise InputError(
                "--report needs matplotlib, which is in the extra `plot`: pip install matplotlib"
            )
        check_writable(arguments.report, [*inputs, arguments.schedules])


def _example(study: Study, session_id: str | None) -> Case:
    """The charge to plot. It is chosen before any result is known: the one nearest the median in size."""
    if session_id is not None:
        for case in study.cases:
            if case.session.id == session_id:
                return case
        raise InputError(
            f"--report-charge: no charge to replay has that id; one is {study.cases[0].session.id!r}"
        )
    sessions = (case.session for case in study.cases)
    sizes = np.log([(hours_between(s.arrival, s.departure), s.energy_kwh) for s in sessions])
    return study.cases[int(np.abs(sizes - np.median(sizes, axis=0)).sum(axis=1).argmin())]


def _replay_all(
    study: Study, policies: Sequence[str], example: Case, path: Path | None, jobs: int
) -> tuple[list[Mapping[str, Score]], Mapping[str, Schedule]]:
    """Every charge's scores, and the example's schedules. The others go straight to the file."""
    scores = []
    kept: Mapping[str, Schedule] = {}
    outcomes = map_with_progress(partial(replay, study, policies), study.cases, jobs)
    try:
        with (path or Path(os.devnull)).open("w", encoding="utf-8") as file:
            for case, outcome in zip(study.cases, outcomes, strict=True):
                scores.append(outcome.scores)
                file.writelines(schedule_line(case.session.id, *item) for item in outcome.schedules.items())
                if case is example:
                    kept = outcome.schedules
    except OSError as error:
        if path is None:
            raise
        raise cannot_write(path, error) from None
    return scores, kept
