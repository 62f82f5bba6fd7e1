"""Turns the settings into what the controller is told."""

import hashlib
import math
from datetime import timedelta

from ocs_agent.chargers.remote import Remote
from ocs_agent.control.model.config import ChargerConfig, Circuit, PeakLimit, SiteConfig
from ocs_agent.series import MINUTE
from ocs_agent.settings.charger import ChargerSettings
from ocs_agent.settings.site import Settings


def site_config(settings: Settings) -> SiteConfig:
    limit_a, peak_kw = settings.circuit_limit, settings.peak_limit_kw
    circuit = None
    if limit_a is not None:
        circuit = Circuit(limit_a, settings.house_reserve_a, settings.circuit_keep_room)
    return SiteConfig(
        zone=settings.timezone,
        tuning=settings.tuning,
        blocked=settings.blocked_hours,
        blocked_yields=settings.blocked_hours_yield,
        circuit=circuit,
        sun_start_delay=timedelta(seconds=settings.solar_start_delay),
        sun_stop_delay=timedelta(seconds=settings.solar_stop_delay),
        min_on=timedelta(seconds=settings.min_on_time),
        min_off=timedelta(seconds=settings.min_off_time),
        base_load_kw=settings.base_load / 1000,
        has_battery=any(source.role == "battery" for source in settings.meter_sources),
        peak=PeakLimit(peak_kw, settings.peak_minutes * MINUTE) if peak_kw else None,
    )


def grid_meter_key(settings: Settings) -> str:
    """Names the stored verdict on the grid meter, which ends when that meter's settings are changed."""
    own = sorted(
        (name, str(value))
        for name, value in settings
        if name.startswith("grid_") and name in settings.model_fields_set
    )
    return f"meter/{hashlib.sha256(repr(own).encode()).hexdigest()[:16]}"


def charger_config(
    settings: ChargerSettings, remote: Remote, has_level: bool, dry_run: bool
) -> ChargerConfig:
    max_a = int(settings.max_current)
    return ChargerConfig(
        name=settings.name,
        # Rounding keeps within both of the user's limits.
        min_a=max_a if remote.on_off else min(math.ceil(settings.min_current), max_a),
        max_a=max_a,
        voltage=settings.voltage,
        phases=settings.phases,
        reserve=settings.reserve_minutes * MINUTE,
        after_goal=settings.after_goal,
        battery_kwh=settings.battery_kwh if has_level else None,
        efficiency=settings.efficiency / 100,
        min_soc=settings.min_soc,
        first_phase=None if settings.first_phase is None else settings.first_phase - 1,
        senses_plug=remote.senses_plug,
        reports_late=remote.transport != "mqtt",
        commanded=not dry_run,
        min_kwh=settings.min_kwh,
        preheat=settings.preheat_minutes * MINUTE,
    )
