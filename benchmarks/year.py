"""A simulated year of nightly charges, with sun, prices and the page's data: python -m benchmarks.year"""

import gc
import logging
import sys
import tempfile
from datetime import timedelta
from pathlib import Path

import psutil

from ocs_agent.backtest.synthetic import synthetic_grid
from ocs_agent.series import hour_number
from tests.support.home import EVENING, Home

DAYS = 365


def main():
    logging.disable()
    grid = synthetic_grid(EVENING - timedelta(days=5), DAYS + 10, solar_kwp=6)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        home = Home(
            folder=folder, grid_topic="grid", price_windows="0.28; 00:30-05:30 0.08", carbon_value=200
        )
        home.intensity = lambda moment: float(grid.intensity[hour_number(moment) - grid.first_hour])
        home.sun_kw = lambda moment: float(grid.solar_kw[hour_number(moment) - grid.first_hour])
        home.step = timedelta(minutes=10)
        home.watchers.append(lambda: home.reporter.snapshot(home.now))
        home.start()
        for day in range(1, DAYS + 1):
            home.plug().run("07:00").unplug()
            home.run("19:00")
            # The test bench's own records.
            home.commands.clear()
            home.offers[0].clear()
            if day % 60 == 0 or day == DAYS:
                memory_mb = psutil.Process().memory_info().rss / 1e6
                disk_mb = sum(path.stat().st_size for path in folder.iterdir()) / 1e6
                gc.collect()
                memory = f"{memory_mb:.1f} MB resident, {sys.getallocatedblocks()} objects"
                print(f"day {day}: {memory}, {disk_mb:.1f} MB on disk", flush=True)
        charges = home.store.charges()
        print(f"charges: {len(charges)}, short: {sum(charge.shortfall_kwh > 0.05 for charge in charges)}")


if __name__ == "__main__":
    main()
