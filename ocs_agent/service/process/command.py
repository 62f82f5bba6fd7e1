"""`ocs-agent run`."""

import argparse
import logging
import os
import signal
from collections.abc import Callable
from pathlib import Path

from ocs_agent import __version__
from ocs_agent.service.companion import Companion
from ocs_agent.service.process import watchdog
from ocs_agent.service.process.clock import Clock
from ocs_agent.service.runtime import Service
from ocs_agent.settings.envfile import file_to_read
from ocs_agent.settings.load import load_settings

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--env-file",
        type=Path,
        metavar="F",
        help="read settings from this file too (default: ocs-agent.env, if the environment has none)",
    )
    parser.add_argument(
        "--dry-run", action="store_true", help="plan and publish, but never command a charger"
    )
    # For tests, which run the real process through a night in seconds.
    parser.add_argument("--clock", type=Clock.parse, help=argparse.SUPPRESS)


def run(arguments: argparse.Namespace, companion: Callable[[Service], Companion] | None = None) -> int:
    settings = load_settings(file_to_read(arguments.env_file, os.environ))
    # Libraries stay at errors: their lower levels show addresses that can hold keys.
    logging.basicConfig(level=logging.ERROR, format="%(asctime)s %(levelname)s %(message)s")
    logging.getLogger("ocs_agent").setLevel(settings.log_level.upper())
    service = Service(settings, arguments.clock, arguments.dry_run, companion)
    watchdog.watch(service.last_beat_s)
    log.info("ocs-agent %s is starting%s", __version__, " as a dry run" if arguments.dry_run else "")
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: service.stop())
    code = service.run()
    logging.shutdown()
    # All is saved and sent. A normal exit would wait for any provider that hangs.
    os._exit(code)
