"""What the service sees of a source of carbon intensity, solar forecasts, prices or weather."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any, Literal, Protocol

from ocs_agent.series import Period

Kind = Literal["carbon", "solar", "price", "weather"]


@dataclass(frozen=True)
class Update:
    """News from one source, in g/kWh, kW of production, or whole currency units per kWh.

    Periods are sorted and do not overlap, and a gap stays a gap. They replace what earlier updates said of
    the same time. `actual` includes the present period's best value, and all known prices. `forecast` may
    reach into the past. `problem` names a cause and a fix, and can come with usable periods.
    """

    kind: Kind
    # Names the provider, zone and signal, whose levels are not comparable with another's.
    key: str
    actual: tuple[Period, ...] = ()
    forecast: tuple[Period, ...] = ()
    problem: str | None = None
    # Where the measurements end. What follows in `actual` only stands in for them. None if all are measured.
    measured_until: datetime | None = None
    # The region's weather, past and ahead, comes in these in place of `actual` and `forecast`.
    wind_m_s: tuple[Period, ...] = ()
    irradiance_w_m2: tuple[Period, ...] = ()
    temperature_c: tuple[Period, ...] = ()

    @property
    def weather(self) -> tuple[tuple[Period, ...], ...]:
        """In the order of `WEATHER_COLUMNS`."""
        return self.wind_m_s, self.irradiance_w_m2, self.temperature_c


class FeedMemory(Protocol):
    """JSON-able notes that outlive a restart, and are lost together with the stored periods.

    Neither method raises, even on a full disk.
    """

    def load(self, key: str) -> dict[str, Any] | None: ...

    def save(self, key: str, value: dict[str, Any]) -> None: ...


class Feed(Protocol):
    kind: Kind
    key: str
    name: str

    @property
    def attribution(self) -> tuple[str, str] | None:
        """The credit and the link to show beside the data. A fetch may make it more exact."""

    def poll(self, now: datetime) -> Update | None:
        """Fetch if due, missing history included. Blocks on HTTP and never raises."""

    def probe(self, now: datetime) -> Update | None:
        """Fetch once, without history. None if the provider's rate limit forbids it until `next_due`."""

    def next_due(self, now: datetime) -> datetime:
        """When `poll` will next fetch; `now` if it would at once."""


class FeedError(Exception):
    """A source gave nothing usable. The text is a sentence for the user, free of secrets."""

    def __init__(self, problem: str, status: int | None = None) -> None:
        super().__init__(problem)
        # The HTTP status, where the provider itself refused.
        self.status = status
