"""The optional part of a driver that chooses between one and three phases."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Self

Value = str | float
# Values for the device's controls, by name, in the order in which they are to be written.
Controls = dict[str, Value]


@dataclass
class PhaseSelector:
    """A driver says here how its charger is switched, and keeps `fitted` and `busy` up to date."""

    # None where the count goes out with the current; the driver then sends `ordered` and sets `selected`.
    control: str | None
    # The control's value for one phase, and for three.
    values: Mapping[int, Value]
    # How long a switch keeps a car from charging.
    gap_s: float
    # Whether the charger stops the car by itself before it moves its contactor.
    stops_first: bool = True
    # What the charger needs in order to switch.
    needs: str = "phase switching"
    # Whether the charger can switch; None where only its owner knows.
    fitted: bool | None = False
    reads_back: bool = True
    # Values that leave the choice to the charger, which takes three phases when we run it.
    automatic: tuple[Value, ...] = ()
    # What has to be written after the control.
    then: Controls = field(default_factory=dict)
    # Such a charger is put on three phases even where the owner has not allowed switching.
    boots_on_one: bool = False

    # What the remote last asked for, and what the charger has taken. Its contactor may disagree with both.
    ordered: int | None = None
    selected: int | None = None
    # The position of that contactor, where the charger reports it.
    live: float | None = None
    # Whether the charger is in a switch, or for another reason takes no request just now.
    busy: bool = False
    # Whether the charger has chosen for itself, for as long as this car stays.
    locked: bool = False
    # Whether it will not switch once this car has begun to charge, which must then begin on three phases.
    only_before_charge: bool = False

    @classmethod
    def of_own_make(cls, words: Mapping[int, Value], reads_back: bool = True) -> Self:
        """For a charger of which we know only what the settings say. It may be a bare relay."""
        return cls("phases", words, gap_s=30, stops_first=False, fitted=True, reads_back=reads_back)

    def writes(self, phases: int) -> Controls:
        return {self.control: self.values[phases], **self.then} if self.control else {}

    def read(self, value: Value | None) -> None:
        """Take in the control's read-back."""
        counts = {choice: phases for phases, choice in self.values.items()} | dict.fromkeys(self.automatic, 3)
        self.selected = None if value is None else counts.get(value)
