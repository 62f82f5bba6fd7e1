"""The user's own settings on a charger, told apart from the values that we wrote there."""

from collections.abc import Mapping
from typing import Any

Value = str | float
# Values for the device's controls, by name, in the order in which they are to be written.
Controls = dict[str, Value]


class OwnSettings:
    """Any value that the charger reports is the user's, unless we may have put it there.

    Our writes are remembered with the user's values, so that this holds across a crash too.
    """

    def __init__(self, device: str, memory: Mapping[str, Any] | None) -> None:
        self._device = device
        # What is remembered of another charger must not be written to this one.
        kept = memory if memory and memory.get("device") == device else {}
        self._own: dict[str, Value] = dict(kept.get("own", {}))
        self._written: dict[str, list[Value]] = dict(kept.get("written", {}))
        # What a hand-back or a last will may have left there.
        self._parting: dict[str, list[Value]] = dict(kept.get("parting", {}))
        # The start or stop at the charger that was in force when this was stored.
        self.manual: object = kept.get("manual")

    def memory(self, manual: str | None) -> dict[str, Any]:
        parts: dict[str, Any] = {"own": dict(self._own), "written": dict(self._written)}
        parts |= {"parting": dict(self._parting)} | ({"manual": manual} if manual else {})
        return {"device": self._device, **parts} if any(parts.values()) else {}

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
