"""`ocs-agent check`: shows what the agent would see, and how to mend what it would not."""

import argparse
import errno
import os
import socket
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime
from pathlib import Path

from ocs_agent.onboarding.blueprints import hand_back_findings
from ocs_agent.onboarding.findings import Finding, say, show
from ocs_agent.onboarding.lately import troubles_lately
from ocs_agent.onboarding.listening import listen
from ocs_agent.onboarding.network import lan_address
from ocs_agent.onboarding.ocpp import check_ocpp
from ocs_agent.onboarding.providers import ask_providers
from ocs_agent.onboarding.survey import seconds
from ocs_agent.service.report.notices import ignored_prices
from ocs_agent.service.storage.store import FeedStore
from ocs_agent.settings.envfile import file_to_read
from ocs_agent.settings.load import load_settings
from ocs_agent.settings.site import Settings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--env-file",
        type=Path,
        metavar="FILE",
        help="settings; the environment wins over it (default: ocs-agent.env, if that has none)",
    )
    parser.add_argument(
        "--wait",
        type=seconds,
        metavar="SECONDS",
        help="the longest wait for a device (default: by its own pace)",
    )


def run(arguments: argparse.Namespace) -> int:
    settings = load_settings(file_to_read(arguments.env_file, os.environ))
    problems = 0
    for finding in findings(settings, arguments.wait):
        show(finding)
        problems += finding.verdict == "FAIL"
    lately = list(troubles_lately(settings, datetime.now(UTC)))
    for finding in lately:
        show(finding)
    print()
    if problems:
        say(f"{problems} problem{'s' * (problems > 1)}. No charging command was sent.")
    elif lately:
        say(
            "Nothing is wrong at this moment, but there was trouble lately: see above, and the timeline on "
            "the status page. No charging command was sent."
        )
    else:
        say("All is well. No charging command was sent.")
    return 1 if problems else 0


def findings(settings: Settings, wait_s: float | None) -> Iterator[Finding]:
    now = datetime.now(UTC)
    yield from _describe_settings(settings, now)
    yield _check_data_folder(settings.data_dir)
    if settings.http_port:
        yield _check_page(settings.http_host, settings.http_port)
    with ThreadPoolExecutor(max_workers=1) as worker:
        answers = worker.submit(lambda: list(ask_providers(settings, FeedStore(settings.data_dir), now)))
        yield from listen(settings, wait_s)
        if settings.ocpp_chargers:
            yield from check_ocpp(settings, wait_s)
        yield from hand_back_findings(settings)
        yield from answers.result()
    if ignored := ignored_prices(settings):
        yield Finding("note", "prices", ignored)


def _describe_settings(settings: Settings, now: datetime) -> Iterator[Finding]:
    zone = settings.timezone
    for charger in settings.chargers:
        goal = f"{charger.target_soc:g}%" if charger.has_level else f"{charger.energy_kwh:g} kWh"
        if cars := settings.cars_on(charger):
            targets = (
                f"{car.name} to {car.target_soc or charger.target_soc:g}%" for car in cars if car.has_level
            )
            goal = ", ".join((*targets, f"any other car {charger.energy_kwh:g} kWh"))
        departure = charger.departure.next_after(now, zone).astimezone(zone)
        most_kw = int(charger.max_current) * charger.voltage * charger.phases / 1000
        supply = f"{int(charger.max_current)} A on {charger.phases} phase{'s' * (charger.phases > 1)}"
        name = f"{charger.name}: " * (len(settings.chargers) > 1)
        yield Finding(
            "ok",
            "settings",
            f"{name}{goal} by {departure:%a %H:%M} {zone}, at most {supply} ({most_kw:.1f} kW)",
        )
    if zone.key in ("UTC", "Etc/UTC"):
        yield Finding("note", "time zone", "departures are in UTC; if your clock is not, set OCS_TIMEZONE")
    if settings.circuit_limit and not (settings.grid_topic or settings.grid_entity):
        yield Finding(
            "note",
            "circuit",
            f"without a grid meter, the house is taken to draw {settings.house_reserve_a:g} A",
        )


def _check_data_folder(folder: Path) -> Finding:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        text = f"cannot write to {folder.absolute()}: {error.strerror}"
        return Finding(
            "FAIL", "data folder", text, "Set OCS_DATA_DIR to a folder that this user may write to."
        )
    return Finding("ok", "data folder", str(folder.absolute()))


def _check_page(host: str, port: int) -> Finding:
    ipv6 = ":" in host
    try:
        socket.create_server((host, port), family=socket.AF_INET6 if ipv6 else socket.AF_INET).close()
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            text = f"port {port} is in use; unless that is the running agent, set OCS_HTTP_PORT to another"
            return Finding("note", "status page", text)
        text = f"cannot listen on {host}, port {port}: {os.strerror(error.errno or 0)}"
        return Finding("FAIL", "status page", text, "Check OCS_HTTP_HOST and OCS_HTTP_PORT.")
    name = lan_address() if host in ("0.0.0.0", "::") else f"[{host}]" if ipv6 else host
    return Finding("ok", "status page", f"will be at http://{name}:{port}")
