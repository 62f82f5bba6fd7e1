"""Meter values, in the many shapes in which chargers send them."""

from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime

from ocs_agent.chargers.ocpp.frames import Payload, objects, read_stamp
from ocs_agent.control.model.readings import DRAWING_KW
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
    # On L1, L2 and L3; or else a single current, which may stand for every phase.
    currents_a: tuple[float | None, ...]
    lone_current_a: float | None

    @property
    def shows_draw(self) -> bool:
        return (self.power_w or 0.0) > 1000 * DRAWING_KW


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
    power_w = _total(power)
    if power_w is not None and len(lines_w := _lines(power)) == len(_LINES):
        # ABB's value without a phase repeats one of the three.
        power_w = max(power_w, sum(lines_w))
    currents_a = tuple(current.get(line) for line in _LINES)
    lone_current_a = None if _lines(current) else current.get("", current.get("N"))
    return Sample(at, register_wh(_total(energy)), power_w, currents_a, lone_current_a)


def register_wh(value: object) -> float | None:
    with suppress(PayloadError):
        if (number := to_number(value)) is not None and 0 <= number < _ABSURD_WH:
            return number
    return None


def _number(value: Payload) -> float | None:
    # A closing sample's power and currents are those from before the stop.
    is_past = value.get("context") == "Transaction.End" and value.get("measurand") in (POWER, CURRENT)
    if not is_past and value.get("context") != "Transaction.Begin" and value.get("format") != "SignedData":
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
