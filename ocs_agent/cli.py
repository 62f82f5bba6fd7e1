"""The `ocs-agent` command."""

import argparse
import importlib
import os
import sys
from collections.abc import Sequence

from ocs_agent import __version__
from ocs_agent.errors import InputError

# Each module has `add_arguments(parser)` and `run(arguments) -> int`. Only the chosen one is imported,
# which keeps the service small and quick to start.
_COMMANDS = {
    "run": ("ocs_agent.onboarding.run", "charge the car"),
    "check": ("ocs_agent.onboarding.check", "test the settings, devices and services without charging"),
    "init": ("ocs_agent.onboarding.init", "find your devices and write an env file"),
    "setup": ("ocs_agent.onboarding.setup", "do the same in a browser, and change settings there"),
    "demo": ("ocs_agent.demo.command", "watch a simulated charge"),
    "backtest": ("ocs_agent.backtest.command", "replay past charges under each policy"),
    "paper": ("ocs_agent.backtest.paper", "repeat the paper's three experiments"),
    "diagnostics": ("ocs_agent.service.recording.diagnostics", "write a file to send with a bug report"),
    "replay": ("ocs_agent.service.recording.command", "run a diagnostics file through the agent again"),
    "health": ("ocs_agent.service.process.health", "exit 0 if the running agent is healthy"),
}


def main(argv: Sequence[str] | None = None) -> int:
    # Our matrices are tiny: more threads would only spin and take memory.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    words = sys.argv[1:] if argv is None else list(argv)
    parser = argparse.ArgumentParser(
        prog="ocs-agent", description="Charges an electric car when electricity is cleanest."
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, (module_name, purpose) in _COMMANDS.items():
        command = commands.add_parser(name, help=purpose, description=f"{purpose[0].upper()}{purpose[1:]}.")
        if words[:1] == [name]:
            module = importlib.import_module(module_name)
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    arguments = parser.parse_args(words)
    try:
        return int(arguments.run(arguments))
    except InputError as error:
        print(f"ocs-agent {arguments.command}: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
