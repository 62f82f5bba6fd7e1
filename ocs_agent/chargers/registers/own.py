"""The user's own settings on a charger, told apart from the values that we wrote there."""

from collections.abc import Mapping
from typing import Any

from ocs_agent.chargers.selector import Value


class OwnSettings:
    """Any value that the charger reports is the user's, unless we may have put it there.

    Our writes are remembered with the user's values, so that this holds across a crash too.
    """

    def __init__(self, memory: Mapping[str, Any]) -> None:
        self._own: dict[str, Value] = {}
        self._written: dict[str, list[Value]] = {}
        # What a hand-back or a last will may have left there.
        self._parting: dict[str, list[Value]] = {}
        self.recall(memory)

    @property
    def memory(self) -> dict[str, Any]:
        parts = {"own": dict(self._own), "written": dict(self._written), "parting": dict(self._parting)}
        return parts if any(parts.values()) else {}

    def recall(self, memory: Mapping[str, Any]) -> None:
        """The stored values win: what was noticed without them may have been our own leftovers."""
        for name, lists in (("written", self._written), ("parting", self._parting)):
            for control, earlier in memory.get(name, {}).items():
                if self._own.get(control) in earlier:
                    del self._own[control]
                lists[control] = list(dict.fromkeys([*earlier, *lists.get(control, ())]))
        self._own.update(memory.get("own", {}))

    def get(self, control: str, default: Value) -> Value:
        return self._own.get(control, default)

    def keep(self, name: str, value: Value) -> None:
        self._own[name] = value

    def notice(self, control: str, value: Value) -> None:
        if value not in self._written.get(control, ()) and value not in self._parting.get(control, ()):
            self.keep(control, value)

    def writing(self, control: str, value: Value, reported: Value | None) -> None:
        """Note a write. Once the one before is confirmed, those before that can no longer turn up."""
        earlier = self._written.get(control, [])
        if reported in earlier[-1:]:
            earlier = earlier[-1:]
        self._written[control] = [*(each for each in earlier if each != value), value]

    def parting(self, control: str, value: Value) -> None:
        """Note a value for a hand-back or a last will. The will that it replaces may still fire."""
        earlier = self._parting.get(control, [])
        if value not in earlier and value != self._own.get(control):
            self._parting[control] = [*earlier[-1:], value]
