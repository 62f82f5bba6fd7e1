"""The example env file and the settings page say what the models say."""

import re
from pathlib import Path

import pytest

from ocs_agent.errors import InputError
from ocs_agent.settings.catalog import CAR_FIELDS, CHARGER_FIELDS, FIELDS, allowed, variable
from ocs_agent.settings.load import INHERITED, load_settings
from scripts.settings_docs import DOCS, EXAMPLE, docs, example

PAGE, EXAMPLE_TEXT = DOCS.read_text(encoding="utf-8"), EXAMPLE.read_text(encoding="utf-8")


def test_both_files_are_up_to_date():
    assert (docs(), example()) == (PAGE, EXAMPLE_TEXT), "run python scripts/settings_docs.py"


def test_both_list_every_setting_once_and_each_has_a_description():
    every = sorted([*map(variable, FIELDS), *(variable(name, -1) for name in CAR_FIELDS)])
    assert sorted(re.findall(r"^#?(OCS_[A-Z]\w*)=", EXAMPLE_TEXT, re.MULTILINE)) == every
    assert sorted(re.findall(r"^\| `(OCS_[A-Z]\w*)` \|", PAGE, re.MULTILINE)) == every
    assert [name for name, field in FIELDS.items() if not field.description] == []


def test_the_example_loads_and_its_commented_values_are_the_defaults(tmp_path):
    uncommented = tmp_path / "all.env"
    uncommented.write_text(EXAMPLE_TEXT.replace("\n#OCS_", "\nOCS_"), encoding="utf-8")
    assert dict(load_settings(uncommented, {})) == dict(load_settings(EXAMPLE, {}))


def test_docker_compose_and_systemd_would_read_the_example_as_we_do():
    assert EXAMPLE_TEXT.isascii()
    for line in EXAMPLE_TEXT.splitlines():
        assert re.fullmatch(r"|#(#*| ).*[^\\]|OCS_\w+=[\w.:/-]*", line)
        assert not re.match(r"#OCS_\w+=.*[\s#$\\'\"]", line)


def test_the_words_above_the_tables_match_the_code():
    assert ", ".join(f"`{variable(name, 2)}`" for name in INHERITED) + " | the first charger's" in PAGE
    assert allowed("charger") in EXAMPLE_TEXT
    tables = PAGE[PAGE.index("## Charger (one set") : PAGE.index("## House")]
    assert set(re.findall(r"^\| `(\w+)`", tables, re.MULTILINE)) == set(map(variable, CHARGER_FIELDS))


def test_the_pages_error_is_the_real_one(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    path = Path("ocs-agent.env")
    path.write_text("OCS_CHARGER=generic\nOCS_CARBON_PROVIDER=neso\n\nOCS_MAX_CURRENT=160\nOCS_DEPATURE=7\n")
    with pytest.raises(InputError) as refusal:
        load_settings(path, {"OCS_SOC_TOPIC": "car"})
    assert f"ocs-agent run: {refusal.value}\n```" in PAGE


@pytest.mark.parametrize("variant", range(3))
def test_the_readmes_env_files_load(tmp_path, variant):
    readme = (DOCS.parents[1] / "README.md").read_text(encoding="utf-8")
    (tmp_path / "a.env").write_text(re.findall(r"```ini\n(.*?)```", readme, re.DOTALL)[variant])
    (charger,) = load_settings(tmp_path / "a.env", {}).chargers
    assert (charger.energy_kwh, str(charger.departure), charger.max_current) == (20, "07:00", 16)
