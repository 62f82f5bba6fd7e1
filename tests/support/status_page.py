"""A made-up household for the status page, and the real server showing it."""

import math
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import requests

from ocs_agent.control.model.config import Goal
from ocs_agent.control.model.record import FinishedCharge
from ocs_agent.daytime import Departures
from ocs_agent.series import HOUR, MINUTE, Period, hour_number, hour_start
from ocs_agent.service.report.savings import Savings
from ocs_agent.service.report.snapshot import ChargerView, ShownSlot, ShownState, Snapshot
from ocs_agent.service.storage.store import Store
from ocs_agent.service.web.server import StatusServer
from ocs_agent.settings.service import ServiceSettings
from ocs_agent.simulation.mosquitto import free_port

# 21:20 in Berlin.
NOW = datetime(2026, 6, 10, 19, 20, tzinfo=UTC)


def intensity_at(moment):
    return round(280 - 100 * math.cos((moment.hour - 1) * math.pi / 6))


def sun_at(moment):
    return max(0.0, 3.5 * math.cos((moment.hour - 11) * math.pi / 12) - 0.5)


def hourly(value_at, now):
    starts = (hour_start(hour_number(now) + ahead) for ahead in range(-24, 48))
    return tuple(Period(start, start + HOUR, value_at(start)) for start in starts)


def charger_view(name="garage", now=NOW, hours=10, **changes):
    """It took 6 kWh this afternoon, and plans 14 more from five hours ahead."""
    this_hour = hour_start(hour_number(now))
    starts = [this_hour + ahead * HOUR for ahead in range(hours)]
    plan = tuple(
        ShownSlot(
            max(at, now),
            at + HOUR,
            7.0 * (n in (5, 6)),
            intensity_at(at),
            sun_at(at),
            0.3 - 0.2 * (3 < n < 8),
        )
        for n, at in enumerate(starts)
    )
    state = ShownState(
        connected=True,
        mode="smart",
        status="waiting",
        reason="Waiting for cleaner power at 02:00",
        current_a=0,
        power_kw=0.0,
        phases=3,
        goal_kwh=20.0,
        energy_setting_kwh=20.0,
        delivered_kwh=6.0,
        shortfall_kwh=0.0,
        departure=this_hour + hours * HOUR,
        usual_departure="07:00",
        next_start=this_hour + 5 * HOUR,
        expected_finish=this_hour + 7 * HOUR,
        soc_percent=None,
        target_soc_percent=None,
        total_energy_kwh=1234.5,
        intensity_g_per_kwh=380.0,
        surplus_kw=0.0,
        solar_share_percent=40.0,
        co2_g=820.0,
        co2_saved_g=1260.0,
        price_per_kwh=0.3,
        cost=1.08,
        cost_saved=0.72,
        bound=None,
        bound_note="",
        promise_g=2100.0,
        promise_note="Even if the forecast is wrong, at most 2.1 kg more CO2 than the best possible.",
        problems=(),
        dry_run=False,
    )
    past_kw = (
        Period(this_hour - 6 * HOUR, this_hour - 4 * HOUR, 3.0),
        Period(this_hour - 4 * HOUR, now, 0.0),
    )
    return ChargerView(
        name, replace(state, **changes), plan, 11.0, past_kw, Goal("smart", Departures.parse("07:00"), 20.0)
    )


def finished_charge(days_ago=1, **changes):
    start = NOW - timedelta(days=days_ago) - 95 * MINUTE
    charge = FinishedCharge(
        "garage", start, start + 11 * HOUR, start + 11 * HOUR, 20.0, 20.0, 5.0, 0.0, 3000.0, 7400.0, 2.5, 6.0
    )
    return replace(charge, **changes)


def snapshot(now=NOW, **changes):
    whole = Snapshot(
        now=now,
        zone=ZoneInfo("Europe/Berlin"),
        currency="EUR",
        chargers=(charger_view(now=now),),
        intensity=hourly(intensity_at, now),
        surplus_kw=hourly(sun_at, now),
        prices=(),
        forecast_error=23.4,
        charges=tuple(map(finished_charge, (1, 2, 3))),
        attributions=(("Carbon data: Example Grid", "https://grid.example"),),
    )
    whole = replace(whole, **changes)
    return replace(whole, months=Savings(whole.charges, whole.zone).by_month)


class Site:
    """The real server on a loopback port. Assign to `snapshot`, `healthy` or `charges` to change it."""

    def __init__(self, **settings):
        self.snapshot, self.healthy, self.charges = snapshot(), True, []
        self.settings = ServiceSettings(**{"http_port": free_port(), **settings})
        self.url = f"http://127.0.0.1:{self.settings.http_port}"
        self.commands, self.store = [], Store(None)
        self.server = StatusServer(
            self.settings,
            lambda: self.snapshot,
            lambda: self.healthy,
            lambda: self.charges,
            lambda *command: self.commands.append(command),
            b"key",
            timeline=self.store.timeline,
            diagnostics=lambda: iter([b"PK", b"rest"]),
        )

    def post(self, path="garage/boost", value="on", **options):
        return requests.post(f"{self.url}/api/chargers/{path}", json={"value": value}, timeout=30, **options)

    def get(self, path="/", **options):
        return requests.get(self.url + path, timeout=30, **options)

    def __enter__(self):
        self.server.start()
        return self

    def __exit__(self, *_):
        self.server.stop()
