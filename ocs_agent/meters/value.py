"""One field of a meter, and the latest news of it."""

from dataclasses import dataclass
from datetime import datetime

from ocs_agent.errors import PayloadError
from ocs_agent.meters.payloads import EntityState
from ocs_agent.settings.meters import MeterSource
from ocs_agent.wire import excerpt, to_number

MAX_KW = 1500
MAX_A = 2000

_KW_PER_UNIT = {"W": 0.001, "kW": 1.0, "MW": 1000.0}


@dataclass(slots=True, eq=False)
class Value:
    # None for a field that is not an amount, or whose entity names the unit.
    unit: str | None = None
    sign: int = 1
    # Whether it is a phase that the user has named, which may be in amps or in watts.
    is_own_phase: bool = False
    # In kW or A. None after "no reading".
    number: float | None = None
    # When the device last spoke of it. None before that, and after the device has gone offline.
    at: datetime | None = None
    # When the last live number was measured.
    measured_at: datetime | None = None
    # The last number of any age, a retained one included.
    last: float | None = None
    # An entity as last polled.
    entity: EntityState | None = None

    @property
    def in_amps(self) -> bool:
        return (self.unit or (self.entity and self.entity.unit)) == "A"

    def amount(self, raw: object, source: MeterSource, entity_unit: str | None = None) -> float | None:
        """What was sent, in kW or A."""
        if isinstance(raw, list | dict) or (isinstance(raw, str) and raw.startswith(("{", "["))):
            raise PayloadError(f"{excerpt(raw)} is not one number: pick one with {source.setting('path')}")
        number = to_number(raw)
        if number is None:
            return None
        unit = self.unit or entity_unit
        if unit is None:
            setting = source.setting("phase_unit" if self.is_own_phase else "unit")
            raise PayloadError(f"the entity has no unit: set {setting}")
        if unit in _KW_PER_UNIT:
            scaled, limit = number * _KW_PER_UNIT[unit], MAX_KW
        elif unit == "A" and (self.unit or self.is_own_phase):
            scaled, limit = number, MAX_A
        else:
            raise PayloadError(f"the entity is in {excerpt(unit)}: choose a power sensor, in W or kW")
        if abs(scaled) > limit:
            raise PayloadError(f"{number:g} {unit} is more than any site draws: is the unit right?")
        return scaled * self.sign
