"""Readings that each look sound, and cannot all be true. No I/O."""

from collections.abc import Iterator, Mapping

from ocs_agent.onboarding.findings import Finding
from ocs_agent.settings.meter_presets import Role
from ocs_agent.settings.meters import MeterSource
from ocs_agent.settings.site import Settings

# Meters err, and do not all report at the same moment.
_LEAST_MARGIN_KW = 0.2
_MARGIN = 0.15
# Cold panels at the edge of a cloud exceed their rating, but not by more.
_BRIGHTEST = 1.4
_AGAIN = "If the sun or the load has just changed, check again."


def contradictions(
    settings: Settings, power_kw: Mapping[Role, float | None], cars_kw: float
) -> Iterator[Finding]:
    """`power_kw` has each configured meter, with None for one that has no reading."""
    sources = {source.role: source for source in settings.meter_sources}
    grid_kw, solar_kw, battery_kw = power_kw.get("grid"), power_kw.get("solar"), power_kw.get("battery", 0.0)
    peak_kw = sum(plane.peak_kw for plane in settings.solar_planes or ())
    if peak_kw and solar_kw is not None and solar_kw > _BRIGHTEST * peak_kw:
        text = f"the solar meter shows {solar_kw:.2f} kW, but the panels are rated at {peak_kw:g} kW"
        yield Finding(
            "FAIL", "meters", text, "Check OCS_SOLAR_UNIT, and that OCS_SOLAR_PLANES has all panels."
        )
    if grid_kw is None or battery_kw is None:
        return
    if "solar" not in sources:
        if -grid_kw + min(battery_kw, 0) > _LEAST_MARGIN_KW:
            text = f"the house exports; unless you have panels in the sun, set {inverted(sources['grid'])}"
            yield Finding("note", "meters", text)
    elif solar_kw is not None:
        yield from _balance(sources, grid_kw, max(solar_kw, 0), battery_kw, cars_kw)


def _balance(
    sources: Mapping[Role, MeterSource], grid_kw: float, solar_kw: float, battery_kw: float, cars_kw: float
) -> Iterator[Finding]:
    """What the three meters leave for the house cannot be negative, nor less than the cars draw."""
    left_kw = grid_kw + solar_kw - battery_kw
    margin_kw = max(_LEAST_MARGIN_KW, _MARGIN * max(abs(grid_kw), solar_kw, abs(battery_kw)))
    if left_kw < -margin_kw:
        sinks = [f"exports {-grid_kw:.2f} kW"] if grid_kw < 0 else []
        sinks += [f"charges its battery at {battery_kw:.2f} kW"] if battery_kw > 0 else []
        origins = [f"the sun gives only {solar_kw:.2f} kW"]
        origins += [f"the grid {grid_kw:.2f} kW"] if grid_kw > 0 else []
        origins += [f"the battery {-battery_kw:.2f} kW"] if battery_kw < 0 else []
        text = f"the house {' and '.join(sinks)}, but {' and '.join(origins)}"
        suspects = [sources["grid"]] if grid_kw < 0 else []
        suspects += [sources["battery"]] if battery_kw > 0 else []
        fix = f"If a meter is the wrong way round, set {' or '.join(map(inverted, suspects))}. "
        fix += "Otherwise check OCS_SOLAR_UNIT, and that all panels and any home battery are metered."
        yield Finding("FAIL", "meters", text, f"{fix} {_AGAIN}")
    elif left_kw < cars_kw - max(margin_kw, _MARGIN * cars_kw):
        # A home battery without a meter explains it just as well, so this is no proof of a fault.
        text = f"the car draws {cars_kw:.1f} kW, but the meters show only {max(left_kw, 0):.1f} kW in use. "
        text += "The grid meter must include the charger, and a home battery needs a meter of its own."
        yield Finding("note", "meters", f"{text} {_AGAIN}")


def inverted(source: MeterSource) -> str:
    """The setting that turns this meter round."""
    return f"{source.setting('invert')}={str(not source.invert).lower()}"
