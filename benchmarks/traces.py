"""What quality.py and speed.py share: the folder of real traces, and Markdown output."""

import argparse
import csv
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

import numpy as np

from ocs_agent.backtest.closed_loop import run_closed_loop
from ocs_agent.backtest.model import Grid, Schedule, Session, Setup
from ocs_agent.backtest.policies import run_policy
from ocs_agent.series import hour_number

HOME_KW = 7.68
WORKPLACE_KW = 19.0
CLOSED_LOOP = "closed loop"


@dataclass(frozen=True)
class Traces:
    folder: Path

    def grid(self, solar_kwp: float = 0) -> Grid:
        rows = self._rows("grid_caiso.csv")
        intensity, forecast, sun = (
            np.array([float(row[name]) for row in rows])
            for name in ("carbon_intensity", "forecast", "solar_kw_per_kwp")
        )
        grid = Grid(hour_number(datetime.fromisoformat(rows[0]["time"])), intensity, forecast)
        return replace(grid, solar_kw=solar_kwp * sun) if solar_kwp else grid

    def sessions(self, name: str) -> list[Session]:
        moment = datetime.fromisoformat
        return [
            Session(row["id"], moment(row["arrival"]), moment(row["departure"]), float(row["energy_kwh"]))
            for row in self._rows(f"sessions_{name}.csv")
        ]

    def _rows(self, name: str) -> list[dict[str, str]]:
        with (self.folder / name).open(newline="", encoding="utf-8") as file:
            return list(csv.DictReader(file))


def schedule(policy: str, grid: Grid, session: Session, setup: Setup) -> Schedule:
    if policy == CLOSED_LOOP:
        return run_closed_loop(grid, session, setup)
    return run_policy(policy, grid, session, setup)


def print_table(head: Iterable[str], rows: Iterable[Iterable[str]]) -> None:
    head = list(head)
    print(f"\n| {' | '.join(head)} |\n|{' --- |' * len(head)}")
    for row in rows:
        print(f"| {' | '.join(row)} |", flush=True)


def main(purpose: str | None, sections: Mapping[str, Callable[[Traces], None]]) -> None:
    parser = argparse.ArgumentParser(description=purpose)
    parser.add_argument("data", type=Path, help="the folder with grid_caiso.csv and the sessions_*.csv files")
    parser.add_argument("--only", action="append", choices=sections, help="may be repeated; default all")
    arguments = parser.parse_args()
    if not (arguments.data / "grid_caiso.csv").is_file():
        parser.error(f"{arguments.data} has no grid_caiso.csv")
    for name in arguments.only or sections:
        print(f"\n## {name}")
        sections[name](Traces(arguments.data))
