"""A live charge's promise: the books on which it rests, and what the owner is told."""

import math
from dataclasses import replace

from ocs_agent.algorithms.regret import Position
from ocs_agent.control.model.charge import Charge
from ocs_agent.control.model.house import spare_usually_a
from ocs_agent.control.model.site import Charger, Site
from ocs_agent.control.plan import power_limits


def published(charger: Charger) -> tuple[float | None, str]:
    """The most grams above hindsight's least, or None, and a sentence for the owner."""
    charge = charger.charge
    if charger.goal.mode != "smart" or charger.goal.boost:
        return None, "Only a smart charge, without a boost, comes with a promise."
    if charge is None:
        return None, "The promise is made at plug-in."
    footprint = charge.footprint
    if footprint.promise is None and charge.remaining_kwh > 0:
        return None, "The promise follows once the grid's CO2 is known."
    # Between plans, and after the last one, only the books can show that a condition has been broken.
    least_g = footprint.least_co2_g(charge.uptake.peak_kw)
    so_far_g = 0.0 if least_g is None else footprint.actual.co2_g - least_g
    grams = math.ceil(max(footprint.promise.published_g if footprint.promise else 0.0, so_far_g))
    amount = f"{math.ceil(grams / 10) * 10} g" if grams <= 990 else f"{math.ceil(grams / 100) / 10:.1f} kg"
    return grams, f"Even if the forecast is wrong, at most {amount} more CO2 than the best possible."


def books(charge: Charge, lowest: float) -> Position:
    """Hours without an intensity are taken to have been as clean as `lowest`."""
    footprint, left_kwh = charge.footprint, charge.remaining_kwh
    full_kw = max(footprint.full_kw, charge.uptake.peak_kw)
    seen = (*footprint.room.layers(full_kw), (lowest, footprint.room.unrated_h * full_kw))
    return Position(footprint.actual.energy_kwh + left_kwh, left_kwh, footprint.actual.co2_g, seen)


def with_limits(charger: Charger, site: Site) -> Charger:
    """Hindsight must keep to the departure, the blocked hours and the limits, and share with other cars."""
    charge, circuit = charger.charge, site.config.circuit
    if charge is None:
        return charger
    others = [other for other in site.chargers if other.name != charger.name]
    others_kw = sum(other.socket.power_kw or 0.0 for other in others)
    limits_kw = []
    if charge.stayed_past and charge.remaining_kwh <= 0:
        limits_kw.append(0.0)
    if site.is_blocked:
        limits_kw.append(max(charge.footprint.surplus_kw - others_kw, 0.0))
    if circuit:
        spare_a = spare_usually_a(site.house, circuit)
        for phase in charger.house_phases:
            used_a = sum(other.socket.current_a for other in others if phase in other.house_phases)
            limits_kw.append(max(math.floor(spare_a[phase] - used_a), 0) * charger.car.kw_per_a)
    if math.isfinite(room_kw := power_limits.room_kw(site, charger)):
        limits_kw.append(max(room_kw + charge.footprint.surplus_kw - others_kw, 0.0))
    limit_kw = min(limits_kw, default=None)
    if (limit_kw, others_kw) == (charge.footprint.limit_kw, charge.footprint.others_kw):
        return charger
    footprint = replace(charge.footprint, limit_kw=limit_kw, others_kw=others_kw)
    return replace(charger, charge=replace(charge, footprint=footprint))
