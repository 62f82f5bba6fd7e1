"""Chargers and readings for the backstop's unit tests. At 250 V, each kW is exactly 4 A."""

from datetime import UTC, datetime, timedelta

from ocs_agent.control.model.config import ChargerConfig
from ocs_agent.control.model.fuse import Request
from ocs_agent.control.model.output import Output
from ocs_agent.control.model.readings import ChargerReading, MeterReading

VOLTAGE = 250


def at(seconds):
    return None if seconds is None else datetime(2026, 1, 13, tzinfo=UTC) + timedelta(seconds=seconds)


def kw(amps):
    return None if amps is None else amps * VOLTAGE / 1000


def charger(
    sent_a=16,
    asked_a=None,
    *,
    wired=3,
    first_phase=None,
    total_a="its offer",
    previous_a=0,
    changed_s=-3600,
    reports_late=False,
    spreads=False,
    min_a=6,
    max_a=32,
    **reading,
):
    """By default it has long had its offer, its car takes that on all phases, and is to keep it.

    `total_a` is its reported power, in amps on all phases together.
    """
    config = ChargerConfig(
        "car", min_a, max_a, VOLTAGE, wired, first_phase=first_phase, reports_late=reports_late
    )
    total_a = (sent_a or 0) * wired if total_a == "its offer" else total_a
    return Request(
        config,
        ChargerReading(**{"connected": True, "power_kw": kw(total_a)} | reading),
        Output(sent_a, changed_at=at(changed_s), previous_a=previous_a),
        sent_a if asked_a is None else asked_a,
        config.house_phases,
        spreads,
    )


def per_phase(*amps, total_a=None, **more):
    return MeterReading(grid_kw=kw(sum(amps) if total_a is None else total_a), grid_a=amps, **more)


def total(amps, *, sun_a=None, battery_a=None):
    """`battery_a` is positive while the battery charges."""
    return MeterReading(grid_kw=kw(amps), solar_kw=kw(sun_a), battery_kw=kw(battery_a))
