"""A made-up home around the real service, on a clock that moves only once the service has caught up."""

import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from ocs_agent.backtest.model import Grid
from ocs_agent.backtest.synthetic import synthetic_grid
from ocs_agent.control.model.record import FinishedCharge
from ocs_agent.demo.broker import private_broker
from ocs_agent.demo.grid_server import GridServer
from ocs_agent.demo.wallbox import Wallbox
from ocs_agent.series import HOUR, MINUTE, hour_number
from ocs_agent.service.process.clock import Clock
from ocs_agent.service.report.snapshot import ShownState
from ocs_agent.service.runtime import Service
from ocs_agent.service.storage.store import Store
from ocs_agent.settings.site import Settings
from ocs_agent.simulation.car import Car
from ocs_agent.simulation.chargers import simulate_charger
from ocs_agent.wire import Publish

START = datetime(2026, 6, 10, 11, tzinfo=UTC)
ARRIVAL = datetime(2026, 6, 10, 16, tzinfo=UTC)
DEPARTURE = datetime(2026, 6, 11, 7, tzinfo=UTC)
GOAL_KWH = 30.0
SOLAR_KWP = 6.0
NAME = "demo"
TARIFF = "0.32; 00:00-06:00 0.21"

_LEAVES = DEPARTURE - 5 * MINUTE
_SOLAR_TOPIC, _GRID_TOPIC = "roof/power", "grid/power"
_HOUSE_KW = 0.3
# For a tonne of CO2. Without one, the page would warn that the tariff is ignored.
_CARBON_VALUE = 500
_IDLE_STEP, _STEP, _TICK = 5 * MINUTE, 2 * MINUTE, timedelta(seconds=3)
# A car that is this far beyond its goal is meant to go on, as in a boost.
_OVERSHOOT_KWH = 0.05
# In real seconds.
_STALLED_S = 30
_COMMAND_S = 2
_FEED_S = 0.05
_LOOK_S = 0.001


class DemoError(Exception):
    """The service did not see the demo through."""


class SteppedClock(Clock):
    """Stands still until it is moved. Its speed only sets how often the service wakes and polls."""

    def __init__(self, start: datetime) -> None:
        super().__init__(start.timestamp(), time.time(), speed=600)
        self.moment = start

    def now(self) -> datetime:
        return self.moment


@dataclass(frozen=True)
class Home:
    service: Service
    running: Future[int]
    clock: Clock
    grid: Grid
    wallbox: Wallbox

    @property
    def charges(self) -> tuple[FinishedCharge, ...]:
        """Those of the demo itself, newest first."""
        snapshot = self.service.snapshot()
        return tuple(charge for charge in snapshot.charges if charge.plugged_in > START) if snapshot else ()

    def catch_up(self) -> None:
        """Bring the car, the roof and the meters up to the clock. The car keeps the same hours daily."""
        hourly_kw, simulator = self.grid.solar_kw, self.wallbox.simulator
        assert hourly_kw is not None
        with self.wallbox.lock:
            now = self.clock.now()
            simulator.car.plugged = now >= ARRIVAL and (now - ARRIVAL) % (24 * HOUR) < _LEAVES - ARRIVAL
            self.wallbox.advance()
            # An hour's mean is the value at its middle.
            index = now.timestamp() / 3600 - self.grid.first_hour - 0.5
            solar_kw = np.interp(index, range(len(hourly_kw)), hourly_kw)
            grid_w = simulator.power_w + 1000 * (_HOUSE_KW - solar_kw)
            self.wallbox.publish(Publish(_SOLAR_TOPIC, f"{1000 * solar_kw:.0f}"))
            self.wallbox.publish(Publish(_GRID_TOPIC, f"{grid_w:.0f}"))
        self.wallbox.flush()

    def live(self) -> Iterator[ShownState]:
        """The agent's state after each step, until it has recorded the charge.

        Simulated time waits for the service, so a slow machine takes longer and still meets the goal.
        """
        clock, step = self.clock, _TICK
        assert isinstance(clock, SteppedClock)
        while not self.charges:
            if clock.moment > DEPARTURE + HOUR:
                raise DemoError("the agent did not record the charge")
            clock.moment += step
            self.catch_up()
            state = self._wait(lambda _: True, _STALLED_S)
            if state is None:
                raise DemoError("the agent has stalled")
            state = self._wait(self._is_obeyed, _COMMAND_S) or state
            yield state
            step = self._next_step(state)

    def _is_obeyed(self, state: ShownState) -> bool:
        return not state.connected or state.current_a == self.wallbox.simulator.offer_a

    def _next_step(self, state: ShownState) -> timedelta:
        """A tick while news is on its way to the agent; else a stride that ends where something is due."""
        now, simulator = self.clock.now(), self.wallbox.simulator
        step = _STEP if state.connected else _IDLE_STEP
        if state.intensity_g_per_kwh != self.grid.intensity[hour_number(now) - self.grid.first_hour]:
            # The service fetches each hour's value on another thread, soon after the hour.
            time.sleep(_FEED_S)
            step = _TICK if state.intensity_g_per_kwh is None else MINUTE
        power_kw = simulator.power_w / 1000
        if state.connected != simulator.car.plugged or abs(state.power_kw - power_kw) > 0.01:
            return _TICK
        steps = [step - (now - START) % step]
        if state.next_start:
            steps.append(state.next_start - now)
        if power_kw and (left_kwh := state.goal_kwh - simulator.car.charged_kwh) > -_OVERSHOOT_KWH:
            steps.append(HOUR * left_kwh / power_kw)
        return max(min(steps), _TICK)

    def _wait(self, condition: Callable[[ShownState], bool], timeout_s: float) -> ShownState | None:
        """The agent's state once it has seen the present and meets the condition."""
        # Counting looks, not time, lets the demo go on after it was suspended.
        for _ in range(round(timeout_s / _LOOK_S)):
            snapshot = self.service.snapshot()
            if snapshot and snapshot.now == self.clock.now() and condition(snapshot.chargers[0].state):
                return snapshot.chargers[0].state
            if self.running.done():
                raise DemoError(f"the agent stopped with exit code {self.running.result()}")
            time.sleep(_LOOK_S)
        return None


@contextmanager
def data_folder(earlier: Sequence[FinishedCharge] = ()) -> Iterator[Path]:
    with TemporaryDirectory(prefix="ocs-agent-demo-") as folder:
        with closing(Store(Path(folder))) as store:
            for charge in earlier:
                store.add_charge(charge)
        yield Path(folder)


@contextmanager
def simulated_home(clock: Clock, folder: Path) -> Iterator[Home]:
    grid = synthetic_grid(START - timedelta(days=31), days=120, solar_kwp=SOLAR_KWP)
    with private_broker() as broker, ExitStack() as stack:
        settings = _settings(broker.port, folder, stack.enter_context(GridServer(grid, clock)))
        simulator = simulate_charger(settings.chargers[0], Car())
        wallbox = stack.enter_context(Wallbox(simulator, broker.port, clock, interval_s=None))
        service = Service(settings, clock)
        running = stack.enter_context(ThreadPoolExecutor(1, "service")).submit(service.run)
        stack.callback(service.stop)
        yield Home(service, running, clock, grid, wallbox)


def _settings(port: int, folder: Path, provider: GridServer) -> Settings:
    charger = {
        "name": NAME,
        "charger": "generic",
        "charger_topic": "wallbox",
        "max_current": 32,
        "energy_kwh": GOAL_KWH,
        "departure": f"{DEPARTURE:%H:%M}",
        "after_goal": "stop",
    }
    return Settings.model_validate(
        {
            **provider.settings,
            "chargers": [charger],
            "mqtt_host": "127.0.0.1",
            "mqtt_port": port,
            "ha_discovery": False,
            "solar_topic": _SOLAR_TOPIC,
            "solar_stale_after": 3 * _IDLE_STEP.total_seconds(),
            "grid_topic": _GRID_TOPIC,
            "grid_stale_after": 3 * _IDLE_STEP.total_seconds(),
            "price_windows": TARIFF,
            "carbon_value": _CARBON_VALUE,
            "data_dir": folder,
            # The command serves the page itself, so that it can outlive the service.
            "http_port": 0,
        }
    )
