"""What goes with a wanted current, for the chargers that can use it."""

from dataclasses import dataclass
from datetime import datetime


@dataclass(frozen=True, slots=True)
class Terms:
    # 1 or 3; None leaves the phases as they are.
    phases: int | None = None
    # Should the agent vanish: when a pause must end for the car to be ready, if ever, and the current
    # that is safe on a shared circuit.
    pause_until: datetime | None = None
    safe_a: int | None = None


NO_TERMS = Terms()
