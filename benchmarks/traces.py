"""What quality.py and speed.py share: the folder of real traces, and Markdown output."""

import argparse
import csv
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np

from ocs_agent.backtest.model import Grid, Schedule, Session, Setup
from ocs_agent.backtest.replay.closed_loop import run_closed_loop
from ocs_agent.backtest.replay.policies import run_policy
from ocs_agent.series import WEATHER_COLUMNS, hour_number

HOME_KW = 7.68
WORKPLACE_KW = 19.0
CLOSED_LOOP = "closed loop"


@dataclass(frozen=True)
class Traces:
    folder: Path
    # Only each so-many-th charge is used.
    every: int = 1

    def grid(self, solar_kwp: float = 0, name: str = "grid_caiso.csv") -> Grid:
        rows = self._rows(name)
        hours = np.array([hour_number(datetime.fromisoformat(row["time"])) for row in rows])

        def column(heading: str) -> np.ndarray:
            values = np.full(hours[-1] - hours[0] + 1, np.nan)
            values[hours - hours[0]] = [float(row[heading] or "nan") for row in rows]
            return values

        forecast = column("forecast") if "forecast" in rows[0] else None
        sun_kw = solar_kwp * column("solar_kw_per_kwp") if solar_kwp else None
        weather = np.array(list(map(column, WEATHER_COLUMNS))) if WEATHER_COLUMNS[0] in rows[0] else None
        return Grid(int(hours[0]), column("carbon_intensity"), forecast, sun_kw, weather=weather)

    def sessions(self, name: str, folder: str = ".") -> list[Session]:
        moment = datetime.fromisoformat
        return [
            Session(row["id"], moment(row["arrival"]), moment(row["departure"]), float(row["energy_kwh"]))
            for row in self._rows(f"{folder}/sessions_{name}.csv")[:: self.every]
        ]

    def names(self, folder: str) -> list[str]:
        return sorted(path.stem.removeprefix("grid_") for path in self.folder.glob(f"{folder}/grid_*.csv"))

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
    parser.add_argument(
        "data", type=Path, help="the folder with grid_caiso.csv, sessions_*.csv, world/, weather/"
    )
    parser.add_argument("--only", action="append", choices=sections, help="may be repeated; default all")
    parser.add_argument("--every", type=int, default=1, metavar="N", help="use only each Nth charge")
    arguments = parser.parse_args()
    if not (arguments.data / "grid_caiso.csv").is_file():
        parser.error(f"{arguments.data} has no grid_caiso.csv")
    for name in arguments.only or sections:
        print(f"\n## {name}")
        sections[name](Traces(arguments.data, arguments.every))
