"""`ocs-agent init`: finds the devices on the broker, asks for the rest, and writes an env file."""

import argparse
import os
from functools import partial
from pathlib import Path

from ocs_agent.errors import InputError
from ocs_agent.onboarding.findings import say
from ocs_agent.onboarding.interview.chargers import ChargerInterview
from ocs_agent.onboarding.interview.connections import HomeAssistant, find_devices, without_local_names
from ocs_agent.onboarding.interview.front_end import Answers
from ocs_agent.onboarding.interview.further import ask_further
from ocs_agent.onboarding.interview.home import Home
from ocs_agent.onboarding.interview.house import CIRCUIT_LIMIT, VOLTAGE, ask_phone, ask_zone
from ocs_agent.onboarding.interview.meters import ask_meters
from ocs_agent.onboarding.interview.questions import ask_together, confirm
from ocs_agent.onboarding.interview.signals import ask_carbon, ask_prices, ask_weather
from ocs_agent.onboarding.interview.wallbox import OCPP_WAIT_S, ask_ocpp
from ocs_agent.onboarding.next_steps import show_next_steps
from ocs_agent.onboarding.settings_file import HEADING, backup_name, draft_of, put_in_place, require_writable
from ocs_agent.onboarding.survey import USUAL_WAIT_S, seconds
from ocs_agent.settings.catalog import is_secret, variable
from ocs_agent.settings.envfile import USUAL_FILE, format_value
from ocs_agent.settings.load import load_settings
from ocs_agent.settings.sources import HOUSE


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--env-file",
        type=Path,
        default=USUAL_FILE,
        metavar="FILE",
        help="where to write (default: %(default)s)",
    )
    parser.add_argument(
        "--wait",
        type=seconds,
        metavar="SECONDS",
        help=f"the longest search (default: {USUAL_WAIT_S:g}, and {OCPP_WAIT_S:g} for an OCPP wallbox)",
    )


def run(arguments: argparse.Namespace) -> int:
    path: Path = arguments.env_file
    backup = _prepare(path)
    say("Press Enter to take the value in brackets. No charger is sent anything.")
    owners = _interview(arguments.wait)
    # The chargers first, and the cars last.
    numbers = sorted(owners, key=lambda number: (number < HOUSE, number == HOUSE, abs(number)))
    text = "\n".join([HEADING, *(_lines(owners[number], number or 1) for number in numbers)])
    # The file appears only once it is known to load.
    with draft_of(path, text) as draft:
        settings = load_settings(draft, {})
        put_in_place(draft, path, backup)
    print()
    say(f"Wrote {path}{f', and kept the old file as {backup}' if backup else ''}.")
    show_next_steps(path, settings, list(owners.values()))
    return 0


def _interview(wait_s: float | None) -> dict[int, Answers]:
    """The answers for the house, for each charger and for each car."""
    home_assistant = HomeAssistant()
    with find_devices(wait_s or USUAL_WAIT_S) as (connections, devices):
        home_assistant.offer()
        print()
        chargers = ChargerInterview(devices, home_assistant, partial(ask_ocpp, wait_s or OCPP_WAIT_S)).ask()
        zone = ask_zone()
        house = {"timezone": zone}
        if zone.startswith("America/"):
            chargers[0] |= ask_together("", VOLTAGE)
        if len(chargers) > 1:
            house |= ask_together("", CIRCUIT_LIMIT)
        print()
        meters = ask_meters(devices, home_assistant)
    signals = ask_carbon(zone, home_assistant)
    print()
    signals |= ask_prices(zone, signals, bool(meters), home_assistant)
    print()
    page = ask_phone()
    # The token opens all of Home Assistant, so it is kept only if it is needed.
    if any(name.endswith("_entity") for answers in (*chargers, meters, signals) for name in answers):
        connections |= home_assistant.answers
    house = without_local_names(connections) | house | meters | signals | page
    home = Home({HOUSE: house} | dict(enumerate(map(without_local_names, chargers), 1)))
    # New questions come last, so that piped answers that were made for an earlier release still fit.
    print()
    house |= ask_weather()
    home.devices, home.home_assistant = devices, home_assistant
    ask_further(home)
    return home.owners


def _prepare(path: Path) -> Path | None:
    """Make sure, before any question, that the file can be written. Returns where an old one will go."""
    require_writable(path)
    if not os.path.lexists(path):
        return None
    backup = backup_name(path)
    if not confirm(f"{path} exists. Replace it, and keep the old one as {backup.name}?", default=False):
        raise InputError(f"{path} was left as it is; name another file with --env-file")
    return backup


def _lines(answers: Answers, number: int = 1) -> str:
    return "".join(
        f"{variable(name, number)}={format_value(text, is_secret(name))}\n" for name, text in answers.items()
    )
