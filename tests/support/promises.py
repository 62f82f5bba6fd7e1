"""What a release offers its users, found out as a user would: from its commands, topics and pages.

At a release, record it: python -m tests.support.promises > tests/fixtures/promises/NAME.json
"""

import inspect
import json
import re
import tempfile
from operator import attrgetter
from pathlib import Path

import requests
import yaml
from prometheus_client.parser import text_string_to_metric_families

from ocs_agent import algorithms
from ocs_agent.simulation.mosquitto import Mosquitto, free_port
from tests.support.backtest import command, write_synthetic_files
from tests.support.mqtt import PATIENCE_S, Watcher, wait_until
from tests.support.process import AgentProcess

ROOT = Path(__file__).resolve().parents[2]
# Each command, a payload, and the state key that then shows it.
COMMANDS = {
    "mode": ("now", "mode"),
    "usual_departure": ("mon-fri 06:45, sat 09:30", "usual_departure"),
    "departure": ("06:15", "departure"),
    "energy_kwh": ("12.5", "energy_setting_kwh"),
    "target_soc": ("95", "target_soc_percent"),
}
ROUTES = ("/", "/charges.csv", "/metrics", "/healthz")
# Guard and Roro are documented through their methods alone.
CALLABLES = (
    *(name for name in algorithms.__all__ if name not in ("Guard", "Roro")),
    *("Bounds.clamped", "Guard.at"),
    *("Roro.buying", "Roro.selling", "Roro.on_off", "Roro.run", "Roro.step", "Roro.threshold"),
)
_ENTITY_TRAITS = ("unique_id", "unit_of_measurement", "device_class", "state_class", "command_topic")


def key_paths(value, path=""):
    """`a/b` for each key of each object in a JSON value."""
    if isinstance(value, list):
        return {found for item in value for found in key_paths(item, path)}
    if isinstance(value, dict):
        inner = {found for key, item in value.items() for found in key_paths(item, f"{path}{key}/")}
        return inner | {path + key for key in value}
    return set()


def running_agent(folder):
    """The topics, keys, entities and pages of the real process, with a car, a tariff and a level."""
    port = free_port()
    settings = {"http_port": port, "price_windows": "0.3", "soc_topic": "car/level", "battery_kwh": 60}
    with Mosquitto() as broker, Watcher(broker.port) as watcher:
        devices = {"wallbox/connected": "true", "wallbox/power": 0, "grid/intensity": 200, "car/level": 40}
        for topic, payload in devices.items():
            watcher.publish(topic, payload, retain=True)
        with AgentProcess(folder, broker.port, **settings):
            plan = wait_until(
                lambda: next((p for p in watcher.payloads("ocs/charger/plan") if "start" in p), None),
                "a plan",
            )
            state = watcher.wait_for_state(
                lambda state: state["soc_percent"] and state["intensity_g_per_kwh"]
            )
            offers = {"state keys": set(state), "plan keys": key_paths(json.loads(plan))}
            offers["commands"] = {name for name in COMMANDS if _is_obeyed(watcher, name)}
            offers |= _pages(f"http://127.0.0.1:{port}")
        watcher.wait_for("ocs/status", "offline")
        with Watcher(broker.port) as latecomer:
            # The broker sends what it retains before anything newer.
            latecomer.publish("end", "end")
            latecomer.wait_for("end", "end")
    retained = {topic for topic, _ in latecomer.messages if topic.startswith(("ocs/", "homeassistant/"))}
    device = json.loads(latecomer.last("homeassistant/device/ocs_charger/config"))
    return offers | {"retained topics": retained, "entities": _entities(device)}


def _is_obeyed(watcher, name):
    payload, key = COMMANDS[name]
    watcher.publish(f"ocs/charger/set/{name}", payload)
    return watcher.wait_for_state(lambda state: payload in str(state[key]))


def _pages(url):
    with requests.Session() as session:
        session.trust_env = False
        pages = {route: session.get(url + route, timeout=PATIENCE_S) for route in ROUTES}
    families = [
        f for f in text_string_to_metric_families(pages["/metrics"].text) if f.name.startswith("ocs_")
    ]
    labels = {f"{s.name} by {label}" for family in families for s in family.samples for label in s.labels}
    columns = pages["/charges.csv"].text.splitlines()[0].replace('"', "").split(",")
    return {
        "routes": {
            f"{route} {page.headers['Content-Type'].partition(';')[0]}"
            for route, page in pages.items()
            if page.ok
        },
        "metrics": {f"{family.name} {family.type}" for family in families} | labels,
        # A spreadsheet finds a column by its place.
        "CSV columns": {f"{place:02} {name}" for place, name in enumerate(columns, 1)},
    }


def _entities(device):
    return {
        f"{entity['default_entity_id']} {trait} {value}"
        for entity in device["components"].values()
        for trait, value in [
            *((trait, entity[trait]) for trait in _ENTITY_TRAITS if trait in entity),
            *(("option", option) for option in entity.get("options", ())),
        ]
    }


def command_line():
    """Each subcommand, and each flag and choice that its help names."""
    offers = set(re.findall(r"--[a-z-]+", usage := command("--help").out))
    for name in re.findall(r"^    (\w+)  ", usage, re.MULTILINE):
        offers.add(name)
        for flag, choices in re.findall(r"(--[a-z][\w-]*)(?:\s+\{(\S+)\})?", command(name, "--help").out):
            offers |= {f"{name} {flag} {choice}".strip() for choice in ("", *choices.split(","))}
    return {"flags": offers}


def results(folder):
    """The keys of what `backtest` and `paper` write for other programs."""
    files, schedules = write_synthetic_files(folder, 2), folder / "schedules"
    backtest = command("backtest", *files, "--max-kw", 7, "--schedules", schedules, "--json")
    paper = command("paper", *files, "--sample", 1, "--json")
    return {
        "backtest keys": key_paths(json.loads(backtest.out)),
        "schedule keys": key_paths([json.loads(line) for line in schedules.read_text().splitlines()]),
        "paper keys": {path.rpartition("/")[2] for path in key_paths(json.loads(paper.out))},
    }


def home_assistant_files():
    """The add-on's options with their choices, and the inputs of each blueprint."""
    manifest = yaml.safe_load((ROOT / "config.yaml").read_text())
    options = {f"slug {manifest['slug']}"}
    for name, kind in manifest["schema"].items():
        choices = re.fullmatch(r"list\((.*)\)\??", str(kind))
        options |= {name, *(f"{name} {choice}" for choice in (choices[1].split("|") if choices else ()))}
    inputs = set()
    for path in (ROOT / "deploy/homeassistant/blueprints").glob("*.yaml"):
        declared = yaml.load(path.read_text(), yaml.BaseLoader)["blueprint"]["input"]
        inputs |= {f"{path.name} {name}" for name in declared}
        if all("default" in each for each in declared.values()):
            inputs.add(f"{path.name} needs no input")
    return {"add-on options": options, "blueprint inputs": inputs}


def offers(folder):
    return running_agent(folder) | command_line() | results(folder) | home_assistant_files()


def parameters(name):
    """Of a name in `ocs_agent.algorithms`. An optional one ends in `=`."""
    found = inspect.signature(attrgetter(name)(algorithms)).parameters.values()
    return [each.name + "=" * (each.default is not each.empty) for each in found]


def documented_settings():
    """Each setting of the manual, with its default, its choices and the ends of its range."""
    settings = {}
    for line in (ROOT / "docs/settings.md").read_text().splitlines():
        if row := re.fullmatch(r"\| `(OCS_[A-Z]\w+)` \| (?:`(.*?)`|\w*) \|.*\| (.*) \|", line):
            name, default, allowed = row.groups()
            words = re.split(", or |, | or ", allowed)
            ends = re.findall(r"(?:from|to) (-?[\d.]+)", allowed)
            choices = [word for word in words if word and " " not in word]
            settings[name] = list(dict.fromkeys([*filter(None, [default]), *choices, *ends]))
    return settings


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        record = {kind: sorted(found) for kind, found in offers(Path(scratch)).items()}
    signatures = {name: " ".join(parameters(name)) for name in CALLABLES}
    settings = {name: " ".join(values) for name, values in documented_settings().items()}
    print(json.dumps({"settings": settings, "signatures": signatures, "offers": record}, indent=1))
