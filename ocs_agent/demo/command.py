"""`ocs-agent demo`."""

import argparse
import json
import logging
import os
import secrets
import signal
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from datetime import timedelta

from ocs_agent.control.model.record import FinishedCharge
from ocs_agent.demo import story
from ocs_agent.demo.home import (
    ARRIVAL,
    DEPARTURE,
    NAME,
    SOLAR_KWP,
    START,
    TARIFF,
    DemoError,
    Home,
    SteppedClock,
    data_folder,
    simulated_home,
)
from ocs_agent.demo.past import earlier_charges
from ocs_agent.service.process.clock import Clock
from ocs_agent.service.report.snapshot import Snapshot
from ocs_agent.service.web.server import StatusServer
from ocs_agent.settings.service import ServiceSettings
from ocs_agent.settings.tariff import Tariff
from ocs_agent.simulation.mosquitto import free_port

# The real seconds that the car's stay takes when someone is watching.
SHOW_S = 35.0

# After the story, time runs slowly enough to try the controls.
_PLAY_SPEED = 10
_PLAY_STEP_S = 0.3
_CREDIT = ("Demo: all data is synthetic", "")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_mutually_exclusive_group()
    group.add_argument(
        "--json", action="store_true", help="run as fast as possible and print one JSON object"
    )
    group.add_argument(
        "--keep-page", action="store_true", help="go on slowly until Ctrl-C, to try the controls"
    )


def run(arguments: argparse.Namespace) -> int:
    logging.basicConfig(level=logging.ERROR, format="%(levelname)s %(message)s")
    # The simulated provider is on loopback, where a proxy from the user's environment cannot reach it.
    os.environ["no_proxy"] = "127.0.0.1"
    try:
        with _deferred_signals() as stop_if_asked:
            if arguments.json:
                _compute(stop_if_asked)
            else:
                _show(stop_if_asked, arguments.keep_page)
    except DemoError as error:
        print(f"ocs-agent demo: {error}", file=sys.stderr)
        return 1
    except BrokenPipeError:
        # As in `demo | head`. Python would complain again when it flushes the output at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    return 0


def _compute(stop_if_asked: Callable[[], None]) -> None:
    with data_folder() as folder, simulated_home(SteppedClock(START), folder) as home:
        for _ in home.live():
            stop_if_asked()
    charge = home.charges[0]
    result = {
        "goal_kwh": charge.goal_kwh,
        # As the car counted it, not as the agent did.
        "delivered_kwh": round(home.wallbox.simulator.car.charged_kwh, 3),
        "solar_kwh": round(charge.solar_kwh, 3),
        "co2_g": round(charge.co2_g, 1),
        "asap_co2_g": round(charge.asap_co2_g, 1),
        "synthetic": True,
    }
    print(json.dumps(result))


def _show(stop_if_asked: Callable[[], None], keep_page: bool) -> None:
    earlier = earlier_charges(NAME, ARRIVAL, SOLAR_KWP, Tariff.parse(TARIFF))
    with ExitStack() as stack:
        folder = stack.enter_context(data_folder(earlier))
        with simulated_home(SteppedClock(START), folder) as home:
            page = stack.enter_context(closing(_Page(home, earlier)))
            print(story.opening(page.address, SHOW_S), flush=True)
            _tell(home, stop_if_asked)
        print(story.ending(home.charges[0]), flush=True)
        if keep_page:
            clock = Clock.starting_at(ARRIVAL + timedelta(days=1), _PLAY_SPEED)
            page.home = home = stack.enter_context(simulated_home(clock, folder))
            print(story.invitation(page.address, _PLAY_SPEED), flush=True)
            while not home.running.done():
                stop_if_asked()
                home.catch_up()
                time.sleep(_PLAY_STEP_S)
            raise DemoError(f"the agent stopped with exit code {home.running.result()}")


def _tell(home: Home, stop_if_asked: Callable[[], None]) -> None:
    narrator, arrived_s = story.Narrator(), None
    for state in home.live():
        stop_if_asked()
        now = home.clock.now()
        if now >= ARRIVAL:
            for line in narrator.lines(state, now):
                print(line, flush=True)
            arrived_s = arrived_s or time.monotonic()
            due_s = arrived_s + SHOW_S * ((now - ARRIVAL) / (DEPARTURE - ARRIVAL))
            time.sleep(max(due_s - time.monotonic(), 0))


class _Page:
    """The real page at one address, for whichever home is running."""

    def __init__(self, home: Home, earlier: Sequence[FinishedCharge]) -> None:
        self.home = home
        # Not the usual port, which a real agent may be using.
        settings = ServiceSettings(http_port=free_port())
        self.address = f"http://{settings.http_host}:{settings.http_port}/"
        self._server = StatusServer(
            settings,
            self._snapshot,
            lambda: self.home.service.healthy(),
            lambda: [*earlier, *self.home.charges],
            lambda *command: self.home.service.command(*command),
            secrets.token_bytes(),
            timeline=lambda *span, **options: self.home.service.timeline(*span, **options),
            diagnostics=lambda: self.home.service.diagnostics(),
        )
        self._server.start()

    def close(self) -> None:
        self._server.stop()

    def _snapshot(self) -> Snapshot | None:
        # The provider's format is borrowed, but not its data, so it gets no credit.
        shown = self.home.service.snapshot()
        return shown and replace(shown, attributions=(_CREDIT,))


@contextmanager
def _deferred_signals() -> Iterator[Callable[[], None]]:
    """Ctrl-C takes effect only where it is checked for, so it cannot cut starting or cleaning up short."""
    received: list[int] = []

    def stop_if_asked() -> None:
        if received:
            raise KeyboardInterrupt

    with ExitStack() as stack:
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            before = signal.signal(number, lambda number, _: received.append(number))
            stack.callback(signal.signal, number, before)
        yield stop_if_asked
