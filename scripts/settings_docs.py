"""Rewrites the lists of settings in docs/settings.md and the example env file from the models."""

import re
import textwrap
from collections.abc import Iterator
from pathlib import Path

from ocs_agent.control.model.tuning import CARBON_ONLY
from ocs_agent.settings.catalog import CAR_FIELDS, FIELDS, allowed, choices, is_secret, variable
from ocs_agent.settings.charger import ChargerSettings
from ocs_agent.settings.connections import ConnectionSettings
from ocs_agent.settings.device import DeviceSettings
from ocs_agent.settings.house import HouseSettings
from ocs_agent.settings.meters import MeterSettings
from ocs_agent.settings.ocpp import OcppServerSettings
from ocs_agent.settings.policy import PolicySettings
from ocs_agent.settings.service import ServiceSettings
from ocs_agent.settings.signals import SignalSettings

ROOT = Path(__file__).resolve().parents[1]
# Each file is kept up to and including this line.
DOCS, DOCS_MARK = (
    ROOT / "docs/settings.md",
    "<!-- scripts/settings_docs.py writes the rest of this page. -->\n",
)
EXAMPLE, EXAMPLE_MARK = ROOT / "config/ocs-agent.env.example", "# Remove the # before a setting to use it.\n"

# A setting is listed under the first group that has it.
_SECTIONS = (
    ("Broker and Home Assistant", ConnectionSettings),
    ("Charger (one set for each)", DeviceSettings),
    ("Goal and car (one set for each charger)", ChargerSettings),
    ("House", HouseSettings),
    ("Meters", MeterSettings),
    ("Carbon, solar forecast and prices", SignalSettings),
    ("Policy", PolicySettings),
    ("OCPP server", OcppServerSettings),
    ("Storage, status page and log", ServiceSettings),
)
_CARS = "Several cars (one set for each, numbered from 1)"
# Their descriptions give the default, which depends on other things.
_NO_FIXED_DEFAULT = ("timezone", "currency")


def docs() -> str:
    lines = []
    for title, names in _sections():
        lines += ["", f"## {title}", "", "| Setting | Default | Meaning | Allowed |", "|---|---|---|---|"]
        for name in names:
            default = "required" if FIELDS[name].is_required() else _default(name) and f"`{_default(name)}`"
            values = "a secret" if is_secret(name) else allowed(name) or ""
            lines.append(f"| `{variable(name)}` | {default} | {FIELDS[name].description} | {values} |")
    lines += ["", f"## {_CARS}", "", "| Setting | Default | Meaning | Allowed |", "|---|---|---|---|"]
    for name, field in CAR_FIELDS.items():
        default = f"`{field.default}`" if field.default else ""
        lines.append(f"| `{variable(name, -1)}` | {default} | {field.description} | {allowed(name) or ''} |")
    return _head(DOCS, DOCS_MARK) + "\n".join(lines) + "\n"


def example() -> str:
    head, lines = _head(EXAMPLE, EXAMPLE_MARK), []
    for title, names in _sections():
        lines += ["", f"### {title}"]
        for name in names:
            if not re.search(f"^#?{variable(name)}=", head, re.MULTILINE):
                text = f"{FIELDS[name].description} {f'({allowed(name)})' if choices(name) else ''}"
                lines += [f"# {line}" for line in textwrap.wrap(text, 108, break_on_hyphens=False)]
                lines.append(f"#{variable(name)}={_default(name)}")
    lines += ["", f"### {_CARS}"]
    for name, field in CAR_FIELDS.items():
        lines += [f"# {field.description}", f"#{variable(name, -1)}="]
    return head + "\n".join(lines) + "\n"


def _sections() -> Iterator[tuple[str, list[str]]]:
    listed: set[str] = set()
    for title, group in _SECTIONS:
        # A class's own fields come before those that it inherits.
        ordered = dict.fromkeys([*group.__annotations__, *group.model_fields])
        names = [name for name in ordered if name in FIELDS and name not in listed]
        listed.update(names)
        yield title, names


def _default(name: str) -> str:
    value = FIELDS[name].default
    if value in (None, ()) or name in _NO_FIXED_DEFAULT:
        return ""
    if value == CARBON_ONLY:
        return "carbon-only"
    return str(value).lower() if isinstance(value, bool) else str(value)


def _head(path: Path, mark: str) -> str:
    text = path.read_text(encoding="utf-8")
    return text[: text.index(mark)] + mark


if __name__ == "__main__":
    DOCS.write_text(docs(), encoding="utf-8")
    EXAMPLE.write_text(example(), encoding="utf-8")
