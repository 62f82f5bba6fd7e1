"""What a charger has said about itself. None always means "not known"."""

from dataclasses import dataclass, field

from ocs_agent.chargers.payloads import amps
from ocs_agent.chargers.selector import PhaseSelector
from ocs_agent.wire import decode_bool, decode_number

LEAST_CURRENT_A = 6


def fault_sentence(detail: str | None = None) -> str:
    fact = f"The charger reports a fault: {detail}." if detail else "The charger reports a fault."
    return f"{fact} Replug the car. If it stays, look in the charger's app or manual, and restart it."


@dataclass
class Status:
    # OCS_MAX_CURRENT.
    max_a: float
    # The most that the protocol takes.
    most_a: float | None = None
    on_off: bool = False
    senses_plug: bool = True
    selector: PhaseSelector = field(default_factory=lambda: PhaseSelector(None, {}, gap_s=0))

    connected: bool | None = None
    charging: bool | None = None
    offered_a: float | None = None
    # The range that is set on the charger itself.
    floor_a: float | None = None
    limit_a: float | None = None

    fault: str | None = None
    # Whether that fault is only an ordinary wait, such as for a card.
    waiting: bool = False
    # Sentences with a cure: the first fails `check`, and the second is shown while the agent runs.
    misconfigured: str | None = None
    problem: str | None = None

    online: bool | None = None
    uptime: float | None = None
    # Counts the times that the device has shown, other than by `uptime`, that it put defaults in force.
    resets: int = 0

    @property
    def highest_a(self) -> int:
        return int(min(self.max_a, self.limit_a or self.max_a))

    def possible_a(self, current_a: int) -> int:
        """The most that the charger can be set to without exceeding this current."""
        least_a = self.highest_a if self.on_off else max(LEAST_CURRENT_A, self.floor_a or 0)
        current_a = min(int(current_a), self.highest_a)
        return current_a if current_a >= least_a else 0

    def set_plug(self, connected: bool | None) -> None:
        # "No reading" is not an unplugging, so the last known state stands.
        if connected is not None:
            self.connected = connected

    def read_plug(self, payload: bytes) -> None:
        self.set_plug(decode_bool(payload))

    def read_online(self, payload: bytes) -> None:
        self.online = decode_bool(payload)

    def read_uptime(self, payload: bytes) -> None:
        self.uptime = decode_number(payload)

    def read_limit(self, payload: bytes, per_amp: float = 1) -> None:
        if limit_a := amps(decode_number(payload), per_amp):
            self.limit_a = min(limit_a, self.most_a or limit_a)
