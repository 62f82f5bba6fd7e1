"""The page's HTML. The templates escape whatever they are given."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import bottle

from ocs_agent import __version__
from ocs_agent.control.model.record import FinishedCharge
from ocs_agent.service.report.snapshot import ShownState, Snapshot
from ocs_agent.service.web.chart import Chart
from ocs_agent.service.web.chart_data import chart_data
from ocs_agent.service.web.export import co2_saved_g, cost_saved
from ocs_agent.service.web.wording import Wording, mass, quantity, share

STATIC = Path(__file__).with_name("static")

_TEMPLATE = bottle.SimpleTemplate(name="page", lookup=[STATIC])
_HEADLINES = {
    "starting": "Starting",
    "unplugged": "No car is plugged in",
    "waiting": "Waiting",
    "charging": "Charging",
    "done": "Done",
    "off": "Off",
}
_MODES = {"smart": "Smart", "now": "Charge now", "solar": "Sun only", "off": "Off"}


@dataclass(frozen=True)
class Fact:
    label: str
    value: str
    detail: str = ""


def render_page(snapshot: Snapshot | None, healthy: bool) -> str:
    if snapshot is None:
        return _render(snapshot=None, title="Starting")
    wording = Wording(snapshot.now, snapshot.zone, snapshot.currency)
    cards = [
        {
            "name": charger.name,
            "state": charger.state,
            "headline": _headline(charger.state),
            "reason": _reason(charger.state),
            "mode": _MODES.get(charger.state.mode, charger.state.mode),
            "facts": _present_facts(charger.state, wording),
            "chart": Chart(chart_data(snapshot, charger), wording, charger.max_kw),
        }
        for charger in snapshot.chargers
    ]
    return _render(
        snapshot=snapshot,
        healthy=healthy,
        title=", ".join(_HEADLINES[charger.state.status] for charger in snapshot.chargers[:3]),
        wording=wording,
        cards=cards,
        assurances=_assurances(snapshot),
        totals=_totals(snapshot.charges, wording),
        credits=[(credit, _web_address(url)) for credit, url in snapshot.attributions],
    )


def _headline(state: ShownState) -> str:
    if state.status == "charging" and state.power_kw > 0:
        return f"Charging at {quantity(state.power_kw, 'kW')}"
    return _HEADLINES[state.status]


def _reason(state: ShownState) -> str:
    """The reason without an opening that only repeats the headline."""
    rest = state.reason.removeprefix(_HEADLINES[state.status])
    if rest == "" or rest.startswith(": "):
        return rest[2:3].upper() + rest[3:]
    return state.reason


def _present_facts(state: ShownState, wording: Wording) -> list[Fact]:
    times = {"Starts": state.next_start, "Finishes": state.expected_finish, "Departure": state.departure}
    facts = [Fact(label, wording.clock(time), wording.day(time)) for label, time in times.items() if time]
    if not state.connected:
        facts.append(Fact("Goal", quantity(state.goal_kwh, "kWh"), "next charge"))
    if state.soc_percent is not None:
        target = "" if state.target_soc_percent is None else f"target {state.target_soc_percent:.0f}%"
        facts.append(Fact("Battery", f"{state.soc_percent:.0f}%", target))
    grid = "no reading" if state.intensity_g_per_kwh is None else ""
    if state.price_per_kwh is not None:
        grid = f"{wording.money(state.price_per_kwh, 3)}/kWh"
    facts.append(Fact("Grid now", quantity(state.intensity_g_per_kwh, "g/kWh", 0), grid))
    if state.surplus_kw is not None:
        sun = f"{state.solar_share_percent:.0f}% of charge" if state.connected else ""
        facts.append(Fact("Spare sun", quantity(state.surplus_kw, "kW"), sun))
    if state.connected and state.delivered_kwh > 0:
        facts.append(Fact("CO₂ saved", mass(state.co2_saved_g), f"{mass(state.co2_g)} emitted"))
        if state.cost_saved is not None:
            spent = f"{wording.money(state.cost)} spent"
            facts.append(Fact("Money saved", wording.money(state.cost_saved), spent))
    return facts


def _assurances(snapshot: Snapshot) -> list[Fact]:
    if snapshot.forecast_error is None:
        facts = [Fact("Forecast error", "Not yet known", "It shows once forecasts have been checked.")]
    else:
        error = quantity(snapshot.forecast_error, "g/kWh", 0)
        facts = [Fact("Forecast error", error, "The average miss six hours ahead, over the last week.")]
    for charger in snapshot.chargers:
        label = f"Worst case for {charger.name}" if len(snapshot.chargers) > 1 else "Worst case"
        bound = charger.state.bound
        value = "Not proven" if bound is None else f"{bound:.2f}\N{MULTIPLICATION SIGN}"
        facts.append(Fact(label, value, charger.state.bound_note))
    return facts


def _totals(charges: Sequence[FinishedCharge], wording: Wording) -> list[Fact]:
    energy_kwh = sum(charge.energy_kwh for charge in charges)
    solar_kwh = sum(charge.solar_kwh for charge in charges)
    sun = f"{share(solar_kwh, energy_kwh)} sun" if solar_kwh > 0 else ""
    saved_g, asap_g = sum(map(co2_saved_g, charges)), sum(charge.asap_co2_g for charge in charges)
    change = f"{share(abs(saved_g), asap_g)} {'less' if saved_g >= 0 else 'more'}" if asap_g > 0 else ""
    facts = [Fact("Energy", quantity(energy_kwh, "kWh"), sun), Fact("CO₂ saved", mass(saved_g), change)]
    if savings := [saving for saving in map(cost_saved, charges) if saving is not None]:
        spent = wording.money(sum(charge.cost or 0 for charge in charges))
        facts.append(Fact("Money saved", wording.money(sum(savings)), f"{spent} spent"))
    return facts


def _web_address(url: str) -> str | None:
    return url if url.startswith(("https://", "http://")) else None


def _render(**values: object) -> str:
    helpers = {helper.__name__: helper for helper in (co2_saved_g, cost_saved, mass, quantity, share)}
    return str(_TEMPLATE.render(version=__version__, **helpers, **values))
