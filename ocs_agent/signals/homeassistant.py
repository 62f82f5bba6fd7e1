"""Home Assistant's API, and carbon intensity from one of its entities."""

import logging
import re
from datetime import datetime, timedelta
from itertools import pairwise

from ocs_agent.series import HOUR, MINUTE
from ocs_agent.settings.site import Settings
from ocs_agent.signals.allowance import Limit
from ocs_agent.signals.carbon import G_PER_KWH_IN_LB_PER_MWH, Sampler, is_believable_hour
from ocs_agent.signals.client import Api, Client
from ocs_agent.signals.feed import FeedError, FeedMemory, Kind, Update
from ocs_agent.signals.polling import CARBON_HISTORY, HttpFeed
from ocs_agent.signals.rows import Periods, field, from_stamps, moment, number, records, tidy

log = logging.getLogger(__name__)

API = Api(
    "Home Assistant",
    "",
    "OCS_HA_URL",
    Limit(20, MINUTE),
    request_fix="Look up OCS_CARBON_ENTITY under Developer tools, States",
    key_fix="Put a long-lived access token from your profile there in OCS_HA_TOKEN",
)
_G_PER_KWH_IN = {
    "": 1.0,
    "g/kwh": 1.0,
    "kg/mwh": 1.0,
    "kg/kwh": 1000.0,
    "lb/mwh": G_PER_KWH_IN_LB_PER_MWH,
    "lbs/mwh": G_PER_KWH_IN_LB_PER_MWH,
}
# Calls at home cost nothing, so failures do not slow them further than this.
POLL_INTERVAL = 5 * MINUTE
# Long enough to bridge a restart of Home Assistant.
_READING_STANDS = 30 * MINUTE


def authorization(client: Client, settings: Settings) -> dict[str, str]:
    return {"Authorization": f"Bearer {client.reveal(settings.ha_token or '')}"}


class EntityCarbon(HttpFeed):
    kind: Kind = "carbon"
    api = API
    interval = longest_backoff = POLL_INTERVAL
    history_span = timedelta(days=10)
    history_length = CARBON_HISTORY

    def __init__(self, settings: Settings, memory: FeedMemory) -> None:
        self._entity = str(settings.carbon_entity)
        super().__init__("homeassistant", self._entity, settings.ha_url, memory)
        self._headers = authorization(self.client, settings)
        self._url, self._token = str(settings.ha_url), self.client.reveal(settings.ha_token or "")
        self._sampler = Sampler()
        self._factor = 1.0

    def fetch(self, now: datetime) -> Update:
        entity = self.client.get("api", "states", self._entity, headers=self._headers)
        state, unit = field(entity, "state"), field(entity, "attributes", "unit_of_measurement") or ""
        factor = _G_PER_KWH_IN.get(re.sub(r"co[2₂]-?(eq?)?|[\s.]", "", unit.lower()))
        if factor is None:
            cause = f"gives {self._entity} in {self.client.quoted(unit)}, which is not a carbon intensity"
            raise self.client.error(cause, "Set OCS_CARBON_ENTITY to a sensor in g/kWh, kg/kWh or lb/MWh")
        self._factor = factor
        value = number(state)
        actual = () if value is None else self._sampler.add(value * factor, now, _READING_STANDS)
        if not actual:
            cause = f"shows {self._entity} as {self.client.quoted(state)}, which is no believable intensity"
            raise self.client.error(cause, "Check the integration that provides it")
        return Update(self.kind, self.key, actual)

    def history(self, start: datetime, end: datetime) -> Update:
        """The states that its recorder has kept, for 10 days by default, and hourly means before those."""
        states = self._states(start, end)
        first = states[0].start if states else end
        means = self._hourly_means(start, first) if first - start >= HOUR else ()
        return Update(self.kind, self.key, tidy((*means, *states)))

    def _hourly_means(self, start: datetime, end: datetime) -> Periods:
        # Imported here, so that other homes do not load the WebSocket library.
        from ocs_agent.signals.ha_statistics import hourly_statistics

        try:
            rows = hourly_statistics(self._url, self._token, self._entity, start, end)
        except FeedError as error:
            log.debug("%s", error)
            return ()
        means = []
        for row in rows:
            start_ms, mean, lowest, highest = (
                number(row.get(name)) for name in ("start", "mean", "min", "max")
            )
            if start_ms is None or mean is None:
                continue
            extremes = (self._factor * (mean if each is None else each) for each in (lowest, highest))
            if is_believable_hour(*extremes):
                means.append((start_ms / 1000, mean * self._factor))
        return from_stamps(means)

    def _states(self, start: datetime, end: datetime) -> Periods:
        query = {"filter_entity_id": self._entity, "end_time": end.isoformat()}
        query |= {"minimal_response": "", "no_attributes": ""}
        path = ("api", "history", "period", start.isoformat())
        entities = self.client.get(*path, query=query, headers=self._headers)
        changes = [
            (changed, number(row.get("state")))
            for row in records(entities[0] if entities else None)
            if (changed := moment(row.get("last_changed"))) and changed < end
        ]
        sampler = Sampler()
        return tidy(
            period
            for (since, value), (until, _) in pairwise([*changes, (end, None)])
            if value is not None
            for period in sampler.add(value * self._factor, since, until - since)
        )
