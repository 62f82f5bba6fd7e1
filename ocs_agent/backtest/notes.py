"""What a backtest assumed and what it left out, to be shown with its result."""

from dataclasses import asdict, dataclass
from typing import Any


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


class Notes:
    def __init__(self) -> None:
        self.remarks: list[str] = []
        self._skipped: dict[tuple[str, str, str], Skipped] = {}

    def remark(self, sentence: str) -> None:
        if sentence not in self.remarks:
            self.remarks.append(sentence)

    def skip(self, source: str, kind: str, reason: str, example: str) -> None:
        self._skipped.setdefault((source, kind, reason), Skipped(source, kind, reason, example)).count += 1

    @property
    def skipped(self) -> list[Skipped]:
        return list(self._skipped.values())

    def lines(self) -> list[str]:
        return [*map(str, self.skipped), *self.remarks]

    def as_json(self) -> dict[str, Any]:
        return {"skipped": list(map(asdict, self.skipped)), "notes": self.remarks}


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
