"""Electricity Maps. What a key allows differs from key to key, so each endpoint is tried."""

from collections import defaultdict
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any

from ocs_agent.series import HOUR
from ocs_agent.settings.signals import SignalSettings
from ocs_agent.signals.allowance import Limit
from ocs_agent.signals.carbon import CarbonFeed
from ocs_agent.signals.client import Api
from ocs_agent.signals.feed import FeedError, FeedMemory, Update
from ocs_agent.signals.polling import Timer
from ocs_agent.signals.rows import Periods, covers, field, from_stamps, iso_minute, records, tidy

_BASE = "v4/carbon-intensity"
# Where the present value can be had, richest first, and under which name the answer holds it.
_PRESENT = {f"{_BASE}/history": "history", f"{_BASE}/latest": None, "v5/home-assistant": "data"}
_NOT_ALLOWED = {400, 401, 403, 404}
_TRY_AGAIN_AFTER = 6 * HOUR


class _SandboxError(FeedError):
    """Nothing that this key fetches can be used."""


class ElectricityMaps(CarbonFeed):
    api = Api(
        "Electricity Maps",
        "https://api.electricitymaps.com",
        "OCS_CARBON_URL",
        Limit(25, HOUR),
        request_fix="Check that OCS_CARBON_ZONE is one of its zones, such as DE or US-CAL-CISO",
        key_fix="Check OCS_CARBON_TOKEN, and that the key is for the zone in OCS_CARBON_ZONE",
    )
    attribution = ("Electricity Maps", "https://www.electricitymaps.com")
    calls_needed = 4
    # Under the limit of 10 days, whether or not the end counts.
    history_span = timedelta(days=10) - HOUR

    def __init__(self, settings: SignalSettings, memory: FeedMemory) -> None:
        self._place: dict[str, object] = {}
        if settings.carbon_zone:
            self._place = {"zone": settings.carbon_zone.upper()}
        elif settings.latitude is not None and settings.longitude is not None:
            self._place = {"lat": round(settings.latitude, 2), "lon": round(settings.longitude, 2)}
        zone = ",".join(map(str, self._place.values()))
        super().__init__("electricitymaps", zone, settings.carbon_url, memory)
        token = settings.carbon_token
        self._headers = {"auth-token": self.client.reveal(token)} if token else {}
        self._refused: defaultdict[object, Timer] = defaultdict(Timer)

    def fetch(self, now: datetime) -> Update:
        measured = self._measured(now)
        try:
            return self.present(measured, self._forecast(now), now)
        except _SandboxError:
            raise
        except FeedError as error:
            return replace(self.present(measured, (), now), problem=f"No forecast: {error}")

    def history(self, start: datetime, end: datetime) -> Update:
        periods = self._get(f"{_BASE}/past-range", "data", start=iso_minute(start), end=iso_minute(end))
        return self.past(periods, (), end)

    def _measured(self, now: datetime) -> Periods:
        periods: Periods = ()
        errors, answered = [], False
        for path, name in _PRESENT.items():
            # The last endpoint is for keys that allow no other, and knows nothing newer.
            if covers(periods, now) or (periods and name == "data") or self._refused[path].running(now):
                continue
            try:
                periods = tidy((*periods, *self._get(path, name, now)))
                answered = True
            except _SandboxError:
                raise
            except FeedError as error:
                errors.append(error)
                if error.status is None and not periods:
                    break  # Not the provider's answer, so another endpoint would fare no better.
                if error.status in _NOT_ALLOWED:
                    self._refused[path].start(now, _TRY_AGAIN_AFTER)
        if not periods:
            self._refused.clear()
            if not answered and errors:
                raise next((error for error in errors if error.status not in _NOT_ALLOWED), errors[0])
        return periods

    def _forecast(self, now: datetime) -> Periods:
        for hours in (72, 48, 24):
            if not self._refused[hours].running(now):
                try:
                    return self._get(f"{_BASE}/forecast", "forecast", horizonHours=hours)
                except FeedError as error:
                    if error.status not in _NOT_ALLOWED:
                        raise
                    self._refused[hours].start(now, _TRY_AGAIN_AFTER)
        return ()

    def _get(self, path: str, name: str | None, now: datetime | None = None, **query: object) -> Periods:
        """The rows under `name`. A single row without a time is taken to be of the hour of `now`."""
        # Without the last parameter, a place that is not found becomes the zone of our IP address.
        query = {**self._place, **query, "disableCallerLookup": "true"}
        document = self.client.get(*path.split("/"), query=query, headers=self._headers)
        found: Any = field(document, name) if name else document
        hour = now and now.timestamp() // 3600 * 3600
        rows = [{"datetime": hour, **found}] if isinstance(found, dict) else records(found)
        if any(field(row, "estimationMethod") == "SANDBOX_MODE_DATA" for row in (document, *rows)):
            raise _SandboxError(
                "Electricity Maps sends made-up values to a sandbox key. Put a live key in OCS_CARBON_TOKEN."
            )
        return from_stamps((row.get("datetime"), row.get("carbonIntensity")) for row in rows)
