"""The text of env files, as people and their editors save it.

Nothing is expanded, so that a password means the same here as in Docker's --env-file. The one escape is
Docker Compose's \\' between single quotes: no other form carries both a ' and a $ through Compose.
"""

import codecs
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path

from ocs_agent.errors import InputError

MAX_FILE_BYTES = 1024 * 1024
USUAL_FILE = Path("ocs-agent.env")
# The test suite's variables, and those that Kubernetes sets for a service named ocs-agent.
_RESERVED = ("OCS_TEST_", "OCS_AGENT_")

# UTF-32 comes first, because its mark starts with UTF-16's.
_MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)
_BLANKS = " \t\r\n\N{NO-BREAK SPACE}\N{ZERO WIDTH SPACE}\N{ZERO WIDTH NO-BREAK SPACE}\x1a"
_ASSIGNMENT = re.compile(r"(?:export\s+)?([\w.-]+)\s*=(.*)", re.IGNORECASE | re.DOTALL)
# Word processors and phones turn straight quotes into the curly ones.
_QUOTES = ('"', "'", "\u201c\u201d\u201e", "\u2018\u2019\u201a")
_COMMENT = re.compile(r"\s#|^#\s")
_COMMENT_AFTER_SECRET = re.compile(r"\s#(\s|$)|^#\s")


@dataclass(frozen=True)
class Assignment:
    name: str
    # All that follows the equals sign.
    text: str
    # None in the real environment.
    line: int | None = None


def file_to_read(named: Path | None, environ: Mapping[str, str]) -> Path | None:
    """With no settings at all, it is the file that `init` and `setup` write in this folder."""
    # The image names its own data folder.
    unasked = {"OCS_DATA_DIR"} if environ.get("OCS_AGENT_IN_IMAGE") else set()
    given = {name.upper() for name, text in environ.items() if text.strip()} - unasked
    if named or any(name.startswith("OCS_") and not name.startswith(_RESERVED) for name in given):
        return named
    return USUAL_FILE if USUAL_FILE.exists() else None


def edited(text: str, changes: Mapping[str, str | None], dropped_lines: Collection[int] = ()) -> str:
    """Each named variable gets its new text in place, or goes if that is None. All other lines stay."""
    lines, left = [], dict(changes)
    for number, line in enumerate(re.split(r"\r\n|\r|\n", text.rstrip(_BLANKS)), start=1):
        match = _ASSIGNMENT.fullmatch(line.strip(_BLANKS))
        if match and (name := match[1].upper()) in changes:
            if (value := left.pop(name, None)) is not None:
                lines.append(f"{name}={value}")
        elif number not in dropped_lines:
            lines.append(line)
    lines += [f"{name}={value}" for name, value in left.items() if value is not None]
    return "".join(f"{line}\n" for line in lines)


def read_assignments(path: Path) -> tuple[list[Assignment], list[str]]:
    """The file's NAME=value lines, and a complaint about each line that is something else."""
    assignments, problems = [], []
    for number, raw in enumerate(re.split(r"\r\n|\r|\n", read_text(path)), start=1):
        line = raw.strip(_BLANKS)
        if match := _ASSIGNMENT.fullmatch(line):
            assignments.append(Assignment(match[1], match[2], number))
        elif line and not line.startswith(("#", ";")):
            # Only a name is quoted: the rest of the line may be a secret.
            name = re.search(r"\bOCS_\w{1,40}", line, re.IGNORECASE)
            problems.append(f"line {number} must be {name[0] if name else 'NAME'}=value, or a # comment")
    return assignments, problems


def clean_value(text: str, secret: bool) -> str:
    """A value without its quotes and trailing comment. In a secret, only a lone # starts a comment."""
    value = text.strip(_BLANKS)
    for quotes in _QUOTES:
        for comment in (r"(?:\s+#.*)?", r"#.*"):
            if match := re.fullmatch(f"[{quotes}](.*?)[{quotes}]{comment}", value, re.DOTALL):
                inner = match[1].replace("\\'", "'") if quotes == "'" else match[1]
                return inner if secret else inner.strip(_BLANKS)
    value = (_COMMENT_AFTER_SECRET if secret else _COMMENT).split(text)[0].strip(_BLANKS)
    if not secret and value.startswith(tuple("".join(_QUOTES))):
        raise ValueError("has a quote that does not close at the end of the value")
    return value


def format_value(value: str, secret: bool) -> str:
    """Text that `clean_value` reads back as this value, and if possible Docker Compose too."""
    spellings = _spellings(value, secret)
    if not spellings:
        raise ValueError("cannot be written to an env file; set it in the environment")
    return max(spellings, key=spellings.__getitem__)


def survives_compose(value: str, secret: bool) -> bool:
    """Whether the value, as `format_value` writes it, reaches an agent that Docker Compose starts."""
    # Compose takes the quotes off, and the agent then cleans what is left.
    return any(_spellings(value, secret).values()) and _reads_as(value, value, secret)


def _spellings(value: str, secret: bool) -> dict[str, bool]:
    """Each text that we read as this value, the plainest first, and whether Compose reads it so too."""
    if re.fullmatch(r"[\w.:/,@%+=-]*", value):
        return {value: True}
    single = "'" + value.replace("'", "\\'") + "'", not re.search(r"\\('|$)", value)
    double = f'"{value}"', not re.search(r'["$\\]', value)
    bare = value, not re.search(r"""^['"]|\$| #""", value)
    forms = (double, single, bare) if "'" in value else (single, double, bare)
    return {text: agreed for text, agreed in forms if value.isprintable() and _reads_as(text, value, secret)}


def _reads_as(text: str, value: str, secret: bool) -> bool:
    try:
        return clean_value(text, secret) == value
    except ValueError:
        return False


def read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read the env file {path}: {error.strerror}") from None
    if len(data) > MAX_FILE_BYTES:
        raise InputError(f"{path} is over {MAX_FILE_BYTES} bytes, too large for an env file")
    encoding = next((name for marks, name in _MARKS if data.startswith(marks)), "utf-8")
    if encoding == "utf-8" and 0 in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    # A legacy code page does no harm in a comment. In a value, the replacement character is refused.
    text = data.decode(encoding, errors="replace")
    if "\0" in text or (encoding != "utf-8" and text.endswith("\N{REPLACEMENT CHARACTER}")):
        raise InputError(f"{path} is not plain text, or mixes encodings; save it as UTF-8")
    return text
