"""What a charger's controls show, and the values that their buttons send."""

import re
from dataclasses import dataclass
from datetime import timedelta

from ocs_agent.chargers.charger import Card
from ocs_agent.control.model.config import GUEST
from ocs_agent.daytime import instant
from ocs_agent.series import HOUR
from ocs_agent.service.report.snapshot import ChargerView
from ocs_agent.service.web.charger_card import car_name
from ocs_agent.service.web.wording import Wording, plain

MODES = {
    "smart": ("Smart", "Picks the best hours, and is ready when you leave."),
    "solar": ("Sun only", "Takes spare sun alone, so the goal may be missed."),
    "now": ("Always fast", "Full power up to the goal, at every plug-in."),
    "off": ("Off", "No charging until you choose another mode."),
}

_WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
_REFUSAL_OFFERED = timedelta(hours=12)
_OFFERED_DAYS = 14
_OFFERED_PERCENT = (60, 80, 90, 100)
_OFFERED_KWH = (10, 20, 30, 50)


@dataclass(frozen=True)
class Choice:
    label: str
    value: str


@dataclass(frozen=True)
class GoalForm:
    """`command` sets it for good, and the same with `_once` for one charge."""

    command: str
    label: str
    unit: str
    in_force: float
    lasting: float
    once: float | None
    offered: tuple[int, ...]

    def written(self, value: float) -> str:
        return f"{plain(value)}%" if self.unit == "%" else f"{plain(value)}\N{NO-BREAK SPACE}{self.unit}"


@dataclass(frozen=True)
class Controls:
    charger: ChargerView
    wording: Wording
    has_sun: bool = True

    def modes(self) -> list[Choice]:
        offered = [
            mode for mode in MODES if mode != "solar" or self.has_sun or self.charger.state.mode == mode
        ]
        return [Choice(MODES[mode][0], mode) for mode in offered]

    def cars(self) -> list[Choice]:
        """Nothing while no car is plugged in, or in a home that lists none."""
        if not (self.charger.cars and self.charger.state.connected):
            return []
        return [Choice(car_name(car), car) for car in (*self.charger.cars, GUEST)]

    def card_name(self, card: Card) -> str:
        return f"Card ending in {card.card_ending}" if card.card_ending else "Card learned earlier"

    def card_note(self, card: Card) -> str:
        verdict = "Accepted" if card.accepted else "Refused"
        return f"{verdict}; last shown {self.wording.when(card.shown_at)}" if card.shown_at else verdict

    def just_refused(self) -> list[Card]:
        """The newest, which whoever stands at the charger may be waiting for."""
        since = self.wording.now - _REFUSAL_OFFERED
        shown = (card for card in self.charger.cards if card.shown_at and card.shown_at >= since)
        return [card for card in shown if card.changeable and not card.accepted][:1]

    @property
    def car_note(self) -> str:
        if self.charger.car_corrected:
            return "As you chose, until the car is unplugged."
        if self.charger.state.car is None:
            return "Not known yet, so the plan is for the car that needs most."
        if self.charger.state.car == GUEST:
            return "No car's level has moved. If it is yours, tap its name."
        return "Recognised. Tap another if that is wrong."

    @property
    def mode_note(self) -> str:
        state = self.charger.state
        if state.boost:
            return "Boost overrules the mode. Off ends it."
        if state.mode == "solar" and state.surplus_kw is None:
            return "No meter reports the sun, so the car waits."
        return MODES[state.mode][1]

    @property
    def departs_once(self) -> bool:
        return self.charger.state.departure == self.charger.lasting.once

    @property
    def departure_day(self) -> str:
        return self.charger.state.departure.astimezone(self.wording.zone).date().isoformat()

    @property
    def week(self) -> str:
        usual = self.charger.lasting.usual
        text = f"Every day {usual}" if len(set(usual.times)) == 1 else str(usual).title()
        return re.sub(r" (?=\d)", "\N{NO-BREAK SPACE}", text).replace("-", "\N{EN DASH}")

    def days(self) -> list[Choice]:
        today = self.wording.today
        days = {today + timedelta(days=ahead) for ahead in range(_OFFERED_DAYS)}
        days.add(self.charger.state.departure.astimezone(self.wording.zone).date())
        return [Choice(sentence(self.wording.day_name(day)), day.isoformat()) for day in sorted(days)]

    def other_departures(self) -> list[Choice]:
        """The likely changes, each at one tap."""
        wording, departure = self.wording, self.charger.state.departure
        local = departure.astimezone(wording.zone)
        moments = {wording.clock(departure + hours * HOUR): departure + hours * HOUR for hours in (-1, 1, 2)}
        moments["A day later"] = instant(local.date() + timedelta(days=1), local.time(), wording.zone)
        return [Choice(label, at.isoformat()) for label, at in moments.items() if at > wording.now]

    def weekdays(self) -> list[tuple[str, bool, str]]:
        """Each day, whether it has a departure, and its time or one to start from."""
        times = self.charger.lasting.usual.times
        first = next(wall for wall in times if wall is not None)
        return [
            (day, wall is not None, f"{first if wall is None else wall:%H:%M}")
            for day, wall in zip(_WEEKDAYS, times, strict=True)
        ]

    def goals(self) -> list[GoalForm]:
        """The one that counts comes first."""
        state, lasting = self.charger.state, self.charger.lasting
        # A car may have a target of its own, which is neither the lasting one nor one for this charge.
        target, once_kwh = state.target_soc_percent, state.energy_once_kwh
        label = "Energy to add" if target is None else "Energy to add, while no level is known"
        kwh = lasting.energy_kwh if once_kwh is None else once_kwh
        energy = GoalForm("energy_kwh", label, "kWh", kwh, lasting.energy_kwh, once_kwh, _OFFERED_KWH)
        if target is None:
            return [energy]
        once = state.target_soc_once_percent
        level = GoalForm(
            "target_soc", "Charge up to", "%", target, lasting.target_soc, once, _OFFERED_PERCENT
        )
        return [energy, level] if state.connected and state.soc_percent is None else [level]


def sentence(text: str) -> str:
    return text[:1].upper() + text[1:]
