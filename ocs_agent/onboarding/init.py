"""`ocs-agent init`: finds the devices on the broker, asks for the rest, and writes an env file."""

import argparse
import itertools
import os
import queue
import shlex
import tempfile
import time
from contextlib import suppress
from pathlib import Path

from ocs_agent.chargers.registry import MODELS, Sighting
from ocs_agent.errors import InputError
from ocs_agent.meters.recognise import FoundMeter
from ocs_agent.onboarding import interview
from ocs_agent.onboarding.findings import say
from ocs_agent.onboarding.questions import Answers, ask_setting, check_setting, confirm
from ocs_agent.onboarding.survey import CONNECT_TIMEOUT_S, USUAL_WAIT_S, Survey, no_answer, seconds
from ocs_agent.service.links.mqtt import Broker
from ocs_agent.settings.catalog import is_secret, variable
from ocs_agent.settings.connections import ConnectionSettings
from ocs_agent.settings.envfile import format_value
from ocs_agent.settings.load import host_zone, load_settings
from ocs_agent.settings.values import parse_zone

# With a charger and a meter found, others that are quick to speak still get this long.
_AFTERGLOW_S = 2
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
        default=USUAL_WAIT_S,
        metavar="SECONDS",
        help="the longest search (default: %(default)g)",
    )


def run(arguments: argparse.Namespace) -> int:
    path: Path = arguments.env_file
    backup = _prepare(path)
    say("Press Enter to take the value in brackets. Nothing is sent to any device.")
    broker, survey = _find_devices(arguments.wait)
    print()
    chargers = interview.ask_chargers(_usable_chargers(survey), survey.topics)
    house = ask_setting("timezone", "Time zone", _usual_zone())
    zone = house["timezone"] = parse_zone(house["timezone"]).key
    if zone.startswith("America/"):
        chargers[0] |= ask_setting("voltage", "Volts at the charger", "240")
    if len(chargers) > 1:
        house |= ask_setting(
            "circuit_limit", "Amps per phase for the house and all chargers (Enter for no limit)", ""
        )
    print()
    meters = interview.ask_meters(_usable_meters(survey))
    carbon = interview.ask_carbon(zone)
    if any(name.endswith("_entity") for answers in (carbon, *chargers) for name in answers):
        broker |= interview.ask_home_assistant()

    sections = [_lines(broker), *(_lines(charger, n) for n, charger in enumerate(chargers, 1))]
    _write(
        path, "\n".join(filter(None, [_HEADING, *sections, _lines(house | meters), _lines(carbon)])), backup
    )
    print()
    say(f"Wrote {path}{f', and kept the old file as {backup}' if backup else ''}. Next:")
    for command in ("check", "run --dry-run"):
        say(f"ocs-agent {command} --env-file {shlex.quote(str(path))}", "  ")
    return 0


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
    # The name still ends as it did, so a .gitignore that hides the file's secrets hides the copy's too.
    names = (path.with_name(f"{path.stem}.old{number}{path.suffix}") for number in itertools.count(1))
    backup = next(name for name in names if not os.path.lexists(name))
    if not confirm(f"{path} exists. Replace it, and keep the old one as {backup.name}?", default=False):
        raise InputError(f"{path} was left as it is; name another file with --env-file")
    return backup


def _find_devices(wait_s: float) -> tuple[Answers, Survey]:
    while True:
        answers = interview.ask_broker()
        broker = Broker.main(ConnectionSettings.model_validate(answers))
        reports: queue.SimpleQueue[str | None] = queue.SimpleQueue()
        survey = Survey(broker, reports.put)
        survey.link.start()
        try:
            problem = reports.get(timeout=CONNECT_TIMEOUT_S)
            if problem is None:
                _search(survey, wait_s)
                return answers, survey
        except queue.Empty:
            problem = no_answer(broker)
        finally:
            survey.link.stop()
        # The advice names settings, which the user does not have yet.
        say(f"{problem.partition(': check ')[0]}.", "  ")
        if not confirm("Try other details?", default=True):
            return answers, survey


def _search(survey: Survey, wait_s: float) -> None:
    say(f"Connected. Listening for devices for up to {wait_s:g} s; Ctrl-C moves on.")
    shown: list[str] = []
    deadline_s = time.monotonic() + wait_s
    with suppress(KeyboardInterrupt):
        while time.monotonic() < deadline_s:
            time.sleep(0.1)
            chargers = [
                f"{MODELS[found.charger].title} at {found.topic}" for found in _usable_chargers(survey)
            ]
            meters = [f"{found.title} at {found.topic}" for found in _usable_meters(survey)]
            for device in chargers + meters:
                if device not in shown:
                    shown.append(device)
                    say(f"found {device}", "  ")
            if chargers and meters:
                deadline_s = min(deadline_s, time.monotonic() + _AFTERGLOW_S)
    if not shown:
        say("found no known device", "  ")


def _usable_chargers(survey: Survey) -> list[Sighting]:
    """In a fixed order, so that piped answers meet the same questions each time."""
    found = [sighting for sighting in survey.chargers if _is_topic(sighting.topic)]
    # An openWB primary also shows its own internal point, which only a secondary may be driven through.
    if any(sighting.charger == "openwb" and "/chargepoint/" in sighting.topic for sighting in found):
        found = [sighting for sighting in found if "/internal_chargepoint/" not in sighting.topic]
    return sorted(found, key=lambda sighting: (sighting.charger, sighting.topic))


def _usable_meters(survey: Survey) -> list[FoundMeter]:
    return sorted(
        (found for found in survey.meters if _is_topic(found.topic)), key=lambda m: (m.topic, m.name)
    )


def _is_topic(text: str) -> bool:
    """Anyone on the broker can announce a topic, and it is about to be written into a file."""
    try:
        check_setting("charger_topic", text)
    except ValueError:
        return False
    return True


def _usual_zone() -> str | None:
    try:
        return host_zone(os.environ.get("TZ", "")).key
    except ValueError:
        return None


def _lines(answers: Answers, number: int = 1) -> str:
    return "".join(
        f"{variable(name, number)}={format_value(text, is_secret(name))}\n" for name, text in answers.items()
    )


def _write(path: Path, text: str, backup: Path | None) -> None:
    """The file appears whole, readable by its owner alone, and only once it is known to load."""
    try:
        with tempfile.TemporaryDirectory(dir=path.parent) as folder:
            draft = Path(folder, path.name)
            draft.touch(mode=0o600)
            draft.write_text(text, encoding="utf-8")
            load_settings(draft, {})
            if backup:
                path.rename(backup)
            elif os.path.lexists(path):
                raise InputError(f"{path} has appeared meanwhile, and was left as it is")
            draft.rename(path)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
