"""What a peak limit does to the highest mean and the CO2: python -m benchmarks.peak DATA"""

import argparse
import logging
from pathlib import Path

from benchmarks.traces import Traces
from ocs_agent.series import HOUR, MINUTE, hour_number
from tests.support.home import Home
from tests.support.peaks import PeakMeter

LIMIT_KW = 5


def house_kw(moment):
    """A base load, an hour of cooking, and a kettle in the morning."""
    return 0.4 + 2.0 * (moment.hour == 17) + 2.0 * (moment.hour == 5 and 30 <= moment.minute < 35)


def charge(grid, session, limit_kw):
    """The grams, the highest mean, whether the limit was said to give way, and the kWh that were missing."""
    energy_kwh = min(session.energy_kwh, 10.5 * ((session.departure - session.arrival) / HOUR - 0.25))
    settings = {"energy_kwh": max(energy_kwh, 0), "grid_topic": "grid", "peak_limit_kw": limit_kw}
    # The agent has watched the house for a while when the car comes.
    home = Home(
        session.arrival - HOUR, intensity=lambda at: grid.at(grid.intensity, hour_number(at)) or 0, **settings
    )
    home.house_a, home.step = lambda moment: (house_kw(moment) / 0.23, 0.0, 0.0), 5 * MINUTE
    meter, raised = PeakMeter(home), []
    home.watchers += [meter.read, lambda: raised.append(home.state()["raised_peak_kw"])]
    home.start().run(HOUR).set("departure", session.departure.isoformat())
    state = home.plug().run(session.departure).state()
    return state["co2_g"], meter.highest_kw, any(raised), max(energy_kwh, 0) - home.car.charged_kwh


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder with weather/")
    parser.add_argument("--grid", default="DE")
    parser.add_argument("--every", type=int, default=3, metavar="N", help="use only each Nth charge")
    arguments = parser.parse_args()
    logging.disable()
    traces = Traces(arguments.data, arguments.every)
    grid, sessions = (
        traces.grid(name=f"weather/grid_{arguments.grid}.csv"),
        traces.sessions(arguments.grid, "weather"),
    )
    for limit_kw in (None, LIMIT_KW):
        grams, means_kw, raised, missing_kwh = zip(
            *(charge(grid, each, limit_kw) for each in sessions), strict=True
        )
        kept_kw = [mean_kw for mean_kw, gave_way in zip(means_kw, raised, strict=True) if not gave_way]
        print(
            f"limit {limit_kw}: {len(sessions)} charges, {sum(grams) / 1000:.1f} kg, highest mean "
            f"{max(means_kw):.2f} kW, gave way in {sum(raised)}, the others {max(kept_kw):.2f} kW, "
            f"short {sum(kwh > 0.05 for kwh in missing_kwh)}"
        )


if __name__ == "__main__":
    main()
