"""Books the CO2 and money of the energy that has flowed."""

from ocs_agent.control.model.charge import Charge
from ocs_agent.control.model.config import ChargerConfig, Goal
from ocs_agent.control.model.footprint import Footprint, Room, Supply
from ocs_agent.control.model.record import FinishedCharge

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
    room = _room(footprint, actual.energy_kwh - footprint.actual.energy_kwh, hours, full_kw)
    return Footprint(
        actual,
        at_once,
        marks,
        supply,
        solar_share,
        surplus_kw,
        priced,
        room,
        full_kw,
        promise=footprint.promise,
    )


def _room(footprint: Footprint, drawn_kwh: float, hours: float, full_kw: float) -> Room:
    room, room_kwh = footprint.room, full_kw * max(hours, 0.0)
    if not footprint.full_kw:
        # A charge that was stored without its room has had hours of which nothing is known.
        room = Room(unrated_h=footprint.at_once.energy_kwh / full_kw)
    if footprint.limit_kw is not None:
        # What the car has drawn was possible, whatever the limit.
        room_kwh = min(max(footprint.limit_kw * hours, drawn_kwh, 0.0), room_kwh)
    sun_kwh = min(max(footprint.surplus_kw - footprint.others_kw, 0.0) * max(hours, 0.0), room_kwh)
    return room.add(sun_kwh, (room_kwh - sun_kwh) / full_kw, footprint.supply.intensity)


def record(charge: Charge, config: ChargerConfig, goal: Goal) -> FinishedCharge:
    actual, (asap_co2_g, asap_cost) = charge.footprint.actual, charge.footprint.if_charged_at_once()
    priced = charge.footprint.priced
    return FinishedCharge(
        charger=config.name,
        plugged_in=charge.plugged_in,
        unplugged=charge.unplugged_at or charge.seen_at,
        departure=charge.stayed_past or charge.departure,
        goal_kwh=charge.goal_kwh,
        energy_kwh=charge.ledger.delivered_kwh,
        solar_kwh=actual.solar_kwh,
        shortfall_kwh=charge.remaining_kwh if goal.has_deadline else 0.0,
        co2_g=actual.co2_g,
        asap_co2_g=asap_co2_g,
        cost=actual.cost if priced else None,
        asap_cost=asap_cost if priced else None,
        least_co2_g=charge.footprint.least_co2_g(charge.uptake.peak_kw),
        car=charge.car,
    )
