"""Why a charge is short: what has stood in its way since its goal was last within easy reach."""

from dataclasses import dataclass, field
from datetime import datetime, timedelta

from ocs_agent.control.model.need import LEAST_SHORTFALL_KWH
from ocs_agent.control.model.output import Cause
from ocs_agent.control.model.record import FinishedCharge
from ocs_agent.control.model.site import Charger
from ocs_agent.control.model.timing import lasted
from ocs_agent.series import HOUR
from ocs_agent.service.story.writer import duration

# Each obstacle is the start of a sentence, which "for 2 h" ends.
NOT_RUNNING = "The agent was not running"
NO_CONNECTION = "The connection to the charger was down"
OFFLINE = "The charger was offline"
AWAITS_CARD = "The charger waited for a card or its app"
FAULT = "The charger reported a fault"
DISOBEYS = "The charger did not follow its commands"
_UNTAKEN = "The car took no power"
_BY_LIMIT = {
    "circuit": "The circuit had too little current to spare",
    "peak": "The peak limit held the car back",
    "outside": "A limit from outside held the car back",
}
_BY_CAUSE = {
    Cause.UNHEARD: "Nothing was heard from the charger",
    Cause.OFF: "Charging was switched off",
    Cause.MANUAL_STOP: "Charging was stopped at the charger",
    Cause.BLOCKED: "Blocked hours kept the car waiting",
    Cause.NO_SUN: "The car waited for sun",
    Cause.WAKING: _UNTAKEN,
}
# A shortfall may show only this long after its obstacle has gone.
_CALM = timedelta(minutes=5)
# An obstacle is named if it lasted this share of the time that is missing.
_NOTABLE = 0.1
_MOST_NAMED = 3


@dataclass
class Delays:
    hours: dict[str, float] = field(default_factory=dict)
    # As of `at`: what was in the way, whether the car was expected to be short, and its full power.
    at: datetime | None = None
    obstacle: str | None = None
    short: bool = False
    full_kw: float = 0.0
    troubled_at: datetime | None = None

    def observe(self, charger: Charger, at_the_charger: str | None, now: datetime) -> None:
        """`at_the_charger` is an obstacle that the controller does not know by name."""
        self.advance(now)
        charge, need = charger.charge, charger.need
        if charge and charge.unplugged_at:
            self.obstacle = None
            return
        self.obstacle = at_the_charger or _obstacle(charger)
        self.short, self.full_kw = need.shortfall_kwh >= LEAST_SHORTFALL_KWH, charger.car.expected_kw
        if self.obstacle or (charge and (self.short or need.urgent)):
            self.troubled_at = now
        elif lasted(self.troubled_at, now, _CALM):
            self.hours.clear()

    def advance(self, now: datetime) -> None:
        if self.obstacle and self.at and now > self.at:
            self.hours[self.obstacle] = self.hours.get(self.obstacle, 0.0) + (now - self.at) / HOUR
            self.troubled_at = now
        self.at = now

    def notable(self, shortfall_kwh: float) -> list[str]:
        """The obstacles that explain a shortfall, the longest first."""
        least_h = _NOTABLE * self._missing_h(shortfall_kwh)
        longest = sorted(self.hours, key=self.hours.__getitem__, reverse=True)[:_MOST_NAMED]
        return [obstacle for obstacle in longest if self.hours[obstacle] >= least_h]

    def cause(self, charge: FinishedCharge) -> str | None:
        if charge.shortfall_kwh < LEAST_SHORTFALL_KWH:
            return None
        obstacles, early = self.notable(charge.shortfall_kwh), charge.departure - charge.unplugged
        sentences = [f"{obstacle} for {duration(self.hours[obstacle] * HOUR)}." for obstacle in obstacles]
        is_early = early >= timedelta(minutes=1)
        left_h = self._missing_h(charge.shortfall_kwh) - max(early / HOUR, 0.0)
        if (self.short or not is_early) and sum(map(self.hours.__getitem__, obstacles)) <= left_h / 2:
            pace = f" at the car's {self.full_kw:.1f} kW" if self.full_kw else ""
            sentences.append(f"There was too little time for {charge.goal_kwh:.1f} kWh{pace}.")
        if is_early:
            sentences.append(f"The car was unplugged {duration(early)} before its departure.")
        return " ".join(sentences)

    def _missing_h(self, shortfall_kwh: float) -> float:
        return shortfall_kwh / self.full_kw if self.full_kw > 0 else 0.0


def _obstacle(charger: Charger) -> str | None:
    output, charge = charger.output, charger.charge
    if output.cause is not Cause.UNHEARD and (charge is None or charge.remaining_kwh <= 0):
        return None
    if output.cause in _BY_CAUSE:
        return _BY_CAUSE[output.cause]
    if output.current_a and (charger.car.idle or charger.car.stopped):
        return _UNTAKEN
    return _BY_LIMIT[output.limit] if output.limited else None
