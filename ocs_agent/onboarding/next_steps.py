"""How `init` and `setup` end: what is left off, and commands that can be pasted as they stand."""

import os
import shlex
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

from ocs_agent.onboarding.findings import say
from ocs_agent.onboarding.interview.connections import ADDRESSES, LOCAL_NAME
from ocs_agent.onboarding.interview.front_end import Answers
from ocs_agent.onboarding.network import lan_address
from ocs_agent.onboarding.settings_file import backup_name
from ocs_agent.service.report.notices import ignored_prices
from ocs_agent.settings.catalog import is_secret, variable
from ocs_agent.settings.envfile import survives_compose
from ocs_agent.settings.site import Settings

_COMPOSE_FILE = Path("deploy/compose.yaml")
_COMPOSE_ENV_FILE = Path("config/ocs-agent.env")


def show_next_steps(path: Path, settings: Settings, sections: Sequence[Answers]) -> None:
    print()
    say("Left off, for you to add to the file if you want it:")
    for item in _left_off(settings):
        say(item, "  - ")
    # The image's own command is not there for the owner to type.
    if not os.environ.get("OCS_AGENT_IN_IMAGE"):
        print()
        say("Next, test it, watch it plan without commanding the charger (Ctrl-C ends that), and run it:")
        for words in (["check"], ["run", "--dry-run"], ["run"]):
            _show_command(*_program(), *words, "--env-file", _short(path))
    print()
    _show_docker(path, sections)
    print()
    if settings.http_password:
        say(f"On a phone, open http://{lan_address()}:{settings.http_port} once it runs.")
        say(f"Any user name will do; the password is OCS_HTTP_PASSWORD in {path}.")
    else:
        say(f"Once it runs, its page is at http://127.0.0.1:{settings.http_port} on this machine.")


def _left_off(settings: Settings) -> Iterator[str]:
    roles = {source.role for source in settings.meter_sources}
    if not roles:
        yield "Meters. Without one, spare sun is not used (docs/meters.md)."
    elif "grid" not in roles:
        yield "A grid meter, so the house's own use is a guess (docs/meters.md)."
    if roles and "battery" not in roles:
        yield "A meter for a home battery, which could otherwise empty into the car (docs/home-battery.md)."
    if not settings.weather:
        yield "The weather, which improves the carbon forecast (OCS_WEATHER, docs/signals.md)."
    yield "A solar forecast, which lets it wait for tomorrow's sun (OCS_SOLAR_FORECAST, docs/signals.md)."
    if not (settings.cars or all(charger.has_level for charger in settings.chargers)):
        yield "The car's charge level, so each charge adds the same kWh (docs/meters.md)."
    if not (settings.price_windows or settings.price_provider):
        yield "Prices, so it may charge at dear hours and shows no money (docs/signals.md)."
    elif ignored_prices(settings):
        yield "Steering by price: it may charge at dear hours (OCS_CARBON_VALUE, docs/signals.md)."
    if any(charger.phases == 3 and not charger.phase_switching for charger in settings.chargers):
        yield "Phase switching, so sun below 4.1 kW is too weak to charge on (docs/solar.md)."
    if settings.circuit_limit is None:
        yield "A limit for the house's main fuse (OCS_CIRCUIT_LIMIT, docs/household.md)."
    if not settings.http_password:
        yield "The page on a phone (docs/everyday.md)."


def _show_docker(path: Path, sections: Sequence[Answers]) -> None:
    folders = Path.cwd(), Path(__file__).resolve().parents[2]
    clone = next((folder for folder in folders if (folder / _COMPOSE_FILE).is_file()), None)
    if clone is None:
        say("To keep it running with Docker or systemd, see docs/install.md in a clone of the repository.")
        return
    say("To test it, watch it plan, and keep it running with Docker:")
    for obstacle in _docker_obstacles(sections):
        say(obstacle, "  # ", wrap=False)
    theirs = clone / _COMPOSE_ENV_FILE
    if theirs.resolve() != path.resolve():
        if os.path.lexists(theirs):
            _show_command("mv", _short(theirs), _short(backup_name(theirs)))
        _show_command("ln", "-s", os.path.relpath(path.resolve(), theirs.parent.resolve()), _short(theirs))
    compose = "docker", "compose", "-f", _short(clone / _COMPOSE_FILE)
    _show_command(*compose, "build")
    _show_command(*compose, "run", "--rm", "agent", "check")
    _show_command(*compose, "run", "--rm", "agent", "run", "--dry-run")
    _show_command(*compose, "up", "-d")


def _docker_obstacles(sections: Sequence[Answers]) -> Iterator[str]:
    for name, text in (item for answers in sections for item in answers.items()):
        if name == "mqtt_ca_file":
            yield f"First copy the certificate to config/ and set {variable(name)}=/config/{Path(text).name}"
        elif name in ADDRESSES and LOCAL_NAME.search(text):
            yield f"First replace the .local name in {variable(name)}, which Docker cannot look up"
        elif not survives_compose(text, is_secret(name)):
            yield f"First choose another {variable(name)}: Compose would change this one"


def _program() -> list[str]:
    """By its path, as a venv's folder is seldom on PATH."""
    script = Path(sys.argv[0])
    return [_short(script, "./")] if script.name == "ocs-agent" else [sys.executable, "-m", "ocs_agent"]


def _short(path: Path, bare_prefix: str = "") -> str:
    """Relative if it is under this folder. `bare_prefix` goes before a name without a folder."""
    whole = path.absolute()
    if not whole.is_relative_to(Path.cwd()):
        return str(whole)
    relative = whole.relative_to(Path.cwd())
    return str(relative) if len(relative.parts) > 1 else f"{bare_prefix}{relative}"


def _show_command(*words: str) -> None:
    say(shlex.join(words), "  ", wrap=False)
