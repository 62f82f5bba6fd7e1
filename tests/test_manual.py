"""The manual's links lead somewhere, and the settings that it names exist."""

import re
from pathlib import Path

import pytest

from ocs_agent.settings.catalog import CAR_FIELDS, FIELDS, variable

ROOT = Path(__file__).parents[1]
PAGES = pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))], ids=lambda page: page.name
)
# A misspelling in an example of an error, and names that only tests and Docker use.
NOT_SETTINGS = re.compile(r"OCS_(DEPATURE|TEST_\w*|AGENT_)")


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@PAGES
def test_each_link_has_its_file_and_heading(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / name if name else page
        assert target.exists(), name
        assert not anchor or anchor in anchors(target), f"{name}#{anchor}"


@PAGES
def test_each_setting_that_is_named_exists(page):
    named = {re.sub(r"^OCS_\d+_", "OCS_", name) for name in re.findall(r"OCS_\w+", page.read_text("utf-8"))}
    named = {re.sub(r"^OCS_CAR\d+_", "OCS_CAR1_", name) for name in named}
    known = {*map(variable, FIELDS), *(variable(name, -1) for name in CAR_FIELDS)}
    unknown = {name for name in named - known if not NOT_SETTINGS.fullmatch(name)}
    assert {name for name in unknown if not name.endswith("_")} == set()
