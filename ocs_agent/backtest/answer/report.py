"""The plots of `backtest --report`."""

import html
import io
import math
from collections.abc import Mapping, Sequence
from datetime import datetime, tzinfo
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, FormatStrFormatter, MaxNLocator, NullLocator, PercentFormatter

from ocs_agent.backtest.answer.sentences import answer
from ocs_agent.backtest.answer.study import Case, Study
from ocs_agent.backtest.answer.view import View, cell
from ocs_agent.backtest.model import Schedule
from ocs_agent.backtest.replay.hourly import goal_kwh, hindsight

# Mostly Okabe and Ito's colours, which stay apart with any colour vision. Yellow is kept for the sun.
_COLOURS = {
    "optimum": "#222222",
    "asap": "#8c8c8c",
    "threshold": "#cc79a7",
    "one-way": "#56b4e9",
    "roro": "#0072b2",
    "ro-advice": "#009e73",
    "ro-advice-paper": "#785ef0",
    "cheapest-slots": "#d55e00",
}
_SUN = "#f7dc6f"
_PRICE = "#8c510a"
_STYLE: Any = {
    "axes.axisbelow": True,
    "grid.color": "#e8e8e8",
    "figure.constrained_layout.w_pad": 0.15,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titleweight": "bold",
    "axes.titlesize": 11,
    "font.size": 9,
    "legend.edgecolor": "none",
    # A dollar sign in a charge's id is no formula.
    "text.parse_math": False,
    "svg.fonttype": "none",
}
_PAGE = """<!doctype html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<title>ocs-agent backtest</title>
<style>
body {{ font: 15px/1.5 system-ui, sans-serif; max-width: 56rem; margin: 2rem auto; padding: 0 1rem }}
table {{ border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums }}
th, td {{ padding: .3rem .6rem; text-align: right; border-bottom: 1px solid #ddd }}
th:first-child, td:first-child {{ text-align: left; white-space: nowrap }}
div {{ overflow-x: auto }} p {{ overflow-wrap: anywhere }}
small {{ color: #555 }} svg {{ width: 100%; height: auto }}
</style>
<h1>Backtest</h1><p><b>{answer}</b></p><p>{heading}</p><div><table>{table}</table></div><p><small>{notes}</small></p>{plots}
</html>
"""


def write_report(path: Path, view: View, example: Case, schedules: Mapping[str, Schedule]) -> None:
    """A page with the table and the plots, or the plots alone in the format of the file's suffix."""
    is_page = path.suffix.lower() == ".html"
    with matplotlib.rc_context(_STYLE):
        figure = draw(view, example, schedules)
        if not is_page:
            figure.suptitle(
                "\n".join([*answer(view.summary), *view.heading()]),
                x=0.01,
                ha="left",
                fontsize=9,
                color="#555555",
            )
            figure.savefig(path, dpi=130)
            return
        svg = io.StringIO()
        figure.savefig(svg, format="svg")
    headings, *rows = view.table()
    page = _PAGE.format(
        answer=_lines(answer(view.summary)),
        heading=_lines(view.heading()),
        table=_row("th", headings) + "".join(_row("td", row) for row in rows),
        notes=_lines([*view.legend(), *view.summary.notes.lines()]),
        plots=svg.getvalue()[svg.getvalue().index("<svg") :],
    )
    path.write_text(page, encoding="utf-8", errors="replace")


def draw(view: View, example: Case, schedules: Mapping[str, Schedule]) -> Figure:
    lower_height = 2.4 + 0.62 * len(schedules)
    figure = Figure(figsize=(9, 3.8 + lower_height), layout="constrained")
    rows = figure.add_gridspec(2, 1, height_ratios=[3.8, lower_height])
    upper, lower = figure.add_subfigure(rows[0]), figure.add_subfigure(rows[1])
    _draw_ratios(upper.subplots(), view)
    signal, *strips = lower.subplots(
        1 + len(schedules), sharex=True, height_ratios=[2.6] + [1] * len(schedules)
    )
    _draw_signal(signal, view.summary.study, example)
    _draw_schedules(strips, view.summary.study, example, schedules)
    return figure


def _draw_ratios(axes: Axes, view: View) -> None:
    widest = 1.05
    for policy in view.policies:
        ratios = np.sort(view.summary.ratios[policy])
        if len(ratios):
            widest = max(widest, float(np.percentile(ratios, 95)))
            axes.step(
                np.concatenate((ratios[:1], ratios)),
                np.linspace(0, 1, len(ratios) + 1),
                where="post",
                color=_COLOURS[policy],
                linewidth=2.4 if policy == "ro-advice" else 1.3,
                label=f"{view.label(policy)}: {cell(view.summary.totals[policy].total_ratio, '.3f')}",
            )
    if widest > 4:
        # With sun, some charges are nearly free in hindsight, and their ratios would squeeze the rest.
        axes.set_xscale("log")
        axes.xaxis.set_major_locator(FixedLocator([1, 1.5, 2, 3, 5, 10, 20, 50, 100, 1000]))
        axes.xaxis.set_major_formatter(FormatStrFormatter("%g"))
        axes.xaxis.set_minor_locator(NullLocator())
    axes.set_xlim(widest**-0.02, widest**1.03)
    axes.set_ylim(0, 1.02)
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.grid()
    axes.set_title("How close each policy comes to hindsight")
    axes.set_xlabel(f"{view.ratio_name} of a charge (1 is the best possible)")
    axes.set_ylabel("charges at or below that ratio")
    if axes.lines:
        axes.legend(loc="lower right", title="over all charges", alignment="left")


def _draw_signal(axes: Axes, study: Study, example: Case) -> None:
    session = example.session
    truth = hindsight(study.grid, session, example.setup)
    axes.stairs(truth.intensity, _hours(truth.edges), baseline=None, color="#444444", linewidth=1.6)
    axes.set_ylabel("grid, g/kWh")
    axes.grid(axis="x")
    arrival = session.arrival.astimezone(study.zone)
    energy_kwh = goal_kwh(session, example.setup)
    axes.set_title(
        f"Charge {session.id[:40]}: {energy_kwh:.1f} kWh, from {arrival:%a} {arrival.day} {arrival:%b %Y}"
    )
    if example.priced:
        periods = [p for p in study.grid.prices if p.end > session.arrival and p.start < session.departure]
        edges = _hours([*(period.start for period in periods), periods[-1].end])
        money = axes.twinx()
        money.stairs([p.value for p in periods], edges, baseline=None, color=_PRICE, linestyle="--")
        money.set_ylabel(f"{study.currency or 'price'} per kWh (dashed)", color=_PRICE)
        money.tick_params(colors=_PRICE)
        money.spines.right.set_visible(True)


def _draw_schedules(
    strips: Sequence[Axes], study: Study, example: Case, schedules: Mapping[str, Schedule]
) -> None:
    truth = hindsight(study.grid, example.session, example.setup)
    hours = _hours(truth.edges)
    highest_kw = max(power_kw for schedule in schedules.values() for _, power_kw in schedule)
    for axes, (policy, schedule) in zip(strips, schedules.items(), strict=True):
        edges, power_kw = [*_hours([at for at, _ in schedule]), hours[-1]], [kw for _, kw in schedule]
        if truth.solar_kw.any():
            axes.stairs(truth.solar_kw, hours, fill=True, color=_SUN, linewidth=0)
        axes.stairs(power_kw, edges, fill=True, color=_COLOURS[policy], alpha=0.35, linewidth=0)
        axes.stairs(power_kw, edges, color=_COLOURS[policy], linewidth=1.4)
        axes.set_ylim(0, 1.1 * max(highest_kw, truth.solar_kw.max(), 0.1))
        label = policy + " (live)" * study.is_live(policy)
        axes.set_ylabel(label, rotation=0, ha="right", va="center", color=_COLOURS[policy], weight="bold")
        axes.yaxis.set_major_locator(MaxNLocator(2))
        axes.yaxis.set_major_formatter(FormatStrFormatter("%g kW"))
        axes.tick_params(axis="y", labelsize=7)
        axes.grid(axis="x")
    last = strips[-1]
    last.set_xlim(hours[0], hours[-1])
    ticks = _round_times(hours[0], hours[-1], study.zone)
    last.set_xticks(_hours(ticks), [f"{tick:%a %H:%M}" for tick in ticks])
    last.set_xlabel(f"time, {study.zone}" + "; yellow is the sun" * bool(truth.solar_kw.any()))


def _hours(moments: Sequence[datetime]) -> list[float]:
    return [moment.timestamp() / 3600 for moment in moments]


def _round_times(first_h: float, last_h: float, zone: tzinfo) -> list[datetime]:
    """At most about eight round times on the local clock."""
    minutes = next(
        (step for step in (15, 30, 60, 120, 180, 360, 720) if 8 * step >= 60 * (last_h - first_h)), 1440
    )
    quarters = range(math.ceil(4 * first_h), math.floor(4 * last_h) + 1)
    times = (datetime.fromtimestamp(900 * quarter, zone) for quarter in quarters)
    return [time for time in times if (60 * time.hour + time.minute) % minutes == 0]


def _lines(lines: Sequence[str]) -> str:
    return "<br>".join(map(html.escape, lines))


def _row(tag: str, cells: Sequence[str]) -> str:
    return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells) + "</tr>"
