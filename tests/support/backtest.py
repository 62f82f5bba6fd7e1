"""Runs `ocs-agent backtest` and `ocs-agent paper` in this process, on files written for them."""

import io
import json
from contextlib import redirect_stderr, redirect_stdout
from datetime import UTC, datetime
from types import SimpleNamespace

from ocs_agent.backtest.replay.policies import run_policy
from ocs_agent.backtest.replay.scoring import score
from ocs_agent.backtest.synthetic import synthetic_grid, synthetic_sessions
from ocs_agent.cli import main
from ocs_agent.series import hour_start


def command(*words):
    out, err = io.StringIO(), io.StringIO()
    with redirect_stdout(out), redirect_stderr(err):
        try:
            code = main(list(map(str, words)))
        except SystemExit as stop:
            code = stop.code
    return SimpleNamespace(code=code, out=out.getvalue(), err=err.getvalue())


def result_of(*words):
    done = command(*words, "--json")
    assert (done.code, done.err) == (0, "")
    return json.loads(done.out)


def write_files(folder, grid_rows, session_rows, grid_header="time,carbon_intensity"):
    """Returns the options that name the two files."""
    grid, sessions = folder / "grid.csv", folder / "sessions.csv"
    for path, header, rows in (
        (grid, grid_header, grid_rows),
        (sessions, "id,arrival,departure,energy_kwh", session_rows),
    ):
        path.write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]), encoding="utf-8")
    return ["--grid", grid, "--sessions", sessions]


def write_synthetic_files(folder, count):
    grid = synthetic_grid(datetime(2025, 5, 1, tzinfo=UTC), days=40, solar_kwp=1)
    hours = map(hour_start, range(grid.first_hour, grid.first_hour + len(grid.intensity)))
    return write_files(
        folder,
        zip(hours, grid.intensity, grid.forecast, grid.solar_kw, strict=True),
        ((s.id, s.arrival, s.departure, s.energy_kwh) for s in synthetic_sessions(grid, count)),
        "time,carbon_intensity,forecast,solar_kw_per_kwp",
    )


def optimum_cost(grid, session, setup):
    return score(grid, session, setup, run_policy("optimum", grid, session, setup)).cost
