"""Env files, and Docker's reading of them, as people and their editors write them."""

import codecs
import random

import pytest

from ocs_agent.errors import InputError
from ocs_agent.settings.envfile import MAX_FILE_BYTES, clean_value, format_value, survives_compose
from ocs_agent.settings.load import load_settings

CLEAN = {
    "OCS_CHARGER": "openevse",
    "OCS_CHARGER_TOPIC": "garage/Küche",
    "OCS_CARBON_PROVIDER": "neso",
    "OCS_MAX_CURRENT": "32",
    "OCS_DEPARTURE": "mon-fri 06:30, sat 09:00",
    "OCS_MQTT_USERNAME": "me",
    "OCS_MQTT_PASSWORD": "p#$x${HOME}\\n=1",
}
TEXT = "".join(f"{name}={value}\n" for name, value in CLEAN.items())
LINE_FORMS = {
    "double quotes": '{name}="{value}"',
    "single quotes": "{name}='{value}'",
    "curly quotes": "{name}=\u201c{value}\u201d",
    "trailing comment": '{name}={value}  # it\'s "mine"',
    "quotes and a comment": '{name}="{value}" # say "hi"',
    "quotes and a tight comment": '{name}="{value}"# hi',
    "trailing space and a carriage return": "{name}={value} \t\r",
    "no-break space": "{name}=\u00a0{value}\u00a0",
    "lower-case name": "{lower}={value}",
}
FILE_FORMS = {
    "export": "export {name}={value}",
    "spaces round the equals sign": "  {name} = {value}",
    "the same line twice": "{name}={value}\n{name}='{value}'",
    "an empty duplicate": "{name}={value}\n{name}=",
    "comments and blank lines between": "\n; one\n # two\n{name}={value}",
    "files joined with their byte-order marks": "\ufeff{name}={value}",
}


def rewritten(form):
    return [form.format(name=name, lower=name.lower(), value=value) for name, value in CLEAN.items()]


@pytest.fixture
def load(tmp_path):
    def load_bytes(content):
        path = tmp_path / "agent.env"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_settings(path, {})

    return load_bytes


def test_the_clean_file_gives_its_values(load):
    settings = load(TEXT)
    assert settings.mqtt_password.get_secret_value() == "p#$x${HOME}\\n=1"
    assert (settings.chargers[0].charger_topic, settings.chargers[0].max_current) == ("garage/Küche", 32)


@pytest.mark.parametrize("form", (LINE_FORMS | FILE_FORMS).values(), ids=list(LINE_FORMS | FILE_FORMS))
def test_a_file_typed_another_way_means_the_same(load, form):
    assert load("\n".join(rewritten(form))) == load(TEXT)


@pytest.mark.parametrize("form", LINE_FORMS.values(), ids=list(LINE_FORMS))
def test_a_file_that_docker_passes_on_verbatim_means_the_same(load, form):
    assert load_settings(None, dict(line.split("=", 1) for line in rewritten(form))) == load(TEXT)


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("mark", "encoding"),
    [
        (codecs.BOM_UTF8, "utf-8"),
        (codecs.BOM_UTF16_LE, "utf-16-le"),
        (codecs.BOM_UTF16_BE, "utf-16-be"),
        (codecs.BOM_UTF32_LE, "utf-32-le"),
        (b"", "utf-16-le"),
        (b"", "utf-16-be"),
    ],
)
def test_a_file_saved_another_way_means_the_same(load, mark, encoding, newline):
    assert load(mark + TEXT.replace("\n", newline).encode(encoding)) == load(TEXT)


@pytest.mark.parametrize(
    "extra",
    [
        "# für später".encode("cp1252"),
        b"OCS_BETA=",
        b'OCS_BETA=""',
        b"OCS_BETA= # later",
        b"OCS_HTTP_PASSWORD= # later",
        b"COMPOSE_PROJECT_NAME='home",
        b"MQTT_USERNAME=another-container",
        b"OCS_TEST_ANYTHING=1",
    ],
)
def test_a_line_that_sets_nothing_changes_nothing(load, extra):
    assert load(TEXT.encode() + extra) == load(TEXT)


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        (b"OCS_MAX_CURRENT=16", "line 8: OCS_MAX_CURRENT is also set on line 4, to another value"),
        (b"OCS_BETA: 5", "line 8 must be OCS_BETA=value"),
        (b"  - OCS_BETA=5", "line 8 must be OCS_BETA=value"),
        (b'OCS_BETA="5', "OCS_BETA has a quote that does not close"),
        (b"OCS_GRID_TOPIC=a OCS_BETA=5", "OCS_GRID_TOPIC is followed by another setting"),
        (b"OCS_GRID_TOPIC=a\x1b[0m", "OCS_GRID_TOPIC has a line break or control character"),
        ("OCS_HTTP_PASSWORD=süß".encode("cp1252"), "OCS_HTTP_PASSWORD has a character that is not UTF-8"),
        ("OCS_BETA=5".encode("utf-16"), "mixes encodings"),
        (b"MIN_CURRENT=8", "MIN_CURRENT is not a setting; did you mean OCS_MIN_CURRENT?"),
        (b"OSC_BETA=8", "did you mean OCS_BETA?"),
        (b"OCS-MIN-CURRENT=8", "did you mean OCS_MIN_CURRENT?"),
        pytest.param(b"#" * MAX_FILE_BYTES, "too large", id="huge"),
    ],
)
def test_a_line_that_is_unclear_is_refused_with_its_cause(load, extra, message):
    with pytest.raises(InputError) as refusal:
        load(TEXT.encode() + extra)
    assert message in str(refusal.value)


@pytest.mark.parametrize("extra", ["OCS_BETA=5", "OCS_BETA=50"])
def test_utf8_appended_to_utf16_is_refused(load, extra):
    with pytest.raises(InputError, match=r"mixes encodings|line 8 must be"):
        load(TEXT.encode("utf-16") + extra.encode())


@pytest.mark.parametrize(("name", "cause"), [("absent.env", "No such file"), (".", "Is a directory")])
def test_an_unreadable_file_is_named(tmp_path, name, cause):
    with pytest.raises(InputError, match=f"cannot read the env file .*{cause}"):
        load_settings(tmp_path / name, {})


@pytest.mark.parametrize(
    "password", ["#start", "end#", "a #1", "a# b", "$HOME", "it's", '"half', "a\\b", "ü€"]
)
def test_a_password_survives_without_quotes(load, password):
    in_file = load(f"{TEXT}OCS_HTTP_PASSWORD={password}")
    in_environment = load_settings(None, CLEAN | {"OCS_HTTP_PASSWORD": password})
    assert (
        in_file.http_password.get_secret_value()
        == in_environment.http_password.get_secret_value()
        == password
    )


def test_whatever_is_written_reads_back_exactly():
    rng = random.Random(7)
    written = 0
    for _ in range(3000):
        password = "".join(rng.choices("ab #$'\"\\=ü\u201c", k=rng.randint(1, 8)))
        try:
            text = format_value(password, secret=True)
        except ValueError:
            assert {"'", '"', "#"} <= set(password)
        else:
            assert clean_value(text, secret=True) == password
            written += 1
    assert written > 2900


@pytest.mark.parametrize(
    ("password", "text"),
    [
        ("pa$$", "'pa$$'"),
        ("it's", '"it\'s"'),
        ("it's$ecret", r"'it\'s$ecret'"),
        ("it's\\n", r"'it\'s\n'"),
        ("end\\", "end\\"),
    ],
)
def test_a_password_is_written_so_that_compose_neither_expands_nor_unescapes_it(load, password, text):
    assert format_value(password, secret=True) == text
    assert survives_compose(password, secret=True)
    assert load(f"{TEXT}OCS_HTTP_PASSWORD={text}").http_password.get_secret_value() == password


@pytest.mark.parametrize("password", ["$end\\", " spaced ", "a # b", "'quoted'"])
def test_a_password_that_compose_would_change_is_known(password):
    assert not survives_compose(password, secret=True)
