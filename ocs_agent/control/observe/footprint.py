"""Books the CO2 and money of the energy that has flowed."""

from ocs_agent.control.model.footprint import Footprint, Supply

# The at-once charge is followed in steps of this size, up to more than any car holds.
_STEP_KWH = 2.0
_MOST_KWH = 200.0


def advance(
    footprint: Footprint,
    delivered_kwh: float,
    hours: float,
    full_kw: float,
    supply: Supply,
    surplus_kw: float,
    solar_share: float,
) -> Footprint:
    actual = footprint.actual.add(
        delivered_kwh - footprint.actual.energy_kwh, footprint.solar_share, footprint.supply
    )
    at_once, marks = footprint.at_once, footprint.at_once_marks
    if at_once.energy_kwh < _MOST_KWH and hours > 0:
        at_once = at_once.add(full_kw * hours, min(footprint.surplus_kw / full_kw, 1.0), footprint.supply)
        if at_once.energy_kwh - marks[-1][0] >= _STEP_KWH and not at_once.unrated_kwh:
            marks = (*marks, (at_once.energy_kwh, at_once.co2_g, at_once.cost))
    priced = footprint.priced or supply.price is not None
    return Footprint(actual, at_once, marks, supply, solar_share, surplus_kw, priced)
