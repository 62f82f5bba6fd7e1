"""Meter values, in the many shapes in which chargers send them."""

from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime

from ocs_agent.chargers.ocpp.frames import Payload, objects, read_stamp
from ocs_agent.errors import PayloadError
from ocs_agent.wire import to_number

ENERGY, POWER, CURRENT = "Energy.Active.Import.Register", "Power.Active.Import", "Current.Import"

_LINES = ("L1", "L2", "L3")
# No home charger has delivered this much; a register that says so has wrapped around.
_ABSURD_WH = 1e9
_RECENT_S = 90
_STEADY_S = 5


@dataclass(frozen=True, slots=True)
class Sample:
    at: datetime | None
    energy_wh: float | None
    power_w: float | None
    # One for each phase that the charger reports.
    currents_a: tuple[float, ...]


def read_sample(payload: Payload) -> Sample:
    """All entries of one message as one sample; a later value replaces an earlier one."""
    at = None
    found: dict[tuple[str, bool], dict[str, float]] = {}
    for entry in objects(payload.get("meterValue")):
        at = read_stamp(entry.get("timestamp")) or at
        for value in objects(entry.get("sampledValue")):
            if (number := _number(value)) is not None:
                measurand = str(value.get("measurand") or ENERGY)
                at_outlet = value.get("location") in (None, "Outlet")
                phase = str(value.get("phase") or "").removesuffix("-N")
                found.setdefault((measurand, at_outlet), {})[phase] = number
    energy, power, current = (
        found.get((measurand, True)) or found.get((measurand, False), {})
        for measurand in (ENERGY, POWER, CURRENT)
    )
    currents_a = _lines(current) or [current[phase] for phase in ("", "N") if phase in current][:1]
    return Sample(at, register_wh(_total(energy)), _total(power), tuple(currents_a))


def register_wh(value: object) -> float | None:
    with suppress(PayloadError):
        if (number := to_number(value)) is not None and 0 <= number < _ABSURD_WH:
            return number
    return None


def _number(value: Payload) -> float | None:
    if value.get("context") != "Transaction.Begin" and value.get("format") != "SignedData":
        with suppress(PayloadError):
            if (number := to_number(value.get("value"))) is not None:
                return number * (1000 if str(value.get("unit")).lower() in ("kw", "kwh") else 1)
    return None


def _lines(by_phase: dict[str, float]) -> list[float]:
    return [by_phase[line] for line in _LINES if line in by_phase]


def _total(by_phase: dict[str, float]) -> float | None:
    if "" in by_phase:
        return by_phase[""]
    return sum(lines) if (lines := _lines(by_phase)) else by_phase.get("N")


class ChargerClock:
    """Tells a live sample from one that waited in the charger's queue, even if its clock is wrong."""

    def __init__(self) -> None:
        # What that clock is behind ours.
        self._behind_s = 0.0
        self._previous: tuple[float, datetime] | None = None
        self._newest: datetime | None = None

    def age_s(self, at: datetime | None, now: datetime) -> float:
        return 0.0 if at is None else (now - at).total_seconds() - self._behind_s

    def is_live(self, at: datetime | None, now: datetime) -> bool:
        if at is None:
            return True
        lag_s = (now - at).total_seconds()
        previous, self._previous = self._previous, (lag_s, now)
        if abs(lag_s) <= _RECENT_S:
            self._behind_s = 0.0
        elif previous and _is_clocks_fault(lag_s - previous[0], (now - previous[1]).total_seconds()):
            self._behind_s = lag_s
        overtaken = self._newest is not None and 0 < (self._newest - at).total_seconds() <= 2 * _RECENT_S
        if overtaken or abs(self.age_s(at, now)) > _RECENT_S:
            return False
        self._newest = at
        return True


def _is_clocks_fault(lag_growth_s: float, gap_s: float) -> bool:
    """A queue comes in a burst and catches up. A wrong clock keeps its lag, and a stopped one adds to it."""
    most_growth_s = _STEADY_S + (gap_s if gap_s <= _RECENT_S else 0)
    return gap_s >= _STEADY_S and -min(_STEADY_S, gap_s / 4) < lag_growth_s < most_growth_s
