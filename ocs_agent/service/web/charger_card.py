"""What the page says of one charger."""

from dataclasses import dataclass

from ocs_agent.control.model.config import GUEST
from ocs_agent.control.model.need import LEAST_SHORTFALL_KWH
from ocs_agent.service.report.snapshot import ChargerView, ShownState
from ocs_agent.service.web.wording import Fact, Wording, mass, quantity

_STATUSES = {
    "starting": "Starting",
    "unplugged": "No car",
    "waiting": "Waiting",
    "charging": "Charging",
    "done": "Done",
    "off": "Off",
    "offline": "Offline",
}


@dataclass(frozen=True)
class Bar:
    """Shares of its length. With a level it is the battery, with a mark at the target."""

    filled: float
    target: float | None = None


@dataclass(frozen=True)
class ChargerCard:
    charger: ChargerView
    wording: Wording
    has_sun: bool

    @property
    def state(self) -> ShownState:
        return self.charger.state

    @property
    def style(self) -> str:
        """The status, unless the charger is offline: its last word then tells nothing of the present."""
        state = self.state
        return state.status if state.charger_online or state.status == "starting" else "offline"

    @property
    def word(self) -> str:
        return _STATUSES.get(self.style, self.style.capitalize())

    @property
    def status(self) -> str:
        if self.style == "charging" and self.state.power_kw > 0:
            return f"Charging at {quantity(self.state.power_kw, 'kW')}"
        return self.word

    @property
    def reason(self) -> str:
        if self.style == "offline" and self.state.status in ("charging", "done"):
            return "The charger does not answer; what the car gets is not known"
        return self.state.reason

    @property
    def is_short(self) -> bool:
        return self.state.connected and self.state.shortfall_kwh >= LEAST_SHORTFALL_KWH

    @property
    def bar(self) -> Bar:
        state = self.state
        if state.soc_percent is not None and state.target_soc_percent is not None:
            return Bar(round(state.soc_percent / 100, 3), round(state.target_soc_percent / 100, 3))
        return Bar(round(min(state.delivered_kwh / state.goal_kwh, 1), 3) if state.goal_kwh > 0 else 1)

    @property
    def gist(self) -> str:
        """The charge in a few words, for the line at the top."""
        state = self.state
        if not state.connected:
            return ""
        parts = [car_name(state.car)] if state.car else []
        if state.soc_percent is not None and state.target_soc_percent is not None:
            parts.append(f"{state.soc_percent:.0f}%, goal {state.target_soc_percent:.0f}%")
        else:
            parts.append(f"{quantity(state.delivered_kwh)} of {quantity(state.goal_kwh, 'kWh')}")
        if state.expected_finish and not self.is_short and self.style != "offline":
            parts.append(f"ready {self.wording.when(state.expected_finish)}")
        return ", ".join(parts)

    def plan_facts(self) -> list[Fact]:
        state, wording = self.state, self.wording
        times = {"Starts": state.next_start, "Finishes": state.expected_finish}
        known = {label: time for label, time in times.items() if time and self.style != "offline"}
        return [Fact(label, wording.clock(time), wording.day(time)) for label, time in known.items()]

    def supply_facts(self, with_share: bool = True) -> list[Fact]:
        """These are the same for every charger, but for the sun's share of the charge."""
        state = self.state
        grid = "no reading" if state.intensity_g_per_kwh is None else ""
        if state.price_per_kwh is not None:
            grid = f"{self.wording.money(state.price_per_kwh, 3)}/kWh" + ", very cheap" * bool(state.cheap)
        facts = [Fact("Grid now", quantity(state.intensity_g_per_kwh, "g/kWh", 0), grid)]
        if self.has_sun and state.surplus_kw is not None:
            sun = f"{state.solar_share_percent:.0f}% of charge" if state.connected and with_share else ""
            facts.append(Fact("Spare sun", quantity(state.surplus_kw, "kW"), sun))
        if state.peak_limit_kw is not None:
            limit = f"limit {quantity(state.peak_limit_kw, 'kW')}"
            if state.raised_peak_kw is not None:
                limit += f", gives way to {quantity(state.raised_peak_kw, 'kW')}"
            facts.append(Fact("Month's peak", quantity(state.month_peak_kw, "kW"), limit))
        if state.outside_limit_kw is not None:
            facts.append(
                Fact("Limit from outside", quantity(state.outside_limit_kw, "kW"), "for all chargers")
            )
        return facts

    def saving_facts(self) -> list[Fact]:
        state, money = self.state, self.wording.money
        if not (state.connected and state.delivered_kwh > 0):
            return []
        facts = [Fact("CO₂ saved", mass(state.co2_saved_g), f"{mass(state.co2_g)} emitted")]
        if state.cost_saved is not None:
            facts.append(Fact("Money saved", money(state.cost_saved), f"{money(state.cost)} spent"))
        return facts


def car_name(car: str) -> str:
    return "Guest" if car == GUEST else car
