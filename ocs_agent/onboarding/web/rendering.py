"""The HTML of the check and the settings. A running agent loads no more until the settings are opened."""

from pathlib import Path

import bottle

from ocs_agent import __version__
from ocs_agent.service.web.page import STATIC as SHARED
from ocs_agent.service.web.serving import HTML, add_asset, forbid_framing, reply

STATIC = Path(__file__).with_name("static")

_TEMPLATES = {name: bottle.SimpleTemplate(name=name, lookup=[STATIC, SHARED]) for name in ("setup", "check")}
_VERDICTS = {"ok": "OK", "note": "Note", "skip": "Skipped", "...": "Waiting", "FAIL": "Problem"}


def add_assets(routes: bottle.Bottle) -> None:
    for name in ("setup.css", "setup.js"):
        add_asset(routes, f"/static/{name}", STATIC / name)


def render(name: str, title: str, **values: object) -> str | bytes:
    forbid_framing()
    frame = {"title": title, "snapshot": None, "version": __version__}
    return reply(_TEMPLATES[name].render(**frame, verdicts=_VERDICTS, age=_age, **values), HTML)


def _age(age_s: float) -> str:
    for unit, length_s in (("days", 86400), ("h", 3600), ("min", 60)):
        if age_s >= 2 * length_s:
            return f"{age_s / length_s:.0f} {unit} ago"
    return f"{age_s:.0f} s ago"
