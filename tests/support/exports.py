"""A small backtest whose files can be swapped for invented rows in the layouts of real exports."""

import json
import shlex
from datetime import UTC, datetime
from pathlib import Path

from ocs_agent.series import HOUR
from tests.support.backtest import command

# Hours from 14:00 UTC. At once, the charge takes 7 kWh in the fourth: 2.8 kg, and 2.80 at 400 a MWh.
FIRST = datetime(2024, 6, 13, 14, tzinfo=UTC)
SESSIONS = "id,arrival,departure,energy_kwh\n1,2024-06-13T17:00:00Z,2024-06-13T20:00:00Z,7"


def series(header, row, ahead_h=0):
    """In `row`, `t` and `end` are on a clock that is `ahead_h` ahead of UTC, and `n` counts from 1."""
    starts = (FIRST + (ahead_h + n) * HOUR for n in range(8))
    rows = (row.format(t=t.replace(tzinfo=None), end=t + HOUR, n=n) for n, t in enumerate(starts, 1))
    return "\n".join([header, *rows])


GRID = series("time,carbon_intensity", "{t}Z,{n}00")


RESTARTED = (
    "entity_id,state,last_changed\nsensor.rate,0.4,2024-06-11T04:30:00.013Z\n"
    "sensor.rate,unavailable,2024-06-13T17:21:11.000Z\nsensor.rate,0.4,2024-06-13T17:22:40.000Z\n"
    "sensor.rate,0.1,2024-06-13T23:30:00.020Z"
)


def run(options="", **files):
    """Writes the files into the working folder. `grid2` is a second grid file."""
    words = []
    for name, content in {"grid": GRID, "sessions": SESSIONS, **files}.items():
        Path(f"{name}.csv").write_text(content, encoding="utf-8")
        words += [f"--{name.rstrip('2')}", f"{name}.csv"]
    return command("backtest", *words, "--policy", "asap", "--json", *shlex.split(options))


def figures(done):
    assert (done.code, done.err) == (0, "")
    return json.loads(done.out)["policies"]["asap"]
