"""How a backtest read its files, what it assumed and what it left out, to be shown with its result."""

from dataclasses import asdict, dataclass
from typing import Any

from ocs_agent.errors import InputError


@dataclass
class Skipped:
    source: str
    # What is counted: row, value or charge.
    kind: str
    reason: str
    first: str
    count: int = 0

    def __str__(self) -> str:
        example = self.first if self.count == 1 else f"first {self.first}"
        return f"{self.source}: skipped {plural(self.count, self.kind)}: {self.reason} ({example})"


@dataclass(frozen=True)
class HowRead:
    """How one column of a file was read."""

    source: str
    role: str
    column: str
    # A time zone or a unit.
    read_in: str
    # Why: `by its heading`, `assumed` and so on.
    basis: str
    currency: str | None = None


class Notes:
    def __init__(self) -> None:
        self.how_read: dict[tuple[str, str], HowRead] = {}
        self.remarks: list[str] = []
        self._skipped: dict[tuple[str, str, str], Skipped] = {}

    def add_column(self, column: HowRead) -> None:
        self.how_read[column.source, column.role] = column

    def remark(self, sentence: str) -> None:
        if sentence not in self.remarks:
            self.remarks.append(sentence)

    def skip(self, source: str, kind: str, reason: str, example: str) -> None:
        self._skipped.setdefault((source, kind, reason), Skipped(source, kind, reason, example)).count += 1

    @property
    def skipped(self) -> list[Skipped]:
        return list(self._skipped.values())

    def failure(self, source: str, problem: str) -> InputError:
        """An error that shows why rows of that file were skipped."""
        reasons = [str(skipped) for skipped in self.skipped if skipped.source == source]
        return InputError("\n  ".join([f"{source}: {problem}", *reasons]))

    def lines(self) -> list[str]:
        return [*self._how_read_lines(), *map(str, self.skipped), *self.remarks]

    def as_json(self) -> dict[str, Any]:
        return {
            "read": list(map(asdict, self.how_read.values())),
            "skipped": list(map(asdict, self.skipped)),
            "notes": [*self._how_read_lines(), *self.remarks],
        }

    def _how_read_lines(self) -> list[str]:
        """A sentence for each file. Columns that were read alike are named together."""
        files: dict[str, dict[str, list[str]]] = {}
        for each in self.how_read.values():
            name = each.role if each.column == each.role else f"{each.column!r} as {each.role}"
            files.setdefault(each.source, {}).setdefault(f"{each.read_in} ({each.basis})", []).append(name)
        return [
            f"{source}: read {'; '.join(f'{join(names)} in {how}' for how, names in columns.items())}."
            for source, columns in files.items()
        ]


def join(names: list[str]) -> str:
    return " and ".join(filter(None, (", ".join(names[:-1]), names[-1])))


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
