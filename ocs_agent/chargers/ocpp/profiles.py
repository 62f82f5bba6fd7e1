"""A limit as a charging profile: when it ends by itself, and the forms in which it can be put."""

import math
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import Literal

from ocs_agent.chargers.ocpp.configuration import Configuration
from ocs_agent.chargers.ocpp.frames import Payload, stamp

# The longest that a pause or a low current outlives the agent.
LONGEST = timedelta(hours=4)
# The same for a current above a circuit's safe share, and for a pause that is needed beyond its deadline.
LEASE = timedelta(minutes=30)

_RENEW_AHEAD = timedelta(seconds=90)
# The deadline has a reserve, so a small drift is not worth a write.
_DRIFT = timedelta(minutes=3)
_CYCLES = timedelta(seconds=10)
_ROUNDING = timedelta(milliseconds=1)
# A charger whose clock is slow would otherwise have no limit at first.
_BACKDATED = timedelta(seconds=60)


@dataclass(frozen=True, slots=True)
class Form:
    purpose: Literal["TxDefaultProfile", "TxProfile"]
    kind: Literal["Absolute", "Relative"]
    # Whether a second period ends the limit.
    ends: bool
    unit: str

    @property
    def outlasts_charge(self) -> bool:
        """Whether a limit in this form is still there for the next car, however much later that comes."""
        return self.purpose == "TxDefaultProfile" and (self.kind == "Relative" or not self.ends)


def forms(configuration: Configuration, vendor: str) -> list[Form]:
    """The forms worth trying, best first."""
    kinds: list[Literal["Absolute", "Relative"]] = ["Absolute", "Relative"]
    if "wallbox" in vendor.lower().replace(" ", ""):
        # This make follows an Absolute profile only some of the time, which no trial would show.
        kinds.reverse()
    return [
        form
        for unit in configuration.units
        for ends in ((True, False) if configuration.takes_two_periods else (False,))
        for form in (
            *(Form("TxDefaultProfile", kind, ends, unit) for kind in kinds),
            Form("TxProfile", kinds[0], ends, unit),
        )
    ]


@dataclass(frozen=True, slots=True)
class Setpoint:
    current_a: int
    # 1 or 3; None where phases are not switched.
    phases: int | None
    # The current for a charger that nobody watches, and when it must flow for the car to be ready.
    unwatched_a: int
    start_by: datetime | None = None
    on_circuit: bool = False

    @property
    def is_high(self) -> bool:
        return self.current_a > self.unwatched_a

    @property
    def pace(self) -> float:
        """The power, as a share of what flows unwatched."""
        if not self.unwatched_a:
            return 1.0
        return self.current_a / self.unwatched_a / (3 if self.phases == 1 else 1)

    def slack(self, now: datetime) -> timedelta | None:
        return None if self.start_by is None else self.start_by - now


@dataclass(frozen=True, slots=True)
class Limit:
    """A setpoint as it is written to the charger. At `until` the unwatched current takes over."""

    setpoint: Setpoint
    at: datetime
    until: datetime | None
    leased: bool = False

    def current_a(self, now: datetime) -> int:
        return self.setpoint.unwatched_a if self.until and now >= self.until else self.setpoint.current_a


def limit_for(setpoint: Setpoint, now: datetime) -> Limit:
    lease = Limit(setpoint, now, now + LEASE, leased=True)
    if setpoint.is_high:
        return lease
    if setpoint.pace >= 1:
        return Limit(setpoint, now, None)
    slack = setpoint.slack(now)
    if slack is None:
        return Limit(setpoint, now, now + LONGEST)
    # On a circuit the agent may rightly wait longer than a charger on its safe share could.
    if slack <= (_CYCLES if setpoint.on_circuit else timedelta()):
        return lease
    # A low current uses up the slack more slowly than a pause does.
    return Limit(setpoint, now, now + min(slack / (1 - setpoint.pace), LONGEST))


def revised(limit: Limit, setpoint: Setpoint, now: datetime) -> Limit | None:
    """The limit to write in place of this one; None while it will do."""
    fresh = limit_for(setpoint, now)
    if replace(setpoint, start_by=limit.setpoint.start_by) != limit.setpoint or now < limit.at - _BACKDATED:
        return fresh
    if limit.until is None or fresh.until is None:
        return None
    if not limit.leased and (limit.until - fresh.until) * (1 - setpoint.pace) > _DRIFT:
        return fresh
    # A pause that ended before it has to would start the car for a moment.
    lasts_long_enough = fresh.until <= limit.until + (_RENEW_AHEAD if setpoint.current_a else _ROUNDING)
    if now < limit.until - _RENEW_AHEAD or (lasts_long_enough and now < limit.until):
        return None
    # A deadline that keeps receding, as in blocked hours, must not cost a write every few minutes.
    if limit.until - limit.at < LONGEST and fresh.until < now + LEASE:
        return Limit(setpoint, now, now + LEASE, leased=True)
    return fresh


def profile(
    limit: Limit, form: Form, profile_id: int, started_at: datetime, watts_per_a: tuple[float, float]
) -> Payload:
    """`watts_per_a` is for the limit itself and for what follows it."""
    setpoint = limit.setpoint
    origin = started_at if form.kind == "Relative" else limit.at - _BACKDATED
    scales = watts_per_a if form.unit == "W" else (1, 1)
    periods = [_period(0, setpoint.current_a * scales[0], setpoint.phases)]
    if limit.until:
        start_s = max(math.ceil((limit.until - origin).total_seconds()), 1)
        periods.append(_period(start_s, setpoint.unwatched_a * scales[1], setpoint.phases and 3))
    schedule = {"chargingRateUnit": form.unit, "chargingSchedulePeriod": periods}
    return {
        "chargingProfileId": profile_id,
        # Several makes advertise higher levels and then refuse them.
        "stackLevel": 0,
        "chargingProfilePurpose": form.purpose,
        "chargingProfileKind": form.kind,
        "chargingSchedule": schedule | ({"startSchedule": stamp(origin)} if form.kind == "Absolute" else {}),
    }


def _period(start_s: int, rate: float, phases: int | None) -> Payload:
    return {"startPeriod": start_s, "limit": round(rate)} | ({"numberPhases": phases} if phases else {})
