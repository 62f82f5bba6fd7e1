"""The payload of MeterValues, as each make writes it."""

from collections.abc import Collection, Iterator
from datetime import UTC, datetime

from ocs_agent.simulation.chargers.ocpp.outlet import Json, Outlet

_ENERGY, _POWER, _CURRENT = "Energy.Active.Import.Register", "Power.Active.Import", "Current.Import"


def timestamp(outlet: Outlet) -> str:
    ahead_h = outlet.quirks.local_time_h
    moment = datetime.fromtimestamp(outlet.now_s + outlet.clock_error_s + ahead_h * 3600, UTC)
    return f"{moment:%Y-%m-%dT%H:%M:%S}{'' if ahead_h else 'Z'}"


def meter_values(outlet: Outlet, measurands: Collection[str]) -> list[Json]:
    values = list(_values(outlet, set(measurands) & set(outlet.quirks.measures)))
    groups = [[value] for value in values] if outlet.quirks.entry_per_value else [values]
    return [{"timestamp": timestamp(outlet), "sampledValue": group} for group in groups if group]


def _values(outlet: Outlet, measurands: set[str]) -> Iterator[Json]:
    quirks, currents_a = outlet.quirks, outlet.currents_a
    if _ENERGY in measurands:
        yield _value(_ENERGY, outlet.register_wh, "Wh")
        if quirks.repeats_start_value and outlet.transaction:
            yield _value(_ENERGY, outlet.transaction.meter_start, "Wh", context="Transaction.Begin")
    if _POWER in measurands and quirks.power_by_phase:
        for line, current_a in enumerate(currents_a, 1):
            yield _value(_POWER, current_a * outlet.car.voltage, "W", phase=f"L{line}-N")
    elif _POWER in measurands:
        unit, watts = ("kW", 1000) if quirks.kilowatts_and_neutral else ("W", 1)
        yield _value(_POWER, outlet.power_w / watts, unit)
    if _CURRENT in measurands and quirks.kilowatts_and_neutral:
        yield _value(_CURRENT, currents_a[0], "A", phase="N")
    elif _CURRENT in measurands:
        for line, current_a in enumerate(currents_a, 1):
            yield _value(_CURRENT, current_a, "A", phase=f"L{line}")
    if quirks.claims_offer_a:
        yield _value("Current.Offered", quirks.claims_offer_a, "A")


def _value(measurand: str, number: float, unit: str, **more: str) -> Json:
    return {"value": str(round(number, 3)), "measurand": measurand, "unit": unit, **more}
