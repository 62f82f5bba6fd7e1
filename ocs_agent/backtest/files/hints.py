"""The options that settle what a file leaves open."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import tzinfo
from pathlib import Path

from ocs_agent.errors import InputError


@dataclass(frozen=True)
class Hints:
    # From `--timezone ZONE`: for times whose zone the file does not state.
    zone: tzinfo | None = None
    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    # Headings and units by role.
    columns: Mapping[str, str] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    # The cell that a row must have, by heading.
    only: Mapping[str, str] = field(default_factory=dict)
    # The zones, columns and units that were given for one file alone.
    by_file: Mapping[Path, "Hints"] = field(default_factory=dict)
    # From `--timezone FILE=ZONE`, which wins over a zone in a heading.
    file_zone: tzinfo | None = None
    # Whether one file's times mark the "start" or the "end" of their periods.
    stamps: str | None = None
    # From `--unit` with several grid files. It may be meant for another of them, so a heading wins.
    shared_units: Mapping[str, str] = field(default_factory=dict)
    # Which --column and --only options have found their column in any file so far.
    matched: set[str] = field(default_factory=set)

    def for_file(self, path: Path) -> "Hints":
        own = self.by_file.get(path, Hints())
        return replace(
            self,
            file_zone=own.zone,
            stamps=own.stamps,
            columns={**self.columns, **own.columns},
            units={**self.units, **own.units},
        )

    def check_columns_matched(self) -> None:
        for hints in (self, *self.by_file.values()):
            for role, heading in hints.columns.items():
                if role not in self.matched:
                    raise InputError(f"--column: there is no column {heading!r} for {role} in the files")
        for heading in self.only:
            if f"only {heading}" not in self.matched:
                raise InputError(f"--only: there is no column {heading!r} in the files")
