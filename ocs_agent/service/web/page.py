"""The page's HTML. The templates escape whatever they are given."""

import math
from pathlib import Path

import bottle

from ocs_agent import __version__
from ocs_agent.control.model.need import LEAST_SHORTFALL_KWH
from ocs_agent.control.model.record import FinishedCharge
from ocs_agent.service.report.savings import Totals, was_unplugged_early
from ocs_agent.service.report.snapshot import LivePower, ShownState, Snapshot
from ocs_agent.service.web.chart import Chart
from ocs_agent.service.web.chart_data import chart_data
from ocs_agent.service.web.controls import MODES, Controls, sentence
from ocs_agent.service.web.months import Months
from ocs_agent.service.web.wording import Fact, Wording, mass, plain, quantity, share

STATIC = Path(__file__).with_name("static")

_TEMPLATE = bottle.SimpleTemplate(name="page", lookup=[STATIC])
_STATUSES = {
    "starting": "Starting",
    "unplugged": "No car",
    "waiting": "Waiting",
    "charging": "Charging",
    "done": "Done",
    "off": "Off",
}
# Less than these is within what the meters can tell.
_IDLE_KW = 0.05
_AS_GOOD_G = 10


def render_page(
    snapshot: Snapshot | None, healthy: bool, has_controls: bool = True, hint: str | None = None
) -> str:
    """`hint` says why there are no controls."""
    if snapshot is None:
        return _render(snapshot=None, title="Starting")
    wording = Wording(snapshot.now, snapshot.zone, snapshot.currency)
    cards = [
        {
            "name": charger.name,
            "state": charger.state,
            "status": _status(charger.state),
            "controls": Controls(charger, wording),
            "facts": _present_facts(charger.state, wording),
            "chart": Chart(chart_data(snapshot, charger), wording, charger.max_kw),
        }
        for charger in snapshot.chargers
    ]
    return _render(
        snapshot=snapshot,
        healthy=healthy,
        has_controls=has_controls,
        hint=hint,
        title=", ".join(_STATUSES[charger.state.status] for charger in snapshot.chargers[:3]),
        wording=wording,
        power=_power_line(snapshot.power),
        cards=cards,
        assurances=_assurances(snapshot),
        months=Months(snapshot.months, wording),
        credits=[(credit, _web_address(url)) for credit, url in snapshot.attributions],
    )


def _status(state: ShownState) -> str:
    if state.status == "charging" and state.power_kw > 0:
        return f"Charging at {quantity(state.power_kw, 'kW')}"
    return _STATUSES[state.status]


def _power_line(power: LivePower) -> list[tuple[str, Fact, bool]]:
    """Each metered part's style, its figure, and whether power flows. A car alone makes no line."""
    parts = [
        ("grid", "Grid", power.grid_kw, ("buying", "selling")),
        ("sun", "Sun", power.solar_kw, ("", "")),
        ("house", "House", power.house_kw, ("", "")),
        ("battery", "Battery", power.battery_kw, ("filling", "giving")),
        ("car", "Car", power.car_kw, ("", "")),
    ]
    line = []
    for style, label, power_kw, directions in parts:
        if power_kw is not None:
            flows = abs(power_kw) >= _IDLE_KW
            direction = directions[power_kw < 0] if flows else ""
            shown_kw = abs(power_kw) if direction else max(power_kw, 0.0)
            line.append((style, Fact(label, quantity(shown_kw, "kW"), direction), flows))
    return line if any(style != "car" for style, *_ in line) else []


def _present_facts(state: ShownState, wording: Wording) -> list[Fact]:
    times = {"Starts": state.next_start, "Finishes": state.expected_finish}
    facts = [Fact(label, wording.clock(time), wording.day(time)) for label, time in times.items() if time]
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
        state, whose = charger.state, f" for {charger.name}" if len(snapshot.chargers) > 1 else ""
        promise = "Not at present" if state.promise_g is None else mass(_rounded_up(state.promise_g))
        facts.append(Fact(f"Promise{whose}", promise, state.promise_note))
    return facts


def _rounded_up(grams: float) -> float:
    """As in the promise's own sentence, so that the two agree and neither reads smaller than it is."""
    step_g = 10 if grams < 1000 else 100
    return step_g * math.ceil(grams / step_g)


def _against_hindsight(charge: FinishedCharge) -> str:
    if charge.least_co2_g is None or charge.energy_kwh <= 0:
        return ""
    above_g = charge.co2_g - charge.least_co2_g
    return "the best possible" if above_g < _AS_GOOD_G else f"{mass(above_g)} off the best"


def _web_address(url: str) -> str | None:
    return url if url.startswith(("https://", "http://")) else None


def _render(**values: object) -> str:
    helpers = (mass, plain, quantity, sentence, share, was_unplugged_early, _against_hindsight, Totals)
    named = {helper.__name__.lstrip("_"): helper for helper in helpers}
    constants = {"version": __version__, "modes": MODES, "least_shortfall_kwh": LEAST_SHORTFALL_KWH}
    return str(_TEMPLATE.render(**constants, **named, **values))
