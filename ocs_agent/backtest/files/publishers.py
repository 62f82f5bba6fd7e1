"""Recognises who published a file. `publishers.toml` has what is known of each, and explains the fields."""

import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from importlib.resources import files

from ocs_agent.backtest.files.words import positions, words


@dataclass(frozen=True)
class Publisher:
    name: str = ""
    headings: Sequence[str] = ()
    columns: Mapping[str, str] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    zone: str | None = None
    stamps: str | None = None
    fills_skipped_hour: bool = False
    date_order: str | None = None
    decimal: str | None = None

    @property
    def basis(self) -> str:
        return f"as {self.name} writes it"


_TABLE = tomllib.loads(files(__package__).joinpath("publishers.toml").read_text(encoding="utf-8"))
_PUBLISHERS = [Publisher(**entry) for entry in _TABLE["publisher"]]


def publisher_of(headings: Sequence[str]) -> Publisher:
    """One of which nothing is known, if no entry fits."""
    spelled = list(map(words, headings))
    fitting = (each for each in _PUBLISHERS if all(positions(spelled, pattern) for pattern in each.headings))
    return next(fitting, Publisher())
