"""One charge under each policy."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC

from ocs_agent.backtest.answer.study import Case, Study
from ocs_agent.backtest.model import Schedule
from ocs_agent.backtest.replay.closed_loop import run_closed_loop
from ocs_agent.backtest.replay.policies import run_policy
from ocs_agent.backtest.replay.scoring import Score, score
from ocs_agent.backtest.replay.selling import run_selling, score_selling

# Ratios are against the first and savings against the second, so both are always run.
_REFERENCES = ("optimum", "asap")


@dataclass(frozen=True)
class Outcome:
    """Both are keyed by policy."""

    schedules: Mapping[str, Schedule]
    scores: Mapping[str, Score]


def replay(study: Study, policies: Sequence[str], case: Case) -> Outcome:
    schedules = {name: _schedule(study, name, case) for name in dict.fromkeys((*_REFERENCES, *policies))}
    scorer = score_selling if study.sells else score
    scores = {name: scorer(study.grid, case.session, case.setup, steps) for name, steps in schedules.items()}
    return Outcome({name: schedules[name] for name in policies}, scores)


def schedule_line(session_id: str, policy: str, schedule: Schedule) -> str:
    steps: list[tuple[str, float]] = []
    for moment, power_kw in schedule:
        rounded_kw = round(power_kw, 9) + 0.0
        if not steps or rounded_kw != steps[-1][1]:
            steps.append((moment.astimezone(UTC).isoformat().replace("+00:00", "Z"), rounded_kw))
    return json.dumps({"session": session_id, "policy": policy, "steps": steps}) + "\n"


def _schedule(study: Study, name: str, case: Case) -> Schedule:
    if study.is_live(name):
        tuning = replace(case.setup.tuning, policy="roro" if name == "roro" else "ro-advice")
        return run_closed_loop(study.grid, case.session, replace(case.setup, tuning=tuning))
    return (run_selling if study.sells else run_policy)(name, study.grid, case.session, case.setup)
