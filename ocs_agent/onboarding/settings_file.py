"""Reads and changes the env file. What the environment sets wins over it, and is locked."""

import itertools
import os
import re
import shutil
import tempfile
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from ocs_agent.errors import InputError
from ocs_agent.onboarding.interview.front_end import Answers
from ocs_agent.settings.catalog import CAR_FIELDS, CHARGER_FIELDS, is_secret, variable
from ocs_agent.settings.envfile import Assignment, edited, format_value, read_assignments, read_text
from ocs_agent.settings.load import load_settings
from ocs_agent.settings.site import Settings
from ocs_agent.settings.sources import HOUSE, Source, merge

# Variables, and their new values. None removes one.
Changes = dict[str, str | None]

HEADING = "# Written by ocs-agent. Every setting is listed in docs/settings.md.\n"
# Each secret that the agent sends, and the settings that decide where it goes.
_SENT_TO = {
    "MQTT_PASSWORD": ("MQTT_HOST", "MQTT_PORT", "MQTT_TLS"),
    "CHARGER_MQTT_PASSWORD": ("CHARGER_MQTT_HOST", "CHARGER_MQTT_PORT", "CHARGER_MQTT_TLS"),
    "HA_TOKEN": ("HA_URL",),
    "CARBON_TOKEN": ("CARBON_URL", "CARBON_PROVIDER"),
    "SOLAR_FORECAST_TOKEN": ("SOLAR_FORECAST_URL", "SOLAR_FORECAST"),
}


@dataclass(frozen=True)
class Stored:
    """The settings as they stand, right or wrong."""

    # The values in force: the house's, those of chargers 1, 2... and of cars -1, -2...
    owners: dict[int, Answers]
    locked: frozenset[str]
    # None if there are problems.
    settings: Settings | None
    problems: tuple[str, ...]

    @property
    def lacks_essentials(self) -> bool:
        return "charger" not in self.owners.get(1, {}) or "carbon_provider" not in self.owners.get(HOUSE, {})


def variable_of(name: str, number: int) -> str:
    """As `variable`, but a setting of the house takes no charger's number."""
    return variable(name, number if name in (CAR_FIELDS if number < HOUSE else CHARGER_FIELDS) else 1)


def may_be_shown(name: str, text: str) -> bool:
    """An address can hold a login or a key."""
    if name.endswith(("_url", "_host")):
        return bool(re.fullmatch(r"(\w+://)?[^/?#@]*(/|/api|/core)?", text))
    return not is_secret(name)


class SettingsFile:
    def __init__(self, path: Path, environ: Mapping[str, str]) -> None:
        self.path, self._environ = path, environ
        self._fixed = [Assignment(name, text) for name, text in environ.items()]

    def read(self) -> Stored:
        return self._read(self.path)

    def change(self, changes: Changes, dropped_lines: Collection[int] = ()) -> Stored:
        """Raises InputError rather than spoil sound settings or give away a secret."""
        before, old = self.read(), HEADING
        # A file that cannot be read is kept, like any other, and a new one is begun.
        with suppress(InputError):
            old = read_text(self.path)
        changes = {name: text for name, text in changes.items() if name not in before.locked}
        new = edited(old, {name: _written(name, text) for name, text in changes.items()}, dropped_lines)
        if new == old:
            return before
        # Through a link, so that Docker Compose goes on reading the same file.
        path = self.path.resolve()
        with draft_of(path, new) as draft:
            after = self._read(draft)
            if before.settings and not after.settings:
                raise InputError(" ".join(re.sub(r"^line \d+: ", "", f"{each}.") for each in after.problems))
            self._keep_secrets_in(draft, {name for name, text in changes.items() if text})
            put_in_place(draft, path, backup_name(path) if path.exists() else None)
        return after

    def _read(self, path: Path) -> Stored:
        fixed = Source(self._fixed)
        given = merge(fixed, Source(_lines(path)))
        owners = {number: {name: each.text for name, each in own.items()} for number, own in given.items()}
        locked = frozenset(each.name for own in fixed.owners.values() for each in own.values())
        try:
            return Stored(owners, locked, load_settings(path if path.exists() else None, self._environ), ())
        except InputError as error:
            summary, *problems = str(error).split("\n  ")
            return Stored(owners, locked, None, tuple(problems or [summary]))

    def _keep_secrets_in(self, draft: Path, typed: Collection[str]) -> None:
        """It reads the lines as they are written, since a secret on a wrong line may be mended later."""
        old, new = (_texts([*self._fixed, *_lines(path)]) for path in (self.path, draft))
        for name in new.keys() - typed:
            if not (match := re.fullmatch(rf"(OCS_(?:\d+_)?)({'|'.join(_SENT_TO)})", name)):
                continue
            addresses = [match[1] + each for each in _SENT_TO[match[2]]]
            # Whoever chooses the authority can pose as the broker.
            addresses += ["OCS_MQTT_CA_FILE"] * ("MQTT" in name)
            if moved := [address for address in addresses if old.get(address) != new.get(address)]:
                is_locked = name in _texts(self._fixed)
                cure = f"change both where {name} is set" if is_locked else f"type {name} again, or remove it"
                raise InputError(f"A stored secret goes to no new address. To change {moved[0]}, {cure}.")


def backup_name(path: Path) -> Path:
    # The name still ends as it did, so a .gitignore that hides the file's secrets hides the copy's too.
    names = (path.with_name(f"{path.stem}.old{number}{path.suffix}") for number in itertools.count(1))
    return next(name for name in names if not os.path.lexists(name))


def require_writable(path: Path) -> None:
    try:
        tempfile.TemporaryFile(dir=path.parent).close()
        if os.path.lexists(path) and not path.is_file():
            raise InputError(f"{path} is not a file; name one with --env-file")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


@contextmanager
def draft_of(path: Path, text: str) -> Iterator[Path]:
    """The text on the same disk, readable by its owner alone."""
    try:
        with tempfile.TemporaryDirectory(dir=path.parent) as folder:
            draft = Path(folder, path.name)
            draft.touch(mode=0o600)
            with draft.open("w", encoding="utf-8") as file:
                file.write(text)
                file.flush()
                os.fsync(file.fileno())
            yield draft
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


def put_in_place(draft: Path, path: Path, backup: Path | None) -> None:
    """At every moment, the path holds either the whole old file or the whole new one."""
    if backup:
        shutil.copy2(path, draft.with_name(backup.name), follow_symlinks=False)
        draft.with_name(backup.name).rename(backup)
    elif os.path.lexists(path):
        raise InputError(f"{path} has appeared meanwhile, and was left as it is")
    draft.replace(path)


def _lines(path: Path) -> list[Assignment]:
    try:
        return read_assignments(path)[0]
    except InputError:
        return []


def _texts(assignments: list[Assignment]) -> dict[str, list[str]]:
    texts: dict[str, list[str]] = {}
    for each in assignments:
        if each.text.strip():
            texts.setdefault(each.name.upper(), []).append(each.text.strip())
    return texts


def _written(name: str, text: str | None) -> str | None:
    if text is None:
        return None
    field = re.sub(r"^OCS_(CAR\d+_|\d+_)?", "", name).lower()
    try:
        return format_value(text, is_secret(field))
    except ValueError:
        raise InputError(f"{name} has a line break, or other characters that no setting can hold.") from None
