import doctest
from pathlib import Path

import ocs_agent.algorithms

PAGE = Path(__file__).resolve().parents[2] / "docs" / "python-api.md"


def test_the_examples_print_what_the_page_says():
    text = PAGE.read_text(encoding="utf-8").replace("```", "")
    result = doctest.DocTestRunner().run(doctest.DocTestParser().get_doctest(text, {}, PAGE.name, None, 0))
    assert result.attempted > 10
    assert result.failed == 0


def test_every_exported_name_is_on_the_page():
    text = PAGE.read_text(encoding="utf-8")
    assert [name for name in ocs_agent.algorithms.__all__ if f"`{name}" not in text] == []
