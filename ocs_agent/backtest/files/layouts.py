"""What well-known exports leave unsaid, though their publishers document it."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from ocs_agent.backtest.files.header import Header


@dataclass(frozen=True)
class Layout:
    publisher: str = ""
    # Patterns that its headings all match.
    headings: tuple[str, ...] = ()
    zone: str | None = None
    date_order: str | None = None
    # By role.
    units: Mapping[str, str] = field(default_factory=dict)

    @property
    def basis(self) -> str:
        return f"as {self.publisher} writes it"


_PER_MWH = {"price": "per MWh"}
_LAYOUTS = (
    Layout("NESO", ("datetime", "gas", "wind", "carbon intensity"), zone="UTC"),
    Layout("NESO", ("datetime", "forecast", "actual", "index"), zone="UTC"),
    Layout("NESO", ("datetime", "north scotland", "south scotland"), zone="UTC"),
    Layout("Energinet", ("price area", "(spot|day ahead) price (eur|dkk)"), units=_PER_MWH),
    Layout("Nord Pool", ("delivery start cet", "delivery end cet"), units=_PER_MWH),
    Layout("Nord Pool", ("hours", "sys"), zone="CET", date_order="dmy"),
    Layout("SMARD", (r".* eur mwh .*(auflosungen|resolutions)",), zone="Europe/Berlin"),
    Layout("ENTSO-E", (r"mtu\b.*",), date_order="dmy"),
    Layout("TeslaMate", ("duration", "energy added", "energy used"), units={"duration": "min"}),
    Layout(
        "TeslaMate's database",
        ("start date", "charge energy added", "position id|start ideal range km"),
        zone="UTC",
    ),
)


def layout_of(header: Header) -> Layout:
    return next((layout for layout in _LAYOUTS if header.has_all(*layout.headings)), Layout())
