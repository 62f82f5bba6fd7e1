"""WattTime's marginal emissions rate."""

import base64
import contextlib
from datetime import datetime, timedelta
from typing import Any

from ocs_agent.series import HOUR, MINUTE
from ocs_agent.settings.signals import SignalSettings
from ocs_agent.signals.allowance import Limit
from ocs_agent.signals.carbon import G_PER_KWH_IN_LB_PER_MWH, CarbonFeed
from ocs_agent.signals.client import Api
from ocs_agent.signals.feed import FeedError, FeedMemory, Update
from ocs_agent.signals.polling import Timer
from ocs_agent.signals.rows import Periods, field, from_stamps, number, records, scaled

_SIGNAL = "co2_moer"
# A token is good for 30 minutes.
_TOKEN_USED_FOR = 25 * MINUTE


class WattTime(CarbonFeed):
    api = Api(
        "WattTime",
        "https://api.watttime.org",
        "OCS_CARBON_URL",
        Limit(30, 5 * MINUTE),
        request_fix="Check that OCS_CARBON_ZONE is one of its regions, such as CAISO_NORTH",
        key_fix="Check OCS_CARBON_USERNAME and OCS_CARBON_TOKEN, that the account's e-mail address is "
        "confirmed, and that its plan has this region (a free one has only CAISO_NORTH)",
        refuses_in_html=True,
    )
    attribution = ("WattTime", "https://watttime.org")
    # The marginal plant is at times a curtailed wind or solar farm.
    can_be_zero = can_dip = True
    calls_needed = 4
    # It allows 32 days, but shorter answers take less memory.
    history_span = timedelta(days=10)

    def __init__(self, settings: SignalSettings, memory: FeedMemory) -> None:
        self._region = settings.carbon_zone and settings.carbon_zone.upper()
        self._place = {"latitude": settings.latitude, "longitude": settings.longitude}
        zone = self._region or f"{settings.latitude:.2f},{settings.longitude:.2f}"
        super().__init__("watttime", f"{zone}:{_SIGNAL}", settings.carbon_url, memory)
        login = f"{settings.carbon_username}:{self.client.reveal(settings.carbon_token or '')}"
        self._basic = self.client.reveal(base64.b64encode(login.encode()).decode(), "login")
        self._token, self._token_life = "", Timer()

    def fetch(self, now: datetime) -> Update:
        fresh = not self._token_life.running(now)
        if fresh:
            self._log_in(now)
        try:
            document = self._forecast()
        except FeedError as error:
            if fresh or error.status not in {401, 403}:
                raise
            self._log_in(now)
            document = self._forecast()
        self.model = self.client.quoted(field(document, "meta", "model", "date"))
        measured: Periods = ()
        # The forecast's first point is the present value, so the recent past is not vital.
        with contextlib.suppress(FeedError):
            measured = self._historical(now - 3 * HOUR, now)
        return self.present(measured, self._periods(document), now)

    def history(self, start: datetime, end: datetime) -> Update:
        return self.hourly_past(self._historical(start, end), (), end)

    def _historical(self, start: datetime, end: datetime) -> Periods:
        times = {"start": start.isoformat(timespec="seconds"), "end": end.isoformat(timespec="seconds")}
        return self._periods(self._get("historical", region=self._region, **times))

    def _log_in(self, now: datetime) -> None:
        token = field(self.client.get("login", headers={"Authorization": f"Basic {self._basic}"}), "token")
        if not isinstance(token, str):
            raise self.client.error("sent no token at login", "Check OCS_CARBON_URL, or try again later")
        self._token = self.client.reveal(token, "token")
        self._token_life.start(now, _TOKEN_USED_FOR)

    def _forecast(self) -> Any:
        self._region = self._region or field(self._get("region-from-loc", **self._place), "region")
        if not self._region:
            raise self.client.error("knows no region at this latitude and longitude", "Set OCS_CARBON_ZONE")
        return self._get("forecast", region=self._region, horizon_hours=72)

    def _get(self, endpoint: str, **query: object) -> Any:
        headers = {"Authorization": f"Bearer {self._token}"}
        return self.client.get("v3", endpoint, query={**query, "signal_type": _SIGNAL}, headers=headers)

    def _periods(self, document: Any) -> Periods:
        rows = records(field(document, "data"))
        # Its index of 0 to 100 has the same shape, and is no intensity.
        if rows and (units := field(document, "meta", "units")) != "lbs_co2_per_mwh":
            cause = f"sent values in {self.client.quoted(units)}, not in lbs_co2_per_mwh"
            raise self.client.error(cause, "Check that the account's plan has this region")
        step = timedelta(seconds=number(field(document, "meta", "data_point_period_seconds")) or 300)
        periods = from_stamps(((row.get("point_time"), row.get("value")) for row in rows), step)
        return scaled(periods, G_PER_KWH_IN_LB_PER_MWH)
