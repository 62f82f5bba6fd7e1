"""`ocs-agent demo`."""

import argparse
import json
import logging
import os
import signal
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace

from ocs_agent.demo import story
from ocs_agent.demo.home import ARRIVAL, DEPARTURE, DemoError, Home, simulated_home
from ocs_agent.service.report.snapshot import Snapshot
from ocs_agent.service.web.server import StatusServer
from ocs_agent.settings.service import ServiceSettings
from ocs_agent.simulation.mosquitto import free_port

# The real seconds that the car's stay takes when someone is watching.
SHOW_S = 35.0

_CREDIT = ("Demo: all data is synthetic", "")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_mutually_exclusive_group()
    group.add_argument(
        "--json", action="store_true", help="run as fast as possible and print one JSON object"
    )
    group.add_argument("--keep-page", action="store_true", help="keep the status page up until Ctrl-C")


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
    with simulated_home() as home:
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
    with ExitStack() as stack:
        with simulated_home() as home:
            address = stack.enter_context(_status_page(home))
            print(story.opening(address, SHOW_S), flush=True)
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
        print(story.ending(home.charges[0]), flush=True)
        if keep_page:
            print(f"\nThe status page stays at {address} until you press Ctrl-C.", flush=True)
            while True:
                stop_if_asked()
                time.sleep(0.1)


@contextmanager
def _status_page(home: Home) -> Iterator[str]:
    def snapshot() -> Snapshot | None:
        # The provider's format is borrowed, but not its data, so it gets no credit.
        shown = home.service.snapshot()
        return shown and replace(shown, attributions=(_CREDIT,))

    def healthy() -> bool:
        return home.running.done() or home.service.healthy()

    # Not the usual port, which a real agent may be using.
    settings = ServiceSettings(http_port=free_port())
    server = StatusServer(settings, snapshot, healthy, lambda: home.charges)
    server.start()
    try:
        yield f"http://{settings.http_host}:{settings.http_port}/"
    finally:
        server.stop()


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
