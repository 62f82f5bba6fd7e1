"""The National Energy System Operator's carbon intensity of Great Britain and its regions."""

from datetime import UTC, datetime, timedelta
from typing import Any

from ocs_agent.series import HOUR
from ocs_agent.settings.signals import SignalSettings, neso_area
from ocs_agent.signals.allowance import Limit
from ocs_agent.signals.carbon import CarbonFeed
from ocs_agent.signals.client import Api
from ocs_agent.signals.feed import FeedMemory, Update
from ocs_agent.signals.rows import Periods, field, from_spans, iso_minute, number, records

Row = dict[str, Any]


class Neso(CarbonFeed):
    api = Api(
        "NESO",
        "https://api.carbonintensity.org.uk",
        "OCS_CARBON_URL",
        Limit(30, HOUR),
        request_fix="Check OCS_CARBON_ZONE; where a postcode is unknown, give a region from 1 to 17",
    )
    attribution = ("National Energy System Operator, CC BY 4.0", "https://carbonintensity.org.uk")
    # The documented 14 days are sometimes refused.
    history_span = timedelta(days=13)

    def __init__(self, settings: SignalSettings, memory: FeedMemory) -> None:
        self._area = neso_area(settings.carbon_zone)
        self.can_be_zero = self._area is not None
        super().__init__("neso", self._area or "national", settings.carbon_url, memory)

    def fetch(self, now: datetime) -> Update:
        # Starting early picks up the measurements that came late.
        start = now - 2 * HOUR
        return self.present(*_series(self._rows(start, start + 48 * HOUR, "fw48h")), now)

    def history(self, start: datetime, end: datetime) -> Update:
        return self.past(*_series(self._rows(start, end)), end)

    def _rows(self, start: datetime, end: datetime, span: str | None = None) -> list[Row]:
        if self._area is None:
            return records(
                field(self.client.get("intensity", iso_minute(start), span or iso_minute(end)), "data")
            )
        # A regional answer stops at the end of the year in which it starts.
        new_year = datetime(start.astimezone(UTC).year + 1, 1, 1, tzinfo=UTC)
        times = (iso_minute(start), span or iso_minute(min(end, new_year)))
        region = field(self.client.get("regional", "intensity", *times, *self._area.split("/")), "data")
        rows = records(field(region[0] if records(region) else region, "data"))
        return rows + self._rows(new_year, end, span) if new_year < end else rows


def _series(rows: list[Row]) -> tuple[Periods, Periods]:
    """Measurements and forecasts. Regions have only forecasts, even of the past."""
    rows = [row for row in rows if not _is_false_zero(row)]
    actual, forecast = (
        from_spans((row.get("from"), row.get("to"), field(row, "intensity", name)) for row in rows)
        for name in ("actual", "forecast")
    )
    return actual, forecast


def _is_false_zero(row: Row) -> bool:
    """North Scotland does reach 0. Then its mix is whole, and holds no fossil fuel."""
    if field(row, "intensity", "forecast") != 0 or "generationmix" not in row:
        return False
    mix = records(row["generationmix"])
    return sum(number(part.get("perc")) or 0 for part in mix if part.get("fuel") not in {"gas", "coal"}) < 98
