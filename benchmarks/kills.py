"""kill -9 at 50 random moments of ten charges, on the real process: python -m benchmarks.kills"""

import tempfile
from pathlib import Path

from ocs_agent.simulation.mosquitto import Mosquitto
from tests.support.kills import kill_repeatedly
from tests.support.mqtt import Watcher


def main():
    with tempfile.TemporaryDirectory() as name, Mosquitto() as broker, Watcher(broker.port) as watcher:
        taken_kwh, recorded_kwh, goals_lost = kill_repeatedly(Path(name), broker, watcher, kills=50)
    print(f"charges: {len(taken_kwh)} made, {len(recorded_kwh)} recorded")
    print(f"energy: {sum(taken_kwh):.3f} kWh taken, {sum(recorded_kwh):.3f} kWh recorded")
    print(f"largest error: {max(abs(a - b) for a, b in zip(taken_kwh, recorded_kwh, strict=False)):.4f} kWh")
    print(f"changed goals lost: {goals_lost}")


if __name__ == "__main__":
    main()
