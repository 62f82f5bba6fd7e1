"""`ocs-agent init`: finds the devices on the broker, asks for the rest, and writes an env file."""

import argparse
import os
import tempfile
from pathlib import Path

from ocs_agent.errors import InputError
from ocs_agent.onboarding.findings import say
from ocs_agent.onboarding.interview.chargers import ChargerInterview
from ocs_agent.onboarding.interview.connections import HomeAssistant, find_devices, without_local_names
from ocs_agent.onboarding.interview.house import ask_phone, ask_zone
from ocs_agent.onboarding.interview.meters import ask_meters
from ocs_agent.onboarding.interview.questions import Answers, ask_setting, confirm
from ocs_agent.onboarding.interview.signals import ask_carbon, ask_prices, ask_weather
from ocs_agent.onboarding.next_steps import backup_name, show_next_steps
from ocs_agent.onboarding.survey import USUAL_WAIT_S, seconds
from ocs_agent.settings.catalog import is_secret, variable
from ocs_agent.settings.envfile import format_value
from ocs_agent.settings.load import load_settings
from ocs_agent.settings.site import Settings

# Time to find the page in a wallbox's app, and for the wallbox to restart.
_OCPP_WAIT_S = 600.0
_HEADING = "# Written by `ocs-agent init`. Every setting is listed in docs/settings.md.\n"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--env-file",
        type=Path,
        default=Path("ocs-agent.env"),
        metavar="FILE",
        help="where to write (default: %(default)s)",
    )
    parser.add_argument(
        "--wait",
        type=seconds,
        metavar="SECONDS",
        help=f"the longest search (default: {USUAL_WAIT_S:g}, and {_OCPP_WAIT_S:g} for an OCPP wallbox)",
    )


def run(arguments: argparse.Namespace) -> int:
    path: Path = arguments.env_file
    backup = _prepare(path)
    say("Press Enter to take the value in brackets. No charger is sent anything.")
    chargers, house = _interview(arguments.wait)
    sections = [_lines(charger, number) for number, charger in enumerate(chargers, 1)] + list(
        map(_lines, house)
    )
    settings = _write(path, "\n".join(filter(None, [_HEADING, *sections])), backup)
    print()
    say(f"Wrote {path}{f', and kept the old file as {backup}' if backup else ''}.")
    show_next_steps(path, settings, [*chargers, *house])
    return 0


def _interview(wait_s: float | None) -> tuple[list[Answers], list[Answers]]:
    """The answers for each charger, and those for the house by subject."""
    home_assistant = HomeAssistant()
    with find_devices(wait_s or USUAL_WAIT_S) as (connections, devices):
        home_assistant.offer()
        print()
        chargers = ChargerInterview(devices, home_assistant, wait_s or _OCPP_WAIT_S).ask()
        zone = ask_zone()
        house = {"timezone": zone}
        if zone.startswith("America/"):
            chargers[0] |= ask_setting("voltage", "Volts at the charger", "240")
        if len(chargers) > 1:
            question = "Amps per phase for the house and all chargers (Enter for no limit)"
            house |= ask_setting("circuit_limit", question, "")
        print()
        meters = ask_meters(devices, home_assistant)
    signals = ask_carbon(zone, home_assistant)
    print()
    signals |= ask_prices(zone, signals, bool(meters), home_assistant)
    print()
    page = ask_phone()
    print()
    signals |= ask_weather()
    # The token opens all of Home Assistant, so it is kept only if it is needed.
    if any(name.endswith("_entity") for answers in (*chargers, meters, signals) for name in answers):
        connections |= home_assistant.answers
    subjects = [without_local_names(connections), house | meters, signals, page]
    return list(map(without_local_names, chargers)), subjects


def _prepare(path: Path) -> Path | None:
    """Make sure, before any question, that the file can be written. Returns where an old one will go."""
    try:
        tempfile.TemporaryFile(dir=path.parent).close()
        if not os.path.lexists(path):
            return None
        if not path.is_file():
            raise InputError(f"{path} is not a file; name one with --env-file")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    backup = backup_name(path)
    if not confirm(f"{path} exists. Replace it, and keep the old one as {backup.name}?", default=False):
        raise InputError(f"{path} was left as it is; name another file with --env-file")
    return backup


def _lines(answers: Answers, number: int = 1) -> str:
    return "".join(
        f"{variable(name, number)}={format_value(text, is_secret(name))}\n" for name, text in answers.items()
    )


def _write(path: Path, text: str, backup: Path | None) -> Settings:
    """The file appears whole, readable by its owner alone, and only once it is known to load."""
    try:
        with tempfile.TemporaryDirectory(dir=path.parent) as folder:
            draft = Path(folder, path.name)
            draft.touch(mode=0o600)
            draft.write_text(text, encoding="utf-8")
            settings = load_settings(draft, {})
            if backup:
                path.rename(backup)
            elif os.path.lexists(path):
                raise InputError(f"{path} has appeared meanwhile, and was left as it is")
            draft.rename(path)
            return settings
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
