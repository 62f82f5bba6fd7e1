"""The pages' HTML. The templates escape whatever they are given."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import bottle

from ocs_agent import __version__
from ocs_agent.control.model.need import LEAST_SHORTFALL_KWH
from ocs_agent.control.model.record import FinishedCharge
from ocs_agent.service.companion import Companion
from ocs_agent.service.report.savings import Totals, was_unplugged_early
from ocs_agent.service.report.snapshot import LivePower, Snapshot
from ocs_agent.service.report.track_record import track_record
from ocs_agent.service.story.entry import Entry
from ocs_agent.service.web.charger_card import ChargerCard, car_name
from ocs_agent.service.web.chart import Chart
from ocs_agent.service.web.chart_data import chart_data
from ocs_agent.service.web.controls import MODES, Controls, sentence
from ocs_agent.service.web.months import Months
from ocs_agent.service.web.timeline import Story, story_link
from ocs_agent.service.web.wording import Fact, Wording, mass, plain, quantity, share

STATIC = Path(__file__).with_name("static")

_PAGE, _TIMELINE = (bottle.SimpleTemplate(name=name, lookup=[STATIC]) for name in ("page", "timeline"))
# Less than these is within what the meters can tell.
_IDLE_KW = 0.05
_AS_GOOD_G = 10


def render_page(
    snapshot: Snapshot | None,
    healthy: bool,
    has_controls: bool = True,
    hint: str | None = None,
    *,
    entries: Sequence[Entry] = (),
    has_diagnostics: bool = False,
    view_only: bool = False,
    companion: Companion | None = None,
) -> str:
    """`hint` says why there are no controls. The outages among `entries` are marked on the chart."""
    if snapshot is None:
        return _render(_PAGE, None, title="Starting")
    wording, has_sun = Wording(snapshot.now, snapshot.zone, snapshot.currency), snapshot.has_sun
    cards = [ChargerCard(charger, wording, has_sun) for charger in snapshot.chargers]
    data = chart_data(snapshot, *snapshot.chargers, entries=entries)
    return _render(
        _PAGE,
        snapshot,
        healthy=healthy,
        has_controls=has_controls,
        has_diagnostics=has_diagnostics,
        hint=hint,
        companion=companion,
        title=", ".join(card.word for card in cards[:3]),
        power=_power_line(snapshot.power),
        cards=cards,
        shared_problems=_shared_problems(snapshot),
        chart=Chart(data, wording, max(snapshot.max_kw.values(), default=0.0)),
        record=_record(snapshot),
        months=Months(snapshot.months, wording, has_sun),
        story_link=partial(story_link, view_only=view_only),
    )


def render_story(snapshot: Snapshot, story: Story, has_diagnostics: bool, view_only: bool) -> str:
    return _render(
        _TIMELINE,
        snapshot,
        title="Timeline",
        story=story,
        has_diagnostics=has_diagnostics,
        view_only=view_only,
    )


def _shared_problems(snapshot: Snapshot) -> list[str]:
    """Those of the whole home, which every charger's state repeats."""
    if len(snapshot.chargers) < 2:
        return []
    first, *others = (charger.state.problems for charger in snapshot.chargers)
    return [problem for problem in first if all(problem in other for other in others)]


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


def _record(snapshot: Snapshot) -> list[Fact]:
    forecast = Fact("Forecast error", "Not yet known", "It shows once forecasts have been checked.")
    if snapshot.forecast_error is not None:
        error = quantity(snapshot.forecast_error, "g/kWh", 0)
        forecast = Fact("Forecast error", error, "The average miss six hours ahead, over the last week.")
    record = track_record(snapshot.charges)
    if record is None:
        return [Fact("Last charges", "Not yet known", "It shows once a charge has finished."), forecast]
    label = "Last charge" if record.charges == 1 else f"Last {record.charges} charges"
    excess = f"{mass(record.excess_g)} of CO₂ above the best possible in hindsight"
    detail = f"{excess}{'' if record.charges == 1 else ', on average'}."
    if record.share_of_saving is None:
        value = "Nothing to save"
    elif record.share_of_saving < 0:
        value = "More CO₂ than charging at once"
    else:
        value = f"{share(record.share_of_saving, 1)}\N{NO-BREAK SPACE}of the possible saving"
    return [Fact(label, value, detail), forecast]


def _against_hindsight(charge: FinishedCharge) -> str:
    if charge.least_co2_g is None or charge.energy_kwh <= 0:
        return ""
    above_g = charge.co2_g - charge.least_co2_g
    return "the best possible" if above_g < _AS_GOOD_G else f"{mass(above_g)} off the best"


def _web_address(url: str) -> str | None:
    return url if url.startswith(("https://", "http://")) else None


def _render(template: bottle.SimpleTemplate, snapshot: Snapshot | None, **values: object) -> str:
    helpers = (mass, plain, quantity, sentence, share, car_name, was_unplugged_early, _against_hindsight)
    named = {helper.__name__.lstrip("_"): helper for helper in (*helpers, Controls, Totals)}
    constants = {"version": __version__, "modes": MODES, "least_shortfall_kwh": LEAST_SHORTFALL_KWH}
    if snapshot:
        values["wording"] = Wording(snapshot.now, snapshot.zone, snapshot.currency)
        values["credits"] = [(credit, _web_address(url)) for credit, url in snapshot.attributions]
    return str(template.render(snapshot=snapshot, **constants, **named, **values))
